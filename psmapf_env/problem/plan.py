"""A plan and its costs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.errors import InputError, whole_number
from psmapf_env.problem.arrays import indices, read_only
from psmapf_env.problem.display import Pictured
from psmapf_env.problem.documents import as_list, check_document, header, inside
from psmapf_env.problem.fields import plain_positions
from psmapf_env.problem.instance import Instance, as_instance, service_of
from psmapf_env.problem.kinds import Service, serves

_NEVER = np.iinfo(np.int32).max


class Moves(NamedTuple):
    """Agent ``agents[i]`` arrives at ``vertices[i]`` at ``times[i]``. int32, in order of time."""

    times: np.ndarray
    agents: np.ndarray
    vertices: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Pictured):
    """Where every agent is at every time. It need not be valid: ``validate`` says whether it is.

    Only moves are stored, so waiting takes no memory, and after its last move an agent waits for
    as long as it has to. The arrays that it keeps are read-only.
    """

    instance: Instance
    starts: np.ndarray
    moves: Moves

    def __post_init__(self) -> None:
        instance = as_instance(self.instance)
        agents = instance.num_agents
        vertices = instance.graph.num_vertices
        starts = indices("starts", self.starts, vertices)
        if len(starts) != agents:
            raise InputError(f"{agents} agents need {agents} starts, not {len(starts)}")
        if not isinstance(self.moves, tuple) or len(self.moves) != len(Moves._fields):
            raise InputError("moves must be times, agents and vertices; or use Plan.from_paths")
        moves = Moves(*map(indices, Moves._fields, self.moves, (_NEVER, agents, vertices)))
        if len(set(map(len, moves))) > 1 or (moves.times[1:] < moves.times[:-1]).any():
            raise InputError("times, agents and vertices must be equally long, in order of time")
        vars(self).update(instance=instance, starts=starts, moves=moves)

    @classmethod
    def from_paths(cls, instance: Instance, paths: np.ndarray) -> Plan:
        """From vertices, where ``paths[i, t]`` is agent ``i``'s at time ``t``."""
        instance = as_instance(instance)
        try:
            paths = np.asarray(paths)
        except ValueError:
            raise InputError("paths must be equally long; repeat each one's last vertex") from None
        if paths.ndim != 2 or len(paths) != instance.num_agents or paths.shape[1] == 0:
            raise InputError(
                f"paths must have the shape ({instance.num_agents}, steps + 1), not {paths.shape}"
            )
        count = instance.graph.num_vertices
        if paths.dtype.kind not in "iu" or paths.min() < 0 or paths.max() >= count:
            raise InputError(f"paths must hold vertex numbers from 0 to {count - 1}")
        steps, agents = np.nonzero((paths[:, 1:] != paths[:, :-1]).T)
        return cls(instance, paths[:, 0], Moves(steps + 1, agents, paths[agents, steps + 1]))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], instance: Instance) -> Plan:
        """From the ``psmapf-plan`` format. Costs are computed afresh, not read."""
        paths = listed_paths(data)
        instance = as_instance(instance)
        if fault := shape_fault(paths, instance):
            raise InputError(fault)
        vertices = np.empty((len(paths), len(paths[0])), np.int32)
        for agent, path in enumerate(paths):
            label = f"agent {agent}'s position at time {{}}"
            with inside("paths", agent):
                vertices[agent] = instance.graph.locate(path, label.format)
        return cls.from_paths(instance, vertices)

    def to_dict(self) -> dict[str, Any]:
        """The ``psmapf-plan`` format, ready for ``json.dump``."""
        return {
            **header("plan"),
            "paths": [plain_positions(self.instance.graph, path) for path in self.paths],
            "makespan": self.makespan,
            "flowtime": self.flowtime,
        }

    @property
    def makespan(self) -> int:
        """The largest time-at-station, which is the number of steps."""
        last_move = int(self.moves.times[-1]) if self.num_moves else 0
        if not self.instance.service_time:
            return last_move
        return max(last_move, int(self.time_at_pivot.max()))

    @property
    def flowtime(self) -> int:
        """The sum of the times-at-station."""
        return int(self.time_at_station.sum())

    @property
    def pivot_makespan(self) -> int:
        """The largest time-at-pivot of a tasked agent; 0 if none is tasked."""
        return int(self._service_times().max(initial=0))

    @property
    def pivot_flowtime(self) -> int:
        """The sum of the tasked agents' times-at-pivot."""
        return int(self._service_times().sum())

    def _service_times(self) -> np.ndarray:
        """In an invalid plan, an agent that visits no pivot counts as served at the end."""
        times = self.time_at_pivot[self.instance.tasked]
        return np.where(times < 0, self.makespan, times)

    @property
    def num_moves(self) -> int:
        return len(self.moves.times)

    @property
    def time_at_station(self) -> np.ndarray:
        """When each agent arrives for good: at its last move, or when its service ends."""
        return self._milestones[0]

    @property
    def time_at_pivot(self) -> np.ndarray:
        """When each tasked agent has been served at a pivot; -1 if it is untasked or never is."""
        return self._milestones[1]

    @cached_property
    def _milestones(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Those two, and the number of moves until the first solved configuration, or all."""
        instance = self.instance
        last, served, here = np.empty((3, len(self.starts)), np.int32)
        errands = service_of(instance), instance.tasked, instance.service_done
        _time_services(*errands, self.starts, self.moves, last, served, here)
        needed = self.num_moves
        if served[instance.tasked].min(initial=0) >= 0:
            needed = _moves_to_park(instance.is_station, self.starts, self.moves, served, here)
        return read_only(last), read_only(served), needed

    @property
    def paths(self) -> np.ndarray:
        """``(agents, makespan + 1)`` vertices, built anew on each use."""
        paths = np.empty((self.makespan + 1, len(self.starts)), np.int32)
        for time, configuration in enumerate(self.configurations()):
            paths[time] = configuration
        return np.ascontiguousarray(paths.T)

    def configurations(self) -> Iterator[np.ndarray]:
        """Every agent's vertex at time 0, 1, ... makespan, without building all the paths."""
        configuration = self.starts
        for time in range(self.makespan + 1):
            configuration = self.advance(configuration, time)
            yield configuration.copy()

    def advance(self, configuration: np.ndarray, time: int) -> np.ndarray:
        """The configuration at ``time``, given the one at ``time - 1``."""
        times, agents, vertices = self.moves
        first, last = times.searchsorted(np.array([time, time + 1], times.dtype))
        configuration = configuration.copy()
        configuration[agents[first:last]] = vertices[first:last]
        return configuration

    def until_solved(self) -> Plan:
        """This plan, cut off at its first solved configuration."""
        needed = self._milestones[2]
        if needed == self.num_moves:
            return self
        return Plan(self.instance, self.starts, Moves(*(column[:needed] for column in self.moves)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since pickling would make the arrays writable.
        return Plan, (self.instance, self.starts, self.moves)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plan):
            return NotImplemented
        mine, theirs = (np.lexsort((p.moves.agents, p.moves.times)) for p in (self, other))
        columns = zip(self.moves, other.moves, strict=True)
        return (
            self.instance == other.instance
            and np.array_equal(self.starts, other.starts)
            and all(np.array_equal(a[mine], b[theirs]) for a, b in columns)
        )

    def __hash__(self) -> int:
        return hash((self.instance, self.num_moves))

    def __repr__(self) -> str:
        return f"<Plan: makespan {self.makespan}, flowtime {self.flowtime}>"


@kernel
def _time_services(
    service: Service,
    tasked: np.ndarray,
    service_done: np.ndarray,
    starts: np.ndarray,
    moves: Moves,
    last: np.ndarray,
    served: np.ndarray,
    here: np.ndarray,
) -> None:
    """Fill in the times at station and at pivot. Meanwhile ``last`` is when each came ``here``."""
    for agent in range(len(starts)):
        here[agent] = starts[agent]
        last[agent] = -service_done[agent]
        served[agent] = -1
    for move in range(len(moves.times)):
        agent = moves.agents[move]
        if tasked[agent] and served[agent] < 0 and serves(service, agent, here[agent]):
            due = last[agent] + service.steps[here[agent]]
            if due < moves.times[move]:
                served[agent] = due
        here[agent] = moves.vertices[move]
        last[agent] = moves.times[move]
    for agent in range(len(starts)):
        if tasked[agent] and served[agent] < 0 and serves(service, agent, here[agent]):
            served[agent] = last[agent] + service.steps[here[agent]]
        last[agent] = max(last[agent], served[agent], 0)


@kernel
def _moves_to_park(
    is_station: np.ndarray, starts: np.ndarray, moves: Moves, served: np.ndarray, here: np.ndarray
) -> int:
    """How many moves are made until all agents stand on stations, with every service over."""
    astray = now = 0
    for agent in range(len(starts)):
        here[agent] = starts[agent]
        now = max(now, served[agent])
        if not is_station[starts[agent]]:
            astray += 1
    for move in range(len(moves.times)):
        if astray == 0 and moves.times[move] > now:
            return move
        agent = moves.agents[move]
        astray += int(is_station[here[agent]]) - int(is_station[moves.vertices[move]])
        here[agent] = moves.vertices[move]
        now = max(now, moves.times[move])
    return len(moves.times)


def listed_paths(data: Mapping[str, Any]) -> list[list[Any]]:
    """The paths of a plan's dict, as lists of positions that are yet to be checked."""
    check_document(data, "plan", ("paths",), ("makespan", "flowtime"))
    for cost in ("makespan", "flowtime"):
        with inside(cost):
            whole_number(repr(cost), data.get(cost, 0))
    paths = enumerate(as_list("paths", data["paths"]))
    return [as_list(f"agent {agent}'s path", path, "paths", agent) for agent, path in paths]


def shape_fault(paths: list[list[Any]], instance: Instance) -> str | None:
    """What keeps ``paths`` from being one equally long path for each agent, if anything does."""
    if len(paths) != instance.num_agents:
        return f"the plan has {len(paths)} paths, but the instance has {instance.num_agents} agents"
    for agent, path in enumerate(paths):
        if not path:
            return f"agent {agent}'s path is empty; it must start with the agent's origin"
        if len(path) != len(paths[0]):
            return (
                f"agent {agent}'s path has {len(path)} positions, but agent 0's has "
                f"{len(paths[0])}; repeat the last position to make them equally long"
            )
    return None
