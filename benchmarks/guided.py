"""The guided observation and the pretrained policy with 1,000 agents, as a Markdown table.

A step is the environment's alone, with its observation. Memory is the peak of the whole process,
taken before any bound is worked out. ``speed.py`` has the comparison with POGEMA.

    python benchmarks/guided.py DIR/warehouse-20-40-10-2-2.map
"""

import argparse
import resource
import sys
import time
from pathlib import Path
from statistics import mean, median

import gymnasium as gym

import planners
import scenarios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map", type=Path, help="a MovingAI map")
    parser.add_argument("--agents", type=int, default=1000)
    parser.add_argument("--pivots", type=int, default=30)
    parser.add_argument("--episodes", type=int, default=10, help="with the seeds from 0")
    arguments = parser.parse_args()
    if arguments.episodes < 1:
        parser.error("--episodes must be over 0")
    fleet = {"num_agents": arguments.agents, "num_pivots": arguments.pivots, "max_steps": 1024}
    layout = scenarios.load_map(arguments.map)
    env = gym.make("PSMAPF-v0", layout=layout, observation="guided", **fleet)
    env.reset(seed=arguments.episodes)
    env.step(env.unwrapped.shield(env.action_space.sample()))  # loads the compiled code
    resets, steps, choices, solved = [], [], [], []
    for seed in range(arguments.episodes):
        policy, start, ended = planners.pretrained_policy(seed), time.process_time(), False
        observation, _ = env.reset(seed=seed)
        resets.append(time.process_time() - start)
        while not ended:
            start = time.process_time()
            action = env.unwrapped.shield(policy(observation))
            chosen = time.process_time()
            observation, _, terminated, truncated, info = env.step(action)
            steps.append(time.process_time() - chosen)
            choices.append(chosen - start)
            ended = terminated or truncated
        if info["success"]:
            solved.append((env.unwrapped.instance, info["makespan"]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    ratios = [makespan / planners.flow_bound(instance) for instance, makespan in solved]
    print("| | Measured |\n|---|--:|")
    print(f"| Steps a second | {1 / mean(steps):.0f} |")
    print(f"| The slowest step, ms | {1000 * max(steps):.0f} |")
    print(f"| A reset, ms | {1000 * mean(resets):.0f} |")
    print(f"| The policy and the shield, ms a step | {1000 * mean(choices):.1f} |")
    print(f"| Peak memory, MB | {megabytes:.0f} |")
    print(f"| Solved | {len(solved)} of {arguments.episodes} |")
    if ratios:
        print(f"| Median makespan over `flow_bound` | {median(ratios):.2f} |")


if __name__ == "__main__":
    main()
