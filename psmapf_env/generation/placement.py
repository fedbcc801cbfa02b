"""Drawing instances: pivots, stations and agents placed at random on a layout."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from psmapf_env.compiled.bit_generators import address_of
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError, brief, fraction, unknown_name, whole_number
from psmapf_env.generation.drafts import (
    REGION_SIZE,
    Draft,
    Recipe,
    Site,
    blank_draft,
    crowd_of,
    pattern_of,
    survey,
)
from psmapf_env.generation.draw import ATTEMPTS, Drawn, draw_worlds
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.layouts import Layout, parse_layout
from psmapf_env.generation.walls import DrawnLayout
from psmapf_env.problem.arrays import VERTEX
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES
from psmapf_env.problem.rules import checked_following, checked_service_time
from psmapf_env.problem.solvability import check_solvable

PLACEMENT = ("num_agents", "num_pivots", "num_stations", "tasked_fraction", "well_formed", "start")
"""The settings, beside the layout, that say what is drawn."""
STARTS = ("anywhere", "stations")
USUAL_AGENTS, USUAL_PIVOTS, USUAL_TASKED = 4, 2, 0.5

_NOTHING, _FIRST = np.empty(0, np.int32), np.zeros(1, np.int64)
_NO_SITE = Site(_NOTHING, _NOTHING, _NOTHING, connected=True)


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
    service_time: int = 0
    following: bool = True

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
        service_time: int | None = None,
        following: bool | None = None,
    ) -> "Sampler":
        """From the settings as users give them. None is a setting that was left out."""
        layout = parse_layout(layout)
        start = checked_start(start)
        usual = min(USUAL_AGENTS, _own(layout, "stations") or USUAL_AGENTS)
        agents = whole_number("num_agents", _or(num_agents, usual), 1, MAX_AGENTS)
        tasked = round(agents * fraction("tasked_fraction", _or(tasked_fraction, USUAL_TASKED)))
        pivots = _count(layout, "pivots", num_pivots, USUAL_PIVOTS)
        stations = _count(layout, "stations", num_stations, agents)
        well_formed = _or(well_formed, _scatters(layout, start))
        if not isinstance(well_formed, bool):
            raise InputError(f"well_formed must be True or False, not {brief(well_formed)}")
        rules = checked_service_time(_or(service_time, 0)), checked_following(_or(following, True))
        sampler = cls(layout, agents, tasked, pivots, stations, well_formed, start, *rules)
        if isinstance(layout, Floor):
            _check_room(layout, sampler._recipe.site, agents)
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
        """Whether the rules may make a draw unsolvable. They never do a well-formed one."""
        return not (self.following or self.well_formed)

    def draw(self, rng: np.random.Generator) -> Instance:
        """The first of the seed's draws that is solvable under the rules."""
        placed, randoms = self.blank_placed(1), np.array([address_of(rng)])
        floor = self._floor
        size = (floor.graph if isinstance(floor, Floor) else floor).num_vertices
        no_moves = np.empty((0, 0), np.int32)
        drawn = Drawn(placed, np.empty((1, size), VERTEX), no_moves, no_moves)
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
            (worlds, 2 * self.num_agents + self.num_pivots + self.num_stations), np.int32
        )

    def draw_into(
        self, drawn: Drawn, randoms: np.ndarray, indices: np.ndarray
    ) -> tuple[np.ndarray, InputError | None]:
        """Draw worlds for the paper's rules. Gives those drawn, and why any is missing."""
        try:
            draft = self._drafts.pop()
        except IndexError:  # other threads have them all
            counts = self.num_agents, self.num_pivots, self.num_stations
            draft = blank_draft(self._floor, self._recipe.site, counts, self.well_formed)
        done: int = self._kernel.call(self._recipe, draft, randoms, drawn, indices)
        failure = self._failure(draft.ground.known[REGION_SIZE]) if done < len(indices) else None
        self._drafts.append(draft)
        return indices[:done], failure

    def instance(self, placed: np.ndarray, vertices: np.ndarray) -> Instance:
        """From a world's rows of what was drawn."""
        graph = self.graph
        if graph is None:
            assert isinstance(self.layout, DrawnLayout)
            walls, vertices = np.ones(self.layout.shape, bool), vertices[: self.layout.num_vertices]
            walls[vertices["row"], vertices["col"]] = False
            graph = Graph.from_grid(walls)
        origins, tasked, *marks = crowd_of(placed, self.num_agents, self.num_pivots)
        rules: Any = {"service_time": self.service_time, "following": self.following}
        return Instance(graph, origins, tasked > 0, *marks, **rules)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _kernel(self) -> DirectCall:
        return DirectCall(draw_worlds)

    @cached_property
    def _drafts(self) -> list[Draft]:
        """Those that no thread is using."""
        return []

    @cached_property
    def _floor(self) -> Floor | DrawnLayout:
        return Floor.from_positions(self.layout) if isinstance(self.layout, Graph) else self.layout

    @cached_property
    def _recipe(self) -> Recipe:
        floor = self._floor
        site = survey(floor) if isinstance(floor, Floor) else _NO_SITE
        return Recipe(
            pattern_of(floor),
            site,
            self.num_tasked,
            on_stations=self.start == "stations",
            own_pivots=bool(_own(floor, "pivots")),
            own_stations=bool(_own(floor, "stations")),
            scatters=_scatters(self.layout, self.start),
        )

    def _failure(self, room: int) -> InputError:
        """Why a draw came to nothing, on a floor whose largest component has ``room`` vertices."""
        stations = 0 if self._recipe.own_stations else self.num_stations
        if room < max(stations, 0 if self._recipe.own_pivots else self.num_pivots):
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


def _check_room(floor: Floor, site: Site, agents: int) -> None:
    """Refuse a floor that has stations, but too few of use."""
    marked, usable = len(floor.stations), len(site.stations)
    if marked and usable < agents:
        joined = "a pivot" if len(floor.pivots) else "each other"
        cut_off = f", and only {usable} of them connected to {joined}" * (usable < marked)
        raise InputError(
            f"{agents} agents need a station each, but the floor has {marked}"
            f"{cut_off}; lower num_agents, or mark more stations"
        )


def checked_start(start: Any) -> str:
    if start is not None and (not isinstance(start, str) or start not in STARTS):
        raise unknown_name("start", start, STARTS)
    return start or STARTS[0]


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

    def __new__(cls, value: int) -> "_Usual":
        usual = super().__new__(cls, value)
        usual._text = repr(value)
        return usual

    _text: str

    def __repr__(self) -> str:
        return self._text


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
    service_time: int = 0,
    following: bool = True,
    seed: int | np.random.Generator | None = None,
) -> Instance:
    """A random solvable instance: the one that ``env.reset(seed=seed)`` draws with these settings.

    There are as many stations as agents unless ``num_stations`` says otherwise. With
    ``well_formed=False`` the instance is still solvable, but agents may block each other's way.
    A floor keeps its own pivots and stations. There, and with ``start="stations"``, the instance
    need not be well-formed unless ``well_formed=True`` is passed. A seed draws the same floor and
    fleet under any ``service_time`` and ``following``, unless the rules make that one unsolvable.
    """
    settings = (num_agents, num_pivots, num_stations, tasked_fraction, well_formed, start)
    rules: list[Any] = [service_time, following]
    given: list[Any] = [None if isinstance(each, _Usual) else each for each in settings]
    sampler = Sampler.create(layout, *given, *rules)
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed)
    return sampler.draw(np.random.default_rng(seed))
