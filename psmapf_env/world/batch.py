"""A batch of worlds: putting instances and snapshots into its arrays, and reading states out."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.generation.demand import check_request_kind, why_unservable
from psmapf_env.generation.kinds import named_kinds
from psmapf_env.generation.requests import Requests, blank_requests
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.graph import NOBODY, Graph
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import kind_numbers
from psmapf_env.problem.limits import MAX_KIND_DISTANCES, check_size
from psmapf_env.world.arrays import CLAIM, blank_worlds
from psmapf_env.world.request_log import RequestLog
from psmapf_env.world.state import State


class Saved(NamedTuple):
    """One world, apart from its batch."""

    instance: Instance
    status: np.ndarray
    agents: np.ndarray
    requests: Requests | None
    log: RequestLog | None
    memory: Any = None
    """The observer's."""


class Batch:
    """``count`` worlds with as many agents as ``template``. A single environment is a batch of one.

    Worlds may differ in size. When a larger one comes, ``worlds`` is replaced by larger arrays.
    """

    def __init__(self, template: Instance, count: int, listed: np.ndarray | None = None) -> None:
        """``listed`` is that of ``Requests``, where there is a stream of them."""
        self.count = count
        self.num_agents = template.num_agents
        self.everyone = np.arange(count)
        self.requests = None if listed is None else blank_requests(count, self.num_agents, listed)
        self.logs: dict[int, RequestLog] = {}
        """By world, where requests are logged."""
        self._servable: dict[int, tuple[Instance, dict[str | None, np.ndarray]]] = {}
        self.height = self.width = 0
        """Enough for every grid."""
        self.num_kinds = 0
        """The most kinds of pivot that any world has."""
        self.worlds = blank_worlds(count, self.num_agents)
        self._only_graph: Graph | None = template.graph
        self.make_room(template)
        self.worlds.targets[0, : len(template.graph.moves.targets)] = template.graph.moves.targets
        self._instances = [template] * count
        self._episodes = np.zeros(count, np.int64)  # those that _instances are of
        self.rebuild: Callable[[Batch, int], Instance] | None = None
        """Gives the instance of a world that was drawn in compiled code."""

    @property
    def max_vertices(self) -> int:
        return self.worlds.vertices.shape[1]

    @property
    def max_moves(self) -> int:
        return self.worlds.targets.shape[1]

    def make_room(self, instance: Instance, varies: bool = False) -> bool:
        """Grow for an instance, and for other graphs if it ``varies``. Says whether it had to."""
        graph = instance.graph
        size = max(graph.num_vertices, self.max_vertices)
        kinds = max(len(instance.kind_names), self.num_kinds)
        check_size(
            "kinds times vertices times worlds", kinds * size * self.count, MAX_KIND_DISTANCES
        )
        if self._only_graph is not None and (varies or graph != self._only_graph):
            self._only_graph = None
            self.worlds = self.worlds._replace(targets=self.worlds.targets.repeat(self.count, 0))
        offsets = self.worlds.offsets
        height, width = graph.shape or (0, 0)
        moves = max(len(graph.moves.targets) + 1, self.max_moves)  # one over, for destination
        rows = self.count if graph.grid is None else len(offsets)
        now = (self.max_vertices, self.max_moves, len(offsets), self.num_kinds)
        if (size, moves, rows, kinds) == now and height <= self.height and width <= self.width:
            return False
        self.num_kinds = kinds
        self.height = max(height, self.height)
        self.width = max(width, self.width)
        wider = np.tile(np.arange(0, 4 * size + 1, 4, dtype=np.int32), (rows, 1))  # any grid's
        wider[:, : offsets.shape[1]] = offsets
        self.worlds = self.worlds._replace(
            vertices=_widened(self.worlds.vertices, size),
            offsets=wider,
            targets=_widened(self.worlds.targets, moves),
            claims=np.full((self.count, 2 * size), NOBODY, np.int32).view(CLAIM),
        )
        return True

    def load(self, index: int, instance: Instance, status: np.ndarray) -> None:
        """Put a world, which has room for it, before the start of ``instance``, with a status."""
        worlds = self.worlds
        graph = instance.graph
        service = service_of(instance)
        if graph.grid is None or len(worlds.offsets) == self.count:
            worlds.offsets[index, : graph.num_vertices + 1] = graph.moves.offsets
        if self._only_graph is None:
            worlds.targets[index, : len(graph.moves.targets)] = graph.moves.targets
        vertices = worlds.vertices[index, : graph.num_vertices]
        vertices["is_pivot"] = instance.is_pivot
        vertices["is_station"] = instance.is_station
        vertices["kind"] = service.kind
        vertices["service_time"] = service.steps
        if graph.grid is not None:
            vertices["row"], vertices["col"] = graph.grid.cells.T
        agents = worlds.agents[index]
        agents.view(np.uint8)[:] = 0
        agents["position"] = instance.origins
        agents["pending"] = agents["backlog"] = instance.tasked
        agents["kind"] = service.wanted
        agents["service"] = instance.service_done
        episode = worlds.status["episode"][index] + 1
        worlds.status[index] = status
        worlds.status["episode"][index] = self._episodes[index] = episode
        self._instances[index] = instance

    def load_requests(self, index: int, streams: np.ndarray, kinds: np.ndarray) -> None:
        """Give a world its streams, and their table of kinds."""
        assert self.requests is not None
        self.requests = self.requests.with_room(rows=len(kinds))
        self.requests.streams[index] = streams
        self.requests.kinds[index, : len(kinds)] = kinds

    def save(self, index: int) -> Saved:
        requests = self.requests and self.requests.of_world(index)
        return Saved(
            instance=self.instance(index),
            status=self.worlds.status[index, ...].copy(),
            agents=self.worlds.agents[index].copy(),
            requests=requests and copy.deepcopy(requests, {id(requests.listed): requests.listed}),
            log=copy.deepcopy(self.logs.get(index)),
        )

    def restore(self, index: int, saved: Saved) -> None:
        self.load(index, saved.instance, saved.status)
        self.worlds.agents[index] = saved.agents
        self.worlds.status["stepped"][index] = False
        if self.requests and saved.requests:
            self.requests = requests = self.requests.with_room(saved.requests.live.shape[-1])
            requests.live[index] = saved.requests.with_room(requests.live.shape[-1]).live
            self.load_requests(index, saved.requests.streams, saved.requests.kinds)
        if saved.log is not None:
            self.logs[index] = copy.deepcopy(saved.log)

    def add_request(self, index: int, agent: int, kind: str | None) -> None:
        if self.requests is None:
            raise InputError(
                "add_request needs a lifelong episode; make the environment with request_rate=0"
            )
        if (agent := whole_number("the agent", agent)) >= self.num_agents:
            raise InputError(
                f"there is no agent {brief(agent)}; they go from 0 to {self.num_agents - 1}"
            )
        self._check_servable(index, agent, kind)
        (number,) = kind_numbers([kind], self.instance(index).kind_names)
        stream = self.requests.streams[index, agent]
        added = stream["live_added"]
        self.requests = requests = self.requests.with_room(added + 1 - stream["live_taken"])
        requests.live[index, agent, added % requests.live.shape[-1]] = self.time(index) + 1, number
        stream["live_added"] += 1
        self.worlds.status["solved"][index] = False

    def _check_servable(self, index: int, agent: int, kind: str | None) -> None:
        """Usually one test of the whole fleet answers for the episode."""
        instance = self.instance(index)
        check_request_kind(kind, instance)
        fleet = np.arange(self.num_agents)
        if index not in self._servable or self._servable[index][0] is not instance:
            self._servable[index] = instance, {}
        known = self._servable[index][1]
        if kind not in known:
            known[kind] = np.full(self.num_agents, not why_unservable(instance, fleet >= 0, kind))
        if not known[kind][agent] and (reason := why_unservable(instance, fleet == agent, kind)):
            raise InputError(f"this request could never be served: {reason}")
        known[kind][agent] = True

    def log_requests(self, indices: np.ndarray) -> None:
        """After those worlds have been played."""
        assert self.requests is not None
        for index in indices.tolist():
            requests = self.requests.of_world(index)
            self.logs[index].note(self.worlds.agents[index], requests, self.time(index))

    def instance(self, index: int) -> Instance:
        episode = self.worlds.status["episode"][index]
        if episode != self._episodes[index] and self.rebuild is not None:
            self._instances[index] = self.rebuild(self, index)
            self._episodes[index] = episode
        return self._instances[index]

    def instances(self) -> tuple[Instance, ...]:
        for index in (self.worlds.status["episode"] != self._episodes).nonzero()[0].tolist():
            self.instance(index)
        return tuple(self._instances)

    def time(self, index: int) -> int:
        return self.worlds.status["time"].item(index)

    def state(self, index: int) -> State:
        agents = self.worlds.agents[index]
        time = self.time(index)
        backlog = agents["backlog"].astype(np.int64)
        return State(
            instance=self.instance(index),
            time=time,
            positions=read_only(agents["position"].astype(np.int32)),
            pending=read_only(agents["pending"].copy()),
            backlog=read_only(backlog),
            waited=read_only(np.where(backlog, time - agents["since"].astype(np.int64), 0)),
            service_done=read_only(agents["service"].astype(np.int32)),
            delayed=read_only(agents["stall"] > 0),
            kind_numbers=read_only(agents["kind"].copy()),
        )

    def kinds(self, index: int) -> tuple[str | None, ...]:
        return named_kinds(self.worlds.agents["kind"][index], self.instance(index).kind_names)

    def remaining_instance(self, index: int) -> Instance:
        agents = self.worlds.agents[index]
        return replace(
            self.instance(index),
            origins=agents["position"],
            tasked=agents["pending"],
            service_done=agents["service"],
            kinds=self.kinds(index),
        )


def _widened(array: np.ndarray, width: int) -> np.ndarray:
    wider = np.zeros((len(array), width), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider
