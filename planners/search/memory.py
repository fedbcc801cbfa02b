"""Refusing a network that the machine cannot hold, before it is built."""

from planners.search.heuristics import cached_rows
from planners.search.places import places_of
from psmapf_env.machine import available_memory
from psmapf_env.problem.instance import Instance

SMALL = 1 << 27
"""So many bytes are taken without asking."""


def network_bytes(instance: Instance, horizon: int) -> int:
    """About how much memory a network takes, with its searches."""
    places = places_of(instance)
    nodes = len(places) * (horizon + 1)
    path_entries = instance.num_agents * (horizon + 1)
    return nodes // 2 + len(places) * (4 * cached_rows(places) + 400) + 160 * path_entries


def require_room(instance: Instance, horizon: int) -> None:
    """Raise MemoryError now, since the system would kill the process later, without a word."""
    needed = network_bytes(instance, horizon)
    if needed > SMALL and needed > (free := available_memory()) / 2:
        raise MemoryError(
            f"a network of {horizon} steps needs about {needed / 1e9:.1f} GB, "
            f"over half of the {free / 1e9:.1f} GB that are free; use 'auto' or 'pibt'"
        )
