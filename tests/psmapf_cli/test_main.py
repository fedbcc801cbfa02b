import errno
import os
import signal
import subprocess
import sys

import pytest

from psmapf_cli.main import COMMANDS


def test_with_no_arguments_it_lists_every_command(psmapf):
    code, out, _ = psmapf()
    listed = [line.split()[0] for line in out.partition("Commands:\n")[2].splitlines()]
    assert (code, listed) == (0, list(COMMANDS))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_refuses_an_unknown_flag(psmapf, name):
    code, out, _ = psmapf(name, "--help")
    assert code == 0 and out.startswith(f"Usage: psmapf {name}")
    code, out, err = psmapf(name, "--bogus")
    assert (code, out) == (2, "") and "--bogus" in err and err.count("\n") == 1


def test_ctrl_c_is_exit_130(psmapf, monkeypatch):
    def interrupted(source, **rules):
        raise KeyboardInterrupt

    monkeypatch.setattr("scenarios.load", interrupted)
    assert psmapf("check", "figure1")[:2] == (130, "")


def test_sigterm_is_taken_as_ctrl_c(psmapf, monkeypatch):
    monkeypatch.setattr("scenarios.load", lambda *_, **rules: signal.raise_signal(signal.SIGTERM))
    assert psmapf("check", "figure1")[:2] == (130, "")


def test_the_exit_code_reaches_the_shell():
    command = [sys.executable, "-m", "psmapf_cli", "chek"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_a_name_that_the_code_page_lacks_is_escaped(tmp_path):
    command = [sys.executable, "-m", "psmapf_cli", "generate", "figure1", "--out", "Łódź.json"]
    windows = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, capture_output=True, cwd=tmp_path, env=windows)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.decode("cp1252").startswith("wrote \\u0141ód\\u017a.json")
    assert (tmp_path / "Łódź.json").exists()


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "psmapf_cli", "generate", "figure1", "--out", os.devnull]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(("platform", "code"), [("win32", 1), ("linux", 2)])
def test_windows_calls_a_closed_pipe_an_invalid_argument(psmapf, monkeypatch, platform, code):
    def closed(line):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("psmapf_cli.list.show", closed)
    outcome = psmapf("list")
    monkeypatch.undo()
    assert (outcome[0], bool(outcome[2])) == (code, code == 2)
