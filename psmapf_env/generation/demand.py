"""The settings that ask for requests, checked, and whether an instance can serve them."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.kinds import KIND_ROW, kind_table
from psmapf_env.generation.requests import LISTED, LISTED_REQUEST, STREAM, rewind
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import check_keys_are_kinds, kind_numbers, unknown_kind
from psmapf_env.problem.solvability import check_solvable

MAX_RATE = 1_000_000
MAX_TIME = 1_000_000_000
"""With these, times and backlogs stay inside 32 bits."""


class DrawnDemand:
    """From ``request_rate``, ``request_weights`` and ``kind_weights``."""

    last_time = 0
    most_errands = 1

    def __init__(self, rate: float, weights: Any, kind_weights: Any, agents: int) -> None:
        shares = np.ones(agents) if weights is None else _checked_weights(weights, agents)
        self._rates = rate * shares / shares.sum()
        self._kind_weights = kind_weights
        self.listed = np.zeros(0, LISTED_REQUEST)
        self.orders: dict[int, dict[str, Any]] = {}

    def streams(self, rng: np.random.Generator) -> np.ndarray:
        """An episode's streams. They leave ``rng`` as it is, to draw the seed's usual instance."""
        streams = np.zeros(len(self._rates), STREAM)
        streams["rate"] = self._rates
        streams["key"] = rng.bit_generator.jumped().random_raw(len(streams))  # type: ignore[attr-defined]
        rewind(streams, self.listed)
        return streams

    def kinds(self, instance: Instance) -> np.ndarray:
        """The table by which the requests of an episode get their kinds."""
        return kind_table(self._kind_weights, instance.kind_names)

    def called(self, instance: Instance) -> dict[str | None, np.ndarray]:
        """For each kind, and for None, the agents that must be able to get to it."""
        weights = self._kind_weights
        check_keys_are_kinds("kind_weights", weights or {}, instance.kind_names)
        asked = [name for name in instance.kind_names if weights is None or weights.get(name)]
        return dict.fromkeys([None, *asked], self._rates > 0)


class ListedDemand:
    """From ``requests``. It has the members of a ``DrawnDemand``."""

    def __init__(self, requests: Any, agents: int) -> None:
        requests = _checked_list(requests, agents)
        times, callees = np.array([each[:2] for each in requests], np.int64).reshape(-1, 2).T
        kinds = [each[2] if len(each) > 2 else None for each in requests]
        self._called: dict[str | None, np.ndarray] = {None: np.zeros(agents, bool)}
        self._first_askers: dict[str | None, str] = {}
        for request, kind in zip(requests, kinds, strict=True):
            if kind not in self._called:
                self._called[kind] = np.zeros(agents, bool)
                self._first_askers[kind] = _asker(request)
            self._called[kind][request[1]] = True
        rows = {kind: row for row, kind in enumerate(self._called)}
        order = np.lexsort((times, callees))
        places = np.arange(len(order)) + callees[order]
        self.listed = np.zeros(len(order) + agents, LISTED_REQUEST)
        self.listed["time"] = np.inf
        self.listed["time"][places] = times[order]
        self.listed["row"][places] = [rows[kinds[number]] for number in order]
        self.orders = {
            place: requests[number].order
            for place, number in zip(places.tolist(), order.tolist(), strict=True)
            if hasattr(requests[number], "order")
        }
        """By its place in ``listed``, what a file said of a request, for the log."""
        counts = np.bincount(callees, minlength=agents)
        self._starts = counts.cumsum() - counts + np.arange(agents)
        self.last_time = int(times.max(initial=0))
        self.most_errands = 1 + int(counts.max())

    def streams(self, rng: np.random.Generator) -> np.ndarray:
        streams = np.zeros(len(self._starts), STREAM)
        streams["rate"] = LISTED
        streams["key"] = self._starts
        rewind(streams, self.listed)
        return streams

    def kinds(self, instance: Instance) -> np.ndarray:
        table = np.zeros(len(self._called), KIND_ROW)
        table["kind"] = kind_numbers(self._called, instance.kind_names)
        return table

    def called(self, instance: Instance) -> dict[str | None, np.ndarray]:
        for kind, asker in self._first_askers.items():
            check_request_kind(kind, instance, asker)
        return self._called


Demand = DrawnDemand | ListedDemand


def _asker(request: Any) -> str:
    """A request as a message names it."""
    return (
        f"the request in row {request.order['row']}" if hasattr(request, "order") else "a request"
    )


def check_request_kind(kind: Any, instance: Instance, asker: str = "a request") -> None:
    if kind is not None and not (isinstance(kind, str) and kind in instance.kind_names):
        raise unknown_kind(asker, kind, instance.kind_names)


def why_unservable(instance: Instance, called: np.ndarray, kind: str | None) -> str:
    """Why a called agent cannot be served by a kind, or nothing. Moves can be undone: it lasts."""
    check_request_kind(kind, instance)
    if not len(instance.pivots):
        return "requests need a pivot, and there is none" if called.any() else ""
    errands: dict[str, Any] = {"tasked": instance.tasked | called}
    if instance.pivot_kinds:  # an untasked agent's own kind says nothing of its requests
        own = zip(instance.kinds, instance.tasked, strict=True)
        errands["kinds"] = [each if tasked else None for each, tasked in own]
    if kind is not None:
        errands = {"tasked": called, "kinds": [kind] * len(called), "service_done": None}
    verdict = check_solvable(replace(instance, **errands))
    return "" if verdict else verdict.reason.removeprefix("tasked ")


def checked_rate(name: str, rate: Any) -> float:
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 <= rate <= MAX_RATE:  # type: ignore[operator]
        raise InputError(
            f"{name} must be a number of requests a step, from 0 to {MAX_RATE:,}, not {brief(rate)}"
        )
    return abs(float(rate))  # -0.0 would put every request in the past


def _checked_weights(weights: Any, agents: int) -> np.ndarray:
    """Scaled so that the largest is 1."""
    try:
        array = np.asarray(weights)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.shape != (agents,) or array.dtype.kind not in "biuf":
        raise InputError(
            f"request_weights must be a list of {agents} numbers, one for each agent, "
            f"not {brief(weights)}"
        )
    if len(wrong := np.flatnonzero(~np.isfinite(array) | (array < 0))):
        agent = wrong[0]
        raise InputError(f"agent {agent}'s request weight is {array[agent]}; it must be 0 or more")
    if not array.any():
        raise InputError("request_weights are all 0; for no requests, set request_rate=0")
    return np.abs(array.astype(float)) / array.max()


def _checked_list(listed: Any, agents: int) -> list[Any]:
    if isinstance(listed, str | bytes | dict | range) or not np.iterable(listed):
        raise InputError(
            f"requests must be a list of (time, agent), not {brief(listed)}; "
            "scenarios.load_requests(path) reads one from a file"
        )
    pairs = listed.tolist() if isinstance(listed, np.ndarray) else list(listed)
    for number, pair in enumerate(pairs):
        if not (
            isinstance(pair, list | tuple | np.ndarray)
            and len(pair) in (2, 3)
            and all(isinstance(part, Integral) and not isinstance(part, bool) for part in pair[:2])
        ):
            fault = "must be (time, agent), two whole numbers, or (time, agent, kind)"
        elif len(pair) == 3 and not isinstance(pair[2], str | None):
            fault = "must have a name as its kind, written as a string, or None"
        elif pair[0] < 0:
            fault = "has a negative time; times count from 0"
        elif pair[0] > MAX_TIME:
            fault = f"is later than time {MAX_TIME:,}; times count steps from 0"
        elif not 0 <= pair[1] < agents:
            fault = f"is for an unknown agent; they go from 0 to {agents - 1}"
        else:
            continue
        raise InputError(f"request {number}, {brief(pair)}, {fault}")
    return pairs
