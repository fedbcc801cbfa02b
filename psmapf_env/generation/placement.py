"""Drawing instances: pivots, stations and agents placed at random on a layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from psmapf_env.compiled.bit_generators import address_of
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError, checked_bool, checked_name, fraction, whole_number
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.kinds import kind_table, named_kinds
from psmapf_env.generation.layouts import Layout, parse_layout
from psmapf_env.generation.sampling import ATTEMPTS, DrawTarget, draw_worlds, keep_unsolvable
from psmapf_env.generation.walls import DrawnLayout
from psmapf_env.generation.workspace import (
    REGION_SIZE,
    DrawOptions,
    UsableArea,
    Workspace,
    blank_workspace,
    num_vertices,
    pattern_of,
    placement_of,
    usable_area,
)
from psmapf_env.problem.arrays import VERTEX
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import dealt_kinds, kind_numbers, names_of
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES
from psmapf_env.problem.rules import ServiceTime, checked_following, service_time_for
from psmapf_env.problem.solvability import check_solvable

PLACEMENT = ("num_agents", "num_pivots", "num_stations", "tasked_fraction", "well_formed", "start")
"""The settings, beside the layout, that say what is drawn."""
STARTS = ("anywhere", "stations")
USUAL_AGENTS = 4
USUAL_PIVOTS = 2
USUAL_TASKED = 0.5

_FIRST = np.zeros(1, np.int64)
_NOTHING = np.empty(0, np.int32)
_NO_AREA = UsableArea(_NOTHING, _NOTHING, _NOTHING, connected=True)


@dataclass(frozen=True)
class Sampler:
    """Draws solvable instances on a layout."""

    layout: Layout
    num_agents: int
    num_tasked: int
    num_pivots: int
    num_stations: int
    well_formed: bool
    start: str = "anywhere"
    service_time: ServiceTime = 0
    following: bool = True
    pivot_kinds: tuple[str, ...] | None = None
    kind_weights: Mapping[str, float] | None = None

    @classmethod
    def create(
        cls,
        layout: Any,
        num_agents: int | None = None,
        num_pivots: int | None = None,
        num_stations: int | None = None,
        tasked_fraction: float | None = None,
        well_formed: bool | None = None,
        start: str | None = None,
        service_time: ServiceTime | None = None,
        following: bool | None = None,
        pivot_kinds: Any = None,
        kind_weights: Any = None,
    ) -> "Sampler":
        """From the settings as users give them. None is a setting that was left out."""
        layout = parse_layout(layout)
        start = checked_start(start)
        usual = min(USUAL_AGENTS, _own(layout, "stations") or USUAL_AGENTS)
        agents = whole_number("num_agents", _or(num_agents, usual), 1, MAX_AGENTS)
        tasked = round(agents * fraction("tasked_fraction", _or(tasked_fraction, USUAL_TASKED)))
        pivots = _count(layout, "pivots", num_pivots, USUAL_PIVOTS)
        stations = _count(layout, "stations", num_stations, agents)
        kinds = dealt_kinds(_or(pivot_kinds, getattr(layout, "pivot_kinds", None)), pivots)
        sampler = cls(
            layout=layout,
            num_agents=agents,
            num_tasked=tasked,
            num_pivots=pivots,
            num_stations=stations,
            well_formed=checked_bool("well_formed", _or(well_formed, _scatters(layout, start))),
            start=start,
            service_time=service_time_for(_or(service_time, 0), names_of(kinds)),
            following=checked_following(_or(following, True)),
            pivot_kinds=kinds,
            kind_weights=kind_weights,
        )
        if isinstance(layout, Floor):
            _check_room(layout, sampler._options.area, agents)
        if stations < agents:
            raise InputError(f"{agents} agents need a station each; raise num_stations={stations}")
        if tasked and not pivots:
            raise InputError(
                "tasked agents need a pivot; raise num_pivots or set tasked_fraction=0"
            )
        return sampler

    @property
    def graph(self) -> Graph | None:
        """That of every instance, unless the walls are drawn."""
        return self._floor.graph if isinstance(self._floor, Floor) else None

    @property
    def needs_checking(self) -> bool:
        """Whether the rules may make a draw unsolvable. Never one with a clear path for each."""
        return not self.following and not (self.well_formed and len(self._options.kinds) == 1)

    def draw(self, rng: np.random.Generator) -> Instance:
        """The first of the seed's draws that is solvable under the rules."""
        placed = self.blank_placed(1)
        randoms = np.array([address_of(rng)])
        size = num_vertices(self._floor)
        drawn = DrawTarget(
            placed=placed,
            vertices=np.empty((1, size), VERTEX),
            offsets=np.empty((0, 0), np.int32),
            targets=np.empty((1, 4 * size) if self.graph is None else (0, 0), np.int32),
        )
        for _ in range(ATTEMPTS):
            if failure := self.draw_into(drawn, randoms, _FIRST)[1]:
                raise failure
            instance = self.instance(placed[0], drawn.vertices[0])
            if not self.needs_checking or (verdict := check_solvable(instance)):
                return instance
        raise InputError(
            f"found no solvable way to place {self.num_agents} agents with following=False; use "
            f"fewer agents or a lower tasked_fraction. In the last draw, {verdict.reason}"
        )

    __call__ = draw

    def blank_placed(self, worlds: int) -> np.ndarray:
        return np.empty(
            (worlds, 3 * self.num_agents + self.num_pivots + self.num_stations), np.int32
        )

    def draw_into(
        self, drawn: DrawTarget, randoms: np.ndarray, indices: np.ndarray
    ) -> tuple[np.ndarray, InputError | None]:
        """Draw worlds that are solvable with following. Gives those drawn, and any failure."""
        try:
            space, spare = self._workspaces.pop()
        except IndexError:  # other threads have them all
            space = self._blank_workspace(self.well_formed)
            spare = self._blank_workspace(False) if len(self._options.kinds) > 1 else None
        failure = None
        if (done := self._draw.call(self._options, space, randoms, drawn, indices)) < len(indices):
            failure = self._failure(space.graph.known[REGION_SIZE])
        elif spare is not None and not self._redraw_unsolvable(
            space, spare, drawn, randoms, indices
        ):
            failure = InputError(
                f"found no way to place {self.num_agents} agents so that each tasked one can reach "
                "a pivot of its kind; use fewer agents, a lower tasked_fraction or fewer kinds"
            )
        self._workspaces.append((space, spare))
        return indices[:done], failure

    def _redraw_unsolvable(
        self,
        space: Workspace,
        spare: Workspace,
        drawn: DrawTarget,
        randoms: np.ndarray,
        indices: np.ndarray,
    ) -> bool:
        """Says whether every world is now solvable with its kinds."""
        left = indices.copy()
        for _ in range(ATTEMPTS):
            left = left[: self._keep_unsolvable.call(self._options, spare, drawn, left)]
            if not len(left):
                return True
            self._draw.call(self._options, space, randoms, drawn, left)
        return False

    def instance(self, placed: np.ndarray, vertices: np.ndarray) -> Instance:
        """From a world's rows of what was drawn."""
        graph = self.graph
        if graph is None:
            assert isinstance(self.layout, DrawnLayout)
            walls = np.ones(self.layout.shape, bool)
            vertices = vertices[: self.layout.num_vertices]
            walls[vertices["row"], vertices["col"]] = False
            graph = Graph.from_grid(walls)
        origins, tasked, kinds, pivots, stations = placement_of(
            placed, self.num_agents, self.num_pivots
        )
        return Instance(
            graph,
            origins,
            tasked > 0,
            pivots,
            stations,
            service_time=self.service_time,
            following=self.following,
            pivot_kinds=self.pivot_kinds,
            kinds=named_kinds(kinds, names_of(self.pivot_kinds)) if self.pivot_kinds else (),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _draw(self) -> DirectCall:
        return DirectCall(draw_worlds)

    @cached_property
    def _keep_unsolvable(self) -> DirectCall:
        return DirectCall(keep_unsolvable)

    def _blank_workspace(self, well_formed: bool) -> Workspace:
        counts = self.num_agents, self.num_pivots, self.num_stations
        return blank_workspace(self._floor, self._options.area, counts, well_formed)

    @cached_property
    def _workspaces(self) -> list[tuple[Workspace, Workspace | None]]:
        """Those that no thread is using: one to draw in, and one to judge any kinds in."""
        return []

    @cached_property
    def _floor(self) -> Floor | DrawnLayout:
        return Floor.from_positions(self.layout) if isinstance(self.layout, Graph) else self.layout

    @cached_property
    def _options(self) -> DrawOptions:
        floor = self._floor
        area = usable_area(floor) if isinstance(floor, Floor) else _NO_AREA
        kinds: Sequence[Any] = self.pivot_kinds or [None] * self.num_pivots
        names = names_of(self.pivot_kinds)
        times = self.service_time
        steps = [times if isinstance(times, int) else times[kind] for kind in kinds]
        return DrawOptions(
            pattern=pattern_of(floor),
            area=area,
            num_tasked=self.num_tasked,
            kinds=kind_table(self.kind_weights, names),
            pivot_kinds=kind_numbers(kinds, names),
            service_times=np.array(steps, np.int16),
            on_stations=self.start == "stations",
            own_pivots=bool(_own(floor, "pivots")),
            own_stations=bool(_own(floor, "stations")),
            scatters=_scatters(self.layout, self.start),
        )

    def _failure(self, room: int) -> InputError:
        """Why a draw came to nothing, on a floor whose largest component has ``room`` vertices."""
        stations = 0 if self._options.own_stations else self.num_stations
        if room < max(stations, 0 if self._options.own_pivots else self.num_pivots):
            return InputError(
                f"{self.num_agents} agents, {self.num_stations} stations and {self.num_pivots} "
                f"pivots do not fit in the layout's largest component, of {room} vertices; "
                "use fewer, or a larger layout"
            )
        kind, fix = (
            ("well-formed", "use fewer, or pass well_formed=False")
            if self.well_formed
            else ("solvable", "use fewer agents, a lower tasked_fraction or more pivots")
        )
        return InputError(
            f"found no {kind} way to place {self.num_agents} agents, {self.num_tasked} of "
            f"them tasked, on {room} vertices; {fix}"
        )


def _check_room(floor: Floor, area: UsableArea, agents: int) -> None:
    """Refuse a floor that has stations, but too few of use."""
    marked = len(floor.stations)
    usable = len(area.stations)
    if marked and usable < agents:
        joined = "a pivot" if len(floor.pivots) else "each other"
        cut_off = f", and only {usable} of them connected to {joined}" if usable < marked else ""
        raise InputError(
            f"{agents} agents need a station each, but the floor has {marked}"
            f"{cut_off}; lower num_agents, or mark more stations"
        )


def checked_start(start: Any) -> str:
    return checked_name("start", _or(start, STARTS[0]), STARTS)


def _or(setting: Any, default: Any) -> Any:
    return default if setting is None else setting


def _scatters(layout: Layout, start: str) -> bool:
    return start == "anywhere" and not isinstance(layout, Floor)


def _own(layout: Layout, kind: str) -> int:
    """How many pivots or stations the layout has of its own."""
    return len(getattr(layout, kind)) if isinstance(layout, Floor) else 0


def _count(layout: Layout, kind: str, asked: Any, usual: int) -> int:
    own = _own(layout, kind)
    count = whole_number(f"num_{kind}", _or(asked, own or usual), 0, MAX_VERTICES)
    if own and count != own:
        raise InputError(  # an id or an earlier configure may have asked, and not this call
            f"the floor has {own} {kind} of its own, but the id or the settings ask for {count}; "
            f"pass num_{kind}={own}"
        )
    return count


class _Usual(int):
    """A default that a floor overrules. It equals its value, yet is known from one passed in."""

    def __repr__(self) -> str:
        return "True" if self is _USUALLY_TRUE else repr(int(self))


_USUAL_AGENTS: Any = _Usual(USUAL_AGENTS)
_USUAL_PIVOTS: Any = _Usual(USUAL_PIVOTS)
_USUALLY_TRUE: Any = _Usual(True)


def sample_instance(
    layout: Any,
    *,
    num_agents: int = _USUAL_AGENTS,
    num_pivots: int = _USUAL_PIVOTS,
    num_stations: int | None = None,
    tasked_fraction: float = USUAL_TASKED,
    well_formed: bool = _USUALLY_TRUE,
    start: str = "anywhere",
    service_time: ServiceTime = 0,
    following: bool = True,
    pivot_kinds: Sequence[str] | str | None = None,
    kind_weights: Mapping[str, float] | None = None,
    seed: int | np.random.Generator | None = None,
) -> Instance:
    """A random solvable instance: the one that ``env.reset(seed=seed)`` draws with these settings.

    There are as many stations as agents unless ``num_stations`` says otherwise. With
    ``well_formed=False`` the instance is still solvable, but agents may block each other's way.
    A floor keeps its own pivots and stations. There, and with ``start="stations"``, the instance
    need not be well-formed unless ``well_formed=True`` is passed. A seed draws the same floor and
    fleet under any rules and kinds, unless they make that one unsolvable. ``pivot_kinds`` are dealt
    to the pivots in turn, and each tasked agent gets a kind, as often as ``kind_weights`` says.
    """
    settings = (num_agents, num_pivots, num_stations, tasked_fraction, well_formed, start)
    given: list[Any] = [None if isinstance(each, _Usual) else each for each in settings]
    given += [service_time, following, pivot_kinds, kind_weights]
    sampler = Sampler.create(layout, *given)
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed)
    return sampler.draw(np.random.default_rng(seed))
