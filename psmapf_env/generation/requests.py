"""Streams of requests, from a list or at a Poisson rate.

Each agent has a stream of its own, which two cursors read: one makes requests as they fall due,
and one takes them up. A random stream is a function of its key and a request's number, so nothing
has to be kept between the cursors, however far apart they are. Independent streams at a rate of
``r / agents`` are together one of rate ``r`` in which each agent is as likely.

Requests that are added during an episode are kept in a ring for each agent, until taken up.
"""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.errors import InputError, brief
from psmapf_env.generation.splitmix import uniform_at
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.solvability import check_solvable

MAX_RATE = 1_000_000
MAX_TIME = 1_000_000_000
"""With these, times and backlogs stay inside 32 bits."""
LISTED = -1.0
"""The rate of a stream that reads a list."""

STREAM = np.dtype(
    [
        ("rate", np.float64),  # requests a step, or LISTED
        ("key", np.uint64),  # of its random numbers, or where its listed times begin
        ("made", np.int64),
        ("due", np.float64),  # when the next is made: its time is this, rounded up
        ("taken", np.int64),
        ("oldest", np.float64),  # when the next to be taken up was made, or will be
        # Of those that were added during the episode:
        ("live_added", np.int64),
        ("live_made", np.int64),
        ("live_taken", np.int64),
    ]
)


class Requests(NamedTuple):
    streams: np.ndarray  # (worlds, agents) STREAM
    times: np.ndarray  # each agent's listed times in order, and after each agent's, infinity
    live: np.ndarray  # (worlds, agents, room) the time of the added request n is at n % room

    def with_room(self, room: int) -> "Requests":
        """With rings of at least ``room``. Doubling one keeps each request's place right."""
        live = self.live
        while live.shape[-1] < room:
            live = np.tile(live, 2)
        return self._replace(live=live)


def blank_requests(count: int, agents: int, times: np.ndarray) -> Requests:
    shape = (count, agents)
    return Requests(np.zeros(shape, STREAM), times, np.zeros((*shape, 1), np.int32))


class Demand:
    """The settings ``request_rate`` and ``request_weights``, or else ``requests``, checked."""

    def __init__(self, rate: Any, weights: Any, listed: Any, agents: int) -> None:
        if rate is not None and listed is not None:
            raise InputError("give request_rate= or requests=, not both; set the other to None")
        self._blank = np.zeros(agents, STREAM)
        if listed is None:
            shares = np.ones(agents) if weights is None else _checked_weights(weights, agents)
            self._blank["rate"] = rate * shares / shares.sum()
            self._called = self._blank["rate"] > 0
            self.times = np.zeros(0)
            self.last_time = 0
            self.most_errands = 1
            return
        times, callees = _checked_list(listed, agents).T
        counts = np.bincount(callees, minlength=agents)
        ends = counts.cumsum()
        self.times = np.insert(times[np.lexsort((times, callees))].astype(float), ends, np.inf)
        self._blank["rate"] = LISTED
        self._blank["key"] = ends - counts + np.arange(agents)
        self._called = counts > 0
        self.last_time = int(times.max(initial=0))
        self.most_errands = 1 + int(counts.max())

    def streams(self, rng: np.random.Generator) -> np.ndarray:
        """An episode's streams. They leave ``rng`` as it is, to draw the seed's usual instance."""
        streams = self._blank.copy()
        if not len(self.times):
            streams["key"] = rng.bit_generator.jumped().random_raw(len(streams))  # type: ignore[attr-defined]
        _rewind(streams, self.times)
        return streams

    def obstacle(self, instance: Instance) -> str:
        """Why some request could never be served, or nothing."""
        reason = why_unservable(instance, self._called)
        return reason and f"some requests could never be served: {reason}"


def why_unservable(instance: Instance, called: np.ndarray) -> str:
    """Why a called agent cannot be served, or nothing. Moves can be undone, so it lasts."""
    if not len(instance.pivots):
        return "requests need a pivot, and there is none" if called.any() else ""
    verdict = check_solvable(replace(instance, tasked=instance.tasked | called))
    return "" if verdict else verdict.reason.removeprefix("tasked ")


@routine
def make_due(stream: np.record, times: np.ndarray, now: int) -> int:
    """Make an agent's requests that have fallen due, and count them."""
    before = stream.made + stream.live_made
    while stream.due <= now:
        stream.made += 1
        stream.due = _next_time(stream, times, stream.made, stream.due)
    stream.live_made = stream.live_added
    return stream.made + stream.live_made - before


@routine
def oldest_time(stream: np.record, live: np.ndarray) -> float:
    """The time of the request that the agent takes up next."""
    if stream.live_taken == stream.live_added:
        return stream.oldest
    return min(stream.oldest, 1.0 * live[stream.live_taken % len(live)])


@routine
def take_oldest(stream: np.record, times: np.ndarray, live: np.ndarray) -> None:
    if oldest_time(stream, live) < stream.oldest:
        stream.live_taken += 1
    else:
        stream.taken += 1
        stream.oldest = _next_time(stream, times, stream.taken, stream.oldest)


@routine
def _next_time(stream: np.record, times: np.ndarray, number: int, previous: float) -> float:
    """The time of an agent's request ``number``, given that of the one before it, or 0."""
    if stream.rate < 0:
        return times[np.int64(stream.key) + number]
    gap = -math.log(uniform_at(stream.key, number)) / stream.rate  # at a rate of 0, infinity
    return previous + gap


@kernel
def _rewind(streams: np.ndarray, times: np.ndarray) -> None:
    for number in range(len(streams)):
        stream = streams[number]
        stream.due = stream.oldest = _next_time(stream, times, stream.made, 0.0)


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


def _checked_list(listed: Any, agents: int) -> np.ndarray:
    if isinstance(listed, str | bytes | dict | range) or not np.iterable(listed):
        raise InputError(
            f"requests must be a list of (time, agent), not {brief(listed)}; "
            "scenarios.load_requests(path) reads one from a file"
        )
    pairs = listed.tolist() if isinstance(listed, np.ndarray) else list(listed)
    for number, pair in enumerate(pairs):
        if not (
            isinstance(pair, list | tuple | np.ndarray)
            and len(pair) == 2
            and all(isinstance(part, Integral) and not isinstance(part, bool) for part in pair)
        ):
            fault = "must be (time, agent), two whole numbers"
        elif pair[0] < 0:
            fault = "has a negative time; times count from 0"
        elif pair[0] > MAX_TIME:
            fault = f"is later than time {MAX_TIME:,}; times count steps from 0"
        elif not 0 <= pair[1] < agents:
            fault = f"is for an unknown agent; they go from 0 to {agents - 1}"
        else:
            continue
        raise InputError(f"request {number}, {brief(pair)}, {fault}")
    return np.array(pairs, np.int64).reshape(-1, 2)
