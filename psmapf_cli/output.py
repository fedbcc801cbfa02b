"""Results go to stdout, and everything else to stderr."""

import errno
import io
import json
import sys
from collections.abc import Mapping
from typing import Any

NO_RESULT = 1
BAD_INPUT = 2
INTERRUPTED = 130


def prepare_streams() -> None:
    """Escape what the output's code page lacks, as Python does on stderr. Windows pipes cp1252."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def is_closed_pipe(error: OSError) -> bool:
    """Whether our reader has gone, as ``head`` does. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def plain(text: str) -> str:
    """Text with its control characters escaped, so that a name from a file stays plain text."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def show(line: str) -> None:
    """Print a line of the result."""
    print(plain(line))


def show_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields))


def tell(line: str) -> None:
    """Print progress or an error."""
    print(plain(line), file=sys.stderr)
