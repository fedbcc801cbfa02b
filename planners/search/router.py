"""The Python side of the network: it owns the arrays, and watches the clock."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from planners.job import Clock
from planners.search import astar, flows
from planners.search.astar import Mode, TimeExpanded
from planners.search.constraints import no_constraints
from planners.search.flows import NOWHERE, Flow
from planners.search.frontier import enlarged, make_frontier
from planners.search.heuristics import ANY_FREE, NEAREST, make_heuristics, tabulate
from planners.search.memory import require_room
from planners.search.places import places_of
from planners.search.timelines import empty_timelines
from planners.search.timetables import Timetable, ending_at, slots_of
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance

WORK_BETWEEN_CHECKS = 100_000
CALL_WORK = 300
"""What the Python around a search costs, in the search's own unit of work."""
HISTORY_ROWS = 4096
HISTORY_ENTRIES = 1 << 22
"""Past these, vertices share the prices of their conflicts, which only steer the searches."""
MOST_SEARCH_STATES = 1 << 22
"""A search that outgrows so many, at 48 bytes each, has used up any allowance."""
NO_LIMIT = 4 * UNREACHABLE

_route = DirectCall(astar.route)


class _OutOfWork(Exception):
    """Ends the block of ``Router.allowance``."""


class Router:
    """A flow of an instance's agents up to a horizon. At first nobody is routed.

    ``exits`` makes pivots one-way: see ``place_graph``. With a service time, only the flows under a
    ``timetable`` can be plans.
    """

    def __init__(
        self,
        instance: Instance,
        clock: Clock,
        seed: int = 0,
        exits: np.ndarray | None = None,
        timetable: Timetable | None = None,
    ) -> None:
        self.instance = instance
        self.clock = clock
        self.timetable = timetable
        self.everyone = np.arange(instance.num_agents)
        require_room(instance, 0)
        self._most_times = 1
        self.places = places_of(instance)
        self.heuristics = make_heuristics(self.places, exits)
        self._frontier = make_frontier(1 << 14, seed)
        self.progress = self._frontier.progress
        """One record, which has the work so far and the state of the random numbers."""
        self._progress = self.progress[0]
        self._work_limit = math.inf
        self.constraints = no_constraints(slots_of(instance, timetable), self.places.bits)
        self.station_numbers = np.full(len(self.steps_left), ANY_FREE, np.int32)
        """For each place."""
        self.station_numbers[self.heuristics.stations] = np.arange(len(instance.stations))
        self.origins = self.places.origins
        self.clear(0)

    @property
    def horizon(self) -> int:
        return self.flow.paths.shape[1] - 1

    @property
    def work(self) -> int:
        """How much searching has been done. Unlike time, it is the same in every run."""
        return int(self._progress["work"])

    @property
    def steps_left(self) -> np.ndarray:
        """The least steps from each place to a goal. Writing to it changes what the goals are."""
        return self.heuristics.distance[NEAREST]

    def ends(self) -> np.ndarray:
        """The place at which each agent's path ends."""
        return self.flow.paths[self.everyone, self.flow.end]

    def stations(self) -> np.ndarray:
        """The number of the station at which each agent's path ends, or ANY_FREE."""
        return self.station_numbers[self.ends()]

    @contextmanager
    def allowance(self, work: float) -> Iterator[None]:
        """Abandon the block once it has done this much work. The flow must then be laid anew."""
        outer = self._work_limit
        self._work_limit = min(outer, self.work + work)
        try:
            yield
        except _OutOfWork:
            pass
        finally:
            self._work_limit = outer

    @contextmanager
    def taking_turns(self, horizon: int) -> Iterator[None]:
        """In the block, the pivots keep to the router's timetable, or else to one for this horizon.

        A pivot in a dead end then has no conflict to negotiate.
        """
        slots = self.constraints.slots
        slots[:] = slots_of(self.instance, self.timetable or ending_at(self.instance, horizon))
        try:
            yield
        finally:
            slots[:] = slots_of(self.instance, self.timetable)

    def clear(self, horizon: int) -> None:
        """Leave every agent at its origin, with no path."""
        paths = np.full((len(self.everyone), horizon + 1), NOWHERE, np.int32)
        paths[:, 0] = self.origins
        self.lay(paths, np.zeros(len(paths), np.int32))

    def lay(self, paths: np.ndarray, fixed: np.ndarray | None = None) -> None:
        """Replace the flow by one with these paths, and forget all prices and constraints."""
        times = paths.shape[1]
        if times > self._most_times:
            require_room(self.instance, times - 1)
            self._most_times = times
        fixed = self.flow.fixed if fixed is None else fixed
        for name in ("flow", "history", "_seen"):  # or a long horizon's would be held twice over
            vars(self).pop(name, None)
        self.flow: Flow = flows.lay_flow(self.places, paths, fixed)
        rows = min(HISTORY_ROWS, HISTORY_ENTRIES // times) + 4 * len(paths)
        self.history = np.zeros((min(self.instance.graph.num_vertices, rows), times), np.uint16)
        self.constraints.newest.fill(-1)
        self._seen = empty_timelines(len(self.places), times - 1)
        self._progress["work"] += paths.size // 16

    def set_horizon(self, horizon: int, resting: np.ndarray | None = None) -> None:
        """Cut the paths off at a new horizon, or let the ``resting`` agents stay on until it.

        By default those are the agents that are routed to a station.
        """
        self.clock.check()
        old = self.flow.paths
        shared = min(horizon, self.horizon) + 1
        if resting is None:
            resting = (old[:, -1] != NOWHERE) & (self.steps_left[old[:, -1]] == 0)
        paths = np.empty((len(old), horizon + 1), np.int32)
        paths[:, :shared] = old[:, :shared]
        paths[:, shared:] = np.where(resting, old[:, -1], NOWHERE)[:, None]
        self.lay(paths)

    def rip_up(self, agents: np.ndarray) -> None:
        flows.rip_up(self.flow, agents)

    def route(
        self,
        agents: np.ndarray,
        mode: Mode,
        targets: np.ndarray | int = ANY_FREE,
        limits: np.ndarray | int = NO_LIMIT,
    ) -> int:
        """Rip up and reroute agents in turn until one cannot be, and say how many were.

        Each heads for its target, and must not add more than its limit to the flowtime.
        """
        orders = np.empty((len(agents), 3), np.int64)
        orders[:, 0] = agents
        orders[:, 1] = targets
        orders[:, 2] = limits
        return self.carry_out(orders, mode)

    def carry_out(self, orders: np.ndarray, mode: Mode) -> int:
        """``route``, for int64 rows of an agent, a target and a limit."""
        progress = self._progress
        mode = mode._replace(following=self.instance.following, bits=self.places.bits)
        progress["done"] = progress["states"] = progress["hurried"] = 0
        progress["work"] += CALL_WORK
        while True:
            self.clock.check()
            if (work := int(progress["work"])) > self._work_limit:
                raise _OutOfWork
            network = TimeExpanded(
                flow=self.flow,
                heuristics=self.heuristics,
                frontier=self._frontier,
                constraints=self.constraints,
                seen=self._seen,
                history=self.history,
            )
            outcome = _route.call(network, mode, orders, work + WORK_BETWEEN_CHECKS)
            if outcome == astar.FULL:
                if len(self._frontier.states) >= MOST_SEARCH_STATES and self._work_limit < math.inf:
                    raise _OutOfWork
                self._frontier = enlarged(self._frontier)
            elif outcome != astar.PAUSED:
                return int(progress["done"])

    def distances(self, places: np.ndarray) -> np.ndarray:
        """The steps from each of these places to each station, as ``(places, stations)``."""
        count = len(self.heuristics.stations)
        table = np.empty((count, len(places)), np.int32)
        batch = max(1, 16 * WORK_BETWEEN_CHECKS // len(self.steps_left))
        for first in range(0, count, batch):
            self.clock.check()
            tabulate(self.heuristics, places, first, min(count, first + batch), table)
        return table.T
