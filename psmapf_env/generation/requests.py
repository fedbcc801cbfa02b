"""Streams of requests, from a list or at a Poisson rate.

Each agent has a stream of its own, which two cursors read: one makes requests as they fall due,
and one takes them up. A random stream is a function of its key and a request's number, so nothing
has to be kept between the cursors, however far apart they are. Independent streams at a rate of
``r / agents`` are together one of rate ``r`` in which each agent is as likely.

A drawn request's kind is likewise a function of its stream's key and its number.

Requests that are added during an episode are kept in a ring for each agent, until taken up.
"""

import math
from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.generation.kinds import KIND_ROW, kind_at
from psmapf_env.generation.splitmix import uniform_at

LISTED = -1.0
"""The rate of a stream that reads a list."""

STREAM = np.dtype(
    [
        ("rate", np.float64),  # requests a step, or LISTED
        ("key", np.uint64),  # of its random numbers, or where its listed requests begin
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
LISTED_REQUEST = np.dtype([("time", np.float64), ("row", np.int64)])  # in a table of kinds
LIVE_REQUEST = np.dtype([("time", np.int32), ("kind", np.int32)])


class Requests(NamedTuple):
    streams: np.ndarray  # (worlds, agents) STREAM
    listed: np.ndarray  # LISTED_REQUEST: each agent's in order, and then one at infinity
    live: np.ndarray  # (worlds, agents, room) LIVE_REQUEST: the added request n is at n % room
    kinds: np.ndarray  # (worlds, rows) KIND_ROW: as many rows as the longest table

    def with_room(self, room: int = 0, rows: int = 0) -> "Requests":
        """With rings of at least ``room``. Doubling one keeps each request's place right."""
        return self._replace(live=_doubled(self.live, room), kinds=_doubled(self.kinds, rows))

    def of_world(self, index: int) -> "Requests":
        """Views of one world's rows."""
        return Requests(self.streams[index], self.listed, self.live[index], self.kinds[index])


def _doubled(array: np.ndarray, length: int) -> np.ndarray:
    while array.shape[-1] < length:
        array = np.tile(array, 2)
    return array


def blank_requests(count: int, agents: int, listed: np.ndarray) -> Requests:
    return Requests(
        streams=np.zeros((count, agents), STREAM),
        listed=listed,
        live=np.zeros((count, agents, 1), LIVE_REQUEST),
        kinds=np.zeros((count, 1), KIND_ROW),
    )


@routine
def make_due(stream: np.record, listed: np.ndarray, now: int) -> int:
    """Make an agent's requests that have fallen due, and count them."""
    before = stream.made + stream.live_made
    while stream.due <= now:
        stream.made += 1
        stream.due = _next_time(stream, listed, stream.made, stream.due)
    stream.live_made = stream.live_added
    return stream.made + stream.live_made - before


@routine
def oldest_time(stream: np.record, live: np.ndarray) -> float:
    """The time of the request that the agent takes up next."""
    if stream.live_taken == stream.live_added:
        return stream.oldest
    return min(stream.oldest, 1.0 * live[stream.live_taken % len(live)].time)


@routine
def take_oldest(stream: np.record, listed: np.ndarray, live: np.ndarray, kinds: np.ndarray) -> int:
    """Gives its kind."""
    if oldest_time(stream, live) < stream.oldest:
        stream.live_taken += 1
        return live[(stream.live_taken - 1) % len(live)].kind
    stream.taken += 1
    stream.oldest = _next_time(stream, listed, stream.taken, stream.oldest)
    return _kind_of(stream, listed, kinds, stream.taken - 1)


@kernel
def request_kind(requests: Requests, agent: int, number: int) -> int:
    """The kind of an agent's listed or drawn request ``number``, from ``Requests.of_world``."""
    return _kind_of(requests.streams[agent], requests.listed, requests.kinds, number)


@kernel
def rewind(streams: np.ndarray, listed: np.ndarray) -> None:
    """Put both cursors of new streams on their first requests."""
    for number in range(len(streams)):
        stream = streams[number]
        stream.due = stream.oldest = _next_time(stream, listed, stream.made, 0.0)


@routine
def _next_time(stream: np.record, listed: np.ndarray, number: int, previous: float) -> float:
    """The time of an agent's request ``number``, given that of the one before it, or 0."""
    if stream.rate < 0:
        return listed[np.int64(stream.key) + number].time
    gap = -math.log(uniform_at(stream.key, number)) / stream.rate  # at a rate of 0, infinity
    return previous + gap


@routine
def _kind_of(stream: np.record, listed: np.ndarray, kinds: np.ndarray, number: int) -> int:
    if stream.rate < 0:
        return kinds[listed[np.int64(stream.key) + number].row].kind
    return kind_at(kinds, ~stream.key, number)
