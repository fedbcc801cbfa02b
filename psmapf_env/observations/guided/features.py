"""What each agent is told of its guidance and of each of its actions, as numbers from 0 to 1."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.guided.routes import Traffic, around
from psmapf_env.problem.graph import NOBODY

OWN = 9
"""How many features are of the agent itself. They come first."""
PENDING, PARKED, TO_GOAL, LEFT, SLACK, WAIT, MEETING, MEETING_CORRIDOR, FLEET_PENDING = range(OWN)

EACH = 24
"""How many follow for each action."""
POSSIBLE, GUIDED, PIVOT, STATION = range(4)
CLAIMED, CLAIMANT_PENDING, CLAIMANT_LATER, CLAIMED_NEXT = range(4, 8)
NEARER, RUN, DEEPER, SHALLOWER = range(8, 12)
OCCUPIED, OCCUPANT_PENDING, OCCUPANT_STAYS, OCCUPANT_OPPOSES = range(12, 16)
OCCUPANT_LATER, OCCUPANT_ROOM = range(16, 18)
ONCOMING, ONCOMING_PENDING, ONCOMING_LATER, ONCOMING_LOAD, FOLLOWING, FOLLOWING_LOAD = range(18, 24)

OWN_NAMES = (
    *("pending", "parked", "to_goal", "finish", "slack", "until_turn"),
    *("meeting", "meeting_corridor", "fleet_pending"),
)
EACH_NAMES = (
    *("possible", "guided", "pivot", "station"),
    *("claimed", "claimant_pending", "claimant_later", "claimed_next"),
    *("nearer", "run", "deeper", "shallower"),
    *("occupied", "occupant_pending", "occupant_stays", "occupant_opposes"),
    *("occupant_later", "occupant_room"),
    *("oncoming", "oncoming_pending", "oncoming_later", "oncoming_load"),
    *("following", "following_load"),
)
"""The public names of both kinds, in the same order."""

FEW, MANY = 3, 10
"""A count ``n`` is given as ``n / (n + FEW)`` where single ones matter, and else with MANY."""


def num_features(num_actions: int) -> int:
    return OWN + EACH * num_actions


@routine
def write_features(atlas: Atlas, guides: np.ndarray, traffic: Traffic, out: np.ndarray) -> None:
    """Fill ``out[agent, feature]``, while the routes are marked."""
    pending = 0
    for agent in range(len(guides)):
        pending += guides[agent].pending
    for index in range(out.size):
        out.flat[index] = 0
    for agent in range(len(guides)):
        row, guide = out[agent], guides[agent]
        _describe_agent(atlas, guide, row)
        _describe_meeting(atlas, traffic.flows, traffic.routes[agent, : guide.steps], row)
        row[FLEET_PENDING] = pending / len(guides)
        _describe_vertex(atlas, traffic, guides, agent, guide.here, row[OWN:])
        first = atlas.offsets[guide.here]
        for move in range(atlas.offsets[guide.here + np.uint32(1)] - first):
            arc, block = atlas.arcs[np.uint32(first + move)], row[OWN + EACH * (move + 1) :]
            if arc.head != guide.here:
                _describe_vertex(atlas, traffic, guides, agent, arc.head, block)
                _describe_passage(atlas, guide, arc, block)
                _describe_occupant(atlas, traffic.uses, guides, guide, arc.head, block)
                flows = traffic.flows[np.uint32(first + move)], traffic.flows[arc.back]
                _describe_traffic(guides, agent, flows[0], flows[1], block)


@routine
def _describe_agent(atlas: Atlas, guide: np.record, row: np.ndarray) -> None:
    row[PENDING] = guide.pending
    row[PARKED] = atlas.spots[guide.here].is_station > guide.pending
    row[TO_GOAL], row[LEFT] = squash(guide.to_goal, FEW), squash(guide.left, MANY)
    row[SLACK] = squash(guide.slack, FEW)
    row[WAIT] = squash(max(0, guide.turn - guide.to_goal), FEW)


@routine
def _describe_meeting(atlas: Atlas, flows: np.ndarray, route: np.ndarray, row: np.ndarray) -> None:
    """When and where the route first meets another head on."""
    for time in range(len(route)):
        arc = atlas.arcs[route[time]]
        opposed = flows[arc.back].taken & around(time, 1)
        if opposed:
            for near in range(max(0, time - 1), min(len(route), time + 2)):
                if route[near] == arc.back:  # that is the agent itself, turning back at a pivot
                    opposed &= ~around(near, 0)
            if opposed:
                row[MEETING], row[MEETING_CORRIDOR] = soon(time), squash(arc.corridor, FEW)
                return


@routine
def _describe_vertex(
    atlas: Atlas,
    traffic: Traffic,
    guides: np.ndarray,
    agent: int,
    there: np.uint32,
    block: np.ndarray,
) -> None:
    """What the vertex is that an action leads to, and who else is guided there."""
    guide, spot = guides[agent], atlas.spots[there]
    block[POSSIBLE], block[GUIDED] = 1, guide.next == there
    block[PIVOT], block[STATION] = spot.is_pivot, spot.is_station
    if traffic.uses[there].visited & around(0, 1) == 0:
        return
    rival, next_claims = NOBODY, 0
    for index in range(atlas.offsets[there], atlas.offsets[there + np.uint32(1)]):
        arc = atlas.arcs[np.uint32(index)]
        back = traffic.flows[arc.back]
        next_claims += (back.soonest == 1) & (back.first != agent)
        if (back.taken & np.uint64(1) != 0) & (arc.head != guide.here):
            other = traffic.uses[arc.head].occupant
            if rival == NOBODY or guides[other].left > guides[rival].left:
                rival = other
    block[CLAIMED_NEXT] = next_claims > 0
    if rival != NOBODY:
        block[CLAIMED], block[CLAIMANT_PENDING] = 1, guides[rival].pending
        block[CLAIMANT_LATER] = later(guides[rival], guide)


@routine
def _describe_passage(atlas: Atlas, guide: np.record, arc: np.record, block: np.ndarray) -> None:
    if guide.goal != NOBODY:
        block[NEARER] = atlas.distance[np.uint32(guide.goal), arc.head] < guide.to_goal
    deeper = atlas.spots[arc.head].depth - atlas.spots[guide.here].depth
    block[RUN], block[DEEPER], block[SHALLOWER] = squash(arc.run, FEW), deeper > 0, deeper < 0


@routine
def _describe_occupant(
    atlas: Atlas,
    uses: np.ndarray,
    guides: np.ndarray,
    guide: np.record,
    there: np.uint32,
    block: np.ndarray,
) -> None:
    if uses[there].occupant == NOBODY:
        return
    other, room = guides[uses[there].occupant], 0
    for index in range(atlas.offsets[there], atlas.offsets[there + np.uint32(1)]):
        room += uses[atlas.arcs[np.uint32(index)].head].occupant == NOBODY
    block[OCCUPIED], block[OCCUPANT_PENDING] = 1, other.pending
    block[OCCUPANT_STAYS], block[OCCUPANT_OPPOSES] = other.next == there, other.next == guide.here
    block[OCCUPANT_LATER], block[OCCUPANT_ROOM] = later(other, guide), squash(room, 1)


@routine
def _describe_traffic(
    guides: np.ndarray, agent: int, away: np.record, back: np.record, block: np.ndarray
) -> None:
    """The routes that are to take an edge towards the agent, and away from it."""
    block[ONCOMING_LOAD], block[FOLLOWING_LOAD] = squash(back.load, FEW), squash(away.load, FEW)
    block[FOLLOWING] = soon(away.soonest) * ((away.first != NOBODY) & (away.first != agent))
    if (back.first != NOBODY) & (back.first != agent):
        other = guides[np.uint32(back.first)]
        block[ONCOMING], block[ONCOMING_PENDING] = soon(back.soonest), other.pending
        block[ONCOMING_LATER] = later(other, guides[agent])


@routine
def later(other: np.record, guide: np.record) -> np.float32:
    """Over a half if the other agent has more steps left, and under it if fewer."""
    lead = np.float32(other.left - guide.left)
    return np.float32(0.5) + np.float32(0.5) * lead / (abs(lead) + np.float32(FEW))


@routine
def squash(count: int, half: int) -> np.float32:
    return np.float32(count) / np.float32(count + half)


@routine
def soon(time: int) -> np.float32:
    return np.float32(FEW) / np.float32(time + FEW)
