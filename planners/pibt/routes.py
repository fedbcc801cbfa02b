"""Where a search is dear, an agent remembers the route that it found, and searches less often.

So the work for each step of an agent is about the same on any floor, and no table is needed.
"""

import numpy as np

from planners.pibt.bounded_bfs import downhill
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import Adjacency

REACH = 10
"""How far ahead an agent aims."""
STRIDE, WAYPOINTS = 5, 64
"""Beyond that, it remembers a vertex every so many steps, and so many of them at most."""
SEARCHED_A_STEP = 400
"""It searches again after one step for every so many vertices that its last search reached."""


def blank_routes(agents: int) -> np.ndarray:
    return np.empty((agents, WAYPOINTS), np.int32)


@routine
def lay_route(
    moves: Adjacency,
    distance: np.ndarray,
    goal: int,
    agent: np.record,
    route: np.ndarray,
    run: np.record,
) -> None:
    """Choose a shortest way to a goal, given the ``distance`` from the agent."""
    agent.passed, agent.laid = 0, min((distance[goal] - REACH) // STRIDE, WAYPOINTS)
    while distance[goal] > REACH:
        number, rest = divmod(distance[goal] - REACH, STRIDE)
        if rest == 0 and number <= WAYPOINTS:
            route[number - 1] = goal
        goal = downhill(moves, distance, goal, run)
    agent.aim = goal


@routine
def follow_route(agent: np.record, route: np.ndarray, to_aim: int) -> None:
    """An agent that has come near its aim takes the next waypoint."""
    if to_aim <= STRIDE and agent.passed < agent.laid:
        agent.aim, agent.passed = route[agent.passed], agent.passed + 1


@routine
def next_search(run: np.record, searched: int, steps: int) -> int:
    """When to search again: at the latest halfway to the goal, or at the last waypoint."""
    return int(run.time + min(searched // SEARCHED_A_STEP, steps // 2, STRIDE * WAYPOINTS))
