"""The judge of plans. It shares no code with the step or with any planner."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.plan import Plan, listed_paths, shape_fault
from psmapf_env.problem.positions import is_cell
from psmapf_env.problem.quick_check import is_plainly_valid


@dataclass(frozen=True)
class Violation:
    """One broken rule: who broke it, when and where.

    ``kind`` is one of shape, position, origin, jump, vertex, swap, following, pivot, station and
    cost.
    """

    kind: str
    message: str
    agents: tuple[int, ...] = ()
    time: int | None = None
    positions: tuple[Position, ...] = ()

    def __str__(self) -> str:
        return self.message


def validate(
    instance: Instance | Mapping[str, Any], plan: Plan | Mapping[str, Any]
) -> list[Violation]:
    """Every rule that a plan, or a plan's dict, breaks, earliest first. Empty if it is valid."""
    instance = as_instance(instance)
    if not isinstance(plan, Plan):
        return _validate_dict(instance, plan)
    if plan.instance.graph != instance.graph or len(plan.starts) != instance.num_agents:
        return _validate_dict(instance, plan.to_dict())
    if plan.instance is not instance:  # its length depends on the service time
        plan = Plan(instance, plan.starts, plan.moves)
    if is_plainly_valid(instance, plan):
        return []
    stays = _stays(plan)
    checks = (_wrong_origins, _jumps, _shared_vertices, _swaps, _followers, _unserved, _unparked)
    found = [violation for check in checks for violation in check(instance, stays)]
    return sorted(found, key=lambda violation: (violation.time, violation.agents))


def _validate_dict(instance: Instance, data: Mapping[str, Any]) -> list[Violation]:
    paths = listed_paths(data)
    if fault := shape_fault(paths, instance):
        return [Violation("shape", fault)]
    try:
        plan = Plan.from_dict(data, instance)
    except InputError:
        return list(_off_the_map(instance, paths))
    if found := validate(instance, plan):
        return found
    if (last := len(paths[0]) - 1) < plan.makespan:
        late = np.flatnonzero(plan.time_at_pivot > last).tolist()
        text = "at time {}, the paths end before agent {}'s service does"
        return [Violation("pivot", text.format(last, agent), (agent,), last) for agent in late]
    return [
        Violation("cost", f"the plan claims {cost} {data[cost]}, but its paths have {actual}")
        for cost, actual in (("makespan", plan.makespan), ("flowtime", plan.flowtime))
        if data.get(cost, actual) != actual
    ]


def _off_the_map(instance: Instance, paths: list[list[Any]]) -> Iterator[Violation]:
    for time in range(len(paths[0])):
        for agent, path in enumerate(paths):
            try:
                instance.graph.vertex(path[time], f"at time {time}, agent {agent}'s position")
            except InputError as error:
                place = tuple(path[time]) if is_cell(path[time]) else path[time]
                yield Violation("position", str(error), (agent,), time, (place,))


class _Stays(NamedTuple):
    """``agent`` is on ``vertex`` from ``start`` to ``end``, both included. By agent, then time."""

    agent: np.ndarray
    vertex: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def steps(self) -> np.ndarray:
        """The stays that are followed by another of the same agent."""
        return np.flatnonzero(self.agent[1:] == self.agent[:-1])

    def final(self) -> np.ndarray:
        """Each agent's last vertex."""
        return self.vertex[np.append(self.agent[1:] != self.agent[:-1], True)]


def _stays(plan: Plan) -> _Stays:
    count = len(plan.starts)
    agent = np.concatenate([np.arange(count, dtype=np.int32), plan.moves.agents])
    vertex = np.concatenate([plan.starts, plan.moves.vertices])
    start = np.concatenate([np.zeros(count, np.int32), plan.moves.times])
    order = np.argsort(agent, kind="stable")
    agent, vertex, start = (column[order] for column in (agent, vertex, start))
    end = np.roll(start, -1) - 1
    end[agent != np.roll(agent, -1)] = end[-1] = plan.makespan
    return _Stays(agent, vertex, start, end)


def _report(
    instance: Instance, kind: str, text: str, agents: list[int], time: int, vertices: list[int]
) -> Violation:
    """``text`` has a ``{}`` for each agent, and then one for each vertex."""
    positions = tuple(instance.graph.positions(vertices))
    message = f"at time {time}, " + text.format(*agents, *map(brief, positions))
    return Violation(kind, message, tuple(map(int, agents)), int(time), positions)


