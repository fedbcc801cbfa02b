"""One step over the rolling horizon: who is called, by which routes, and how the rest make way."""

from typing import NamedTuple

import numpy as np

from planners.search.rolling.calling import call_agents, empty_queue
from planners.search.rolling.reservations import no_routes, with_room
from planners.search.rolling.routing import route_all, search_space
from planners.search.rolling.tables import route_tables
from planners.search.rolling.yielding import WINDOW, empty_flow, make_way
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.world.state import State

DETOURS = 3
"""How often in a step routes are bent round the agents that they trap, before they are dropped."""

_call_agents, _route_all, _make_way = map(DirectCall, (call_agents, route_all, make_way))


class Orders(NamedTuple):
    """What a dispatcher adds to a state."""

    pivots: np.ndarray
    """The number of the one pivot that each pending agent is bound for, or NOBODY for any."""
    fixed: np.ndarray
    """If agents are pods, those that no robot carries."""


class RollingPlanner:
    """Quick but incomplete: it may leave an agent without a route for ever.

    Agents that are ``pods`` come with orders, and are set down on the first station after a pivot.
    """

    def __init__(self, instance: Instance, pods: bool = False) -> None:
        self._floor = floor = route_tables(instance, pods)
        count = instance.num_agents
        longest_period = int(floor.period[instance.pivots].max(initial=1))
        self.horizon = 3 * floor.longest_trip + 4 * longest_period + 2 * WINDOW
        """The steps that an agent may need to queue, and to walk round others."""
        self.head_start = np.zeros(count)
        """The steps by which each agent moves up the queue when it is called."""
        self._routes = no_routes(floor, count, room=1024 + 8 * floor.longest_trip)
        self._search = search_space(floor)
        self._flow = empty_flow(floor, count)
        self._queue = empty_queue(floor, count)
        self._traps = np.empty(((DETOURS + 1) * count, 3), np.int32)

    @property
    def called(self) -> np.ndarray:
        """Which agents have a place in the queue."""
        return self._routes.agents["due"] < np.inf

    def unrouted(self, agent: int) -> int:
        """For how many steps an agent has been called and had no route."""
        return int(self._routes.agents["unrouted"][agent])

    def destinations(self, positions: np.ndarray) -> np.ndarray:
        """Where each agent's route ends, or with none its position."""
        agents = self._routes.agents
        routed = np.flatnonzero(agents["stops"])
        ends = positions.copy()
        ends[routed] = self._routes.stops["vertex"][(agents["start"] + agents["stops"])[routed] - 1]
        return ends

    def forget(self) -> None:
        self._queue.lateness[0] = 0
        self._routes.agents[["stops", "unrouted", "stalled", "leaving", "due"]] = 0, 0, 0, 0, np.inf

    def step(self, state: State, orders: Orders | None = None) -> np.ndarray:
        """Every agent's next vertex. The routes of those who did as they were last told go on.

        The loop ends, since with no routes everybody can stay.
        """
        self._routes = routes = with_room(self._routes)
        floor = self._floor
        queue = self._queue
        traps = self._traps
        self._show(state, orders)
        ranked, review = _call_agents.call(floor, routes, queue)
        ranking = queue.ranking[:ranked]
        lateness = queue.lateness.item()
        eager = floor.gap > 0 or lateness > 0.01
        targets = np.empty(len(state.positions), np.int32)
        rounds = bends = 0
        while True:
            _route_all.call(floor, routes, self._search, ranking, traps[:bends], lateness, review)
            found = traps[bends:]
            trapped = _make_way.call(floor, routes, self._flow, ranking, eager, targets, found)
            if not trapped:
                return targets
            if rounds < DETOURS:
                bends += trapped
            else:
                routes.agents["dropped"][found[:trapped, 0]] = True
            rounds += 1
            review = False

    def _show(self, state: State, orders: Orders | None) -> None:
        agents = self._routes.agents
        agents["position"] = state.positions
        agents["pending"] = state.pending
        agents["backlog"] = state.backlog
        agents["waited"] = state.waited
        agents["service_done"] = state.service_done
        agents["delayed"] = state.delayed
        agents["head_start"] = self.head_start
        agents["kind"] = state.kind_numbers
        agents["goal"] = orders.pivots if orders else NOBODY
        if orders:
            agents["fixed"] = orders.fixed
