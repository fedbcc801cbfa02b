"""Where a search is dear, an agent remembers the route that it found, and searches less often.

So the work for each step of an agent is about the same on any floor, and no table is needed.
"""

import numpy as np

from planners.pibt.bounded_bfs import downhill
from planners.pibt.fleet import WAYPOINTS, Fleet
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import Adjacency

LOOKAHEAD = 10
"""How far ahead an agent's first waypoint is."""
STRIDE = 5
"""The steps between its further waypoints."""
AGENT_BUDGET = 400
"""How many vertices an agent may search for each step that passes."""
FLEET_BUDGET = 2_000_000
"""Likewise for the whole fleet."""


@routine
def lay_route(moves: Adjacency, fleet: Fleet, to_goal: np.ndarray, index: int, ahead: int) -> None:
    """Choose a shortest way to a goal, with waypoints for so many steps ``ahead``."""
    agent = fleet.agents[index]
    route = fleet.routes[index]
    run = fleet.runs[0]
    vertex = agent.here
    agent.passed = agent.laid = 0
    while agent.laid == 0 or (to_goal[vertex] > 0 and agent.laid <= (ahead - 1) // STRIDE):
        for _ in range(min(STRIDE if agent.laid else LOOKAHEAD, to_goal[vertex])):
            vertex = downhill(moves, to_goal, vertex, run)
        route[agent.laid] = vertex
        agent.laid += 1
    follow_route(agent, route, 0)


@routine
def follow_route(agent: np.record, route: np.ndarray, to_waypoint: int) -> None:
    """An agent that has come near its waypoint takes the next."""
    if to_waypoint <= STRIDE and agent.passed < agent.laid:
        agent.waypoint = route[agent.passed]
        agent.passed += 1


@routine
def rest_after(fleet: Fleet, searched: int) -> int:
    """For how many steps an agent does without a search, after one of so many vertices."""
    return min(searched // budget(fleet), STRIDE * WAYPOINTS)


@routine
def budget(fleet: Fleet) -> int:
    """The vertices that each agent may search for each step that passes."""
    return max(1, min(AGENT_BUDGET, FLEET_BUDGET // len(fleet.agents)))
