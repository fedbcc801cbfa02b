"""A problem to solve: a graph, its pivots and stations, and a fleet."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.problem.arrays import integers, read_only
from psmapf_env.problem.display import Pictured
from psmapf_env.problem.distances import distances_from, has_clear_path
from psmapf_env.problem.documents import (
    ItemError,
    as_list,
    check_document,
    check_keys,
    header,
    inside,
)
from psmapf_env.problem.graph import Graph, Position, check_graph, check_networkx
from psmapf_env.problem.limits import MAX_AGENTS, check_size
from psmapf_env.problem.positions import node_names
from psmapf_env.problem.rules import RULES, checked_following, checked_service_time

if TYPE_CHECKING:
    import networkx as nx

_NOT_BEGUN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Pictured):
    """Tasked agents must each visit any pivot; then every agent parks on a station of its own.

    The fields are read-only arrays of vertices, which ``graph.positions`` turns into cells or
    names. To start from cells or names, use ``from_grid``, ``from_networkx`` or ``from_dict``.
    """

    graph: Graph
    origins: np.ndarray
    tasked: np.ndarray
    pivots: np.ndarray
    stations: np.ndarray
    _: KW_ONLY
    service_time: int = 0
    """A tasked agent is served once it has stood on one pivot at this many times and one more."""
    following: bool = True
    """Whether an agent may enter a vertex in the step in which another leaves it."""
    service_done: np.ndarray = _NOT_BEGUN
    """For each agent, the steps of its service that it has stood out before time 0."""

    def __post_init__(self) -> None:
        check_graph(self.graph)
        for field in ("origins", "pivots", "stations"):
            object.__setattr__(
                self, field, checked_vertices(field, getattr(self, field), self.graph)
            )
        object.__setattr__(self, "tasked", _flags(self.tasked, self.num_agents))
        check_size("agents", self.num_agents, MAX_AGENTS)
        if self.num_agents == 0:
            raise InputError("the instance has no agents; add at least one")
        if len(self.stations) < self.num_agents:
            raise InputError(
                f"{self.num_agents} agents need a station each, but there are only "
                f"{len(self.stations)}; add stations or remove agents"
            )
        if len(self.pivots) == 0 and self.tasked.any():
            raise InputError(
                f"agent {self.tasked.argmax()} is tasked, but there is no pivot; "
                "add a pivot or make the agents untasked"
            )
        with inside("service_time"):
            vars(self)["service_time"] = checked_service_time(self.service_time)
        with inside("following"):
            vars(self)["following"] = checked_following(self.following)
        vars(self)["service_done"] = _checked_service_done(self)

    @classmethod
    def from_positions(
        cls,
        graph: Graph,
        *,
        origins: Iterable[Position],
        tasked: Iterable[bool],
        pivots: Iterable[Position],
        stations: Iterable[Position],
        service_time: int = 0,
        following: bool = True,
        service_done: Any = None,
    ) -> Instance:
        """From cells or vertex names, with one origin and one ``tasked`` flag for each agent."""
        return cls(
            graph,
            locate(graph, "origins", origins),
            _flags(tasked),
            locate(graph, "pivots", pivots),
            locate(graph, "stations", stations),
            service_time=service_time,
            following=following,
            service_done=service_done,
        )

    @classmethod
    def from_grid(cls, grid: Sequence[str] | np.ndarray, **positions: Any) -> Instance:
        """From a grid, as for ``Graph.from_grid``, and the keywords of ``from_positions``."""
        check_keys(positions, "the call of from_grid", _FIELDS, _OPTIONAL)
        return cls.from_positions(Graph.from_grid(grid), **positions)

    @classmethod
    def from_networkx(cls, graph: nx.Graph, **nodes: Any) -> Instance:
        """From a networkx graph and the keywords of ``from_positions``, given as its nodes.

        A keyword that is left out is read from ``graph.graph``, where ``to_networkx`` puts it.
        """
        check_networkx(graph)
        fields = {key: graph.graph[key] for key in _FIELDS + _OPTIONAL if key in graph.graph}
        fields |= nodes
        check_keys(fields, "the call of from_networkx", _FIELDS, _OPTIONAL)
        floor = Graph.from_networkx(graph)
        if floor.grid is None:
            names = node_names(graph)
            for key in ("origins", "pivots", "stations"):
                listed = as_list(key, fields[key])
                fields[key] = [names[node] if node in graph else node for node in listed]
        return cls.from_positions(floor, **fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Instance:
        """From the ``psmapf-instance`` format."""
        optional = ("grid", "vertices", "edges", *RULES)
        check_document(data, "instance", ("pivots", "stations", "agents"), optional)
        origins, tasked = listed_agents(data["agents"])
        return cls.from_positions(
            Graph.from_dict(data),
            origins=origins,
            tasked=tasked,
            pivots=data["pivots"],
            stations=data["stations"],
            service_done=listed_service_done(data["agents"]),
            **{key: data[key] for key in RULES if key in data},
        )

    def to_dict(self) -> dict[str, Any]:
        """The ``psmapf-instance`` format, ready for ``json.dump``.

        Other rules than the paper's make it version 2, which a reader without them refuses.
        """
        pairs = zip(plain_positions(self.graph, self.origins), self.tasked.tolist(), strict=True)
        agents = [{"origin": origin, "tasked": tasked} for origin, tasked in pairs]
        for agent in self.service_done.nonzero()[0]:
            agents[agent]["service_done"] = self.service_done.item(agent)
        return {
            **header("instance", 2 if self.rules else 1),
            **self.graph.to_dict(),
            "pivots": plain_positions(self.graph, self.pivots),
            "stations": plain_positions(self.graph, self.stations),
            "agents": agents,
            **self.rules,
        }

    def to_networkx(self) -> nx.Graph:
        """The graph, with origins, tasked, pivots, stations and any rules in its ``graph``."""
        graph = self.graph.to_networkx()
        for key in ("origins", "pivots", "stations"):
            graph.graph[key] = self.graph.positions(getattr(self, key))
        graph.graph["tasked"] = self.tasked.tolist()
        graph.graph |= self.rules
        if self.service_done.any():
            graph.graph["service_done"] = self.service_done.tolist()
        return graph

    def with_rules(
        self, *, service_time: int | None = None, following: bool | None = None
    ) -> Instance:
        """This instance under other rules. One that is left out stays as it is.

        A service that is under way goes on, and ends no sooner than the next step.
        """
        steps = self.service_time if service_time is None else checked_service_time(service_time)
        follows = self.following if following is None else checked_following(following)
        if (steps, follows) == (self.service_time, self.following):
            return self
        done = np.minimum(self.service_done, max(steps - 1, 0))
        return replace(self, service_time=steps, following=follows, service_done=done)

    @property
    def rules(self) -> dict[str, Any]:
        """``service_time`` and ``following`` by name, or nothing if both are the paper's."""
        if self.following and not self.service_time:
            return {}
        return {"service_time": self.service_time, "following": self.following}

    @property
    def num_agents(self) -> int:
        return len(self.origins)

    @cached_property
    def is_pivot(self) -> np.ndarray:
        return self._mask(self.pivots)

    @cached_property
    def is_station(self) -> np.ndarray:
        return self._mask(self.stations)

    @cached_property
    def pending(self) -> np.ndarray:
        """Which tasked agents are yet to be served at time 0.

        With no service time, those that start on a pivot are served at once.
        """
        if self.service_time:
            return self.tasked
        return read_only(self.tasked & ~self.is_pivot[self.origins])

    @cached_property
    def pivot_distance(self) -> np.ndarray:
        """Steps from each vertex to the nearest pivot."""
        return read_only(distances_from(self.graph, self.pivots))

    @cached_property
    def station_distance(self) -> np.ndarray:
        """Steps from each vertex to the nearest station."""
        return read_only(distances_from(self.graph, self.stations))

    @cached_property
    def well_formed(self) -> bool:
        """Whether every tasked agent has a path to a pivot with no other origin on it."""
        return bool(has_clear_path(self.graph, self.origins, self.pivots)[self.tasked].all())

    @property
    def solved(self) -> bool:
        """Whether there is nothing to do: nobody is pending and everybody is on a station."""
        return bool(self.is_station[self.origins].all() and not self.pending.any())

    def _mask(self, vertices: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.graph.num_vertices, bool)
        mask[vertices] = True
        return read_only(mask)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since pickling would make the arrays writable.
        optional = {key: getattr(self, key) for key in _OPTIONAL}
        return partial(Instance, **optional), (self.graph, *(getattr(self, k) for k in _FIELDS))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return self.graph == other.graph and all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in _FIELDS + _OPTIONAL
        )

    def __hash__(self) -> int:
        return hash((self.graph, self.origins.tobytes()))

    def __repr__(self) -> str:
        rules = f", service time {self.service_time}" if self.service_time else ""
        rules += "" if self.following else ", no following"
        return (
            f"<Instance: {self.num_agents} agents, {self.tasked.sum()} tasked, "
            f"{len(self.pivots)} pivots, {len(self.stations)} stations on {self.graph!r}{rules}>"
        )


