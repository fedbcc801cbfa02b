"""The local observation: each agent's window, cut out of a grid."""

from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.compiled.simd import (
    LANES,
    MARKS,
    WIDE,
    clear_unless_zero,
    load_bytes,
    mark_less,
    store_bits,
    store_bytes,
    store_marks,
    warm,
)
from psmapf_env.observations.contents import Content, Picture, Row
from psmapf_env.observations.features import WAYS, feature_box, names_of_features, write_features
from psmapf_env.observations.observer import Observation, Observer, grid_shape
from psmapf_env.observations.planes import PLANES
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.distances import TO_STATION, Distances, blank_distances, pivot_field, refresh
from psmapf_env.world.topology import Lattice, agent_node, node_of

WINDOW_PLANES = (*PLANES, "nearer_pivot", "nearer_station")
WALL_BIT, PIVOT_BIT, STATION_BIT, PENDING_BIT, OTHER_BIT = (1 << bit for bit in range(len(PLANES)))
UNROLLED_RADIUS = 5
"""Up to this, each radius has a kernel of its own, whose loops over a window are unrolled."""
SHORT_LIMIT = np.iinfo(np.int16).max >> 1
"""With fewer vertices than this, distances take two bytes, which is half as much to fetch."""


class PaddedWorlds(NamedTuple):
    """Each world on a lattice whose border is as wide as the radius, so windows are rectangles."""

    lattice: Lattice
    flags: np.ndarray  # (worlds, nodes) a bit for each of PLANES
    distances: Distances
    packed: np.ndarray  # (worlds, cells of all windows) working space
    rows: Sized  # as long as a window's side. A tuple's length is a constant to the compiler.


class LocalObserver(Observer):
    """For each agent, the window around it and its features."""

    per_agent = ("window", "features")
    turns = True

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
        return {"window": Picture(WINDOW_PLANES), "features": Row(names_of_features(actions))}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        grid_shape(instance, "local")
        side = 2 * self.radius + 1
        shape = (instance.num_agents, len(WINDOW_PLANES), side, side)
        return {"window": spaces.Box(0, 1, shape, np.uint8), "features": feature_box(instance)}

    def reserve(self, batch: Batch) -> None:
        radius = self.radius
        side = 2 * self.radius + 1
        width = batch.width + radius  # one row's left border is the right border of the row above
        nodes = (batch.height + 2 * radius) * width + radius + LANES  # reads run over the end
        self._padded = PaddedWorlds(
            lattice=Lattice(width=width, origin=radius * width + radius),
            flags=np.empty((batch.count, nodes), np.uint8),
            distances=blank_distances(
                batch, nodes, np.int16 if batch.max_vertices < SHORT_LIMIT else np.int32
            ),
            packed=np.empty((batch.count, batch.num_agents * side**2 + WIDE), np.uint8),
            rows=(0,) * side if radius <= UNROLLED_RADIUS else np.empty(side),
        )
        self._write = DirectCall(_write_windows)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        self._write.call(batch.worlds, self._padded, out["window"], out["features"], indices)


