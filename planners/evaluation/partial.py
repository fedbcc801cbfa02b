"""What is kept of a run that is cut short. It goes beside the last whole run's files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from psmapf_env.files import PathLike, made_folder

PARTIAL = "partial"
"""The folder for it, inside the folder of results."""


@contextmanager
def keeping(attribute: str, finished: Callable[[], Any]) -> Iterator[None]:
    """Give an error or Ctrl-C that ends the block what was finished by then, as an attribute."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        vars(error)[attribute] = finished()
        raise


def stale(folder: PathLike, names: Sequence[str]) -> list[str]:
    """The files of earlier runs, whole or cut short, which a new run replaces.

    Every run writes the first of ``names``. Where that is missing, the others are a user's own.
    """
    places = [
        place for place in (".", PARTIAL) if (made_folder(folder) / place / names[0]).exists()
    ]
    return [f"{place}/{name}" for place in places for name in names]
