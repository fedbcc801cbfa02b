"""Make the table of congested-v1: each case's fingerprint, and what the lifelong expert serves.

A suite never changes once it is released, so this is for its next version.
"""

import argparse
from pathlib import Path

import planners
from planners.evaluation.suites import FROZEN_SUITES, full_name
from psmapf_env.env import PSMAPFEnv
from psmapf_env.tables import write_csv


def row_of(point, seed):
    env = PSMAPFEnv(**point.settings, observation="graph", info="minimal")
    (score,) = planners.evaluate("auto", env, episodes=1, seed=seed).episodes
    case = {"floor": point.floor, "agents": score.agents, "seed": seed}
    return case | {"fingerprint": score.fingerprint, "expert_throughput": score.throughput}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the table to write")
    parser.add_argument("--suite", default="congested-v1")
    arguments = parser.parse_args()
    cases = FROZEN_SUITES[full_name(arguments.suite)].seeds()
    write_csv(arguments.out, [row_of(point, seed) for point, seed in cases])


if __name__ == "__main__":
    main()
