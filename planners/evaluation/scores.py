"""The score of an episode, and the figures of many."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

from planners.evaluation.intervals import (
    Interval,
    clipped,
    mean_interval,
    share_interval,
    with_runs,
)
from planners.evaluation.tables import grouped
from psmapf_env.errors import InputError, brief, unknown_name

if TYPE_CHECKING:
    from psmapf_env.render.scene import Scene

COSTS = ("makespan", "flowtime")
STREAM_KEYS = ("requests", "served", "throughput", "mean_wait", "max_wait", "moves")
"""What the summary of a lifelong episode adds."""
DISPATCH_KEYS = ("p95_wait", "empty_travel", "robot_utilisation")
"""What that of a dispatcher's may add again."""
_OPTIONAL: tuple[str, ...] = ("pivot_kinds", "kind_weights", "robots", "lift_time", *DISPATCH_KEYS)
_OPTIONAL += ("expert_throughput", "radio", "features")
MEASURES = (
    *("makespan_over_best", "flowtime_over_best", "cost_over_bound"),
    *("throughput", "mean_wait", "max_wait", "moves_per_request"),
    *("conflicts", "total_reward", *DISPATCH_KEYS, "empty_travel_per_request"),
    "throughput_over_expert",
)
"""The attributes of a score that a summary averages, over the episodes that have them."""
_LEAST = {"total_reward": -math.inf, "cost_over_bound": 1}
"""The least value of a measure, where that is not 0."""
DISPATCH = "dispatch"
"""What a score calls the observation of the dispatch environment."""
SEPARATOR = "; "
"""Between a score's conditions."""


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
    setting: str = "central"
    """``"onboard"``, ``"central"`` or ``"unstated"``, by what the policy was given."""
    observation: str | None = None
    radius: int | None = None
    """These two are None if the policy reads no such thing."""
    reward: str = "default"
    max_steps: int | None = None
    service_time: int | str = 0
    """A time for each kind is given as JSON."""
    following: bool = True
    delay_rate: float = 0.0
    delay_steps: str | None = None
    """Such as ``"1-8"``, if there are delays."""
    planner_options: str = ""
    conditions: str = field(default="", compare=False)
    """How its suite was altered; or with no suite, the environment's settings and wrappers."""
    fingerprint: str | None = None
    """Of the instance, whatever its rules."""
    run: int = 0
    """Which of a pool's runs it is from."""
    pivot_kinds: str | None = None
    kind_weights: str | None = None
    """These two: where pivots have kinds."""
    p95_wait: float | None = None
    robots: int | None = None
    lift_time: int | None = None
    empty_travel: int | None = None
    robot_utilisation: float | None = None
    """These five: of a dispatcher's episodes, the first with ``log_requests=True``, and the
    others with robots."""
    expert_throughput: float | None = None
    """What a suite has stored of the lifelong expert on this episode."""
    radio: int | None = None
    features: str | None = None
    """These two: of the onboard observation, where they are not its defaults."""

    @property
    def episode(self) -> tuple[int, str | None]:
        """What two scores share if they are of the same episode."""
        return self.seed, self.fingerprint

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
    def empty_travel_per_request(self) -> float | None:
        """The steps that robots drove empty, over the requests that were served."""
        if self.empty_travel is None or not self.served:
            return None
        return self.empty_travel / self.served

    @property
    def throughput_over_expert(self) -> float | None:
        if self.throughput is None or not self.expert_throughput:
            return None
        return self.throughput / self.expert_throughput

    @property
    def dispatches(self) -> bool:
        """Whether it is of a policy that sends pods, and not of one that moves them."""
        return self.observation == DISPATCH

    @property
    def badness(self) -> tuple[bool, float, int]:
        """Higher is worse: failures, then a cost far over the best, then conflicts."""
        if self.throughput_over_expert is not None:
            return False, -self.throughput_over_expert, self.conflicts
        if self.lifelong:
            return False, self.mean_wait or 0.0, self.conflicts
        excess = self.makespan_over_best or self.cost_over_bound or self.flowtime
        return not self.success, excess, self.conflicts

    def to_dict(self) -> dict[str, Any]:
        """The fields, less those of kinds, dispatching and the like that this episode lacks."""
        fields = asdict(self).items()
        return {key: value for key, value in fields if value is not None or key not in _OPTIONAL}

    def _over(self, cost: int, reference: int | None) -> float | None:
        if reference is None or not self.success:
            return None
        return cost / reference if reference else 1.0


class Replay(NamedTuple):
    """An episode's score, and its scenes as ``save_video`` takes them."""

    score: Score
    scenes: tuple[Scene, ...]


def worst(replays: Iterable[Replay], count: int) -> list[Replay]:
    """So many of them, worst first."""
    ranked = sorted(replays, key=lambda each: (each.score.badness, -each.score.seed), reverse=True)
    return ranked[:count]


def checked_name(name: Any) -> str | None:
    if name is not None and not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"name must be a line of text, not {brief(name)}")
    return name


