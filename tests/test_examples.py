"""The examples run, at toy size, as a user would start them."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def output_of(example, *arguments):
    variables = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, ROOT / "examples" / example, *arguments]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(not find_spec("stable_baselines3"), reason="needs the sb3 extra")
def test_ppo_beats_random_actions_on_unseen_seeds():
    output = output_of("ppo.py", "--steps", "12000", "--episodes", "100")
    random, trained = map(int, re.findall(r"(\d+) of 100 solved", output))
    assert trained > random + 15


@pytest.mark.skipif(not find_spec("torch"), reason="needs the torch extra")
def test_a_policy_learns_from_demonstrations_and_travels_to_workers():
    output = output_of("imitation.py", "--size", "0.05", "--planner", "pibt", "--jobs", "2")
    solved = dict(re.findall(r"^(.+?) +([\d.]+)% of 10 solved", output, re.MULTILINE))
    assert list(solved) == ["cloning", "DAgger 1", "DAgger 2"]
    assert float(solved["DAgger 2"]) >= 50  # random actions solve none
