"""What a dispatcher sees: the candidates, the pivots and the fleet."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from planners.dispatch.assignments import Assignments
from psmapf_env.compiled import kernel, routine
from psmapf_env.errors import unknown_name
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.bookings import book_turn, next_turn
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.state import State

DISPATCH_FEATURES = {
    "pairs": ("drive", "later_drive", "trip", "detour", "queue", "hindrance", "service", "age"),
    "pivots": ("booked", "busy_for", "demand"),
    "fleet": ("free_robots", "unsent", "time_left"),
}
DRIVE, LATER_DRIVE, TRIP, DETOUR, QUEUE, HINDRANCE, SERVICE, AGE = range(8)
STEPS_A_UNIT = 10
"""Steps and agents are counted in tens, which is about the size that a network likes."""
LONGEST_LATER_DRIVE = 30
"""A robot that will come free further off than this is as good as none."""
HALF_AGE = 100
"""The age at which that feature is a half."""


class _Bookings(NamedTuple):
    """The agents that have been sent, by pivot and then by when they could be there."""

    offsets: np.ndarray  # (pivots + 1,)
    arrivals: np.ndarray  # steps from now
    periods: np.ndarray  # (pivots,)
    free: np.ndarray  # (pivots,) when each has served them all
    trial: np.ndarray  # (2,) working space: a pivot's queue without a newcomer, and with it


def dispatch_feature_names(key: str = "pairs") -> tuple[str, ...]:
    """The name of each feature under a key of the dispatching environment's observation."""
    if not isinstance(key, str) or key not in DISPATCH_FEATURES:
        raise unknown_name("key", key, DISPATCH_FEATURES)
    return DISPATCH_FEATURES[key]


def observation_space(candidates: int, pivots: int) -> spaces.Dict:
    def box(key: str, *shape: int, most: float = UNREACHABLE) -> spaces.Box:
        return spaces.Box(0, most, (*shape, len(DISPATCH_FEATURES[key])), np.float32)

    return spaces.Dict(
        pairs=box("pairs", candidates, pivots),
        pivots=box("pivots", pivots),
        fleet=box("fleet", most=1),
        action_mask=spaces.Box(0, 1, (1 + candidates * pivots,), np.int8),
    )


