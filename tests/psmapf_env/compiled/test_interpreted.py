"""With NUMBA_DISABLE_JIT=1 the kernels run as Python, and give what they give when compiled."""

import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import planners
from planners.auto.crowded import construct
from planners.job import Job
from psmapf_env import sample_instance
from tests.release.pin import digest_of
from tests.worlds import drawn

RULES = {"service_time": 1, "following": False, "delay_rate": 0.1, "on_conflict": "shield"}


def tiny_runs():
    seen = []
    for observation in ("global", "local", "graph", "guided", "onboard"):
        for settings in ({}, RULES | {"request_rate": 0.3}):
            envs = gym.make_vec("PSMAPF-Tiny-v0", 2, observation=observation, radius=1, **settings)
            seen += envs.reset(seed=0)
            for actions in np.random.default_rng(0).integers(5, size=(6, 2, 2)):
                seen += envs.step(actions)
    for observation in (each for each in seen if isinstance(each, dict) and "features" in each):
        # numpy's casts differ in the last digits, and in the sign of a zero.
        observation["features"] = observation["features"].round(4) + 0
    return digest_of(*seen), digest_of(*tiny_plans())


def tiny_plans():
    """Between them they reach the hashes, keys and sets of bits that need all 64 bits."""
    roomy = sample_instance("random-5-5-10", num_agents=5, seed=0)
    full = sample_instance("garage-4-4-1", num_agents=13, tasked_fraction=0.2, seed=0)
    long = drawn("T" + "." * 32 + "p" + "." * 32 + "s")
    yield planners.solve(roomy, "pibt").plan.paths
    for instance in (roomy, roomy.with_rules(service_time=2, following=False), long):
        yield planners.solve(instance, "flow", effort=0.01).plan.paths
    yield construct(Job(full.with_rules(following=False))).plan.paths
    yield planners.solve(full, effort=0.001).plan.paths


def test_tiny_episodes_and_plans_run_in_python():
    command = [sys.executable, "-c", f"from {__name__} import *; print(tiny_runs())"]
    variables, root = os.environ | {"NUMBA_DISABLE_JIT": "1"}, Path(__file__).parents[3]
    done = subprocess.run(command, env=variables, cwd=root, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (str(tiny_runs()), "")