def _wrong_origins(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    first = stays.vertex[stays.agent.searchsorted(np.arange(instance.num_agents, dtype=np.int32))]
    for agent in np.flatnonzero(first != instance.origins).tolist():
        places = [first[agent], instance.origins[agent]]
        yield _report(
            instance, "origin", "agent {} is at {}, not its origin {}", [agent], 0, places
        )


def _edge_keys(instance: Instance, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.minimum(u, v).astype(np.int64) * instance.graph.num_vertices + np.maximum(u, v)


def _jumps(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    steps = stays.steps()
    edges = np.sort(np.append(_edge_keys(instance, *instance.graph.edges.T), -1))
    taken = _edge_keys(instance, stays.vertex[steps], stays.vertex[steps + 1])
    no_edge = edges[edges.searchsorted(taken, side="right") - 1] != taken
    too_soon = stays.start[steps + 1] <= stays.start[steps]
    for i in steps[no_edge | too_soon]:
        text = "agent {} jumps from {} to {}, which is not one step"
        places = [stays.vertex[i], stays.vertex[i + 1]]
        yield _report(instance, "jump", text, [stays.agent[i]], stays.start[i + 1], places)


def _shared_vertices(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    # Lay the vertices' timelines end to end: a stay conflicts if it starts before all earlier
    # ones have ended.
    base = stays.vertex.astype(np.int64) * (int(stays.end.max()) + 1)
    order = np.argsort(base + stays.start)
    latest_end = np.maximum.accumulate((base + stays.end)[order])
    for rank in np.flatnonzero((base + stays.start)[order][1:] <= latest_end[:-1]):
        late = order[rank + 1]
        early = order[latest_end.searchsorted(latest_end[rank])]
        agents = sorted(stays.agent[[early, late]].tolist())
        text = "agents {} and {} are both at {}"
        yield _report(instance, "vertex", text, agents, stays.start[late], [stays.vertex[late]])


def _swaps(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    steps = stays.steps()
    edge = _edge_keys(instance, stays.vertex[steps], stays.vertex[steps + 1])
    order = np.lexsort((stays.start[steps + 1], edge))
    steps = steps[order]
    edge = edge[order]
    time = stays.start[steps + 1]
    source = stays.vertex[steps]
    opposed = (edge[1:] == edge[:-1]) & (time[1:] == time[:-1]) & (source[1:] != source[:-1])
    for rank in np.flatnonzero(opposed):
        pair = steps[rank : rank + 2]
        agents = stays.agent[pair].tolist()
        places = stays.vertex[pair].tolist()
        yield _report(
            instance, "swap", "agents {} and {} swap {} and {}", agents, time[rank], places
        )


def _followers(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    if instance.following:
        return
    order = np.lexsort((stays.start, stays.vertex))
    for ahead, behind in itertools.pairwise(order.tolist()):
        vertex = stays.vertex[behind]
        time = stays.start[behind]
        agents = [stays.agent[behind], stays.agent[ahead]]
        if stays.vertex[ahead] == vertex and stays.end[ahead] + 1 == time and len(set(agents)) > 1:
            text = "agent {} follows agent {} into {}, which was not empty before the step"
            yield _report(instance, "following", text, agents, time, [vertex])


def _unserved(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    times = instance.service_time
    kinds = instance.pivot_kinds or [""] * len(instance.pivots)
    kind_at = dict(zip(instance.pivots.tolist(), kinds, strict=True))
    stood = stays.end - stays.start + (stays.start == 0) * instance.service_done[stays.agent]
    unserved = instance.tasked.copy()
    for stay in np.flatnonzero(np.isin(stays.vertex, instance.pivots)).tolist():
        kind = kind_at[stays.vertex[stay]]
        needed = times if isinstance(times, int) else times[kind]
        if instance.kinds[stays.agent[stay]] in (None, kind) and stood[stay] >= needed:
            unserved[stays.agent[stay]] = False
    final = stays.final()
    for agent in np.flatnonzero(unserved).tolist():
        errand = _errand(instance, agent).replace("{", "{{").replace("}", "}}")
        text = "tasked agent {} ends at {} without having " + errand
        yield _report(instance, "pivot", text, [agent], stays.end[-1], [final[agent]])


def _errand(instance: Instance, agent: int) -> str:
    kind = instance.kinds[agent]
    pivot = "a pivot" if kind is None else f"a pivot of kind {brief(kind)}"
    steps = instance.service_time
    if not isinstance(steps, int):
        if kind is None:
            return "stayed on a pivot for its service time"
        steps = steps[kind]
    return f"stayed on {pivot} for the service time of {steps}" if steps else f"visited {pivot}"


def _unparked(instance: Instance, stays: _Stays) -> Iterator[Violation]:
    final = stays.final()
    for agent in np.flatnonzero(~np.isin(final, instance.stations)).tolist():
        text = "agent {} ends at {}, which is not a station"
        yield _report(instance, "station", text, [agent], stays.end[-1], [final[agent]])
