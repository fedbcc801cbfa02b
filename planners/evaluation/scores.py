"""The score of an episode, and the figures of many."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

from planners.evaluation.intervals import Interval, bootstrap, wilson
from planners.evaluation.tables import grouped
from psmapf_env.errors import unknown_name

if TYPE_CHECKING:
    from psmapf_env.render.scene import Scene

COSTS = ("makespan", "flowtime")
STREAM_KEYS = ("requests", "served", "throughput", "mean_wait", "max_wait", "moves")
"""What the summary of a lifelong episode adds."""
MEASURES = (
    *("makespan_over_best", "flowtime_over_best", "cost_over_bound"),
    *("throughput", "mean_wait", "max_wait", "moves_per_request"),
    *("conflicts", "total_reward"),
)
"""The attributes of a score that a summary averages, over the episodes that have them."""


@dataclass(frozen=True)
class Score:
    """One episode. If it failed, agents that are not parked count as arriving at its end."""

    seed: int
    success: bool
    makespan: int
    flowtime: int
    conflicts: int
    total_reward: float
    lower_bound: int | None
    """Proved, on the objective. None if the episode failed, since then no cost compares with it."""
    objective: str = "makespan"
    shield: bool = False
    """Whether the policy acted through the shield."""
    steps: int | None = None
    agents: int | None = None
    floor: str | None = None
    """The suite's name for the floor."""
    best_makespan: int | None = None
    makespan_proved: bool | None = None
    best_flowtime: int | None = None
    flowtime_proved: bool | None = None
    """These four: a suite's best known costs, and whether each is proved to be the least."""
    request_rate: float | None = None
    requests: int | None = None
    served: int | None = None
    throughput: float | None = None
    mean_wait: float | None = None
    max_wait: int | None = None
    moves: int | None = None
    """These seven: of lifelong episodes only."""

    @property
    def lifelong(self) -> bool:
        return self.requests is not None

    @property
    def makespan_over_best(self) -> float | None:
        return self._over(self.makespan, self.best_makespan)

    @property
    def flowtime_over_best(self) -> float | None:
        return self._over(self.flowtime, self.best_flowtime)

    @property
    def cost_over_bound(self) -> float | None:
        return self._over(getattr(self, self.objective), self.lower_bound)

    @property
    def moves_per_request(self) -> float | None:
        """Over the requests that were served."""
        return self.moves / self.served if self.moves is not None and self.served else None

    @property
    def badness(self) -> tuple[bool, float, int]:
        """Higher is worse: failures, then a cost far over the best, then conflicts."""
        if self.lifelong:
            return False, self.mean_wait or 0.0, self.conflicts
        excess = self.makespan_over_best or self.cost_over_bound or self.flowtime
        return not self.success, excess, self.conflicts

    def _over(self, cost: int, reference: int | None) -> float | None:
        if reference is None or not self.success:
            return None
        return cost / reference if reference else 1.0


class Replay(NamedTuple):
    """An episode's score, and its scenes as ``save_video`` takes them."""

    score: Score
    scenes: tuple[Scene, ...]


class Estimate(NamedTuple):
    """A mean over episodes, and its 95% confidence interval if there are enough of them."""

    mean: float
    interval: Interval | None


@dataclass(frozen=True, repr=False)
class Evaluation:
    objective: str
    episodes: tuple[Score, ...]
    policy: str = ""
    suite: str | None = None
    """With its version, as in ``"standard-v1"``."""
    replays: tuple[Replay, ...] = field(default=(), compare=False)
    """The worst episodes, worst first, if any were asked for."""

    @property
    def success_rate(self) -> float:
        return fmean(score.success for score in self.episodes)

    @property
    def success_interval(self) -> Interval:
        """Wilson's 95% interval."""
        return wilson(sum(score.success for score in self.episodes), len(self.episodes))

    @property
    def mean_reward(self) -> float:
        return fmean(score.total_reward for score in self.episodes)

    @property
    def cost_over_bound(self) -> float | None:
        """The mean of cost / bound over the solved episodes; 1 is optimal. None if none was."""
        ratios = self._values("cost_over_bound")
        return fmean(ratios) if ratios else None

    @property
    def shield(self) -> bool:
        return any(score.shield for score in self.episodes)

    @property
    def lifelong(self) -> bool:
        return any(score.lifelong for score in self.episodes)

    def estimate(self, measure: str) -> Estimate | None:
        """The mean of ``"success"`` or of a measure of the scores. None if no episode has it."""
        if measure == "success":
            return Estimate(self.success_rate, self.success_interval)
        if measure not in MEASURES:
            raise unknown_name("measure", measure, ("success", *MEASURES))
        values = self._values(measure)
        return Estimate(fmean(values), bootstrap(values)) if values else None

    def by(self, key: str) -> dict[Any, Evaluation]:
        """The episodes split by ``"floor"``, ``"agents"`` or ``"request_rate"``."""
        if key not in (keys := ("floor", "agents", "request_rate")):
            raise unknown_name("key", key, keys)
        order = list(dict.fromkeys(getattr(score, key) for score in self.episodes))
        groups = grouped(self.episodes, lambda score: order.index(getattr(score, key)))
        return {
            order[place]: replace(self, episodes=tuple(scores), replays=())
            for place, scores in groups.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Ready for ``json.dump``."""
        estimates = {name: self.estimate(name) for name in ("success", *MEASURES)}
        return {
            "objective": self.objective,
            "success_rate": self.success_rate,
            "mean_reward": self.mean_reward,
            "cost_over_bound": self.cost_over_bound,
            "policy": self.policy,
            "suite": self.suite,
            "shield": self.shield,
            "estimates": {name: each._asdict() for name, each in estimates.items() if each},
            "episodes": [asdict(score) for score in self.episodes],
        }

    def __repr__(self) -> str:
        count, where = len(self.episodes), f" on {self.suite}" if self.suite else ""
        if self.lifelong:
            served, wait = (fmean(self._values(key)) for key in ("throughput", "mean_wait"))
            figures = f"{count} lifelong, {served:.3f} served a step, mean wait {wait:.1f}"
            return f"<Evaluation{where}: {figures}>"
        figures = f"{sum(score.success for score in self.episodes)} of {count} solved"
        if ratios := self._values(f"{self.objective}_over_best"):
            figures += f", {self.objective} {fmean(ratios):.2f} times the best known"
        elif self.cost_over_bound is not None:
            figures += f", {self.objective} {self.cost_over_bound:.2f} times the bound"
        return f"<Evaluation{where}: {figures}>"

    def _values(self, measure: str) -> list[float]:
        values = (getattr(score, measure) for score in self.episodes)
        return [value for value in values if value is not None]
