"""Filling the cache of compiled kernels, by a small piece of every kind of work."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from planners.auto.crowded import construct
from planners.bounds import lower_bound
from planners.catalogue import PLANNERS
from planners.dispatch.env import DispatchEnv
from planners.expert.policy import ExpertPolicy
from planners.job import OBJECTIVES, Job
from planners.processes import process_pool
from planners.solving import solve
from psmapf_env import ConflictError, Graph, Instance, PSMAPFEnv, PSMAPFVectorEnv, sample_instance
from psmapf_env.compiled.cache import cache_folders
from psmapf_env.errors import InputError, unknown_name
from psmapf_env.generation import random_numbers
from psmapf_env.generation.kinds import with_drawn_kinds
from psmapf_env.generation.walls import scattered
from psmapf_env.observations.windows import SHORT_LIMIT, UNROLLED_RADIUS

FLOORS: list[dict[str, Any]] = [
    {"layout": "random-8-8-10", "num_agents": 6},
    {"layout": "random-8-8-20", "num_agents": 30, "num_pivots": 1},
    {"layout": "random-6-6-20", "num_agents": 24, "well_formed": False},
    {"layout": "maze-9-9-1", "num_agents": 10, "well_formed": False},
    {"layout": "maze-9-9-1", "num_agents": 24, "num_pivots": 4, "well_formed": False},
    {"layout": "garage-8-8-2", "num_agents": 56, "start": "stations"},
    {"layout": "pods-2-2", "num_agents": 30, "start": "stations"},
]
"""Between them, they lead the sampler and ``auto`` to each of their methods."""


def _play(expert: str | None = None, **settings: Any) -> None:
    """A few steps in a single environment and in a vector one."""
    for env in (PSMAPFEnv(**settings), PSMAPFVectorEnv(2, **settings)):
        env.reset(seed=0)
        policy = ExpertPolicy(env, expert) if expert else env.action_space.sample
        for _ in range(8):
            with suppress(ConflictError):
                env.step(env.shield(policy()))
        _ = env.critic_state(), env.agent_rewards


def _ring() -> Graph:
    return Graph.from_edges(range(12), [(vertex, (vertex + 1) % 12) for vertex in range(12)])


def _junction() -> Instance:
    """The tasked agent must stand aside for the free vertices to pass it."""
    cells = [(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 2)]
    fleet: dict[str, Any] = {
        "origins": cells[:3],
        "tasked": [False, False, True],
        "stations": cells,
    }
    rows = [".....", "@@.@@", "@@.@@"]
    return Instance.from_grid(rows, **fleet, pivots=cells[:1], following=False)


def _step() -> None:
    _play(max_steps=2, on_conflict="raise", reward={"distance": 1})
    _play(layout=_ring())
    _choices()
    _play(request_rate=5, pivot_kinds="each", log_requests=True)
    with_drawn_kinds(
        sample_instance("empty-4-4", pivot_kinds="each"), None, np.random.default_rng(0)
    )


def _choices() -> None:
    """What a mixture draws with, and ``scenarios.load`` where a file leaves something open."""
    rng = np.random.default_rng(0)
    random_numbers.integer(rng, 2)
    random_numbers.choice(rng, 2, 1)
    random_numbers.permutation(rng, 2)
    scattered(2, 2, 25).draw(rng)


def _local() -> None:
    side = int(np.sqrt(SHORT_LIMIT)) + 1
    for radius in range(1, UNROLLED_RADIUS + 2):
        for layout in ("empty-4-4", f"empty-{side}-{side}"):
            _play(layout=layout, observation="local", radius=radius)


def _guided() -> None:
    for layout in ("random-8-8-10", _ring()):
        _play(layout=layout, observation="guided")


def _onboard() -> None:
    for layout in ("random-8-8-10", _ring()):
        _play(layout=layout, observation="onboard", features="traffic")


def _planners() -> None:
    instances = [sample_instance(**floor, seed=0) for floor in FLOORS]
    instances.append(sample_instance(_ring(), seed=0))
    for instance in instances:
        for objective in OBJECTIVES:
            lower_bound(instance, objective)
            solve(instance, objective=objective, effort=0.01)
        solve(instance, "ba")
    for instance in instances[0], instances[5]:
        solve(instance.with_rules(following=False), effort=0.01)
        solve(instance.with_rules(service_time=2), effort=0.01)
    construct(Job(_junction()))
    for planner in PLANNERS:
        solve(instances[0], planner)
    for planner in ("auto", "pibt"):
        _play(planner)
        _play(planner, delay_rate=0.2)
    _play("auto", **FLOORS[-2], request_rate=1.0)
    dispatching = DispatchEnv(layout="pods-2-2", num_agents=30, robots=2)
    dispatching.reset(seed=0)
    dispatching.step(1)


PARTS: dict[str, Callable[[], None]] = {
    "planners": _planners,
    "onboard": _onboard,
    "local": _local,
    "guided": _guided,
    "step": _step,
}
"""The longest comes first, so that the cores finish together."""


def writable_folder() -> Path:
    """Where compiled code will be kept."""
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    raise InputError(
        f"cannot write to {' or '.join(map(str, cache_folders()))}; "
        "set NUMBA_CACHE_DIR to a folder that is writable"
    )


def compile_parts(names: Iterable[str], jobs: int) -> Iterator[str]:
    """Compile the parts on so many processes, and give each name as it is done."""
    names = list(dict.fromkeys(names))
    for name in names:
        if name not in PARTS:
            raise unknown_name("part", name, PARTS)
    with process_pool(min(jobs, len(names))) as pool:
        yield from pool.map((partial(_compile, name) for name in names), ordered=False)


def _compile(name: str) -> str:
    PARTS[name]()
    return name
