"""A bag as a stream of messages: mcap or SQLite, a folder or one file, compressed or not, whole or cut off."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.rosbag2 import Reader
from rosbags.serde import SerdeError

from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath
from fitl_core.formats.text import read_yaml
from fitl_tools.bags.messages import typestore
from fitl_tools.bags.salvage import DAMAGE, MAGIC, MAX_CHUNK, Record, salvage, zstd
from fitl_tools.bags.writer import URI_MARKS

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
JOURNALS = ("-wal", "-journal")


class Topic(NamedTuple):
    kind: str
    messages: int


class Bag:
    """A context manager. It never changes the recording; `notes` says what was wrong with it."""

    def __init__(self, path: FilePath) -> None:
        self.path = Path(os.path.expanduser(path))
        self.topics: dict[str, Topic] = {}
        self.notes: list[str] = []
        self.cut_off = False
        self.undecodable: Counter[str] = Counter()
        self._files: list[tuple[str, Path, Reader | None]] = []

    def __enter__(self) -> "Bag":
        with ExitStack() as self._stack:
            try:
                for path in self._storage_files():
                    self._open(path)
            except OSError as error:
                raise InputError(self.path, f"cannot be read ({error.strerror})", "Check the path.") from None
            if not self.topics:
                problem = "holds no messages" + (" that can be recovered" if self.cut_off else "")
                raise InputError(self.path, problem, "Record again, and stop the recorder with Ctrl-C.")
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The undecoded messages of some topics, in the order in which they were recorded."""
        for name, path, reader in self._files:
            last = -1
            if reader:
                wanted = [connection for connection in reader.connections if connection.topic in topics]
                try:
                    for connection, last, data in reader.messages(wanted) if wanted else ():
                        yield connection.topic, connection.msgtype, last, data
                    continue
                except Exception:  # rosbags lets the errors of SQLite and of three decompressors through
                    self._damaged(f"{name} is damaged part of the way through; what can be read of it is used.")
            yield from (record for record in salvage(path) if record[0] in topics and record[2] > last)

    def decode(self, record: Record) -> Any:
        """The message, or None if its bytes do not fit its type."""
        topic, kind, _, data = record
        try:
            if data[:4] == ZSTD_MAGIC:
                data = zstd.ZstdDecompressor().decompress(data, MAX_CHUNK)
            return typestore().deserialize_cdr(data, kind)
        except (SerdeError, AssertionError, *DAMAGE):
            self.undecodable[topic] += 1
            return None

    def messages(self, *topics: str) -> Iterator[Any]:
        return (message for message in map(self.decode, self.records(topics)) if message is not None)

    def listing(self) -> str:
        """The topics, for an error message; control characters from the bag do not reach the terminal."""
        return ascii(", ".join(f"{name} ({topic.kind})" for name, topic in sorted(self.topics.items())))[1:-1]

    def _storage_files(self) -> list[Path]:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            return [folder]
        names = os.listdir(folder)
        found = [name for name in names if re.fullmatch(r"[^.].*\.(mcap|db3)(\.zstd)?", name)]
        found = [name for name in found if not (name.endswith(".zstd") and name[:-5] in names)]
        if not found:
            inner = sorted(path.parent.name for path in folder.glob("*/metadata.yaml"))
            cure = f"Give one of the bags inside it, such as {inner[0]}." if inner else "Give a rosbag2 folder."
            raise InputError(folder, "holds no .mcap or .db3 file", cure)
        try:
            paths = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]["relative_file_paths"]
            listed = [Path(path).name for path in paths]
        except (InputError, KeyError, TypeError):
            self.notes.append("metadata.yaml is missing or damaged, as when a recorder is killed.")
        else:
            if present := [name for name in found if name in listed]:
                found = present
                for name in sorted(set(listed) - set(present)):
                    self._damaged(f"{name} is missing from the bag's folder.")
        return [folder / name for name in sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))]

    def _open(self, original: Path) -> None:
        path = self._prepared(original)
        if path is None:
            self._damaged(f"{original.name} is empty or unreadable, and is left out.")
            return
        reader: Reader | None = None
        counts: Counter[tuple[str, str]] = Counter()
        try:
            reader = self._stack.enter_context(Reader(path))
        except Exception:  # as in `records`
            counts.update(record[:2] for record in salvage(path))
            self._damaged(f"{original.name} was cut off or is damaged; {counts.total()} messages were recovered.")
        for connection in reader.connections if reader else ():
            counts[connection.topic, connection.msgtype] += connection.msgcount
        self._files.append((original.name, path, reader))
        for (topic, kind), count in (+counts).items():
            known = self.topics.get(topic, Topic(kind, 0))
            self.topics[topic] = Topic(known.kind, known.messages + count)

    def _prepared(self, path: Path) -> Path | None:
        """A path that rosbags can open: decompressed, with SQLite's journal applied, and with the right suffix."""
        with open(path, "rb") as file:
            start = file.read(16)
        if start.startswith(ZSTD_MAGIC):
            plain = self._scratch() / path.stem
            with zstd.open(path) as source, open(plain, "wb") as target, suppress(*DAMAGE):
                shutil.copyfileobj(source, target, 4096)
            with open(path := plain, "rb") as file:
                start = file.read(16)
        suffix = next((suffix for suffix, magic in MAGIC.items() if start.startswith(magic)), None)
        if suffix is None and path == self.path and path.name != "metadata.yaml":
            if start.startswith(b"#ROSBAG"):
                raise InputError(path, "is a ROS 1 bag", "Convert it with `rosbags-convert`.")
            raise InputError(path, "is not a bag", "Give a rosbag2 folder, or its .mcap or .db3 file.")
        if suffix is None:
            return None
        journals = [ending for ending in JOURNALS if os.path.exists(f"{path}{ending}")]
        if not journals and path.suffix == suffix and not URI_MARKS.search(str(path)):
            return path
        copy = self._scratch() / f"bag{suffix}"
        if not journals:
            copy.symlink_to(path.resolve())
            return copy
        for ending in ("", *journals):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
        return copy

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="fitl-")))

    def _damaged(self, note: str) -> None:
        self.cut_off = True
        if note not in self.notes:
            self.notes.append(note)