class Choices:
    """Who can be sent where, at one moment."""

    def __init__(self, state: State, assignments: Assignments, most: int) -> None:
        self._state = state
        self._assignments = assignments
        self._most = most
        self._unsent = np.flatnonzero(state.pending & assignments.resting)
        vertices = state.positions[self._unsent]
        drives = assignments.robots.drives()[vertices] if assignments.robots else 0 * vertices
        by_age = np.argsort(-state.waited[self._unsent], kind="stable")
        offered = by_age[drives[by_age] < UNREACHABLE][:most]
        self.candidates = self._unsent[offered]
        """Their agents. One that no free robot can reach is left out."""
        self._drives = drives[offered]
        self._trips = assignments.aisles.trips[:, vertices[offered]].T
        self.allowed = self._serving(self.candidates) & (self._trips < UNREACHABLE)
        """``(candidates, pivots)``"""

    def mask(self) -> np.ndarray:
        mask = np.zeros(1 + self._most * self.allowed.shape[1], np.int8)
        mask[0] = 1
        mask[1 : 1 + self.allowed.size] = self.allowed.ravel()
        return mask

    def observation(self, destinations: np.ndarray, time_left: float) -> Observation:
        """``destinations`` are the ends of the routes. A pair that is masked has all zeros."""
        state = self._state
        robots = self._assignments.robots
        instance = self._assignments.aisles.instance
        bookings = self._bookings()
        pairs = np.zeros((self._most, len(instance.pivots), AGE + 1), np.float32)
        shown = pairs[: len(self.candidates)]
        setting_off = self._drives + (robots.lift_time if robots else 0)
        arrivals = np.add(self._trips, setting_off[:, None], dtype=np.int64, order="C")
        _join_queues(bookings, arrivals, pairs)
        shown[..., DRIVE] = self._drives[:, None]
        shown[..., TRIP] = self._trips
        shown[..., SERVICE] = service_of(instance).steps[instance.pivots]
        nearest = self._trips.min(axis=1, where=self.allowed, initial=UNREACHABLE, keepdims=True)
        shown[..., DETOUR] = self._trips - nearest
        if robots:
            later = robots.later_drives(destinations, self._assignments.pivots == NOBODY)
            vertices = state.positions[self.candidates, None]
            shown[..., LATER_DRIVE] = np.minimum(later[vertices], LONGEST_LATER_DRIVE)
        shown /= STEPS_A_UNIT
        ages = state.waited[self.candidates, None]
        shown[..., AGE] = ages / (ages + HALF_AGE)
        shown[~self.allowed] = 0
        booked = np.diff(bookings.offsets) / STEPS_A_UNIT
        demand = self._serving(self._unsent).sum(axis=0) / instance.num_agents
        free_robots = robots.num_free / len(robots.pods) if robots else 1
        unsent = len(self._unsent) / instance.num_agents
        return {
            "action_mask": self.mask(),
            "fleet": np.array([free_robots, unsent, time_left], np.float32),
            "pairs": pairs,
            "pivots": np.stack([booked, bookings.free / STEPS_A_UNIT, demand], 1, dtype=np.float32),
        }

    def _serving(self, agents: np.ndarray) -> np.ndarray:
        """``(agents, pivots)``: which pivots are of the kind that each needs."""
        instance = self._state.instance
        kinds = self._state.kind_numbers[agents, None]
        return (kinds == ANY_KIND) | (kinds == service_of(instance).kind[instance.pivots])

    def _bookings(self) -> _Bookings:
        state = self._state
        assignments = self._assignments
        sent = np.flatnonzero(assignments.pivots != NOBODY)
        pivots = assignments.pivots[sent]
        trips = assignments.aisles.trips[pivots, state.positions[sent]]
        waits = np.maximum(assignments.sets_off[sent] - state.time, 0)
        arrivals = waits + trips - state.service_done[sent]
        order = np.lexsort((arrivals, pivots))
        periods = assignments.aisles.periods
        return _Bookings(
            offsets=np.searchsorted(pivots[order], np.arange(len(periods) + 1)),
            arrivals=arrivals[order],
            periods=periods,
            free=np.zeros(len(periods), np.int64),
            trial=np.zeros(2, np.int64),
        )


@kernel
def _join_queues(bookings: _Bookings, arrivals: np.ndarray, pairs: np.ndarray) -> None:
    """Fill in how long each candidate would queue at each pivot, and hold up those sent before.

    A pivot is taken to serve in order of arrival, with no traffic on the way.
    """
    for pivot, period in enumerate(bookings.periods):
        booked = bookings.arrivals[bookings.offsets[pivot] : bookings.offsets[pivot + 1]]
        for candidate in range(len(arrivals)):
            queue, hindrance = _join(booked, arrivals[candidate, pivot], period, bookings.trial)
            pairs[candidate, pivot, QUEUE] = queue
            pairs[candidate, pivot, HINDRANCE] = hindrance
        if len(booked):
            bookings.free[pivot] = booked[0]
        for arrival in booked:
            book_turn(bookings.free, pivot, arrival, period)
        bookings.free[pivot] = next_turn(bookings.free, pivot, 0)


@routine
def _join(booked: np.ndarray, arrival: int, period: int, trial: np.ndarray) -> tuple[int, int]:
    """The steps that a newcomer queues, and those that it adds to the others' waits."""
    trial[0] = -UNREACHABLE
    ahead = 0
    while ahead < len(booked) and booked[ahead] <= arrival:
        book_turn(trial, 0, booked[ahead], period)
        ahead += 1
    trial[1] = trial[0]
    queue = book_turn(trial, 1, arrival, period) - arrival
    hindrance = 0
    for later in booked[ahead:]:
        hindrance += book_turn(trial, 1, later, period) - book_turn(trial, 0, later, period)
    return queue, hindrance
