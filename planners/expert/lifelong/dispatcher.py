"""One step of the lifelong expert: who is called, in what order, and where everybody moves."""

from typing import NamedTuple

import numpy as np

from planners.expert.lifelong.reservations import PAST, Routes, no_routes, with_room
from planners.expert.lifelong.routing import Prices, Search, route_all, search_space
from planners.expert.lifelong.site import Site, survey, trips
from planners.expert.lifelong.yielding import WINDOW, WindowFlow, empty_flow, make_way
from planners.search.frontier import pop, push
from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.instance import Instance
from psmapf_env.world.state import State

SPARE = 8
"""So many more agents have routes than it takes to keep the pivots busy. More only trap others."""
SPARE_A_PIVOT = 2
"""And with no following so many more for each pivot, since a turn that is missed costs more."""
SENIORITY, MOST_SENIORITY = 0.1, 4.0
"""The steps by which an agent moves up the queue for each that it has waited, and in all."""
DETOURS = 3
"""How often in a step routes are bent round the agents that they trap, before they are dropped."""
MEMORY = 200
"""Over about so many moves the share of those that are held up is measured."""
PRICES = Prices()


class _Queue(NamedTuple):
    """Who has been called, and working space."""

    rate: float  # services a step, with all the pivots busy
    trip: float  # the mean steps to a pivot
    lateness: np.ndarray  # (1,) the share of the routes' moves that have been held up
    head_start: np.ndarray  # (agents,)
    ranking: np.ndarray  # (agents,)
    heap: np.ndarray  # (agents, 2)
    traps: np.ndarray  # (DETOURS + 1 times the agents, 3) see ``make_way``


class Dispatcher:
    """Quick but incomplete: it may leave an agent without a route for ever."""

    def __init__(self, instance: Instance) -> None:
        self._site = site = survey(instance)
        count, steps, periods = instance.num_agents, trips(instance), site.period[instance.pivots]
        self.horizon = 3 * int(steps.max()) + 4 * int(periods.max(initial=1)) + 2 * WINDOW
        """The steps that an agent may need to queue, and to walk round others."""
        self.head_start = np.zeros(count)
        """The steps by which each agent moves up the queue when it is called."""
        self._routes = no_routes(site, count, 1024 + 8 * int(steps.max()))
        self._search, self._flow = search_space(site), empty_flow(site, count)
        self._queue = _Queue(
            *(float((1 / periods).sum()), float(steps.mean()), np.zeros(1), self.head_start),
            *(np.empty(count, np.int32), np.empty((count, 2), np.int64)),
            np.empty(((DETOURS + 1) * count, 3), np.int32),
        )
        self._seen = np.empty((6, count), np.int64)

    @property
    def called(self) -> np.ndarray:
        """Which agents have a place in the queue."""
        return self._routes.agents["due"] < np.inf

    def stranded(self, agent: int) -> int:
        """For how many steps an agent has been called and had no route."""
        return int(self._routes.agents["stranded"][agent])

    def forget(self) -> None:
        agents, self._queue.lateness[0] = self._routes.agents, 0
        agents["stops"] = agents["stranded"] = agents["stalled"] = agents["leaving"] = 0
        agents["due"] = np.inf

    def step(self, state: State) -> np.ndarray:
        """Every agent's next vertex. The routes of those who did as they were last told go on."""
        seen, targets = self._seen, np.empty(len(state.positions), np.int32)
        seen[0], seen[1], seen[2] = state.positions, state.pending, state.backlog
        seen[3], seen[4], seen[5] = state.waited, state.service_done, state.delayed
        self._routes, self._queue.head_start[:] = with_room(self._routes), self.head_start
        spaces = self._routes, self._search, self._flow, self._queue
        _direct_step.call(self._site, *spaces, PRICES, seen, targets)
        return targets


