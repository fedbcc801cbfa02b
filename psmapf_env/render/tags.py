"""Kinds of pivot in pictures: a pivot and the agents that need it wear the same tag.

A tag is a letter or two on a coloured plate. The colours repeat, and the letters never do.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, product
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from psmapf_env.generation.floor import Floor
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import kind_numbers, names_of
from psmapf_env.render import colours
from psmapf_env.render.colours import Colour
from psmapf_env.render.geometry import printable

SHOULDER = 0.3 - 0.3j
"""Where an agent wears its tag: how far from its middle, as a share of its size."""
SPAN = 3
"""A tag is drawn in a square of this many times its height, which has room for three letters."""
LETTER_HEIGHT = 0.74
"""As a share of the tag's height."""
_LEGIBLE = 12
"""Pixels. A tag is at least this high, unless what wears it is smaller still."""


class Tag(NamedTuple):
    name: str
    letters: str
    colour: Colour

    @property
    def ink(self) -> Colour:
        return colours.INK if sum(self.colour) > 350 else colours.FLOOR

    def layers(self) -> list[tuple[np.ndarray, float, Colour]]:
        """The plate, as in ``SYMBOLS``."""
        reach = 0.22 + 0.26 * (len(self.letters) - 1)
        corners = np.array([-reach - 0.22j, reach - 0.22j, reach + 0.22j, -reach + 0.22j]) / SPAN
        return [(corners, 0.28 / SPAN, colours.INK), (corners, 0.22 / SPAN, self.colour)]


def tags_of(shown: Instance | Floor) -> tuple[Tag, ...]:
    """One for each kind, in the order of their numbers."""
    return _tags(shown.pivot_kinds) if shown.pivot_kinds else ()


@lru_cache(maxsize=8)
def _tags(pivot_kinds: tuple[str, ...]) -> tuple[Tag, ...]:
    """The names' initials if those differ, and otherwise A, B, C and so on."""
    names = names_of(pivot_kinds)
    initials = [name[0].upper() for name in names]
    in_turn = chain.from_iterable(product(ascii_uppercase, repeat=size) for size in (1, 2, 3))
    are_distinct = len(set(initials) & set(ascii_uppercase)) == len(names)
    lettered = zip(names, initials if are_distinct else map("".join, in_turn), strict=False)
    return tuple(
        Tag(printable(name), letters, colours.OF_KIND[number % len(colours.OF_KIND)])
        for number, (name, letters) in enumerate(lettered)
    )


def kinds_of_pivots(shown: Instance | Floor) -> np.ndarray:
    """The number of each pivot's kind."""
    return kind_numbers(
        shown.pivot_kinds or [None] * len(shown.pivots), names_of(shown.pivot_kinds)
    )


def tag_height(wearer: int) -> int:
    """Pixels, on a symbol that is ``wearer`` pixels high."""
    return max(round(0.46 * wearer), min(wearer, _LEGIBLE))


def tag_legend(tags: Sequence[Tag], most: int) -> list[tuple[Tag | None, str]]:
    """The first few tags with their kinds' names, and then how many more there are."""
    entries: list[tuple[Tag | None, str]] = [(None, "kinds:")] if tags else []
    entries += [
        (tag, tag.name if len(tag.name) <= 16 else f"{tag.name[:14]}..") for tag in tags[:most]
    ]
    if len(tags) > most:
        entries.append((None, f"and {len(tags) - most:,} more"))
    return entries
