"""The floors and fleets that a study compares."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from planners.evaluation.quantities import is_number
from planners.evaluation.tables import counted
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.layouts import parse_layout
from psmapf_env.problem.distances import distance_table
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
    """The keywords of its environment, but for the rate."""

    @property
    def name(self) -> str:
        return design_name(self)


def design_name(design: Any) -> str:
    """Of a design, or of a row of results."""
    return f"{counted(design.pivots, 'pivot')} and {counted(design.agents, 'agent')}"


def designs(
    layout: Any, pivots: Any, agents: Any, popular: Any, settings: Mapping[str, Any]
) -> list[Design]:
    """One for each number of pivots with each number of agents. Each is tried out at once."""
    floor = parse_layout(layout)
    own_pivots, stations = (len(getattr(floor, key, ())) for key in ("pivots", "stations"))
    if agents is None and not stations:
        raise InputError("this floor has no stations of its own, so say how many agents=")
    if pivots is None and not own_pivots:
        raise InputError("this floor has no pivots of its own, so say how many pivots=")
    found = []
    for count in _counts("pivots", pivots, own_pivots):
        marks: dict[str, Any] = {"layout": layout, "num_pivots": count}
        if isinstance(floor, Floor) and own_pivots:
            marks = {"layout": with_pivots(floor, count)}
        for fleet in _counts("agents", agents, max(1, int(USUAL_FILL * stations))):
            chosen: dict[str, Any] = {**AT_REST, **settings, **marks, "num_agents": fleet}
            check_size("agents", fleet, MAX_AGENTS)
            if popular is not None:
                chosen["request_weights"] = _weights(popular, fleet)
            trial: dict[str, Any] = {"request_rate": 1, "observation": "graph"}
            PSMAPFEnv(**chosen | trial)
            found.append(Design(count, fleet, chosen))
    return found


def with_pivots(floor: Floor, count: int) -> Floor:
    """The floor with only so many of its pivots.

    They are chosen one at a time. Each is the one that most shortens the mean way from a station
    to its nearest pivot, so they spread over the floor.
    """
    if count > len(floor.pivots):
        raise InputError(f"the floor has only {len(floor.pivots)} pivots, not {count}")
    if count == len(floor.pivots):
        return floor
    steps = distance_table(
        floor.graph, floor.pivots, floor.stations if len(floor.stations) else None
    )
    nearest = steps.max(axis=0)
    left = list(range(len(steps)))
    for _ in range(count):
        best = left.pop(np.minimum(steps[left], nearest).sum(axis=1, dtype=np.int64).argmin())
        nearest = np.minimum(nearest, steps[best])
    return Floor(floor.graph, np.delete(floor.pivots, left), floor.stations)


def choices(name: str, given: Any) -> list[Any]:
    """One value or several, as a list."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    values = list(islice(given, MAX_CHOICES + 1))
    if len(values) > MAX_CHOICES:
        raise InputError(f"{name} has over {MAX_CHOICES} numbers; give fewer")
    return values


def _counts(name: str, given: Any, usual: int) -> list[int]:
    if given is None:
        return [usual]
    counts = [whole_number(name, each, 1) for each in choices(name, given)]
    if not counts:
        raise InputError(f"{name} is empty; give at least one number")
    return list(dict.fromkeys(counts))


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