@kernel
def _step(
    site: Site,
    routes: Routes,
    search: Search,
    flow: WindowFlow,
    queue: _Queue,
    prices: Prices,
    seen: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Route, and let the others make way. It ends, since with no routes all can stay."""
    review = _observe(site, routes, seen)
    _measure_lateness(site, routes, queue.lateness)
    review |= _call(site, routes.agents, queue)
    ranking, lateness = queue.ranking[: _rank(routes.agents, queue)], queue.lateness[0]
    rounds = bends = 0
    while True:
        route_all(site, routes, search, prices, ranking, queue.traps[:bends, 1:], lateness, review)
        traps = queue.traps[bends:]
        eager = site.gap > 0 or lateness > 0.01
        trapped = make_way(site, routes, flow, ranking, eager, targets, traps)
        if not trapped:
            break
        if rounds < DETOURS:
            bends += trapped
        else:
            for culprit in traps[:trapped, 0]:
                routes.agents[culprit].benched = True
        rounds, review = rounds + 1, False
    for agent in routes.agents:
        agent.stranded = (agent.stranded + (agent.stops + agent.held == 0)) * (agent.due < np.inf)


_direct_step = DirectCall(_step)


@routine
def _observe(site: Site, routes: Routes, seen: np.ndarray) -> bool:
    """Take in the world, and move the routes on by a step. Says whether a turn may have come free.

    A stall is taken to last half as long again as it has so far.
    """
    agents, stops, freed = routes.agents, routes.stops, False
    for agent in agents:
        stops[agent.here].last = PAST
    for index in range(len(agents)):
        agent, backlog, service_done = agents[index], seen[2, index], seen[4, index]
        agent.here, agent.pending, agent.waited = seen[0, index], seen[1, index], seen[3, index]
        agent.recalled, agent.benched = backlog > 0 and not agent.pending, False
        in_service = agent.pending and site.is_pivot[agent.here]
        agent.serving = site.service_time - service_done if in_service else 0
        freed |= agent.stalled > 1 and not seen[5, index]
        agent.stalled = (agent.stalled + 1) * seen[5, index]
        agent.held = stops[agent.here].last = max(agent.serving, (agent.stalled + 1) // 2)
        on_way_out = agent.leaving or agent.due < np.inf
        agent.leaving = on_way_out and not agent.pending and site.way_out[agent.here] >= 0
        agent.due = agent.due - 1 if agent.pending else np.inf
        if agent.stops and not _advance(agent, stops):
            agent.stops, agent.due, agent.leaving, freed = 0, np.inf, False, True
    return freed


@routine
def _advance(agent: np.record, stops: np.ndarray) -> bool:
    """Move a route on by a step. Says whether its agent has kept to it."""
    agent.served -= 1
    for stop in stops[agent.start : agent.start + agent.stops]:
        stop.first, stop.last = max(stop.first - 1, 0), stop.last - 1
    if stops[agent.start].last < 0:
        agent.start, agent.stops = agent.start + 1, agent.stops - 1
    stop = stops[agent.start]
    if agent.stops == 1 and stop.last == 0:
        agent.stops = 0
    return bool(stop.vertex == agent.here and agent.pending == (agent.served > 0))


@routine
def _measure_lateness(site: Site, routes: Routes, lateness: np.ndarray) -> None:
    stops = routes.stops
    for agent in routes.agents:
        if agent.stops > 1 and stops[agent.start].last == 0:
            late = agent.held > 0 or stops[stops[agent.start + 1].vertex].last + site.gap > 0
            lateness[0] += (late - lateness[0]) / MEMORY


@routine
def _call(site: Site, agents: np.ndarray, queue: _Queue) -> bool:
    """Give the oldest requests a place in the queue, if it has room. Says whether any got one.

    They line up by when they could be at a pivot, which keeps the pivots busy.
    """
    busy = queue.rate * (queue.trip * (1 + 2 * queue.lateness[0]) + 2 + site.service_time)
    room, waiting = int(busy) + SPARE + SPARE_A_PIVOT * site.gap * len(site.pivots), 0
    for index in range(len(agents)):
        agent = agents[index]
        if agent.serving:
            agent.due = -np.inf
        if agent.due < np.inf:
            room -= 1
        elif agent.pending:
            push(queue.heap, waiting, site.to_any_pivot[agent.here] - (agent.waited << 30), index)
            waiting += 1
    for taken in range(min(room, waiting)):
        index = pop(queue.heap, waiting - taken)
        steps = site.to_any_pivot[agents[index].here]
        credit = min(SENIORITY * (agents[index].waited + steps), MOST_SENIORITY)
        agents[index].due = steps - credit - queue.head_start[index]
    return min(room, waiting) > 0


@routine
def _rank(agents: np.ndarray, queue: _Queue) -> int:
    """List and count those who may have a route, in order: on their way back, called, recalled."""
    count = 0
    for index in range(len(agents)):
        agent = agents[index]
        returning = agent.leaving or (agent.stops > 0 and not agent.pending)
        if returning or agent.recalled or agent.due < np.inf:
            due = -1e9 if returning else min(max(agent.due, -2e9), 1e9)
            push(queue.heap, count, (int(due * 64) << 20) - min(agent.waited, (1 << 20) - 1), index)
            count += 1
    for rank in range(count):
        queue.ranking[rank] = pop(queue.heap, count - rank)
    return count
