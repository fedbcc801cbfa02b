"""Scoring any policy on seeded episodes, against a proved bound."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from planners.catalogue import OBJECTIVES
from planners.flow.bounds import flow_bound, flowtime_bound
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.problem.instance import Instance, as_instance

Policy = Callable[[Any], Any]

DEFAULT_EPISODES = 100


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


@dataclass(frozen=True, repr=False)
class Evaluation:
    objective: str
    episodes: tuple[Score, ...]

    @property
    def success_rate(self) -> float:
        return fmean(score.success for score in self.episodes)

    @property
    def mean_reward(self) -> float:
        return fmean(score.total_reward for score in self.episodes)

    @property
    def cost_over_bound(self) -> float | None:
        """The mean of cost / bound over the solved episodes; 1 is optimal. None if none was."""
        ratios = [
            getattr(score, self.objective) / score.lower_bound if score.lower_bound else 1.0
            for score in self.episodes
            if score.success
        ]
        return fmean(ratios) if ratios else None

    def to_dict(self) -> dict[str, Any]:
        """Ready for ``json.dump``."""
        return {
            "objective": self.objective,
            "success_rate": self.success_rate,
            "mean_reward": self.mean_reward,
            "cost_over_bound": self.cost_over_bound,
            "episodes": [asdict(score) for score in self.episodes],
        }

    def __repr__(self) -> str:
        solved, ratio = sum(score.success for score in self.episodes), self.cost_over_bound
        cost = "" if ratio is None else f", {self.objective} {ratio:.2f} times the bound"
        return f"<Evaluation: {solved} of {len(self.episodes)} solved{cost}>"


def evaluate(
    policy: Policy,
    env: Any,
    *,
    episodes: int | None = None,
    seed: int = 0,
    instances: Iterable[Instance | Mapping[str, Any]] | None = None,
    objective: str = "makespan",
) -> Evaluation:
    """Play ``action = policy(observation)`` in a single environment, which may be wrapped.

    Episode ``i`` starts with ``env.reset(seed=seed + i)``. There are 100 ``episodes`` by default,
    or one on each of ``instances``. ``env.action_space`` is seeded too, for random policies.
    """
    if not callable(policy):
        raise InputError(f"policy must be a function of the observation, not {brief(policy)}")
    if not isinstance(getattr(env, "unwrapped", None), PSMAPFEnv):
        raise InputError(f"evaluate needs a PS-MAPF environment from gym.make, not {brief(env)}")
    if objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    suite = enumerate(_suite(episodes, instances), whole_number("seed", seed))
    return Evaluation(objective, tuple(_play(policy, env, *case, objective) for case in suite))


def _suite(episodes: Any, instances: Any) -> list[Instance | None]:
    if instances is None:
        count = DEFAULT_EPISODES if episodes is None else whole_number("episodes", episodes, 1)
        return [None] * count
    if episodes is not None:
        raise InputError("instances= sets the number of episodes; leave out episodes=")
    if isinstance(instances, Mapping | str) or not isinstance(instances, Iterable):
        raise InputError(f"instances must be a list of instances, not {brief(instances)}")
    suite: list[Instance | None] = [as_instance(instance) for instance in instances]
    if not suite:
        raise InputError("instances is empty; give at least one")
    return suite


def _play(policy: Policy, env: Any, seed: int, instance: Instance | None, objective: str) -> Score:
    observation, _ = env.reset(seed=seed, options={"instance": instance})
    env.action_space.seed(seed)
    total, ended = 0.0, False
    while not ended:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        total, ended = total + float(reward), terminated or truncated
    summary = env.unwrapped.summary()  # not from info: a wrapper may have ended the episode
    bound = _bound(env.unwrapped.instance, objective) if summary["success"] else None
    costs = {key: summary[key] for key in ("success", "makespan", "flowtime", "conflicts")}
    return Score(seed=seed, total_reward=total, lower_bound=bound, **costs)


def _bound(instance: Instance, objective: str) -> int:
    return int(flow_bound(instance) if objective == "makespan" else flowtime_bound(instance))
