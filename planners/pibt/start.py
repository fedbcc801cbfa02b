"""The start of a run: what follows from the fields of the fleet that are given."""

from planners.pibt.bounded_bfs import forget
from planners.pibt.fleet import Fleet, Scratch, num_vertices
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.pibt import measure_dead_ends

NO_RECORD = (1 << 63) - 1


@routine
def start(moves: Adjacency, fleet: Fleet, scratch: Scratch) -> None:
    """Every field that is not given must be zero."""
    run = fleet.runs[0]
    run.record = NO_RECORD
    run.unbooked = len(fleet.agents)
    run.listed = NOBODY
    for vertex in range(num_vertices(moves)):
        fleet.vertices[vertex].owner = fleet.vertices[vertex].standing = NOBODY
        if fleet.to_pivot[ANY_KIND, vertex] == 0:
            _list_pivot(fleet, vertex)
    for index in range(len(fleet.agents)):
        agent = fleet.agents[index]
        agent.via = agent.here
        agent.station = agent.rival = NOBODY
        fleet.vertices[agent.here].standing = index
        scratch.turns[index] = scratch.pushing.order[index] = index
        run.pending += agent.pending
    for bfs in (scratch.outward, scratch.inward, scratch.around):
        forget(bfs)
    if run.hold:
        _close_held_vertices(moves, fleet, scratch)
    measure_dead_ends(moves, scratch.pushing.depth[: num_vertices(moves)], scratch.outward.reached)


@routine
def _list_pivot(fleet: Fleet, vertex: int) -> None:
    pivot = fleet.vertices[vertex]
    run = fleet.runs[0]
    pivot.next_pivot = fleet.kinds[ANY_KIND].last_pivot
    run.longest_service = max(run.longest_service, pivot.service_time)
    for kind in range(len(fleet.kinds)):
        if fleet.to_pivot[kind, vertex] == 0:
            fleet.kinds[kind].pivots += 1
            fleet.kinds[kind].last_pivot = vertex


@routine
def _close_held_vertices(moves: Adjacency, fleet: Fleet, scratch: Scratch) -> None:
    for vertex in range(num_vertices(moves)):
        standing = fleet.vertices[vertex].standing
        is_closed = standing != NOBODY and fleet.agents[standing].held
        for edge in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
            scratch.detours[edge] = vertex if is_closed else moves.targets[edge]
