"""A problem to solve: a graph, its pivots and stations, and a fleet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.arrays import all_read_only, integers, read_only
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
from psmapf_env.problem.fields import (
    checked_flags,
    checked_vertices,
    listed_agents,
    listed_service_done,
    locate,
    plain_positions,
)
from psmapf_env.problem.graph import Graph, Position, check_graph, check_networkx
from psmapf_env.problem.kinds import (
    ANY_KIND,
    Service,
    checked_kinds,
    checked_pivot_kinds,
    kind_numbers,
    names_of,
    serves,
)
from psmapf_env.problem.limits import MAX_AGENTS, check_size
from psmapf_env.problem.positions import node_names
from psmapf_env.problem.rules import RULES, ServiceTime, checked_following, service_time_for

if TYPE_CHECKING:
    import networkx as nx

_NOT_GIVEN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Pictured):
    """Tasked agents must each visit a pivot; then every agent parks on a station of its own.

    The fields are read-only arrays of vertices, which ``graph.positions`` turns into cells or
    names. To start from cells or names, use ``from_grid``, ``from_networkx`` or ``from_dict``.
    """

    graph: Graph
    origins: np.ndarray
    tasked: np.ndarray
    pivots: np.ndarray
    stations: np.ndarray
    _: KW_ONLY
    service_time: ServiceTime = 0
    """The steps that a tasked agent must stay on a pivot, or those for each kind of pivot."""
    following: bool = True
    """Whether an agent may enter a vertex in the step in which another leaves it."""
    service_done: np.ndarray = _NOT_GIVEN
    """For each agent, the steps of its service that it has stood out before time 0."""
    pivot_kinds: tuple[str, ...] | None = None
    """The kind of each pivot, or None if any pivot will do for everybody."""
    kinds: tuple[str | None, ...] = _NOT_GIVEN
    """For each agent, the kind of pivot that it must visit if tasked, or None if any will do."""

    def __post_init__(self) -> None:
        check_graph(self.graph)
        for field in ("origins", "pivots", "stations"):
            vars(self)[field] = checked_vertices(field, getattr(self, field), self.graph)
        vars(self)["tasked"] = checked_flags(self.tasked, self.num_agents)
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
        vars(self)["pivot_kinds"] = checked_pivot_kinds(self.pivot_kinds, len(self.pivots))
        vars(self)["kinds"] = checked_kinds(self.kinds, self.num_agents, self.kind_names)
        with inside("service_time"):
            vars(self)["service_time"] = service_time_for(self.service_time, self.kind_names)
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
        service_time: ServiceTime = 0,
        following: bool = True,
        service_done: Any = None,
        pivot_kinds: Any = None,
        kinds: Any = None,
    ) -> Instance:
        """From cells or vertex names, with one origin and one ``tasked`` flag for each agent."""
        return cls(
            graph,
            locate(graph, "origins", origins),
            checked_flags(tasked),
            locate(graph, "pivots", pivots),
            locate(graph, "stations", stations),
            service_time=service_time,
            following=following,
            service_done=service_done,
            pivot_kinds=pivot_kinds,
            kinds=kinds,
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
        optional = ("grid", "vertices", "edges", "pivot_kinds", *RULES)
        check_document(data, "instance", ("pivots", "stations", "agents"), optional)
        origins, tasked = listed_agents(data["agents"])
        return cls.from_positions(
            Graph.from_dict(data),
            origins=origins,
            tasked=tasked,
            pivots=data["pivots"],
            stations=data["stations"],
            service_done=listed_service_done(data["agents"]),
            pivot_kinds=data.get("pivot_kinds"),
            kinds=[agent.get("kind") for agent in data["agents"]],
            **{key: data[key] for key in RULES if key in data},
        )

    def to_dict(self) -> dict[str, Any]:
        """The ``psmapf-instance`` format, ready for ``json.dump``.

        Other rules than the paper's make it version 2, and kinds version 3, so that a reader
        without them refuses it.
        """
        pairs = zip(plain_positions(self.graph, self.origins), self.tasked.tolist(), strict=True)
        agents = [{"origin": origin, "tasked": tasked} for origin, tasked in pairs]
        for agent in self.service_done.nonzero()[0]:
            agents[agent]["service_done"] = self.service_done.item(agent)
        for entry, kind in zip(agents, self.kinds, strict=True):
            if kind is not None:
                entry["kind"] = kind
        kinds = {"pivot_kinds": list(self.pivot_kinds)} if self.pivot_kinds else {}
        return {
            **header("instance", 3 if kinds else 2 if self.rules else 1),
            **self.graph.to_dict(),
            "pivots": plain_positions(self.graph, self.pivots),
            **kinds,
            "stations": plain_positions(self.graph, self.stations),
            "agents": agents,
            **self.rules,
        }

    def to_networkx(self) -> nx.Graph:
        """The graph, with origins, tasked, pivots, stations, rules and kinds in its ``graph``."""
        graph = self.graph.to_networkx()
        for key in ("origins", "pivots", "stations"):
            graph.graph[key] = self.graph.positions(getattr(self, key))
        graph.graph["tasked"] = self.tasked.tolist()
        graph.graph |= self.rules
        if self.service_done.any():
            graph.graph["service_done"] = self.service_done.tolist()
        if self.pivot_kinds:
            graph.graph |= {"pivot_kinds": list(self.pivot_kinds), "kinds": list(self.kinds)}
        return graph

    def with_rules(
        self, *, service_time: ServiceTime | None = None, following: bool | None = None
    ) -> Instance:
        """This instance under other rules. One that is left out stays as it is.

        A service that is under way goes on, and ends no sooner than the next step.
        """
        times = self.service_time
        if service_time is not None:
            times = service_time_for(service_time, self.kind_names)
        follows = self.following if following is None else checked_following(following)
        if (times, follows) == (self.service_time, self.following):
            return self
        ruled = replace(self, service_time=times, following=follows, service_done=_NOT_GIVEN)
        most = np.maximum(ruled._service.steps[self.origins] - 1, 0)
        return replace(ruled, service_done=np.minimum(self.service_done, most))

    @property
    def rules(self) -> dict[str, Any]:
        """``service_time`` and ``following`` by name, or nothing if both are the paper's."""
        if self.following and not self.service_time:
            return {}
        return {"service_time": copy(self.service_time), "following": self.following}

    @property
    def num_agents(self) -> int:
        return len(self.origins)

    @cached_property
    def kind_names(self) -> tuple[str, ...]:
        """Each kind of pivot once, in the order in which ``pivot_kinds`` first has them."""
        return names_of(self.pivot_kinds)

    @cached_property
    def is_pivot(self) -> np.ndarray:
        return self._mask(self.pivots)

    @cached_property
    def is_station(self) -> np.ndarray:
        return self._mask(self.stations)

    @cached_property
    def pending(self) -> np.ndarray:
        """Which tasked agents are yet to be served at time 0.

        One that starts on a pivot that serves it, and has no service time, is served at once.
        """
        on_pivot = serves(self._service, np.arange(self.num_agents), self.origins)
        return read_only(self.tasked & ~(on_pivot & (self._service.steps[self.origins] == 0)))

    @cached_property
    def pivot_distance(self) -> np.ndarray:
        """Steps from each vertex to the nearest pivot, of whatever kind."""
        return read_only(distances_from(self.graph, self.pivots))

    @cached_property
    def station_distance(self) -> np.ndarray:
        """Steps from each vertex to the nearest station."""
        return read_only(distances_from(self.graph, self.stations))

    @cached_property
    def well_formed(self) -> bool:
        """Whether every tasked agent has a path with no other origin to a pivot that serves it."""
        return all(
            has_clear_path(self.graph, self.origins, pivots)[agents].all()
            for _, agents, pivots in errands_by_kind(self)
        )

    @property
    def solved(self) -> bool:
        """Whether there is nothing to do: nobody is pending and everybody is on a station."""
        return bool(self.is_station[self.origins].all() and not self.pending.any())

    @cached_property
    def _service(self) -> Service:
        kind = np.full(self.graph.num_vertices, ANY_KIND, np.int16)
        wanted = np.full(self.num_agents, ANY_KIND, np.int16)
        if self.pivot_kinds:
            kind[self.pivots] = kind_numbers(self.pivot_kinds, self.kind_names)
            wanted[self.tasked] = kind_numbers(self.kinds, self.kind_names)[self.tasked]
        steps = np.zeros(self.graph.num_vertices, np.int32)
        times = self.service_time
        if isinstance(times, int):
            steps[self.pivots] = times
        else:
            steps[self.pivots] = [times[name] for name in self.pivot_kinds or ()]
        return all_read_only(Service(self.is_pivot, kind, steps, wanted))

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
        arrays = (*_FIELDS, "service_done")
        values = ("graph", "rules", "pivot_kinds", "kinds")
        if any(getattr(self, key) != getattr(other, key) for key in values):
            return False
        return all(np.array_equal(getattr(self, key), getattr(other, key)) for key in arrays)

    def __hash__(self) -> int:
        return hash((self.graph, self.origins.tobytes()))

    def __repr__(self) -> str:
        rules = f", service time {self.service_time}" if self.service_time else ""
        rules += "" if self.following else ", no following"
        kinds = f" of {len(self.kind_names)} kinds" if len(self.kind_names) > 1 else ""
        return (
            f"<Instance: {self.num_agents} agents, {self.tasked.sum()} tasked, "
            f"{len(self.pivots)} pivots{kinds}, {len(self.stations)} stations "
            f"on {self.graph!r}{rules}>"
        )


