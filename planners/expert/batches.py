"""``pibt`` for many small worlds in one compiled call, straight from an environment's arrays.

Round a small ``solve``, Python takes twice as long as the planner, and holds the GIL. Here the same
kernels give the same plans, and the validator's judges them. Whatever is doubtful is left out.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.following import Executions, Follower, is_better, take
from planners.pibt.fleet import Fleet, Scratch, blank_fleet, empty_scratch, num_vertices
from planners.pibt.runs import MOVES_AN_AGENT, WORK_A_CALL
from planners.pibt.steps import advance
from planners.search.dependencies import MOVE, TRACK, Dependencies, Errands, link
from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.acceptance import replays
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.kinds import ANY_KIND, Service
from psmapf_env.problem.plan import Moves
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.threads import share


@routine
def expected_stall(shortest: int, longest: int) -> int:
    """The steps for which ``pibt`` plans round those who are stalled: two thirds of the mean."""
    return max(1, (signed(shortest) + longest) // 3)


class _Problem(NamedTuple):
    """A world as the arrays of an instance, and the moves of a plan for it."""

    offsets: np.ndarray  # (vertices + 1,)
    targets: np.ndarray  # (arcs,) without the moves into walls
    is_pivot: np.ndarray  # (vertices,)
    kind: np.ndarray  # (vertices,)
    steps: np.ndarray  # (vertices,)
    wanted: np.ndarray  # (agents,)
    is_station: np.ndarray  # (vertices,)
    origins: np.ndarray  # (agents,)
    pending: np.ndarray  # (agents,)
    service_done: np.ndarray  # (agents,)
    log: np.ndarray  # (3, moves)


class _Workspace(NamedTuple):
    """One thread's working space, with room for the largest world."""

    problem: _Problem
    frozen: _Problem  # read-only, as a real instance is: so no kernel is compiled for a second type
    fleet: Fleet
    records: tuple[np.ndarray, ...]  # the fleet's, as bytes
    scratch: Scratch
    distance: np.ndarray  # (vertices,)
    queue: np.ndarray  # (vertices + 1,)
    judged: np.ndarray  # (4, agents) for the validator
    graph: Dependencies


class BatchPlanner:
    def __init__(self, seed: int, threads: int) -> None:
        self._seed = seed % (1 << 63)
        self._threads = threads
        self._workspaces: list[_Workspace] = []
        self._room = (0, 0)
        self._plan = DirectCall(_plan_worlds)

    def __reduce__(self) -> tuple[type, tuple[int, int]]:
        return BatchPlanner, (self._seed, self._threads)  # pickling would part views from arrays

    def plan(self, batch: Batch, worlds: list[int], follower: Follower) -> list[int]:
        """Offer the follower a plan for each of these worlds. Gives those that got none."""
        if self._room != (batch.max_vertices, batch.max_moves):
            self._room = (batch.max_vertices, batch.max_moves)
            self._workspaces = []
        threads = min(self._threads, len(worlds))
        while len(self._workspaces) < threads:
            self._workspaces.append(_empty_workspace(batch.num_agents, *self._room))
        follower.make_room(MOVES_AN_AGENT * batch.num_agents)
        unplanned = np.array(worlds)

        def work(thread: np.ndarray) -> None:
            first = thread.item()
            terms = follower.executions, unplanned, self._seed, first, threads
            self._plan.call(batch.worlds, self._workspaces[first], *terms)

        share(work, np.arange(threads), threads)
        return [world for world in unplanned.tolist() if world != NOBODY]


def _empty_workspace(agents: int, vertices: int, arcs: int) -> _Workspace:
    problem = _Problem(
        offsets=np.zeros(vertices + 1, np.int32),
        targets=np.empty(arcs, np.int32),
        is_pivot=np.empty(vertices, bool),
        kind=np.full(vertices, ANY_KIND, np.int16),
        steps=np.empty(vertices, np.int32),
        wanted=np.full(agents, ANY_KIND, np.int16),
        is_station=np.empty(vertices, bool),
        origins=np.empty(agents, np.int32),
        pending=np.empty(agents, bool),
        service_done=np.empty(agents, np.int32),
        log=np.empty((3, MOVES_AN_AGENT * agents), np.int32),
    )
    fleet = blank_fleet(agents, vertices, 1)
    records = fleet.agents, fleet.vertices, fleet.kinds, fleet.runs
    return _Workspace(
        problem=problem,
        frozen=_Problem(*(read_only(array.view()) for array in problem)),
        fleet=fleet,
        records=tuple(each.view(np.uint8) for each in records),
        scratch=empty_scratch(agents, vertices, arcs),
        distance=np.empty(vertices, np.int32),
        queue=np.empty(vertices + 1, np.int32),
        judged=np.empty((4, agents), np.int32),
        graph=Dependencies(np.empty(MOVES_AN_AGENT * agents, MOVE), np.empty(agents, TRACK)),
    )


