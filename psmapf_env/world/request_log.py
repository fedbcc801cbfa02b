"""The ledger of a lifelong episode: what became of each request, and when."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from psmapf_env.generation.kinds import named_kinds
from psmapf_env.generation.requests import LISTED, STREAM, Requests, request_kind
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import ANY_KIND

Entry = dict[str, Any]
_TO_COME = dict.fromkeys(("taken_up", "served", "pivot", "parked"))
_NOT_LISTED = -1


class RequestLog:
    """Reads the events of one world off its records, after each step and at time 0."""

    def __init__(self, instance: Instance) -> None:
        self._names = instance.kind_names
        self._requests: list[tuple[Entry, int, int]] = []
        """In order of time, and then of agent. Each has its kind, and its place if listed."""
        self._unfinished: dict[int, deque[Entry]] = {}
        """By agent, oldest first: those that have no time of parking yet."""
        self._noted = -1
        self._streams = np.zeros(instance.num_agents, STREAM)  # as they were then

    def entries(self, orders: Mapping[int, Entry]) -> list[Entry]:
        """With their kinds if the pivots have any, and with what a file said of the listed."""
        kinds = named_kinds(np.array([kind for _, kind, _ in self._requests]), self._names)
        return [
            entry | ({"kind": kind} if self._names else {}) | orders.get(place, {})
            for (entry, _, place), kind in zip(self._requests, kinds, strict=True)
        ]

    def note(self, agents: np.ndarray, requests: Requests, now: int) -> None:
        if now == self._noted:  # a world that is solved stands still
            return
        self._noted = now
        made = agents["backlog"] - agents["was_open"] + agents["served"]
        tasked = agents["was_pending"] & (now == 0)
        parks = agents["parked"] & ~agents["was_parked"]
        for number in np.flatnonzero(made | tasked | agents["served"] | agents["called"] | parks):
            agent = agents[number]
            if tasked[number]:
                self._add(int(number), int(agent["was_kind"]), _NOT_LISTED)["taken_up"] = 0
            for kind, place in self._newly_made(requests, int(number)):
                self._add(int(number), kind, place)
            _follow(self._unfinished.get(int(number), deque()), agent, now)

    def _add(self, agent: int, kind: int, place: int) -> Entry:
        entry = {"agent": agent, "time": self._noted, **_TO_COME}
        self._requests.append((entry, kind, place))
        self._unfinished.setdefault(agent, deque()).append(entry)
        return entry

    def _newly_made(self, requests: Requests, agent: int) -> Iterator[tuple[int, int]]:
        """The kind and the place of each, in the order in which the agent takes them up."""
        before = self._streams[agent]
        stream = requests.streams[agent]
        for number in range(before["made"], stream["made"]):
            kind = request_kind(requests, agent, number) if self._names else ANY_KIND
            yield kind, int(stream["key"]) + number if stream["rate"] == LISTED else _NOT_LISTED
        ring = requests.live[agent]["kind"]
        for number in range(before["live_made"], stream["live_made"]):
            yield ring.item(number % len(ring)), _NOT_LISTED
        self._streams[agent] = stream


def _follow(queue: deque[Entry], agent: np.void, now: int) -> None:
    """Note what the last step did for an agent's unfinished requests."""
    served = int(agent["served"])
    here = int(agent["position"])
    if served and agent["was_pending"]:
        queue[0].update(served=now, pivot=here)
        served -= 1
    if agent["called"]:  # it was parked, if only for this moment
        _park(queue, now)
        queue[0]["taken_up"] = now
    if served:
        queue[0].update(served=now, pivot=here)
    if agent["parked"]:
        _park(queue, now)


def _park(queue: deque[Entry], now: int) -> None:
    if queue and queue[0]["served"] is not None:
        queue.popleft()["parked"] = now
