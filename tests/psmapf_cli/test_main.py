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
    def interrupted(source):
        raise KeyboardInterrupt

    monkeypatch.setattr("scenarios.load", interrupted)
    assert psmapf("check", "figure1")[:2] == (130, "")


def test_the_exit_code_reaches_the_shell():
    command = [sys.executable, "-m", "psmapf_cli", "chek"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
