"""The three ways to make a dataset: from an expert, from a policy that it labels, from another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack, cast

from planners.catalogue import Planner
from planners.demonstrations.storage.folder import locate
from planners.demonstrations.storage.parts import Unobserved, UserParts, is_stored_part
from planners.demonstrations.storage.settings import EnvSettings, PolicySettings
from planners.demonstrations.storage.shards import Shards, open_shards
from planners.demonstrations.writing.dispatching import DispatchRollout
from planners.demonstrations.writing.environments import (
    Environments,
    is_dispatch,
    make_env,
    registered_keywords,
    with_one_space,
)
from planners.demonstrations.writing.metadata import first_metadata
from planners.demonstrations.writing.pipeline import OnProgress, Pipeline
from planners.demonstrations.writing.rollout import Policy, Replaying, Rollout
from planners.demonstrations.writing.writer import Summary
from planners.policies.catalogue import NAMED_POLICIES
from psmapf_env.errors import InputError, brief, checked_name, fraction, switch
from psmapf_env.observations.catalogue import ONBOARD_ONLY
from psmapf_env.parts import resolve
from psmapf_env.world.keywords import EnvKeywords, lists_settings


class DatasetKeywords(EnvKeywords, total=False):
    """The settings of any environment, and those that only the dispatch environment has."""

    robots: int | None
    lift_time: int | None
    candidates: int | None


@lists_settings(defaults=False)
def collect(
    dataset_id: str,
    env: str = "PSMAPF-v0",
    *,
    episodes: int | None = None,
    seed: int = 0,
    planner: Planner | Policy = "auto",
    planner_options: Mapping[str, Any] | None = None,
    noise: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    **settings: Unpack[DatasetKeywords],
) -> Summary:
    """Write an expert's episodes as a Minari dataset. Each depends on ``seed`` and its index alone.

    Args:
        dataset_id: Such as ``"psmapf/name-v0"``.
        env: A registered id. Keywords that are not listed here are its settings, a user's own
            ``generator``, ``reward`` and ``observation`` among them. Episodes take
            ``layouts`` or ``instances`` in turn.
        episodes: How many instances to try. By default as many as the run that is resumed asked
            for, or one for each of ``instances``, or 100.
        planner: One of ours by name, or a user's own. In the dispatch environment it is a rule,
            by default ``"tuned"``, or a function from an observation to an action.
        planner_options: Keywords of ``solve``, such as ``effort`` or ``objective``.
        noise: The chance that an agent tries a random action in place of the expert's.
        jobs: How many processes to use. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then play the episodes.
        resume, overwrite: What to do if the dataset exists. Without either it is refused.
        progress: Called with the summary so far, at the start and after each instance.
    """
    policies = PolicySettings.create(seed, planner, planner_options, noise, is_dispatch(env))
    pipeline = Pipeline(
        episodes=episodes,
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        overwrite=overwrite,
        progress=progress,
    )
    return _roll_out(dataset_id, env, settings, policies, {"planner": planner}, pipeline)


@lists_settings(defaults=False)
def dagger(
    dataset_id: str,
    policy: Policy | str,
    env: str = "PSMAPF-v0",
    *,
    expert_share: float = 0.0,
    shield: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    planner: Planner | Policy = "auto",
    planner_options: Mapping[str, Any] | None = None,
    noise: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    **settings: Unpack[DatasetKeywords],
) -> Summary:
    """Roll out a policy, and have the planner label every state that it visits.

    This is one round of DAgger (Ross, Gordon and Bagnell, 2011). Arguments are as for ``collect``.

    Args:
        policy: From an observation to a joint action, or to ``(agents, actions)`` scores. Each
            episode gets a copy of it, made with cloudpickle. One of ours may be given by name,
            and then brings its own observation.
        expert_share: The chance, at each step, that the expert acts in place of the policy.
        shield: Whether the policy acts through the shield. If not, its best score wins.
    """
    if isinstance(policy, str) and ":" not in policy:
        named = NAMED_POLICIES[checked_name("policy", policy, NAMED_POLICIES)]
        policy = named.make(seed)
        settings = cast(DatasetKeywords, {**named.settings, **settings})
    if not callable(policy := resolve("policy", policy)):
        raise InputError(f"policy must be a function of the observation, not {brief(policy)}")
    policies = replace(
        PolicySettings.create(seed, planner, planner_options, noise, is_dispatch(env)),
        dagger=True,
        expert_share=fraction("expert_share", expert_share),
        shield=switch("shield", shield),
    )
    pipeline = Pipeline(
        episodes=episodes,
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        overwrite=overwrite,
        progress=progress,
    )
    actors = {"planner": planner, "policy": policy}
    return _roll_out(dataset_id, env, settings, policies, actors, pipeline)


def _roll_out(
    dataset_id: str,
    env: str,
    settings: Mapping[str, Any],
    policies: PolicySettings,
    actors: dict[str, Any],
    pipeline: Pipeline,
) -> Summary:
    """``actors`` are the planner and the policy themselves, which ``policies`` only names."""
    dispatches = is_dispatch(env)
    env, keywords = registered_keywords(env, settings)
    parts = UserParts(keywords | actors)
    stored, sample = with_one_space(EnvSettings.create(env, keywords, dispatches), parts)
    environments = Environments(parts.roles, dispatches)
    rollout = DispatchRollout if dispatches else Rollout

    def task(index: int) -> Rollout:
        return rollout(
            environments=environments,
            keywords=stored.keywords(index),
            policies=policies,
            parts=parts,
            index=index,
            seed=stored.episode_seed(policies.seed, index),
        )

    return pipeline.write(first_metadata(dataset_id, stored, policies, sample), task, parts)


def replay(
    dataset_id: str,
    source: str,
    *,
    observation: Any = None,
    radius: int | None = None,
    radio: int | None = None,
    features: str | None = None,
    reward: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
) -> Summary:
    """Write the episodes of ``source`` again with other observations or rewards, without planning.

    Whatever is not given anew is copied, so no part that ``source`` names is imported. Other
    arguments are as for ``collect``.
    """
    shards = open_shards(source)
    old = shards.folder
    if locate(dataset_id).resolve() == old.path.resolve():
        raise InputError(f"{source} cannot be replayed into itself; choose another id")
    if old.settings.dispatches:
        raise InputError(f"{source} holds decisions, which have one observation and one reward")
    if not len(old):
        raise InputError(f"{source} has no episodes to replay; collect some")
    changes = {
        "observation": observation,
        "radius": radius,
        "radio": radio,
        "features": features,
        "reward": reward,
    }
    changes = {key: value for key, value in changes.items() if value is not None}
    parts = UserParts(changes)
    is_onboard = observation is None or (isinstance(observation, str) and observation == "onboard")
    dropped = [] if is_onboard else [key for key in ONBOARD_ONLY if key in old.settings.common]
    stored = old.settings.changed(dict.fromkeys(dropped) | changes)
    copied = {
        role
        for role in ("observation", "reward")
        if role not in changes and is_stored_part(stored.common.get(role))
    }
    if "observation" in copied and radius is not None:
        raise InputError(f"radius has no bearing on {source}'s observation; give observation too")
    keywords = {k: v for k, v in stored.playing.items() if k not in copied}
    if "observation" in copied:
        keywords["observation"] = Unobserved
    environments = Environments(parts.roles, dispatches=False)
    serves = _has_service_times(shards)

    def task(number: int) -> Replaying:
        episode = shards.read(number, keys=None if "observation" in copied else ())
        # The environment is made for an instance that has the spaces of all.
        model = episode.instance.with_rules(service_time=1) if serves else episode.instance
        fixed = keywords | {"instance": model}
        return Replaying(environments, fixed, parts, episode, keeps_rewards="reward" in copied)

    policies = replace(old.policies, replay_of=source)
    sample = make_env(task(0).keywords, parts.copies(), dispatches=False)
    metadata = first_metadata(dataset_id, stored, policies, sample)
    if "observation" in copied:
        metadata["observation_space"] = old.metadata["observation_space"]
        metadata["psmapf"]["per_agent"] = old.per_agent
    pipeline = Pipeline(
        episodes=len(old),
        jobs=jobs,
        scheduler=scheduler,
        resume=resume,
        overwrite=overwrite,
        progress=progress,
    )
    return pipeline.write(metadata, task, parts)


def _has_service_times(shards: Shards) -> bool:
    """Whether any episode has one. Every observation of ours shows that by a key."""
    if is_stored_part(shards.folder.observation):
        return any(shards.read(number, ()).instance.service_time for number in range(len(shards)))
    return "serving" in shards.folder.shapes
