"""The floors and fleets that a study compares."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from planners.evaluation.quantities import is_number
from planners.evaluation.tables import counted
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.layouts import parse_layout
from psmapf_env.problem.distances import distance_table
from psmapf_env.problem.kinds import checked_pivot_kinds
from psmapf_env.problem.limits import MAX_AGENTS, check_size

USUAL_FILL = 0.9
"""The share of a floor's stations that have an agent, unless a number is given."""
MAX_CHOICES = 100
"""Of each thing that a study varies."""
AT_REST = {"start": "stations", "tasked_fraction": 0}


class Design(NamedTuple):
    pivots: int
    agents: int
    settings: Mapping[str, Any]
    """The keywords of its lifelong environment, but for the rate."""
    robots: int | None = None
    """None if each agent has a robot of its own."""


def design_name(design: Any) -> str:
    """Of a design, or of a row of results."""
    pivots = counted(design.pivots, "pivot")
    if design.robots is None:
        return f"{pivots} and {counted(design.agents, 'agent')}"
    return f"{pivots}, {counted(design.agents, 'pod')} and {counted(design.robots, 'robot')}"


def designs(
    layout: Any, pivots: Any, agents: Any, popular: Any, settings: Mapping[str, Any]
) -> list[Design]:
    """One for each number of pivots with each number of agents. Each is tried out at once.

    Of any ``requests`` among the settings, only the mix of agents and kinds is kept.
    """
    floor = parse_layout(layout)
    own_pivots, stations = (len(getattr(floor, key, ())) for key in ("pivots", "stations"))
    if agents is None and not stations:
        raise InputError("this floor has no stations of its own, so say how many agents=")
    if pivots is None and not own_pivots:
        raise InputError("this floor has no pivots of its own, so say how many pivots=")
    found = []
    for count in counts("pivots", pivots) or [own_pivots]:
        marks: dict[str, Any] = {"layout": layout, "num_pivots": count}
        if isinstance(floor, Floor) and own_pivots:
            marks = _with_fewer_pivots(floor, count, settings.get("pivot_kinds"))
        for fleet in counts("agents", agents) or [max(1, int(USUAL_FILL * stations))]:
            check_size("agents", fleet, MAX_AGENTS)
            chosen: dict[str, Any] = {**AT_REST, **settings, **marks, "num_agents": fleet}
            if popular is not None:
                chosen["request_weights"] = _weights(popular, fleet)
            if chosen.get("requests") is not None:
                chosen = _with_their_mix(chosen)
            trial: dict[str, Any] = {"request_rate": 1, "observation": "graph"}
            PSMAPFEnv(**chosen | trial)
            found.append(Design(count, fleet, chosen))
    return found


def with_clear_aisles(layout: Any) -> tuple[Any, int]:
    """The floor without the stations that block its narrow aisles, and how many those are.

    Some maps mark every cell beside a shelf as a station. Where three or more lie in a row along
    an aisle that is one cell wide and open at both ends, robots could never fetch the middle pod.
    """
    floor = parse_layout(layout)
    if not isinstance(floor, Floor):
        return layout, 0
    whole = nx.Graph(floor.graph.edges.tolist())
    stations = set(floor.stations.tolist())
    narrow = [each for each in stations if each in whole and whole.degree[each] == 2]
    runs = (run for run in nx.connected_components(whole.subgraph(narrow)) if len(run) > 2)
    cleared = [each for run in runs if not nx.node_boundary(whole, run) & stations for each in run]
    if not 0 < len(cleared) < len(stations):
        return layout, 0
    return replace(floor, stations=floor.stations[~np.isin(floor.stations, cleared)]), len(cleared)


def with_pivots(floor: Floor, count: int) -> Floor:
    """The floor with only so many of its pivots, as ``kept_pivots`` chooses them."""
    return Floor(floor.graph, floor.pivots[kept_pivots(floor, count)], floor.stations)


