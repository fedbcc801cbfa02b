"""``pibt`` for many small worlds in one compiled call, straight from an environment's arrays.

Round a small ``solve``, Python takes twice as long as the planner, and holds the GIL. Here the same
kernels give the same plans, and the validator's judges them. Whatever is doubtful is left out.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.following import Courses, Follower, consider
from planners.pibt.bounded_bfs import Bfs, empty_bfs
from planners.pibt.fleet import AGENT, RUN, VERTEX, Fleet, start
from planners.pibt.routes import blank_routes
from planners.pibt.runs import MOVES_AN_AGENT, SLICE
from planners.pibt.steps import Space, advance
from planners.search.dependencies import MOVE, TRACK, Dependencies, Errands, link
from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.acceptance import replays
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.plan import Moves
from psmapf_env.world.arrays import World, moves_of, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.pibt import Pibt, sized_pibt
from psmapf_env.world.threads import share

HELD = 3
"""Under delays, ``pibt`` plans as if each agent that is stalled will be so for so many steps."""


class _Workspace(NamedTuple):
    """One thread's working space, with room for the largest world."""

    adjacency: Adjacency
    marks: np.ndarray  # (2, vertices) pivots and stations
    distances: np.ndarray  # (3, vertices + 1) to those, and a queue
    origins: np.ndarray  # (agents,)
    pending: np.ndarray  # (agents,)
    service_done: np.ndarray  # (agents,)
    judged: np.ndarray  # (4, agents) for the validator
    fleet: Fleet
    raw: tuple[np.ndarray, ...]  # the fleet's bytes
    space: Space
    log: np.ndarray  # (moves, 3)
    graph: Dependencies


class BatchPlanner:
    def __init__(self, seed: int, threads: int) -> None:
        self._seed, self._threads = seed % (1 << 63), threads
        self._workspaces: list[_Workspace] = []
        self._room, self._plan = (0, 0), DirectCall(_plan_worlds)

    def __reduce__(self) -> tuple[type, tuple[int, int]]:
        return BatchPlanner, (self._seed, self._threads)  # pickling would part views from arrays

    def plan(self, batch: Batch, worlds: list[int], follower: Follower) -> list[int]:
        """Offer the follower a plan for each of these worlds. Gives those that got none."""
        if self._room != (batch.max_vertices, batch.max_moves):
            self._room, self._workspaces = (batch.max_vertices, batch.max_moves), []
        threads = min(self._threads, len(worlds))
        while len(self._workspaces) < threads:
            self._workspaces.append(_empty_workspace(*self._room, batch.num_agents))
        follower.make_room(worlds, MOVES_AN_AGENT * batch.num_agents)
        unplanned = np.array(worlds)

        def work(thread: np.ndarray) -> None:
            first = thread.item()
            terms = follower.courses, unplanned, self._seed, first, threads
            self._plan.call(batch.worlds, self._workspaces[first], *terms)

        share(work, np.arange(threads), threads)
        return [world for world in unplanned.tolist() if world != NOBODY]


def _empty_workspace(vertices: int, moves: int, agents: int) -> _Workspace:
    records = np.empty(agents, AGENT), np.empty(vertices, VERTEX), np.empty(1, RUN)
    searches = empty_bfs(vertices), empty_bfs(vertices)
    return _Workspace(
        Adjacency(np.empty(vertices + 1, np.int32), np.empty(moves, np.int32)),
        np.empty((2, vertices), bool),
        np.empty((3, vertices + 1), np.int32),
        np.empty(agents, np.int32),
        np.empty(agents, bool),
        np.empty(agents, np.int32),
        np.empty((4, agents), np.int32),
        Fleet(*records, blank_routes(agents)),
        tuple(each.view(np.uint8) for each in records),
        Space(sized_pibt(vertices, moves, agents), *searches, *np.empty((2, agents), np.int32)),
        np.empty((MOVES_AN_AGENT * agents, 3), np.int32),
        Dependencies(np.empty(MOVES_AN_AGENT * agents, MOVE), np.empty(agents, TRACK)),
    )


@kernel
def _plan_worlds(
    worlds: World,
    workspace: _Workspace,
    courses: Courses,
    unplanned: np.ndarray,
    seed: int,
    first: int,
    stride: int,
) -> None:
    """One thread's share of ``unplanned``. A world that gets a plan is struck from that list."""
    for place in range(first, len(unplanned), stride):
        index = unplanned[place]
        world = select(worlds, index, index)
        if _plan_world(world, workspace, seed):
            moves = workspace.graph.moves[: workspace.fleet.runs[0].logged]
            consider(courses, world, index, Dependencies(moves, workspace.graph.tracks))
            unplanned[place] = NOBODY


