"""``pibt`` for many small worlds in one compiled call, straight from an environment's arrays.

Round a small ``solve``, Python takes twice as long as the planner, and holds the GIL. Here the same
kernels give the same plans, and the validator's judges them. Whatever is doubtful is left out.
"""

from typing import Any, NamedTuple

import numpy as np

from planners.expert.following import Executions, Follower, is_better, take
from planners.pibt.fleet import Fleet, Scratch, blank_fleet, empty_scratch, num_vertices
from planners.pibt.runs import MOVES_AN_AGENT, WORK_A_CALL
from planners.pibt.steps import advance
from planners.search.dependencies import MOVE, TRACK, Dependencies, Errands, link
from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.kinds import ANY_KIND, Service
from psmapf_env.problem.plan import Moves
from psmapf_env.problem.quick_check import ReplayState, is_legal
from psmapf_env.world.arrays import World, select, serves
from psmapf_env.world.batch import Batch
from psmapf_env.world.threads import share


@routine
def expected_stall(shortest: int, longest: int) -> int:
    """The steps for which ``pibt`` plans round those who are stalled: two thirds of the mean."""
    return max(1, (signed(shortest) + longest) // 3)


class _Workspace(NamedTuple):
    """One thread's working space, with room for the largest world."""

    floor: Adjacency  # without the moves into walls
    errands: Errands
    origins: np.ndarray  # (agents,)
    log: np.ndarray  # (3, moves)
    frozen: tuple[Adjacency, Errands, np.ndarray, np.ndarray]
    """Those four, read-only as a real instance and plan are, so that no kernel has two types."""
    fleet: Fleet
    records: tuple[np.ndarray, ...]  # the fleet's, as bytes
    scratch: Scratch
    distance: np.ndarray  # (vertices,)
    queue: np.ndarray  # (vertices + 1,)
    replay: ReplayState
    graph: Dependencies


class BatchPlanner:
    def __init__(self, seed: int, threads: int) -> None:
        self._seed = seed % (1 << 63)
        self._threads = threads
        self._workspaces: list[_Workspace] = []
        self._room = (0, 0, 0)
        self._plan = DirectCall(_plan_worlds)

    def __reduce__(self) -> tuple[type, tuple[int, int]]:
        return BatchPlanner, (self._seed, self._threads)  # pickling would part views from arrays

    def plan(self, batch: Batch, worlds: list[int], follower: Follower) -> list[int]:
        """Offer the follower a plan for each of these worlds. Gives those that got none."""
        if self._room != (room := (batch.max_vertices, batch.max_moves, batch.num_kinds)):
            self._room = room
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


def _empty_workspace(agents: int, vertices: int, arcs: int, kinds: int) -> _Workspace:
    floor = Adjacency(np.zeros(vertices + 1, np.int32), np.empty(arcs, np.int32))
    service = Service(
        is_pivot=np.empty(vertices, bool),
        kind=np.empty(vertices, np.int16),
        steps=np.empty(vertices, np.int32),
        wanted=np.empty(agents, np.int16),
    )
    errands = Errands(np.empty(agents, bool), service, np.empty(agents, np.int32))
    origins = np.empty(agents, np.int32)
    log = np.empty((3, MOVES_AN_AGENT * agents), np.int32)
    fleet = blank_fleet(agents, vertices, kinds + 1)
    records = fleet.agents, fleet.vertices, fleet.kinds, fleet.runs
    return _Workspace(
        floor=floor,
        errands=errands,
        origins=origins,
        log=log,
        frozen=_frozen((floor, errands, origins, log)),
        fleet=fleet,
        records=tuple(each.view(np.uint8) for each in records),
        scratch=empty_scratch(agents, vertices, arcs),
        distance=np.empty(vertices, np.int32),
        queue=np.empty(vertices + 1, np.int32),
        replay=ReplayState(
            occupant=np.empty(vertices, np.int32),
            here=np.empty(agents, np.int32),
            before=np.empty(agents, np.int32),
            moved_at=np.empty(agents, np.int32),
            unserved=np.empty(agents, bool),
        ),
        graph=Dependencies(np.empty(MOVES_AN_AGENT * agents, MOVE), np.empty(agents, TRACK)),
    )


def _frozen(arrays: Any) -> Any:
    """Read-only views of an array, or of those in nested tuples."""
    if isinstance(arrays, np.ndarray):
        return read_only(arrays.view())
    return getattr(arrays, "_make", tuple)(map(_frozen, arrays))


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
    fleet = workspace.fleet
    graph = workspace.graph
    replay = workspace.replay
    frozen_floor, errands, origins, log = workspace.frozen
    run = fleet.runs[0]
    for place in range(first, len(unplanned), stride):
        index = unplanned[place]
        world = select(worlds, index, index)
        floor = _copy_world(world, workspace.floor, workspace.errands, workspace.origins)
        if not _is_connected(world, floor, workspace.distance, workspace.queue):
            continue
        if not _measure_goals(world, floor, fleet.to_pivot, workspace.distance, workspace.queue):
            continue
        following = world.status.following
        delays = world.status.delay_rate > 0
        for rotations in (False, True):  # as ``ExpertPolicy`` reviews
            if rotations != following and not (following and delays):
                continue
            for records in workspace.records:
                records[:] = 0
            _fill_fleet(world, fleet, workspace.distance)
            run.random = seed
            run.rotations = rotations
            advance(floor, fleet, workspace.scratch, workspace.log, signed(WORK_A_CALL))
            moves = Moves(log[0][: run.logged], log[1][: run.logged], log[2][: run.logged])
            _start_replay(world, replay)
            legal = is_legal(frozen_floor, errands.service, following, moves, replay)
            if not (legal and _are_stations(world, replay.here)):
                continue
            link(graph, origins, moves, errands, replay.occupant)
            fresh = Dependencies(graph.moves[: run.logged], graph.tracks)
            if not delays or is_better(executions, worlds, index, fresh):
                take(executions, index, fresh, world.status.time)
            unplanned[place] = NOBODY


@routine
def _copy_world(world: World, floor: Adjacency, errands: Errands, origins: np.ndarray) -> Adjacency:
    """Gives the part of ``floor`` that is in use."""
    service = errands.service
    arcs = 0
    for vertex in range(world.status.num_vertices):
        service.is_pivot[vertex] = world.vertices[vertex].is_pivot
        service.kind[vertex] = world.vertices[vertex].kind
        service.steps[vertex] = world.vertices[vertex].service_time
        for target in world.targets[world.offsets[vertex] : world.offsets[vertex + 1]]:
            if target != vertex:
                floor.targets[arcs] = target
                arcs += 1
        floor.offsets[vertex + 1] = arcs
    for number, agent in enumerate(world.agents):
        origins[number] = agent.position
        errands.tasked[number] = agent.pending
        errands.service_done[number] = agent.service
        service.wanted[number] = agent.kind
    return Adjacency(floor.offsets[: world.status.num_vertices + 1], floor.targets)


@routine
def _is_connected(world: World, floor: Adjacency, steps: np.ndarray, queue: np.ndarray) -> bool:
    """Whether one component has every agent and enough stations, as ``advance`` needs."""
    steps[:] = UNREACHABLE
    queue[0] = world.agents[0].position
    steps[queue[0]] = 0
    stations = 0
    for vertex in queue[: spread(floor, steps, queue, 1)]:
        stations += int(world.vertices[vertex].is_station)
    connected = stations >= len(world.agents)
    for agent in world.agents:
        connected &= steps[agent.position] < UNREACHABLE
    return connected


@routine
def _measure_goals(
    world: World, floor: Adjacency, to_pivot: np.ndarray, to_station: np.ndarray, queue: np.ndarray
) -> bool:
    """Fill in the distances. Says whether every agent can reach a pivot of its kind."""
    for row in range(len(to_pivot) + 1):  # each kind, then any kind, then the stations
        is_station_row = row == len(to_pivot)
        steps = to_station if is_station_row else to_pivot[row]
        kind = row if row < len(to_pivot) - 1 else ANY_KIND
        count = 0
        for vertex in range(num_vertices(floor)):
            record = world.vertices[vertex]
            steps[vertex] = UNREACHABLE
            if record.is_station if is_station_row else serves(record, kind):
                steps[vertex] = 0
                queue[count] = vertex
                count += 1
        spread(floor, steps, queue, count)
    reachable = True
    for agent in world.agents:
        reachable &= to_pivot[agent.kind, agent.position] < UNREACHABLE
    return reachable


@routine
def _fill_fleet(world: World, fleet: Fleet, to_station: np.ndarray) -> None:
    """As ``Run`` does."""
    run = fleet.runs[0]
    status = world.status
    run.following = status.following
    if status.delay_rate:
        run.hold = expected_stall(status.shortest, status.longest)
    for vertex in range(status.num_vertices):
        fleet.vertices[vertex].service_time = world.vertices[vertex].service_time
        fleet.vertices[vertex].is_station = world.vertices[vertex].is_station
        fleet.vertices[vertex].to_station = to_station[vertex]
    for number, real in enumerate(world.agents):
        agent = fleet.agents[number]
        agent.here = real.position
        agent.pending = real.pending
        agent.kind = real.kind
        agent.stood = real.service
        agent.held = real.stall > 0
        agent.home = NOBODY


@routine
def _start_replay(world: World, replay: ReplayState) -> None:
    replay.occupant[:] = NOBODY
    for number, agent in enumerate(world.agents):
        replay.occupant[agent.position] = number
        replay.here[number] = agent.position
        replay.moved_at[number] = -agent.service
        replay.unserved[number] = agent.pending


@routine
def _are_stations(world: World, vertices: np.ndarray) -> bool:
    parked = True
    for vertex in vertices:
        parked &= world.vertices[vertex].is_station
    return parked
