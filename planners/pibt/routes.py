"""Where a search is dear, an agent remembers the route that it found, and searches less often.

So the work for each step of an agent is about the same on any floor, and no table is needed.
"""

import numpy as np

from planners.pibt.bounded_bfs import downhill
from planners.pibt.fleet import Fleet
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import Adjacency

REACH = 10
"""How far ahead an agent aims."""
STRIDE, WAYPOINTS = 5, 64
"""Beyond that, it remembers a vertex every so many steps, and so many of them at most."""
AGENT_BUDGET, FLEET_BUDGET = 400, 2_000_000
"""How many vertices an agent, and the whole fleet, may search for each step that passes."""


def blank_routes(agents: int) -> np.ndarray:
    return np.empty((agents, WAYPOINTS), np.int32)


@routine
def lay_route(moves: Adjacency, fleet: Fleet, to_goal: np.ndarray, index: int, ahead: int) -> None:
    """Choose a shortest way to a goal, with waypoints for so many steps ``ahead``."""
    agent, route, run = fleet.agents[index], fleet.routes[index], fleet.runs[0]
    vertex, agent.passed, agent.laid = agent.here, 0, 0
    while agent.laid == 0 or (to_goal[vertex] > 0 and agent.laid <= (ahead - 1) // STRIDE):
        for _ in range(min(STRIDE if agent.laid else REACH, to_goal[vertex])):
            vertex = downhill(moves, to_goal, vertex, run)
        route[agent.laid], agent.laid = vertex, agent.laid + 1
    follow_route(agent, route, 0)


@routine
def follow_route(agent: np.record, route: np.ndarray, to_aim: int) -> None:
    """An agent that has come near its aim takes the next waypoint."""
    if to_aim <= STRIDE and agent.passed < agent.laid:
        agent.aim, agent.passed = route[agent.passed], agent.passed + 1


@routine
def rest_after(fleet: Fleet, searched: int) -> int:
    """For how many steps an agent does without a search, after one of so many vertices."""
    return min(searched // budget(fleet), STRIDE * WAYPOINTS)


@routine
def budget(fleet: Fleet) -> int:
    """The vertices that each agent may search for each step that passes."""
    return max(1, min(AGENT_BUDGET, FLEET_BUDGET // len(fleet.agents)))
