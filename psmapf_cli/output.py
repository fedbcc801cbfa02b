"""Results go to stdout, and everything else to stderr."""

import json
import sys
from collections.abc import Mapping
from typing import Any

NO_RESULT, BAD_INPUT, INTERRUPTED = 1, 2, 130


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