@routine
def _plan_world(world: World, workspace: _Workspace, seed: int) -> bool:
    """Says whether it has left a valid plan in ``workspace.graph``."""
    status, origins, log = world.status, workspace.origins, workspace.log
    size, marks = status.num_vertices, (workspace.marks[0], workspace.marks[1])
    floor = _copy_world(world, workspace, size)
    if not _is_connected_enough(floor, workspace, size):
        return False
    agents, vertices, runs, routes = workspace.fleet
    fleet, space = Fleet(agents, vertices[:size], runs, routes), _tidy(workspace, size)
    errands = Errands(workspace.pending, marks[0], workspace.service_done, status.service_time)
    distances = workspace.distances[0], workspace.distances[1]
    start(fleet, origins, errands, status.following, marks[1], distances, seed)
    for agent in range(len(agents)):
        agents[agent].held = HELD * (world.agents[agent].stall > 0)
    advance(floor, fleet, space, log, SLICE)
    logged, by_vertex = runs[0].logged, workspace.distances[2]
    moves = Moves(log[:logged, 0], log[:logged, 1], log[:logged, 2])
    by_vertex[:] = NOBODY
    task = moves_of(world), origins, workspace.pending, *marks
    rules = status.service_time, status.following, workspace.service_done
    if not replays(*task, origins, moves, by_vertex, workspace.judged, *rules):
        return False
    link(workspace.graph, origins, moves, errands, by_vertex)
    return True


@routine
def _copy_world(world: World, workspace: _Workspace, size: int) -> Adjacency:
    """Gives the floor, without the moves into walls."""
    (offsets, targets), marks, arcs = workspace.adjacency, workspace.marks, 0
    offsets[0] = 0
    for vertex in range(size):
        marks[0, vertex] = world.vertices[vertex].is_pivot
        marks[1, vertex] = world.vertices[vertex].is_station
        for slot in range(world.offsets[vertex], world.offsets[vertex + 1]):
            targets[arcs] = world.targets[slot]
            arcs += world.targets[slot] != vertex
        offsets[vertex + 1] = arcs
    for agent in range(len(world.agents)):
        workspace.origins[agent] = world.agents[agent].position
        workspace.pending[agent] = world.agents[agent].pending
        workspace.service_done[agent] = world.agents[agent].service
    return Adjacency(offsets[: size + 1], targets[:arcs])


@routine
def _is_connected_enough(floor: Adjacency, workspace: _Workspace, size: int) -> bool:
    """Whether one component has every agent, enough stations and a pivot, as ``advance`` needs.

    It also measures the distances to the pivots and to the stations.
    """
    marks, distances, queue = workspace.marks, workspace.distances, workspace.distances[2]
    distances[0, :] = UNREACHABLE
    distances[0, workspace.origins[0]], queue[0] = 0, workspace.origins[0]
    pivots = stations = strangers = 0
    for vertex in queue[: spread(floor, distances[0], queue, 1)]:
        pivots, stations = pivots + marks[0, vertex], stations + marks[1, vertex]
    for vertex in workspace.origins:
        strangers += distances[0, vertex] == UNREACHABLE
    for kind in range(2):
        count = 0
        for vertex in range(size):
            distances[kind, vertex], queue[count] = UNREACHABLE * (not marks[kind, vertex]), vertex
            count += marks[kind, vertex]
        spread(floor, distances[kind], queue, count)
    return strangers == 0 and pivots > 0 and stations >= len(workspace.origins)


@routine
def _tidy(workspace: _Workspace, size: int) -> Space:
    """Leave the workspace as ``Run`` would make it for a world of this size."""
    for raw in workspace.raw:
        raw[:] = 0
    workspace.judged[:] = 0
    (movers, order, choices, spots, depth), outward, inward, turns, queue = workspace.space
    for agent in range(len(turns)):
        order[agent] = turns[agent] = agent
    for bfs in (outward, inward):
        bfs.distance[:] = UNREACHABLE
        bfs.reached[:] = 0
    searches = (
        Bfs(outward.distance[:size], outward.reached),
        Bfs(inward.distance[:size], inward.reached),
    )
    return Space(
        Pibt(movers, order, choices, spots, depth[:size]), searches[0], searches[1], turns, queue
    )