class Estimate(NamedTuple):
    """A mean over episodes, and its 95% confidence interval if there are enough of them."""

    mean: float
    interval: Interval | None


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What ``evaluate`` gives: a score for each episode, and their means with intervals."""

    objective: str
    episodes: tuple[Score, ...]
    policy: str = ""
    suite: str | None = None
    """With its version, as in ``"standard-v1"``."""
    replays: tuple[Replay, ...] = field(default=(), compare=False)
    """The worst episodes, worst first, if any were asked for."""
    name: str | None = None
    """What tables and plots call it, in place of its policy."""
    example: Replay | None = field(default=None, compare=False)
    """An episode that a report plays beside the same one of other policies."""

    @property
    def label(self) -> str:
        return (self.name or self.policy) + (", shield" if self.shield else "")

    @property
    def conditions(self) -> tuple[str, ...]:
        """Those of any episode, such as ``("delay_rate=0.05", "wrapped in Sticky")``."""
        lists = dict.fromkeys(score.conditions for score in self.episodes)
        return tuple(dict.fromkeys(filter(None, SEPARATOR.join(lists).split(SEPARATOR))))

    @property
    def altered(self) -> bool:
        """Whether it is of a suite that was not played as it is defined."""
        return bool(self.suite and self.conditions)

    @property
    def runs(self) -> int:
        """How many training seeds are pooled in it."""
        return len({score.run for score in self.episodes})

    @property
    def success_rate(self) -> float:
        return fmean(score.success for score in self.episodes)

    @property
    def success_interval(self) -> Interval:
        """At 95%. A pool's is widened to allow for how its runs differ."""
        interval = share_interval(strata(self, self.means("success", "episode")))
        runs = [*self.means("success", "run").values()]
        return clipped(with_runs(interval, self.success_rate, runs), 0, 1)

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
        if not (values := self._values(measure)):
            return None
        mean = fmean(values)
        means = self.means(measure, "episode")
        if (interval := mean_interval(strata(self, means))) is None:
            return Estimate(mean, None)
        # In a pool whose runs solved different episodes, the mean of the episodes' means differs.
        shift = mean - fmean(means.values())
        interval = interval[0] + shift, interval[1] + shift
        interval = with_runs(interval, mean, [*self.means(measure, "run").values()])
        proved = measure.replace("_over_best", "_proved")
        if proved != measure and all(getattr(score, proved) for score in self.episodes):
            return Estimate(mean, clipped(interval, 1))
        return Estimate(mean, clipped(interval, _LEAST.get(measure, 0)))

    def means(self, measure: str, key: str) -> dict[Any, float]:
        """A measure's mean for each ``"episode"`` or each ``"run"`` that has it."""
        groups = defaultdict(list)
        for score, value in self._measured(measure):
            groups[getattr(score, key)].append(value)
        return {group: fmean(values) for group, values in groups.items()}

    def by(self, key: str) -> dict[Any, Evaluation]:
        """The episodes split by ``"floor"``, ``"agents"``, ``"request_rate"`` or ``"radius"``."""
        if key not in (keys := ("floor", "agents", "request_rate", "radius")):
            raise unknown_name("key", key, keys)
        order = list(dict.fromkeys(getattr(score, key) for score in self.episodes))
        groups = grouped(self.episodes, lambda score: order.index(getattr(score, key)))
        return {
            order[place]: replace(self, episodes=tuple(scores), replays=(), example=None)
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
            "name": self.name,
            "suite": self.suite,
            "altered": self.altered,
            "conditions": list(self.conditions),
            "shield": self.shield,
            "estimates": {name: each._asdict() for name, each in estimates.items() if each},
            "episodes": [score.to_dict() for score in self.episodes],
        }

    def __repr__(self) -> str:
        count = len(self.episodes)
        where = f" of {self.name}" if self.name else ""
        where += f" on {self.suite}{' (altered)' * self.altered}" if self.suite else ""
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
        return [value for _, value in self._measured(measure)]

    def _measured(self, measure: str) -> list[tuple[Score, float]]:
        """The scores that have a measure, with its value. A failure has no cost."""
        if not isinstance(measure, str) or measure not in ("success", *MEASURES, *COSTS):
            raise unknown_name("measure", measure, ("success", *MEASURES, *COSTS))
        scores = (score for score in self.episodes if score.success or measure not in COSTS)
        pairs = ((score, getattr(score, measure)) for score in scores)
        return [(score, value) for score, value in pairs if value is not None]


def strata(evaluation: Evaluation, values: Mapping[Any, float]) -> list[list[float]]:
    """Episodes' values by the points of a suite, which are fixed. NaN stands for no value."""
    points: dict[Any, dict[Any, float]] = defaultdict(dict)
    for score in evaluation.episodes:
        point = score.floor and (score.floor, score.agents, score.request_rate)
        points[point][score.episode] = values.get(score.episode, math.nan)
    return [list(point.values()) for point in points.values()]
