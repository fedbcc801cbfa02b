import errno
import itertools
import os
from pathlib import Path

import pytest

import scenarios
from psmapf_env import InputError, files
from tests.worlds import drawn

INSTANCE = drawn("Tps")


def refuse(monkeypatch, times, winerror):
    """Have the system refuse the next renames, as Windows does while a reader has the file open."""
    refusals = iter(range(times))

    def replace(source, target):
        if next(refusals, None) is None:
            return os.replace(source, target)  # noqa: PTH105
        error = PermissionError(13, "Access is denied")
        error.winerror = winerror
        raise error

    monkeypatch.setattr(Path, "replace", replace)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "instance.json"
    path.write_text("old")
    return path


def test_a_failed_write_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), files.replacing(old) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(old.parent.iterdir()) == [old] and old.read_text() == "old"


@pytest.mark.parametrize("winerror", [5, 32])
def test_on_windows_a_write_waits_for_readers(old, monkeypatch, winerror):
    refuse(monkeypatch, 4, winerror)
    scenarios.save(INSTANCE, old)
    assert list(old.parent.iterdir()) == [old] and scenarios.load(old) == INSTANCE


def test_a_file_that_stays_open_loses_neither_the_old_nor_the_new(old, monkeypatch):
    refuse(monkeypatch, 10**6, 32)
    monkeypatch.setattr(files, "RENAME_TIMEOUT", 0.01)
    with pytest.raises(InputError, match="open in another program") as caught:
        scenarios.save(INSTANCE, old)
    assert old.read_text() == "old"
    assert scenarios.load(str(caught.value).split("kept as ")[1]) == INSTANCE


def test_elsewhere_a_refusal_is_final(old, monkeypatch):
    refuse(monkeypatch, 1, None)
    with pytest.raises(PermissionError, match="denied"), files.replacing(old) as temporary:
        temporary.write_text("new")
    assert list(old.parent.iterdir()) == [old] and old.read_text() == "old"


def contents(folder):
    paths = folder.rglob("*")
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_text() for p in paths}


@pytest.fixture
def results(tmp_path):
    (tmp_path / "partial").mkdir()
    for name in ("a.csv", "b.html", "plot.png", "partial/a.csv", "notes.txt"):
        (tmp_path / name).write_text("old")
    return tmp_path


def write_results(folder):
    with files.replacing_files(folder, stale=["plot.png", "plot.pdf", "partial/a.csv"]) as new:
        files.write_text(new / "a.csv", "new")
        files.write_text(new / "b.html", "new")


def test_a_folder_of_results_is_one_run_s_and_keeps_the_user_s_own_files(results):
    write_results(results)
    assert contents(results) == {"a.csv": "new", "b.html": "new", "notes.txt": "old"}


def test_a_full_disk_is_told_with_the_file_and_leaves_the_last_run(results, monkeypatch):
    before, write = contents(results), Path.write_text

    def fill(path, text, **how):
        write(path, text, **how)
        if path.suffix == ".html":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill)
    with pytest.raises(OSError, match="No space") as caught:
        write_results(results)
    assert caught.value.filename == str(results / "b.html") and contents(results) == before


@pytest.mark.parametrize("interrupted", range(2, 8))
def test_an_interrupt_among_the_renames_leaves_the_last_run(results, monkeypatch, interrupted):
    before, move, count = contents(results), files.move, itertools.count()

    def move_and_stop(source, target):
        move(source, target)
        if next(count) == interrupted:
            raise KeyboardInterrupt

    monkeypatch.setattr(files, "move", move_and_stop)
    with pytest.raises(KeyboardInterrupt):
        write_results(results)
    assert contents(results) == before
