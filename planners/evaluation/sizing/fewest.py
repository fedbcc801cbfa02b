"""The search for the fewest robots that meet a demand, and its answer in a sentence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planners.evaluation.sizing.designs import Design
from planners.evaluation.sizing.rows import SizingRow, wait_estimates
from planners.evaluation.sizing.shifts import Shift, keeps_up, pivots_allow
from planners.evaluation.sizing.simulations import Simulations
from planners.evaluation.suites import draw
from planners.evaluation.tables import counted, fixed, mean


class Need(NamedTuple):
    """What the buyer asks for."""

    demand: float  # picks an hour
    wait: float | None  # seconds, for the 95th percentile
    step_seconds: float

    @property
    def rate(self) -> float:
        """In requests a step."""
        return self.demand * self.step_seconds / 3600

    def __str__(self) -> str:
        within = f", with 95% of waits under {self.wait:,g} seconds" if self.wait else ""
        return f"{self.demand:,g} picks an hour{within}"


@dataclass(frozen=True)
class RobotCount:
    """The fewest robots for one number of pivots and of pods, or None if none will do."""

    pivots: int
    agents: int
    robots: int | None
    sentence: str


class RobotSearch:
    """For one floor and number of pods. A number will do if its waits and its capacity both do."""

    def __init__(self, simulations: Simulations, design: Design, need: Need) -> None:
        self._simulations = simulations
        self._design = design
        self._need = need
        self._tried: dict[int, list[Shift]] = {}

    def among(self, numbers: Sequence[int]) -> int | None:
        if self._is_beyond_the_pivots():
            return None
        return next((robots for robots in sorted(numbers) if self._will_do(robots)), None)

    def fewest(self) -> int | None:
        """The waits take one shift to try and the capacity several, so they are tried first."""
        if self._is_beyond_the_pivots():
            return None
        enough = self._least(1, self._waits_will_do)
        return enough and self._least(enough, self._will_do)

    def _least(self, robots: int, will_do: Callable[[int], bool]) -> int | None:
        """It rises from ``robots`` by more and more until they will do, and then halves the gap."""
        too_few = robots - 1
        rise = 1
        while not will_do(robots):
            if robots == self._design.agents:
                return None
            too_few = robots
            robots = min(self._design.agents, max(robots + rise, self._in_proportion(robots)))
            rise *= 2
        while robots - too_few > 1:
            middle = (too_few + robots) // 2
            if will_do(middle):
                robots = middle
            else:
                too_few = middle
        return robots

    def _in_proportion(self, robots: int) -> int:
        """How many would serve the demand, if each did as much as one of these."""
        borne = mean(each.borne for each in self._shifts(robots))
        return int(robots * self._need.rate / borne) if borne > 0 else 0

    def answer(self, robots: int | None, rows: Sequence[SizingRow], listed: bool) -> RobotCount:
        """``rows`` are of the numbers that were ``listed``, or else of the one that it came to."""
        design = self._design
        need = self._need
        start = f"With {counted(design.pivots, 'workstation')} and {counted(design.agents, 'pod')},"
        if robots is None:
            row = max(rows, key=lambda row: row.robots or 0)
            which = "none of these numbers of robots" if listed else "no number of robots"
            sentence = f"{start} {which} will do for {need}: {self._obstacle(row)}."
        else:
            p95 = fixed(self._p95(robots), 0)
            sentence = (
                f"{start} it takes {counted(robots, 'robot')}"
                f"{', of the numbers given,' if listed else ''} to serve {need}. "
                f"At that demand, 95% of waits are under {p95} seconds."
            )
        return RobotCount(design.pivots, design.agents, robots, sentence)

    def _obstacle(self, row: SizingRow) -> str:
        robots = counted(row.robots or 0, "robot")
        if self._need.demand > row.pivots_allow:
            most = fixed(row.pivots_allow, 0)
            return f"the workstations can serve at most {most} picks an hour, so it takes more"
        if self._need.demand > row.capacity.mean:
            borne = fixed(row.capacity.mean, 0)
            return f"with {robots} it bears {borne} picks an hour, and the limit is the {row.limit}"
        p95 = fixed(self._p95(row.robots or 0), 0)
        if not keeps_up(*self._shifts(row.robots or 0)):
            return f"with {robots} it falls behind, and the limit is the {row.limit}"
        return f"with {robots} it keeps up, but the 95th percentile of waits is {p95} seconds"

    def _is_beyond_the_pivots(self) -> bool:
        instance = draw({**self._design.settings, "request_rate": 0}, self._simulations.seeds[0])
        return self._need.rate > pivots_allow(instance, self._design)

    def _will_do(self, robots: int) -> bool:
        if not self._waits_will_do(robots):
            return False
        (capacities,) = self._simulations.capacities([self._design._replace(robots=robots)])
        return mean(capacities) >= self._need.rate

    def _waits_will_do(self, robots: int) -> bool:
        too_long = self._p95(robots) > (self._need.wait or math.inf)
        return keeps_up(*self._shifts(robots)) and not too_long

    def _p95(self, robots: int) -> float:
        waits = [each.waits for each in self._shifts(robots)]
        return wait_estimates(waits, self._need.step_seconds)["p95_wait"].mean

    def _shifts(self, robots: int) -> list[Shift]:
        if robots not in self._tried:
            self._simulations.expect_more()
            design = self._design._replace(robots=robots)
            (self._tried[robots],) = self._simulations.shifts([(design, self._need.rate)])
        return self._tried[robots]
