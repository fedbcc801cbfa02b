"""Getting out of dead ends and livelocks, which pushing alone does not.

An agent that cannot be pushed out of a pending agent's way pushes that agent back to a junction
instead, and passes it there: the *swap* of LaCAM2 (Okumura, 2023). If the fleet stays stuck it
takes a *random walk* of a few steps, which can lead to any configuration.
"""

import numpy as np

from planners.pibt.fleet import STUCK_AFTER, Fleet, next_vertex
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.pibt import Pibt

STRICT_STEPS = 100
"""After being stuck, agents keep a strict order for so long, lest progress be undone."""
WALK_CHANCE = 0.02
"""How often a stuck fleet starts a random walk."""
WALK_STEPS = 4
"""The most steps of one. More would undo the swaps."""


@routine
def review_swaps(fleet: Fleet, pushing: Pibt) -> None:
    """Given this step's targets, end the swaps that are over, and begin those that are needed."""
    agents = fleet.agents
    run = fleet.runs[0]
    movers = pushing.movers
    swapping = _end_swaps(fleet, movers)
    stuck = run.stuck > STUCK_AFTER
    for index in pushing.order:
        agent = agents[index]
        if run.random_walk or not agent.pending:
            continue
        blocker = fleet.vertices[agent.preferred].standing
        cornered = (
            blocker != NOBODY
            and not agents[blocker].pending
            and movers[blocker].pusher == index
            and movers[blocker].target == agent.preferred
            and movers[index].target == agent.here
        )
        lasting = pushing.depth[agent.preferred] > 0 or run.stuck > 2
        if cornered and lasting and not (stuck and swapping):
            agents[blocker].rival = index
            agents[blocker].came_from = NOBODY
            agents[blocker].pushes_at = agent.here
        if stuck:  # only the leader's way is cleared
            break


@routine
def note_progress(run: np.record, left: int) -> None:
    """Count the steps since there was less ``left`` to do than ever, and start random walks."""
    run.stuck = 0 if left < run.record else run.stuck + 1
    run.record = min(run.record, left)
    run.strict = STRICT_STEPS if run.stuck > STUCK_AFTER else max(run.strict - 1, 0)
    run.random_walk = max(run.random_walk - 1, 0)
    if run.stuck > STUCK_AFTER and uniform(run) < WALK_CHANCE:
        run.random_walk = 1 + int(uniform(run) * WALK_STEPS)


@routine
def _end_swaps(fleet: Fleet, movers: np.ndarray) -> bool:
    """Says whether any goes on."""
    agents = fleet.agents
    run = fleet.runs[0]
    swapping = False
    for index in range(len(agents)):
        agent = agents[index]
        target = movers[index].target
        if agent.rival == NOBODY:
            continue
        if target != next_vertex(fleet, movers[index]):  # it waits for its way to clear
            swapping = True
            continue
        if target == agent.pushes_at:
            swapping = True
            agent.pushes_at = next_vertex(fleet, movers[agent.rival])
        else:
            if target in (agent.here, agent.came_from):  # it found no room to pass
                run.random_walk = (
                    2 + int(uniform(run) * WALK_STEPS) if run.stuck > STUCK_AFTER else 0
                )
            agent.rival = NOBODY
        agent.came_from = agent.here
    return swapping
