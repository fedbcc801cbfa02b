"""One step of the lifelong expert: who is called, in what order, and where everybody moves."""

import numpy as np

from planners.expert.lifelong.reservations import AGENT, Routes, no_reservations
from planners.expert.lifelong.routing import Prices, route_all, search_space
from planners.expert.lifelong.site import survey, trips
from planners.expert.lifelong.yielding import empty_network, make_way
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.instance import Instance
from psmapf_env.world.state import State

WINDOW = 4
"""How many steps ahead those without a route look. Twice as many cost double, and gain nothing."""
SPARE = 8
"""So many more agents have routes than it takes to keep the pivots busy. More only trap others."""
SENIORITY, MOST_SENIORITY = 0.1, 4.0
"""The steps by which an agent moves up the queue for each that it has waited, and in all."""
DETOURS = 3
"""How often in a step routes are bent round the agents that they trap, before they are dropped."""
PRICES = Prices()

_route_all, _make_way = DirectCall(route_all), DirectCall(make_way)


class Dispatcher:
    """Quick but incomplete: it may leave an agent without a route for ever."""

    def __init__(self, instance: Instance) -> None:
        self._site = site = survey(instance)
        self._to_pivot, count, steps = instance.pivot_distance, instance.num_agents, trips(instance)
        periods = site.period[instance.pivots]
        self.horizon = 3 * int(steps.max()) + 4 * int(periods.max(initial=1)) + 2 * WINDOW
        """The longest route: room to queue, and to walk round others."""
        self._most_called = int((1 / periods).sum() * (steps.mean() + 2)) + SPARE
        self._routes = Routes(np.zeros(count, AGENT), np.zeros((count, self.horizon + 1), np.int32))
        self._table = no_reservations(site, self.horizon)
        self._search = search_space(site, self.horizon)
        self._network = empty_network(site, count, WINDOW)
        self._due = np.full(count, np.inf)
        """When each agent that has been called could be at a pivot. It ranks them."""
        self.head_start = np.zeros(count)
        """The steps by which each agent moves up the queue when it is called."""
        self._traps = np.empty((count, 3), np.int32)
        self.stranded = np.zeros(count, np.int64)
        """For how many steps each agent has been called and had no route."""

    @property
    def called(self) -> np.ndarray:
        """Which agents have a place in the queue."""
        return self._due < np.inf

    def forget(self) -> None:
        self._routes.agents["length"], self._due[:], self.stranded[:] = 0, np.inf, 0

    def step(self, state: State) -> np.ndarray:
        """Every agent's next vertex. The routes of those who did as they were last told go on."""
        agents, pending, waited = self._routes.agents, state.pending, state.waited
        strayed = self._advance(state.positions, pending)
        review = self._call(pending, waited) or strayed
        agents["recalled"] = recalled = (state.backlog > 0) & ~pending
        leaving = (agents["length"] > 0) & ~pending
        listed = np.flatnonzero(self.called | leaving | recalled)
        due = np.where(leaving, -np.inf, self._due)  # those who have yet to find a station go last
        ranking = listed[np.lexsort((-waited[listed], due[listed]))]
        targets = self._settle(ranking, review)
        self.stranded = (self.stranded + (agents["length"] == 0)) * self.called
        return targets

    def _advance(self, positions: np.ndarray, pending: np.ndarray) -> bool:
        """Move the routes on by a step. Says whether an agent has left its own."""
        agents, paths = self._routes
        routed = np.flatnonzero(agents["length"])
        paths[routed, :-1] = paths[routed, 1:]
        agents["length"][routed] -= 1
        agents["service"][routed] -= 1
        expected = agents["service"][routed] > 0
        strayed = routed[(paths[routed, 0] != positions[routed]) | (pending[routed] != expected)]
        agents["length"][strayed] = 0
        agents["here"], agents["pending"], agents["benched"] = positions, pending, False
        self._due -= 1
        self._due[strayed] = self._due[~pending] = np.inf
        return len(strayed) > 0

    def _call(self, pending: np.ndarray, waited: np.ndarray) -> bool:
        """Give the oldest requests a place in the queue, if it has room. Says whether any got one.

        They line up by when they could be at a pivot, which keeps the pivots busy.
        """
        called = self.called
        others = np.flatnonzero(pending & ~called)
        room = self._most_called - np.count_nonzero(called)
        if not (len(others) and room):
            return False
        steps = self._to_pivot[self._routes.agents["here"][others]]
        chosen = np.lexsort((steps, -waited[others]))[:room]
        credit = np.minimum(SENIORITY * (waited[others] + steps), MOST_SENIORITY)
        self._due[others[chosen]] = (steps - credit - self.head_start[others])[chosen]
        return True

    def _settle(self, ranking: np.ndarray, review: bool) -> np.ndarray:
        """Route, and let the others make way. It ends, since with no routes all can stay."""
        site, routes, targets = self._site, self._routes, np.empty(len(self._due), np.int32)
        constraints, rounds = np.empty((0, 2), np.int32), 0
        table, search = self._table, self._search
        while True:
            _route_all.call(site, routes, table, search, PRICES, ranking, constraints, review)
            trapped = _make_way.call(site, routes, self._network, ranking, targets, self._traps)
            if not trapped:
                return targets
            if rounds < DETOURS:
                constraints = np.concatenate([constraints, self._traps[:trapped, 1:]])
            else:
                routes.agents["benched"][self._traps[:trapped, 0]] = True
            rounds, review = rounds + 1, False