@kernel
def _write_windows(
    worlds: World,
    padded: PaddedWorlds,
    windows: np.ndarray,
    features: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Fill ``windows[world, agent, plane, row, col]`` and ``features``."""
    lattice = padded.lattice
    side = len(padded.rows)
    lender = indices[0] if len(indices) else 0
    packed = padded.packed[lender]
    size = len(WINDOW_PLANES) * side * side
    for turn in range(len(indices)):
        index = indices[turn]
        following = indices[min(turn + 1, len(indices) - 1)]
        world = select(worlds, index, lender)
        flags = padded.flags[index]
        if padded.distances.episodes[index] != world.status.episode:
            _paint_floor(lattice, world, flags)
        refresh(lattice, world, padded.distances, index, lender, True)
        fields = padded.distances.fields[index]
        if following != index:  # in a batch, the other worlds have pushed these out of the cache
            warm(padded.flags[following], 0, flags.size)
        write_features(lattice, world, fields, features[index])
        _toggle_agents(lattice, world, flags)
        for agent in range(windows.shape[1]):
            _pack(lattice, flags, fields, world.agents[agent], packed, agent * side * side, side)
            warm(windows[index], agent * size, size)  # it is written next
            if following != index:  # a little at a time, or the processor would wait for it
                share = fields.size // windows.shape[1]
                warm(padded.distances.fields[following], agent * share, share)
        _toggle_agents(lattice, world, flags)
        _unpack(packed, windows[index], side, following == index + 1)
        _write_ways(packed, features[index], side)


@routine
def _paint_floor(lattice: Lattice, world: World, flags: np.ndarray) -> None:
    """Draw what does not change during an episode."""
    for node in range(len(flags)):
        # A wall's distance is -1, so packing flips its marks off. Comparing unsigned takes longer.
        flags[node] = WALL_BIT | MARKS
    for number in range(world.status.num_vertices):
        vertex = world.vertices[number]
        node = node_of(lattice, world.vertices, number)
        flags[node] = PIVOT_BIT * vertex.is_pivot | STATION_BIT * vertex.is_station


@routine
def _toggle_agents(lattice: Lattice, world: World, flags: np.ndarray) -> None:
    for number in range(len(world.agents)):
        agent = world.agents[number]
        flags[agent_node(lattice, agent)] ^= PENDING_BIT if agent.pending else OTHER_BIT


@routine
def _pack(
    lattice: Lattice,
    flags: np.ndarray,
    fields: np.ndarray,
    agent: np.record,
    packed: np.ndarray,
    place: int,
    side: int,
) -> None:
    """Cut out a window with its planes as bits, in strips from right to left.

    In that order, what a row spills past its end is overwritten later.
    """
    centre = agent_node(lattice, agent)
    pivots = fields[pivot_field(agent.kind)]
    stations = fields[TO_STATION]
    own = pivots[centre], stations[centre]
    col = (side - 1) // LANES * LANES
    while col >= 0:
        for row in range(side):
            start = centre - lattice.origin + row * lattice.width + col
            strip = mark_less(load_bytes(flags, start), pivots, stations, start, own)
            if len(fields) > 2:  # there are kinds, and it sees only the pivots that serve it
                strip = clear_unless_zero(strip, PIVOT_BIT, pivots, start)
            store_bytes(packed, place + row * side + col, strip)
        col -= LANES


@routine
def _unpack(packed: np.ndarray, out: np.ndarray, side: int, may_spill: bool) -> None:
    """Give each bit a byte of ``out[agent, plane, row, col]``.

    A plane of under ``WIDE`` cells spills into what follows it. The last agent's may do so only
    if the next world is yet to be written, and by this thread.
    """
    area = side * side
    planes = len(WINDOW_PLANES)
    quick = len(out) - 1 if area < WIDE and not may_spill else len(out)
    last = max(0, area - WIDE)  # the last stretch overlaps the one before it
    for agent in range(quick):
        done = 0
        while done < area:
            cell = min(done, last)
            store_bits(out, agent * planes * area + cell, area, packed, agent * area + cell)
            done += WIDE
    for cell in range(area * (len(out) - quick)):
        for plane in range(planes):
            out[quick, plane, cell // side, cell % side] = packed[quick * area + cell] >> plane & 1


@routine
def _write_ways(packed: np.ndarray, features: np.ndarray, side: int) -> None:
    """The features from ``WAYS`` on are the last two planes of the cells beside the centre."""
    for agent in range(len(features)):
        centre = agent * side * side + side * side // 2
        up = packed[np.uint32(centre - side)]
        down = packed[np.uint32(centre + side)]
        left = packed[np.uint32(centre - 1)]
        right = packed[np.uint32(centre + 1)]
        store_marks(features, agent * features.shape[1] + WAYS, (up, down, left, right))
