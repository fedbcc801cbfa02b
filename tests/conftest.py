import os
from pathlib import Path

import pytest

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
if os.environ.get("NUMBA_BOUNDSCHECK") == "1":
    import tests.poison  # noqa: F401


def pytest_addoption(parser):
    parser.addoption("--maps", type=Path, help="folder of MovingAI maps, for tests that want them")


@pytest.fixture
def maps(request):
    """The folder of real maps. A test that asks for it is skipped without --maps."""
    folder = request.config.getoption("--maps")
    if folder is None:
        pytest.skip("needs --maps DIR")
    return folder


@pytest.fixture(autouse=True)
def datasets_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


@pytest.fixture
def psmapf(capsys):
    """Runs a command line in this process, and gives (exit code, stdout, stderr)."""
    from psmapf_cli.main import run

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call
