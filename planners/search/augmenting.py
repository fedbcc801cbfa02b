"""Changing the flow along the path that a search has found."""

import numpy as np

from planners.search.constraints import Constraints, open_until
from planners.search.flows import Flow, cut, hand_over, note_arrival, owner, take
from planners.search.frontier import BACK, FORWARD
from planners.search.places import is_pending
from psmapf_env.compiled import routine


@routine
def augment(
    flow: Flow,
    constraints: Constraints,
    states: np.ndarray,
    found: int,
    agent: int,
    resting: bool,
    may_follow: bool,
) -> None:
    """Route ``agent`` along the states that lead to ``found``, and reroute those it trades with."""
    index = _turn_round(constraints, states, found, may_follow)
    while index >= 0:
        state = states[index]
        if state.via == BACK:
            cut(flow, agent, state.time)
        else:
            leaves = _departure(state)
            cut(flow, agent, leaves)
            take(flow, agent, flow.paths[agent, flow.end[agent]], leaves)
            if state.via == FORWARD:
                take(flow, agent, state.place, state.time)
            else:
                holder = owner(flow, state.via, leaves + 1)
                hand_over(flow, holder, agent)
                note_arrival(flow, agent)
                agent = holder
        index = state.parent
    if resting:
        take(flow, agent, states[found].place, flow.paths.shape[1] - 1)
    note_arrival(flow, agent)


@routine
def _turn_round(constraints: Constraints, states: np.ndarray, found: int, may_follow: bool) -> int:
    """Make ``parent`` point forwards along the path, and return its first state.

    A pending agent's steps are put off as long as they can be, so that it queues where it is,
    and does not crowd the pivot.
    """
    successor = -1
    index = found
    leaves = states[found].time
    while index >= 0:
        state = states[index]
        parent = state.parent
        if state.via == FORWARD and is_pending(states[parent].place, constraints.bits):
            latest = max(state.time, min(leaves, states[parent].last + may_follow))
            state.time = open_until(
                constraints, states[parent].place, state.place, state.time, latest
            )
        leaves = _departure(state)
        state.parent = successor
        successor = index
        index = parent
    return successor


@routine
def _departure(state: np.record) -> int:
    """The last time at which the agent is still at the place before."""
    return state.time - 1 if state.via == FORWARD else state.time
