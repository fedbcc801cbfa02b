"""What a user sees while kernels compile."""

import io
import sys

import pytest

from psmapf_env.compiled import progress
from psmapf_env.compiled.progress import Reporter


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    def attach():
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stderr", screen := Terminal())
        monkeypatch.setattr(sys, "__stderr__", screen)
        return screen

    return attach


def test_a_terminal_shows_each_function_on_one_line_that_is_then_cleared(terminal):
    screen, reporter = terminal(), Reporter()
    reporter.show("a.long_name")
    reporter.show("b.short")
    reporter.clear()
    first, second, last = screen.getvalue().strip("\r").split("\r\r")
    assert first.endswith("1, a.long_name") and second.strip().endswith("2, b.short")
    assert len(second) == len(first) and last == " " * len(second.strip())


def test_a_log_gets_a_line_now_and_then(monkeypatch, caplog):
    reporter = Reporter()
    for second in range(100, 140):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=second: now)
        reporter.show(f"f{second}")
    assert [message.split()[-1] for message in caplog.messages] == ["used", "f115", "f130"]


def test_whoever_silences_the_log_silences_the_terminal(terminal, caplog):
    caplog.set_level("ERROR", "psmapf")
    screen = terminal()
    Reporter().show("a")
    assert not screen.getvalue()
