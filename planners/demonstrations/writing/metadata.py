"""What ``metadata.json`` says of a dataset before it has any episode."""

import math
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from gymnasium import spaces

from planners.demonstrations.storage.settings import EnvSettings, PolicySettings
from planners.demonstrations.writing.environments import world_of
from planners.dispatch.env import DispatchEnv
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.rules import PAPER_RULES
from psmapf_env.simulator import settings_of

SHARD_AGENTS = 2048
"""A shard holds as many episodes as have this many agents between them: a few megabytes."""
ERRAND_STEPS = 32
"""A lifelong episode counts as one for each so many steps that it may have."""


def first_metadata(
    dataset_id: str, settings: EnvSettings, policies: PolicySettings, env: PSMAPFEnv | DispatchEnv
) -> dict[str, Any]:
    """``env`` has the spaces of the dataset."""
    import minari
    from minari.serialization import serialize_space

    world = world_of(env)
    agents = settings_of(world).template.num_agents
    weight = max(agents, 16) * (math.ceil(world.max_steps / ERRAND_STEPS) if world.lifelong else 1)
    _check_storable(env.observation_space)
    labeller = f"{policies.planner} {'rule' if settings.dispatches else 'planner'}"
    return {
        "dataset_id": dataset_id,
        "total_episodes": 0,
        "total_steps": 0,
        "dataset_size": 0.0,
        "algorithm_name": policies.planner,
        "description": f"Pivot-and-Station MAPF episodes, labelled by the {labeller}",
        "minari_version": minari.__version__,
        "requirements": [_requirement()],
        "data_format": "hdf5",
        "jpeg_encoding": False,
        "psmapf": {
            "version": _version(settings, world),
            "recipe": asdict(policies),
            "per_agent": [] if settings.dispatches else list(world.per_agent),
            "shard_size": max(1, SHARD_AGENTS // weight),
            "counts": {"num_agents": agents, "requested": 0, "episodes": 0, "failed": 0},
            "failures_size": 0,
            "checksums": {},
        },
        "env_spec": settings.spec(),
        "action_space": serialize_space(env.action_space),
        "observation_space": serialize_space(env.observation_space),
    }


def _version(settings: EnvSettings, env: PSMAPFEnv) -> int:
    """The earliest format that holds the dataset."""
    if (
        settings.dispatches
        or settings_of(env).template.kind_names
        or any(map(_names_kinds, settings.sources))
    ):
        return 3
    has_rules = settings_of(env).template.rules or any(
        settings.rules(index) not in (None, PAPER_RULES) for index in range(len(settings.sources))
    )
    return 2 if has_rules or settings.has_delays or "request_weights" in settings.common else 1


def _names_kinds(source: dict[str, Any]) -> bool:
    return any(isinstance(each, dict) and "pivot_kinds" in each for each in source.values())


def _check_storable(space: spaces.Space) -> None:
    assert isinstance(space, spaces.Dict)
    for key in space:
        if not isinstance(key, str) or key in ("", ".") or "/" in key or "\0" in key:
            raise InputError(f"HDF5 cannot store the observation's key {brief(key)}; rename it")


def _requirement() -> str:
    try:
        return f"psmapf>={version('psmapf')}"
    except PackageNotFoundError:  # run from the source, with nothing installed
        return "psmapf"