_FIELDS = ("origins", "tasked", "pivots", "stations")
_OPTIONAL = (*RULES, "service_done", "pivot_kinds", "kinds")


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


def service_of(instance: Instance) -> Service:
    """Which pivots serve each agent, and for how long."""
    return instance._service


def errands_by_kind(instance: Instance) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each kind of a tasked agent, ANY_KIND too, with its agents as a mask and its pivots."""
    wanted = instance._service.wanted
    for kind in sorted(set(wanted[instance.tasked].tolist())):
        yield kind, instance.tasked & (wanted == kind), pivots_of(instance, kind)


def pivots_of(instance: Instance, kind: int) -> np.ndarray:
    """The pivots that serve an agent of a kind, which is given by its number."""
    if kind == ANY_KIND:
        return instance.pivots
    return read_only(instance.pivots[instance._service.kind[instance.pivots] == kind])


def _checked_service_done(instance: Instance) -> np.ndarray:
    agents = instance.num_agents
    if instance.service_done is None:
        return read_only(np.zeros(agents, np.int32))
    done = integers("service_done", instance.service_done)
    if len(done) != agents:
        raise InputError(f"{agents} agents need {agents} values of service_done, not {len(done)}")
    for agent in done.nonzero()[0].tolist():
        origin = instance.origins[agent]
        steps = instance._service.steps[origin]
        if not instance.tasked[agent] or not serves(instance._service, agent, origin):
            fault = "only a tasked agent on a pivot that serves it can be in service"
        elif not 0 < done[agent] < steps:
            fault = f"it must be from 0 to under the service_time of {steps}"
        else:
            continue
        message = f"agent {agent}'s 'service_done' is {done[agent]}, but {fault}"
        raise ItemError(message, "agents", agent, "service_done")
    return read_only(done.astype(np.int32))
