"""The three ways to make a dataset: from an expert, from a policy that it labels, from another."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from planners.catalogue import Planner
from planners.demonstrations.environments import Environments
from planners.demonstrations.folder import locate
from planners.demonstrations.metadata import first_metadata
from planners.demonstrations.parts import Parts, Unobserved, is_stored_part
from planners.demonstrations.recipe import Recipe
from planners.demonstrations.rollout import Policy, Rerun, Rollout
from planners.demonstrations.run import Progress, Run
from planners.demonstrations.settings import EnvSettings, make_env, registered_keywords
from planners.demonstrations.shards import Shards, open_shards
from planners.demonstrations.summary import Summary
from psmapf_env.errors import InputError, brief, fraction, switch
from psmapf_env.parts import resolve

Function = TypeVar("Function", bound=Callable[..., Any])


def collect(
    dataset_id: str,
    env: str = "PSMAPF-v0",
    *,
    episodes: int | None = None,
    seed: int = 0,
    planner: Planner = "auto",
    planner_options: Mapping[str, Any] | None = None,
    layouts: Iterable[Any] | None = None,
    instances: Iterable[Any] | None = None,
    noise: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Write an expert's episodes as a Minari dataset. Each depends on ``seed`` and its index alone.

    Args:
        dataset_id: Such as ``"psmapf/name-v0"``.
        env: A registered id. Keywords that are not listed here are its settings, a user's own
            ``generator``, ``reward`` and ``observation`` among them.
        episodes: How many instances to try. By default as many as the run that is resumed asked
            for, or one for each of ``instances``, or 100.
        planner: One of ours by name, or a user's own.
        planner_options: Keywords of ``solve``, such as ``effort`` or ``objective``.
        layouts, instances: Episodes take these in turn.
        noise: The chance that an agent tries a random action in place of the expert's.
        jobs: How many processes to use. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then play the episodes.
        resume, overwrite: What to do if the dataset exists. Without either it is refused.
        progress: Called with the summary so far, at the start and after each instance.
    """
    policy, mixing = settings.pop("_dagger", (None, {}))
    env, keywords = registered_keywords(
        env, settings | {"layouts": layouts, "instances": instances}
    )
    parts = Parts(keywords | {"planner": planner, "policy": policy})
    stored, sample = EnvSettings.create(env, keywords).checked(parts)
    recipe = replace(Recipe.create(seed, planner, planner_options, noise), **mixing)
    environments = Environments(parts.kinds)

    def task(index: int) -> Rollout:
        episode_seed = stored.episode_seed(recipe.seed, index)
        return Rollout(environments, stored.keywords(index), recipe, parts, index, episode_seed)

    run = Run(episodes, jobs, scheduler, resume, overwrite, progress)
    return run.write(first_metadata(dataset_id, stored, recipe, sample), task, parts)


def _with_keywords_of_collect(function: Function) -> Function:
    """Show ``help`` and ``inspect`` the keywords that a function hands on to ``collect``."""
    own = inspect.signature(function)
    shared = inspect.signature(collect).parameters.values()
    keywords = [each for each in shared if each.kind >= each.KEYWORD_ONLY]
    parameters = [*own.parameters.values()][:-1] + keywords
    function.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


@_with_keywords_of_collect
def dagger(
    dataset_id: str,
    policy: Policy | str,
    env: str = "PSMAPF-v0",
    *,
    expert_share: float = 0.0,
    shield: bool = True,
    **keywords: Any,
) -> Summary:
    """Roll out a policy, and have the planner label every state that it visits.

    This is one round of DAgger (Ross, Gordon and Bagnell, 2011). Arguments are as for ``collect``.

    Args:
        policy: From an observation to a joint action, or to ``(agents, actions)`` scores. Each
            episode gets a copy of it, made with cloudpickle.
        expert_share: The chance, at each step, that the expert acts in place of the policy.
        shield: Whether the policy acts through the shield. If not, its best score wins.
    """
    if not callable(policy := resolve("policy", policy)):
        raise InputError(f"policy must be a function of the observation, not {brief(policy)}")
    share = fraction("expert_share", expert_share)
    mixing = {"dagger": True, "expert_share": share, "shield": switch("shield", shield)}
    return collect(dataset_id, env, _dagger=(policy, mixing), **keywords)


def replay(
    dataset_id: str,
    source: str,
    *,
    observation: Any = None,
    radius: int | None = None,
    reward: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Write the episodes of ``source`` again with other observations or rewards, without planning.

    Whatever is not given anew is copied, so no part that ``source`` names is imported. Other
    arguments are as for ``collect``.
    """
    shards = open_shards(source)
    old = shards.folder
    if locate(dataset_id).resolve() == old.path.resolve():
        raise InputError(f"{source} cannot be replayed into itself; choose another id")
    if not len(old):
        raise InputError(f"{source} has no episodes to replay; collect some")
    changes = {"observation": observation, "radius": radius, "reward": reward}
    changes = {key: value for key, value in changes.items() if value is not None}
    parts, stored = Parts(changes), old.settings.changed(changes)
    copied = {
        kind
        for kind in ("observation", "reward")
        if kind not in changes and is_stored_part(stored.common.get(kind))
    }
    if "observation" in copied and radius is not None:
        raise InputError(f"radius has no bearing on {source}'s observation; give observation too")
    keywords = {k: v for k, v in stored.playing.items() if k not in copied}
    if "observation" in copied:
        keywords["observation"] = Unobserved
    environments, serves = Environments(parts.kinds), _has_service_times(shards)

    def task(number: int) -> Rerun:
        episode = shards.read(number, keys=None if "observation" in copied else ())
        # The environment is made for an instance that has the spaces of all.
        model = episode.instance.with_rules(service_time=1) if serves else episode.instance
        fixed = keywords | {"instance": model}
        return Rerun(environments, fixed, parts, episode, keeps_rewards="reward" in copied)

    recipe = replace(old.recipe, replay_of=source)
    sample = make_env(task(0).keywords, parts.copies())
    metadata = first_metadata(dataset_id, stored, recipe, sample)
    if "observation" in copied:
        metadata["observation_space"] = old.metadata["observation_space"]
        metadata["psmapf"]["per_agent"] = old.per_agent
    return Run(len(old), jobs, scheduler, resume, overwrite, progress).write(metadata, task, parts)


def _has_service_times(shards: Shards) -> bool:
    """Whether any episode has one. Every observation of ours shows that by a key."""
    if is_stored_part(shards.folder.observation):
        return any(shards.read(number, ()).instance.service_time for number in range(len(shards)))
    return "serving" in shards.folder.shapes