@kernel
def _plan_worlds(
    worlds: World,
    workspace: _Workspace,
    executions: Executions,
    unplanned: np.ndarray,
    seed: int,
    first: int,
    stride: int,
) -> None:
    """One thread's share of ``unplanned``. A world that gets a plan is struck from that list."""
    for place in range(first, len(unplanned), stride):
        index = unplanned[place]
        world = select(worlds, index, index)
        floor = _copy_world(world, workspace.problem)
        run, delays = workspace.fleet.runs[0], world.status.delay_rate > 0
        most = int(world.status.following)
        for rotations in range(0 if delays else most, most + 1):  # as ``ExpertPolicy`` reviews
            if not _start_fleet(world, floor, workspace, seed):
                break
            run.rotations = rotations
            advance(
                floor,
                workspace.fleet,
                workspace.scratch,
                workspace.problem.log,
                signed(WORK_A_CALL),
            )
            if _link_if_valid(world.status, workspace, run.logged):
                fresh = Dependencies(workspace.graph.moves[: run.logged], workspace.graph.tracks)
                if not delays or is_better(executions, worlds, index, fresh):
                    take(executions, index, fresh, world.status.time)
                unplanned[place] = NOBODY


@routine
def _copy_world(world: World, problem: _Problem) -> Adjacency:
    """Gives the floor."""
    arcs = 0
    for vertex in range(world.status.num_vertices):
        problem.is_pivot[vertex] = world.vertices[vertex].is_pivot
        problem.steps[vertex] = world.status.service_time
        problem.is_station[vertex] = world.vertices[vertex].is_station
        for target in world.targets[world.offsets[vertex] : world.offsets[vertex + 1]]:
            if target != vertex:
                problem.targets[arcs] = target
                arcs += 1
        problem.offsets[vertex + 1] = arcs
    for agent in range(len(world.agents)):
        problem.origins[agent] = world.agents[agent].position
        problem.pending[agent] = world.agents[agent].pending
        problem.service_done[agent] = world.agents[agent].service
    return Adjacency(problem.offsets[: world.status.num_vertices + 1], problem.targets)


@routine
def _start_fleet(world: World, floor: Adjacency, workspace: _Workspace, seed: int) -> bool:
    """Fill in the fleet as ``Run`` does, and say whether ``advance`` can take it.

    It can if one component has every agent, enough stations and the pivots that they need.
    """
    fleet, problem, status = workspace.fleet, workspace.problem, world.status
    for records in workspace.records:
        records[:] = 0
    run = fleet.runs[0]
    run.random = seed
    run.following = status.following
    run.hold = expected_stall(status.shortest, status.longest) if status.delay_rate else 0
    _measure(floor, problem.is_pivot, fleet.to_pivot[ANY_KIND], workspace.queue)
    _measure(floor, problem.is_station, workspace.distance, workspace.queue)
    for vertex in range(num_vertices(floor)):
        fleet.vertices[vertex].service_time = status.service_time
        fleet.vertices[vertex].is_station = problem.is_station[vertex]
        fleet.vertices[vertex].to_station = workspace.distance[vertex]
        workspace.distance[vertex] = UNREACHABLE
    workspace.distance[problem.origins[0]] = 0
    workspace.queue[0] = problem.origins[0]
    stations = 0
    for vertex in workspace.queue[: spread(floor, workspace.distance, workspace.queue, 1)]:
        stations += int(problem.is_station[vertex])
    for number in range(len(fleet.agents)):
        agent = fleet.agents[number]
        agent.here = problem.origins[number]
        agent.pending = problem.pending[number]
        agent.stood = problem.service_done[number]
        agent.held = world.agents[number].stall > 0
        agent.home = NOBODY
        agent.kind = ANY_KIND
        if (
            max(workspace.distance[agent.here], fleet.to_pivot[agent.kind, agent.here])
            == UNREACHABLE
        ):
            return False
    return stations >= len(fleet.agents)


@routine
def _measure(floor: Adjacency, is_source: np.ndarray, steps: np.ndarray, queue: np.ndarray) -> None:
    """The steps from each vertex to the nearest source."""
    count = 0
    for vertex in range(num_vertices(floor)):
        steps[vertex] = UNREACHABLE
        if is_source[vertex]:
            steps[vertex] = 0
            queue[count] = vertex
            count += 1
    spread(floor, steps, queue, count)


@routine
def _link_if_valid(status: np.record, workspace: _Workspace, logged: int) -> bool:
    """Says whether the log is a valid plan, which is then in ``workspace.graph``."""
    problem, service_time = workspace.frozen, signed(status.service_time)
    moves = Moves(problem.log[0][:logged], problem.log[1][:logged], problem.log[2][:logged])
    workspace.judged[:] = 0
    workspace.distance[:] = NOBODY
    if not replays(
        Adjacency(problem.offsets, problem.targets),
        problem.origins,
        problem.pending,
        problem.is_pivot,
        problem.is_station,
        problem.origins,
        moves,
        workspace.distance,
        workspace.judged,
        service_time,
        status.following,
        problem.service_done,
    ):
        return False
    service = Service(problem.is_pivot, problem.kind, problem.steps, problem.wanted)
    errands = Errands(problem.pending, service, problem.service_done)
    link(workspace.graph, problem.origins, moves, errands, workspace.distance)
    return True
