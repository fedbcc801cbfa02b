"""Compiled kernels on disk, tried on a tiny package that is edited between imports."""

import gc
import importlib
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba.core.compiler
import pytest
from filelock import FileLock

from psmapf_env.compiled import cache, kernel

SOURCES = {
    "constants": "SCALE = 2\n",
    "shapes": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "middle": "from planners.tiny.constants import (\n    SCALE,\n)\n",
    "unrelated": "",
    "kernels": """
from planners.tiny.middle import SCALE
from planners.tiny.shapes import Pair
from psmapf_env.compiled import kernel

@kernel
def scale(pair):
    return SCALE * pair.left

def run():
    return scale(Pair(10, 1)), sum(scale.stats.cache_misses.values())
""",
}


class Package:
    """``planners.tiny``, in a folder of its own."""

    def __init__(self, root):
        self.root, self.folder = root, root / "planners" / "tiny"
        self.folder.mkdir(parents=True)
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source)
        bytecode = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(cache.__file__).parent, root / "psmapf_env/compiled", ignore=bytecode)
        for folder in (root / "psmapf_env", root / "planners", self.folder):
            (folder / "__init__.py").touch()

    def edit(self, old, new):
        for path in self.folder.glob("*.py"):
            path.write_text(path.read_text().replace(old, new))

    def load(self):
        self.forget()
        return importlib.import_module("planners.tiny.kernels")

    def run(self):
        """The kernel's answer after a fresh import, and how many times it was compiled."""
        return self.load().run()

    def run_apart(self, call="run()", **variables):
        """The same from another process, and its stderr."""
        unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "PYTHONPATH")
        kept = {name: value for name, value in os.environ.items() if name not in unset}
        command = [sys.executable, "-c", f"from planners.tiny.kernels import *; print(*{call})"]
        done = subprocess.run(
            command, cwd=self.root, env=kept | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split())), done.stderr

    def kernels(self):
        return sorted(self.root.rglob("*.kernel"))

    def forget(self):
        for name in [name for name in sys.modules if name.startswith("planners.tiny")]:
            del sys.modules[name]


@pytest.fixture
def package(tmp_path, monkeypatch):
    planners = importlib.import_module("planners")
    package = Package(tmp_path)
    monkeypatch.setattr(planners, "__path__", [*planners.__path__, str(tmp_path / "planners")])
    monkeypatch.setattr(planners, "tiny", None, raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    monkeypatch.setattr(cache, "_OWN_FOLDER", tmp_path / "own" / "kernels")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    cache._warn.cache_clear()
    yield package
    package.forget()


def test_a_second_process_compiles_nothing_and_says_nothing(package):
    answer, errors = package.run_apart(PYTHONHASHSEED="1")
    assert answer == (20, 1) and "compiling" in errors
    assert package.run_apart(PYTHONHASHSEED="2") == ((20, 0), "")


def test_with_no_writable_folder_it_runs_and_says_what_to_set(package):
    # Files where the folders should be stop even root.
    (package.root / "psmapf_env" / "__pycache__").touch()
    (home := package.root / "home").touch()
    answer, errors = package.run_apart(HOME=str(home), USERPROFILE=str(home))
    assert answer == (20, 1) and errors.count("set NUMBA_CACHE_DIR") == 1


def test_an_installation_that_is_not_writable_uses_the_users_cache(package):
    (package.root / "own").touch()
    assert [package.run(), package.run()] == [(20, 1), (20, 0)]
    assert [path.parent for path in package.kernels()] == [package.root / "home" / "psmapf"]


def test_numbas_variable_chooses_the_folder(package, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(package.root / "chosen"))
    assert [package.run(), package.run()] == [(20, 1), (20, 0)]
    assert [path.parent for path in package.kernels()] == [package.root / "chosen" / "psmapf"]


@pytest.mark.parametrize(
    "line",
    [
        "from planners.tiny.middle import SCALE",
        "from planners.tiny import constants\nSCALE = constants.SCALE",
        "import planners.tiny.constants as constants\nSCALE = constants.SCALE",
    ],
)
def test_a_changed_constant_in_another_module_is_compiled_in(package, line):
    package.edit("from planners.tiny.middle import SCALE", line)
    assert package.run() == (20, 1)
    package.edit("SCALE = 2", "SCALE = 3")
    assert [package.run(), package.run()] == [(30, 1), (30, 0)]
    assert len(package.kernels()) == 1


def test_only_the_content_of_what_is_imported_counts(package):
    package.run()
    package.edit("SCALE", "SCALE")
    (package.folder / "unrelated.py").write_text("SCALE = 5\n")
    assert package.run() == (20, 0)


def test_a_renamed_type_never_opens_the_old_file(package, caplog):
    package.run()
    package.edit("Pair", "Couple")
    assert package.run() == (20, 1)
    assert "cannot" not in caplog.text


def test_types_that_differ_only_in_the_order_of_their_fields_are_told_apart(package, monkeypatch):
    package.run()
    monkeypatch.setitem(globals(), "Pair", mirrored := namedtuple("Pair", "right left"))
    assert package.load().scale(mirrored(10, 1)) == 2


def test_kernels_of_one_factory_are_told_apart(package):
    def times(factor):
        return kernel(lambda number: factor * number)

    kernels = [times(2), times(3), times(2)]
    assert [each(10) for each in kernels] == [20, 30, 20]
    assert [len(each.stats.cache_hits) for each in kernels] == [0, 0, 1]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:999] + b"??" + data[1001:]],
    ids=["empty", "cut", "changed"],
)
def test_a_corrupt_file_is_replaced(package, damage):
    package.run()
    (path,) = package.kernels()
    path.write_bytes(damage(path.read_bytes()))
    assert [package.run(), package.run()] == [(20, 1), (20, 0)]


@pytest.mark.parametrize("private", ["_rebuild", "_reduce"])
def test_if_numbas_private_methods_move_it_runs_and_warns(package, monkeypatch, caplog, private):
    monkeypatch.delattr(numba.core.compiler.CompileResult, private)
    assert [package.run(), package.run()] == [(20, 1), (20, 1)]
    assert caplog.text.count("cannot keep compiled code with numba") == 1


def test_if_numbas_private_cache_moves_it_warns(package, caplog):
    cache.attach_cache(SimpleNamespace(), lambda: None)
    assert "cannot keep compiled code with numba" in caplog.text


def test_processes_that_start_together_compile_a_kernel_once(package):
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: package.run_apart()[0], range(3)))
    assert sorted(runs) == [(20, 0), (20, 0), (20, 1)]
    assert not list(package.root.rglob("*.lock"))


def test_a_process_that_never_finishes_holds_nobody_up_for_good(package, monkeypatch):
    package.run()
    (path,) = package.kernels()
    path.unlink()
    monkeypatch.setattr(cache, "PATIENCE", 0.05)
    with FileLock(f"{path}.lock"):
        assert package.run() == (20, 1)


def test_a_kernel_that_fails_to_compile_gives_up_its_turn(package):
    with pytest.raises(numba.TypingError):
        package.load().scale(None)
    assert not list(package.root.rglob("*.lock")) and gc.isenabled()