_FIELDS = ("origins", "tasked", "pivots", "stations")
_OPTIONAL = (*RULES, "service_done")
_LABELS = {"origins": "agent {}'s origin", "pivots": "pivot {}", "stations": "station {}"}


def as_instance(value: Instance | Mapping[str, Any]) -> Instance:
    """An instance from itself or from its dict."""
    if isinstance(value, Instance):
        return value
    if isinstance(value, Mapping):
        return Instance.from_dict(value)
    raise InputError(
        f"expected an Instance or its dict, not {brief(value)}; "
        "scenarios.load(...) reads one from a file or a bundled name"
    )


def listed_agents(agents: Any) -> tuple[list[Any], np.ndarray]:
    """The origins, yet to be checked, and the ``tasked`` flags of a dict's agents."""
    agents = as_list("agents", agents)
    check_size("agents", len(agents), MAX_AGENTS)
    for number, agent in enumerate(agents):
        at = "agents", number
        check_keys(agent, f"agent {number}", ("origin", "tasked"), ["service_done"], *at)
    return [agent["origin"] for agent in agents], _flags([agent["tasked"] for agent in agents])


def listed_service_done(agents: Any) -> list[int]:
    done = []
    for number, agent in enumerate(agents):
        if steps := agent.get("service_done", 0):
            with inside("agents", number, "service_done"):
                whole_number(f"agent {number}'s 'service_done'", steps)
        done.append(steps)
    return done


