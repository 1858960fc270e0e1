import errno
import os

import pytest

from fitl_core.errors import InputError
from fitl_core.formats.files import atomic_folder, read_bytes, write_atomic

FAULTS = [(OSError(errno.ENOSPC, "No space left on device"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]


def tree(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


@pytest.mark.parametrize(("fault", "seen"), FAULTS)
def test_a_full_disk_or_an_interrupt_leaves_the_old_file_whole(tmp_path, monkeypatch, fault, seen):
    def fail(_):
        raise fault

    write_atomic(tmp_path / "plan.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        write_atomic(tmp_path / "plan.json", "new")
    assert tree(tmp_path) == {"plan.json": "old"}


def test_a_rewritten_file_keeps_its_mode_and_its_links(tmp_path):
    write_atomic(target := tmp_path / "né w" / "a.txt", "old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_atomic(link, "new")
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomic(pipe, "text")
    assert os.read(reader, 10) == b"text" and pipe.is_fifo()
    os.close(reader)


def test_a_folder_gains_new_entries_loses_stale_ones_and_keeps_the_rest(tmp_path):
    for name in ("notes.txt", "run_0.csv", "run_1.csv"):
        (tmp_path / name).write_text("old")
    with atomic_folder(tmp_path, stale=["run_*.csv"]) as folder:
        (folder / "run_0.csv").write_text("new")
    assert tree(tmp_path) == {"notes.txt": "old", "run_0.csv": "new"}


def test_failed_work_makes_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "out") as folder:
        (folder / "a").write_text("half")
        raise KeyboardInterrupt
    assert tree(tmp_path) == {}


@pytest.mark.parametrize("failing", range(4))
def test_an_interrupt_at_any_move_restores_the_old_folder(tmp_path, monkeypatch, failing):
    moves, rename = iter(range(99)), os.rename

    def interrupted(source, destination):
        if next(moves) == failing:
            raise KeyboardInterrupt
        rename(source, destination)

    for name in "ab":
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path) as folder:
        for name in "ab":
            (folder / name).write_text("new")
    assert tree(tmp_path) == {"a": "old", "b": "old"}


def test_a_file_over_the_limit_or_absent_is_refused_by_name(tmp_path):
    (tmp_path / "big").write_bytes(bytes(11))
    with pytest.raises(InputError, match="big: 11 bytes is over the limit of 10"):
        read_bytes(tmp_path / "big", 10)
    with pytest.raises(InputError, match="absent: cannot be read"):
        read_bytes(tmp_path / "absent", 10)
