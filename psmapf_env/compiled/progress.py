"""Telling the user that something is being compiled, and that it is moving."""

import logging
import multiprocessing
import os
import shutil
import sys
import time

LOG_SECONDS = 15
"""The least time between two lines of a log."""

_log = logging.getLogger("psmapf")


class Reporter:
    """A terminal gets one line that is rewritten for each function. A log gets a line at times."""

    def __init__(self) -> None:
        self._functions = 0
        self._logged_at: float | None = None
        self._line_length = 0

    def show(self, name: str) -> None:
        """Work on the function of that name has begun."""
        self._functions += 1
        text = f"psmapf: compiling function {self._functions}, {name}"
        if self._logged_at is None:
            self._note("psmapf: compiling for this machine, once for each part that is used")
        if _owns_terminal():
            self._rewrite(text[: shutil.get_terminal_size().columns - 1])
        elif time.monotonic() - (self._logged_at or 0) >= LOG_SECONDS:
            self._note(text)

    def clear(self) -> None:
        """Leave the terminal's line empty for whatever the program prints next."""
        if self._line_length:
            self._rewrite("")

    def _note(self, text: str) -> None:
        self._logged_at = time.monotonic()
        _log.warning("%s", text)

    def _rewrite(self, text: str) -> None:
        sys.stderr.write(f"\r{text.ljust(self._line_length)}\r")
        sys.stderr.flush()
        self._line_length = len(text)


def _owns_terminal() -> bool:
    """A worker shares the terminal, and whoever has replaced ``sys.stderr`` is drawing on it."""
    stream = sys.__stderr__
    if multiprocessing.parent_process() or stream is None or sys.stderr is not stream:
        return False
    is_wanted = _log.isEnabledFor(logging.WARNING) and os.environ.get("TERM") != "dumb"
    return is_wanted and stream.isatty()


reporter = Reporter()
