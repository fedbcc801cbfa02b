"""Drawing instances: pivots, stations and agents placed at random on a layout."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, fraction, unknown_name, whole_number
from psmapf_env.generation.feasibility import (
    Crowd,
    keep_solvable,
    keep_well_formed,
    make_solvable,
    make_well_formed,
    pick,
)
from psmapf_env.generation.fleets import Fleet, Site, survey
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.layouts import DrawnLayout, Layout, parse_layout
from psmapf_env.problem.distances import components
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.rules import checked_following, checked_service_time
from psmapf_env.problem.solvability import check_solvable

PLACEMENT = ("num_agents", "num_pivots", "num_stations", "tasked_fraction", "well_formed", "start")
"""The settings, beside the layout, that say what is drawn."""
STARTS = ("anywhere", "stations")
USUAL_AGENTS, USUAL_PIVOTS, USUAL_TASKED = 4, 2, 0.5
ATTEMPTS = 50
"""How many uniform draws are tried, and after them how many arranged ones."""
FLOORS = 10
"""On how many floors that is tried, where the walls are drawn too."""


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
        agents = whole_number("num_agents", _or(num_agents, usual), 1)
        tasked = round(agents * fraction("tasked_fraction", _or(tasked_fraction, USUAL_TASKED)))
        pivots = _count(layout, "pivots", num_pivots, USUAL_PIVOTS)
        stations = _count(layout, "stations", num_stations, agents)
        well_formed = _or(well_formed, _scatters(layout, start))
        if not isinstance(well_formed, bool):
            raise InputError(f"well_formed must be True or False, not {brief(well_formed)}")
        rules = checked_service_time(_or(service_time, 0)), checked_following(_or(following, True))
        sampler = cls(layout, agents, tasked, pivots, stations, well_formed, start, *rules)
        if isinstance(layout, Floor):
            sampler._fleet.check_room(sampler._fixed_site)
        if stations < agents:
            raise InputError(f"{agents} agents need a station each; raise num_stations={stations}")
        if tasked and not pivots:
            raise InputError(
                "tasked agents need a pivot; raise num_pivots or set tasked_fraction=0"
            )
        return sampler

    @property
    def scatters(self) -> bool:
        """Whether pivots, stations and origins are all drawn, and independently."""
        return _scatters(self.layout, self.start)

    def draw(self, rng: np.random.Generator) -> Instance:
        """The first of the seed's draws that is solvable under the rules."""
        for _ in range(ATTEMPTS):
            instance = self._draw_for_the_paper(rng)
            instance = instance.with_rules(service_time=self.service_time, following=self.following)
            if self.following or (verdict := check_solvable(instance)):
                return instance
        raise InputError(
            f"found no solvable way to place {self.num_agents} agents with following=False; use "
            f"fewer agents or a lower tasked_fraction. In the last draw, {verdict.reason}"
        )

    __call__ = draw

    def _draw_for_the_paper(self, rng: np.random.Generator) -> Instance:
        """What the layout leaves open is drawn uniformly, until it will do.

        On a crowded floor a uniform draw hardly ever does, so there the agents are arranged.
        An instance that is solved from the start is returned only if no other turns up.
        """
        trivial, always_solved = None, self.start == "stations" and not self.num_tasked
        for _ in range(FLOORS if isinstance(self.layout, DrawnLayout) else 1):
            graph, region = self._draw_floor(rng)
            for instance in self._instances(graph, region, rng):
                if always_solved or not instance.solved:
                    return instance
                trivial = instance
        if trivial is not None:
            return trivial
        kind, fix = (
            ("well-formed", "use fewer, or pass well_formed=False")
            if self.well_formed
            else ("solvable", "use fewer agents, a lower tasked_fraction or more pivots")
        )
        raise InputError(
            f"found no {kind} way to place {self.num_agents} agents, {self.num_tasked} of "
            f"them tasked, on {len(region)} vertices; {fix}"
        )

    def _instances(
        self, graph: Graph, region: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Instance]:
        if self.scatters:
            for crowd in self._crowds(graph, region, rng):
                stations = pick(region, self.num_stations, rng)
                yield Instance(graph, crowd.origins, crowd.tasked, crowd.pivots, stations)
        else:
            site = _bare_site(graph) if isinstance(self.layout, DrawnLayout) else self._fixed_site
            yield from self._fleet.instances(site, rng)

    def _crowds(
        self, graph: Graph, region: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Crowd]:
        """The uniform draws that will do as they are, and then those that can be arranged to."""
        tasked = pick(np.arange(self.num_agents, dtype=np.int32), self.num_agents, rng)
        tasked = tasked < self.num_tasked
        accept = keep_well_formed if self.well_formed else keep_solvable
        arrange = make_well_formed if self.well_formed else make_solvable
        for attempt in range(2 * ATTEMPTS):
            origins, pivots = pick(region, self.num_agents, rng), pick(region, self.num_pivots, rng)
            uniform = Crowd(origins, tasked, pivots)
            crowd = accept(graph, uniform) if attempt < ATTEMPTS else arrange(graph, uniform, rng)
            if crowd is not None:
                yield crowd

    @cached_property
    def _fleet(self) -> Fleet:
        counts = self.num_agents, self.num_tasked, self.num_pivots, self.num_stations
        return Fleet(*counts, self.well_formed, on_stations=self.start == "stations")

    @cached_property
    def _fixed_site(self) -> Site:
        assert not isinstance(self.layout, DrawnLayout)
        return survey(self.layout) if isinstance(self.layout, Floor) else _bare_site(self.layout)

    def _draw_floor(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        """A graph, and the vertices to place things on, in an array that may be shuffled."""
        needed = max(
            0 if _own(self.layout, "stations") else self.num_stations,
            0 if _own(self.layout, "pivots") else self.num_pivots,
        )
        for _ in range(ATTEMPTS):
            if isinstance(self.layout, DrawnLayout):
                graph = self.layout.draw(rng)
                region = _largest_component(graph)
            else:
                graph, region = self._fixed_site.floor.graph, self._fixed_site.vertices.copy()
            if len(region) >= needed:
                return graph, region
        raise InputError(
            f"{self.num_agents} agents, {self.num_stations} stations and {self.num_pivots} pivots "
            f"do not fit in the layout's largest component, of {len(region)} vertices; "
            "use fewer, or a larger layout"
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
    count = whole_number(f"num_{kind}", _or(asked, own or usual))
    if own and count != own:
        raise InputError(  # an id or an earlier configure may have asked, and not this call
            f"the floor has {own} {kind} of its own, but the id or the settings ask for {count}; "
            f"pass num_{kind}={own}"
        )
    return count


def _bare_site(graph: Graph) -> Site:
    return survey(Floor.from_positions(graph))


def _largest_component(graph: Graph) -> np.ndarray:
    labels = components(graph)
    return (labels == np.bincount(labels).argmax()).nonzero()[0].astype(np.int32)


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