def _checked_service_done(instance: Instance) -> np.ndarray:
    agents = instance.num_agents
    if instance.service_done is None:
        return read_only(np.zeros(agents, np.int32))
    done = integers("service_done", instance.service_done)
    if len(done) != agents:
        raise InputError(f"{agents} agents need {agents} values of service_done, not {len(done)}")
    for agent in done.nonzero()[0].tolist():
        if not instance.tasked[agent] or not instance.is_pivot[instance.origins[agent]]:
            fault = "only a tasked agent on a pivot can be in service"
        elif not 0 < done[agent] < instance.service_time:
            fault = f"it must be from 0 to under the service_time of {instance.service_time}"
        else:
            continue
        message = f"agent {agent}'s 'service_done' is {done[agent]}, but {fault}"
        raise ItemError(message, "agents", agent, "service_done")
    return read_only(done.astype(np.int32))


def locate(graph: Graph, field: str, positions: Any) -> np.ndarray:
    """The vertices of the origins, the pivots or the stations, all different."""
    check_graph(graph)
    listed = as_list(field, positions)
    try:
        vertices = graph.locate(listed, _LABELS[field].format)
    except ItemError as error:
        raise ItemError(str(error), *_keys(field, *error.keys)) from None
    return checked_vertices(field, vertices, graph)


def _keys(field: str, number: int) -> tuple[Any, ...]:
    """Where an origin, a pivot or a station is in the dict."""
    return ("agents", number, "origin") if field == "origins" else (field, number)


def plain_positions(graph: Graph, vertices: np.ndarray) -> list[Any]:
    """Positions as JSON has them: a cell is a list."""
    if graph.grid is not None:
        return graph.grid.cells[vertices].tolist()
    return graph.positions(vertices.tolist())


def checked_vertices(field: str, values: Any, graph: Graph) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{field} must be vertex numbers; Instance.from_positions takes positions")
    listed = array.tolist()
    if listed and not 0 <= min(listed) <= max(listed) < graph.num_vertices:
        raise InputError(f"{field} must be vertex numbers from 0 to {graph.num_vertices - 1}")
    if len(set(listed)) < len(listed):
        first: dict[int, int] = {}
        again = next(i for i, vertex in enumerate(listed) if first.setdefault(vertex, i) != i)
        items = "agents" if field == "origins" else field
        raise ItemError(
            f"{items} {first[listed[again]]} and {again} are both at "
            f"{brief(graph.position(listed[again]))}; move or remove one",
            *_keys(field, again),
        )
    return read_only(array.astype(np.int32))


def _flags(tasked: Any, count: int | None = None) -> np.ndarray:
    if not (isinstance(tasked, np.ndarray) and tasked.dtype == bool and tasked.ndim == 1):
        tasked = as_list("tasked", tasked)
        for agent, flag in enumerate(tasked):
            if not isinstance(flag, bool | np.bool_):
                message = (
                    f"agent {agent}'s 'tasked' is {brief(flag)}; write true or false, unquoted"
                )
                raise ItemError(message, "agents", agent, "tasked")
    if count is not None and len(tasked) != count:
        raise InputError(f"{count} agents need {count} 'tasked' flags, not {len(tasked)}")
    return read_only(np.array(tasked, bool))
