"""Bounded reads, and writes that leave the old file whole unless they finish."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from fitl_core.errors import InputError
from fitl_core.limits import check_limit

FilePath: TypeAlias = str | os.PathLike[str]


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    cure = "Check that this is the right file."
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_limit(path, size, limit, "bytes", cure)
            data = file.read(size or limit + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(path, f"cannot be read ({_reason(error)})", "Check the path.") from None
    check_limit(path, len(data), limit, "bytes", cure)
    return data


def write_atomic(path: FilePath, content: bytes | str) -> None:
    """Write a file, and any folders above it. An interrupt or a full disk leaves what was there."""
    data = content.encode() if isinstance(content, str) else content
    with _writing(path):
        target = Path(os.path.expanduser(path))
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(target.parent)
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: FilePath, stale: Sequence[str] = ()) -> Iterator[Path]:
    """Give an empty folder whose content moves into `path` if the block ends without an error.

    What `path` already holds stays, unless it has the name of a new entry or matches a glob pattern in `stale`.
    """
    with _writing(path):
        target = Path(os.path.expanduser(path)).resolve()
        if target.exists() and not target.is_dir():
            raise InputError(path, "is a file, and the output is a folder", "Choose another name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(target if target.exists() else target.parent)
        draft.mkdir()
        try:
            yield draft
            if target.exists():
                _swap_in(draft, target, stale)
            else:
                draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _swap_in(draft: Path, target: Path, stale: Sequence[str]) -> None:
    """Move the old entries aside and the new ones in; undo the moves if one fails."""
    names = sorted(os.listdir(draft))
    old = {entry.name for pattern in stale for entry in target.glob(pattern)} - {draft.name}
    old |= {name for name in names if os.path.lexists(target / name)}
    aside = _draft_in(draft)
    aside.mkdir()
    moves = [(target / name, aside / name) for name in old] + [(draft / name, target / name) for name in names]
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            os.rename(source, destination)
    except BaseException:
        for source, destination in reversed(begun):
            if os.path.lexists(destination):
                os.rename(destination, source)
        raise


def _draft_in(folder: Path) -> Path:
    return folder / f".fitl-{secrets.token_hex(6)}.tmp"


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cure = "Check the path, its permissions and the free space; what was there is unchanged."
        name = re.sub(r"\.fitl-\w+\.tmp/", "", os.fspath(path))  # inside a draft, name where it was to go
        raise InputError(name, f"cannot be written ({_reason(error)})", cure) from None