def kept_pivots(floor: Floor, count: int, kinds: Sequence[str] | None = None) -> list[int]:
    """The numbers of so many of a floor's pivots, in which its ``kinds`` keep their proportions.

    They are chosen one at a time. Each is the one that most shortens the mean way from a station
    to its nearest pivot of that kind, so they spread over the floor.
    """
    kinds = kinds or [""] * len(floor.pivots)
    totals = Counter(kinds)
    if count > len(kinds):
        raise InputError(f"the floor has only {len(kinds)} pivots, not {count}")
    if count < len(totals):
        raise InputError(f"{len(totals)} kinds need a pivot each, so {count} will not do")
    if count == len(kinds):
        return list(range(count))
    stations = floor.stations if len(floor.stations) else None
    steps = distance_table(floor.graph, floor.pivots, stations)
    nearest = dict.fromkeys(totals, steps.max(axis=0))
    kept: list[int] = []
    for _ in range(count):
        taken = Counter(kinds[pivot] for pivot in kept)
        _, _, kind = min((taken[name] / total, -total, name) for name, total in totals.items())
        left = [pivot for pivot, name in enumerate(kinds) if name == kind and pivot not in kept]
        ways = np.minimum(steps[left], nearest[kind])
        best = ways.sum(axis=1, dtype=np.int64).argmin()
        kept.append(left[best])
        nearest[kind] = ways[best]
    return sorted(kept)


def choices(name: str, given: Any) -> list[Any]:
    """One value or several, as a list."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    values = list(islice(given, MAX_CHOICES + 1))
    if len(values) > MAX_CHOICES:
        raise InputError(f"{name} has over {MAX_CHOICES} numbers; give fewer")
    return values


def counts(name: str, given: Any) -> list[int]:
    """One whole number or several, each once. There are none for None."""
    if given is None:
        return []
    numbers = [whole_number(name, each, 1) for each in choices(name, given)]
    if not numbers:
        raise InputError(f"{name} is empty; give at least one number")
    return list(dict.fromkeys(numbers))


def _with_fewer_pivots(floor: Floor, count: int, kinds: Any) -> dict[str, Any]:
    """A pivot that has a kind keeps it. A shorter list is dealt to the pivots that are left."""
    if kinds is None:
        kinds = floor.pivot_kinds
    if isinstance(kinds, str) or not isinstance(kinds, Sequence) or len(kinds) != len(floor.pivots):
        return {"layout": with_pivots(floor, count)}
    kept = kept_pivots(floor, count, checked_pivot_kinds(kinds, len(kinds)))
    layout = Floor(floor.graph, floor.pivots[kept], floor.stations)
    return {"layout": layout, "pivot_kinds": [kinds[pivot] for pivot in kept]}


def _weights(popular: Any, agents: int) -> np.ndarray:
    """Agents start on stations at random, so the first of them are anywhere on the floor."""
    shares = choices("popular", popular)
    if len(shares) != 2 or not all(is_number(each) and 0 < each < 1 for each in shares):
        raise InputError(
            "popular must be two shares between 0 and 1, of the agents and of the requests that "
            f"they get, as in 0.2 and 0.8, not {brief(popular)}"
        )
    few = max(1, min(round(shares[0] * agents), agents - 1))
    return np.where(
        np.arange(agents) < few, shares[1] / few, (1 - shares[1]) / max(agents - few, 1)
    )


def _with_their_mix(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with weights in place of their requests, which the environment checks."""
    trial: dict[str, Any] = settings | {"observation": "graph"}
    PSMAPFEnv(**trial)
    mixed = dict(settings)
    if not len(requests := mixed.pop("requests")):
        raise InputError("requests is empty, so it has no mix of agents to size the floor for")
    called = [each[1] for each in requests]
    mixed["request_weights"] = np.bincount(called, minlength=mixed["num_agents"])
    kinds = Counter(each[2] if len(each) > 2 else None for each in requests)
    if None not in kinds and mixed.get("kind_weights") is None:
        mixed["kind_weights"] = dict(kinds)
    elif len(kinds) > 1 and mixed.get("kind_weights") is None:
        raise InputError("only some of the requests have a kind; give kind_weights= for the mix")
    return mixed
