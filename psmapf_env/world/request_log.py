"""The ledger of a lifelong episode: what became of each request, and when."""

from collections import deque
from typing import Any

import numpy as np

Entry = dict[str, Any]
_TO_COME = dict.fromkeys(("taken_up", "served", "pivot", "parked"))


class RequestLog:
    """Reads the events of one world off its agents' records, after each step and at time 0."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        """In order of time, and then of agent."""
        self._unfinished: dict[int, deque[Entry]] = {}
        """By agent, oldest first: those that have no time of parking yet."""
        self._noted = -1

    def note(self, agents: np.ndarray, now: int) -> None:
        if now == self._noted:  # a world that is solved stands still
            return
        self._noted = now
        made = agents["backlog"] - agents["was_open"] + agents["served"]
        tasked = agents["was_pending"] & (now == 0)
        parks = agents["parked"] & ~agents["was_parked"]
        for number in np.flatnonzero(made | tasked | agents["served"] | agents["called"] | parks):
            agent = agents[number]
            queue = self._unfinished.setdefault(int(number), deque())
            for _ in range(made[number] + tasked[number]):
                queue.append({"agent": int(number), "time": now, **_TO_COME})
                self.entries.append(queue[-1])
            if tasked[number]:
                queue[0]["taken_up"] = 0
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
