"""Which pivots serve an agent, and for how long.

A pending agent that has a kind is served only by a pivot of that kind, and one with no kind by any
pivot. Inside, kinds are numbered in the order in which the pivots first name them.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.documents import ItemError, as_list, inside
from psmapf_env.problem.limits import MAX_KINDS, check_size

ANY_KIND = -1
"""The number in place of a kind, for an agent or a vertex that has none."""
MOST_LISTED = 10
"""How many kinds a message names."""

Index = int | np.ndarray
"""A number in a kernel, and from Python also an array of them."""


class Service(NamedTuple):
    """An instance's pivots and errands as read-only arrays."""

    is_pivot: np.ndarray  # (vertices,) bool
    kind: np.ndarray  # (vertices,) int16, ANY_KIND where there is no pivot or it has no kind
    steps: np.ndarray  # (vertices,) int32, a pivot's service time, and 0 elsewhere
    wanted: np.ndarray  # (agents,) int16, ANY_KIND if any pivot will do or the agent is untasked


@routine
def serves(service: Service, agent: Index, vertex: Index) -> Any:
    """Whether a vertex is a pivot for an agent."""
    wanted = service.wanted[agent]
    return service.is_pivot[vertex] & ((wanted == ANY_KIND) | (wanted == service.kind[vertex]))


def names_of(pivot_kinds: Iterable[str] | None) -> tuple[str, ...]:
    """Each kind once, in the order of their numbers."""
    return tuple(dict.fromkeys(pivot_kinds or ()))


def kind_numbers(kinds: Iterable[str | None], names: Sequence[str]) -> np.ndarray:
    """The number of each of ``kinds``, which are among ``names`` or None."""
    numbers: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    numbers[None] = ANY_KIND
    return np.array([numbers[kind] for kind in kinds], np.int16)


def dealt_kinds(pivot_kinds: Any, num_pivots: int) -> tuple[str, ...] | None:
    """A kind for each pivot from the setting: ``"each"``, or a list that is dealt out in turn."""
    if pivot_kinds is None or isinstance(pivot_kinds, str):
        return checked_pivot_kinds(pivot_kinds, num_pivots)
    listed = as_list("pivot_kinds", pivot_kinds)
    if 0 < len(listed) < num_pivots:
        listed = list(islice(cycle(listed), num_pivots))
    return checked_pivot_kinds(listed, num_pivots)


def checked_pivot_kinds(pivot_kinds: Any, num_pivots: int) -> tuple[str, ...] | None:
    """A name for each pivot, or None if pivots have no kinds."""
    if pivot_kinds is None:
        return None
    if isinstance(pivot_kinds, str):
        if pivot_kinds != "each":
            message = f"pivot_kinds must be a list of names or 'each', not {brief(pivot_kinds)}"
            raise ItemError(message, "pivot_kinds")
        pivot_kinds = map(str, range(num_pivots))
    listed = as_list("pivot_kinds", pivot_kinds)
    if len(listed) != num_pivots:
        message = f"{num_pivots} pivots need {num_pivots} pivot_kinds, not {len(listed)}"
        raise ItemError(message, "pivot_kinds")
    for pivot, kind in enumerate(listed):
        if not isinstance(kind, str) or not kind.strip():
            message = (
                f"pivot {pivot}'s kind is {brief(kind)}; write a name as a string, like 'pick'"
            )
            raise ItemError(message, "pivot_kinds", pivot)
    check_size("kinds of pivot", len(set(listed)), MAX_KINDS)
    return tuple(map(str, listed)) or None


def checked_kinds(kinds: Any, num_agents: int, names: Sequence[str]) -> tuple[str | None, ...]:
    """A name or None for each agent."""
    listed = [] if kinds is None else as_list("kinds", kinds)
    if all(kind is None for kind in listed):  # whatever its length, so that ``replace`` works
        return (None,) * num_agents
    if len(listed) != num_agents:
        raise InputError(f"{num_agents} agents need {num_agents} kinds, not {len(listed)}")
    known = set(names)
    for agent, kind in enumerate(listed):
        if kind is not None and not (isinstance(kind, str) and kind in known):
            with inside("agents", agent, "kind"):
                raise unknown_kind(f"agent {agent}", kind, names)
    return tuple(None if kind is None else str(kind) for kind in listed)


def check_keys_are_kinds(setting: str, values: Mapping[Any, Any], names: Sequence[str]) -> None:
    known = set(names)
    for kind in values:
        if kind not in known:
            raise unknown_kind(setting, kind, names)


def unknown_kind(asker: str, kind: Any, names: Sequence[str]) -> InputError:
    """The error for a kind that no pivot has. It lists those that there are."""
    fault = f"{asker} names the kind {brief(kind)}, which no pivot has"
    if not names:
        return InputError(f"{fault}; the pivots have no kinds, so give pivot_kinds")
    hint = "" if isinstance(kind, str) else ", written as strings"
    return InputError(f"{fault}; the kinds are {listed_kinds(names)}{hint}")


def listed_kinds(names: Sequence[str]) -> str:
    more = len(names) - MOST_LISTED
    return ", ".join(map(brief, names[:MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")
