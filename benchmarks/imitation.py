"""The learners and the baselines on the presets, as a Markdown table. Learners need torch.

Every policy plays the seeds from 0, on which none was trained, and acts through the shield. A cell
is the share solved and the median makespan over ``flow_bound``. An unsolved episode counts as
infinitely long. ``guidance`` has its best temperature for each preset, which is chosen on other
seeds and given in brackets. It all runs on one core.

    python benchmarks/imitation.py
    python benchmarks/imitation.py --policies pretrained pibt --presets Warehouse --episodes 20
"""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
from tuning import best_temperature

import planners

PRESETS = ("Small", "Medium", "Large", "Warehouse")
TUNING = {"Small": 100, "Medium": 100, "Large": 20, "Warehouse": 4}
"""The episodes that are played at each temperature."""
GUIDED, LOCAL = {"observation": "guided", "radius": 1}, {"observation": "local", "radius": 3}
UNREAD = {"observation": "local", "radius": 1}
BASELINES = {"random": UNREAD, "guidance": GUIDED, "pretrained": GUIDED}
BASELINES |= {"pibt": UNREAD, "auto": UNREAD}
LEARNERS = {"cloning": (GUIDED, 3), "cloning-local": (LOCAL, 1)}
"""What ``examples/cloning.py`` is shown, and with how many seeds it is trained."""


@cache
def bound(preset: str, seed: int) -> int:
    env = gym.make(f"PSMAPF-{preset}-v0", **UNREAD)
    env.reset(seed=seed)
    return planners.flow_bound(env.unwrapped.instance)


def cell(policy: Any, seeing: dict[str, Any], preset: str, episodes: int) -> str:
    env = gym.make(f"PSMAPF-{preset}-v0", **seeing)
    tuned = ""
    if policy == "guidance":
        temperature = best_temperature(planners.guidance_policy, [env], TUNING[preset], True)
        policy, tuned = planners.guidance_policy(temperature=temperature), f" ({temperature})"
    result = planners.evaluate(policy, env, episodes=episodes, shield=True)
    ratio = median(
        score.makespan / bound(preset, score.seed) if score.success else math.inf
        for score in result.episodes
    )
    return f"{result.success_rate:.1%}" + f", {ratio:.2f}" * math.isfinite(ratio) + tuned


def cloned(seeing: dict[str, Any], seed: int, size: float) -> Any:
    """Each seed has its own demonstrations, first weights and noise."""
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from examples import cloning

    cloning.torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        network = cloning.fit(cloning.collect(seeing | {"jobs": 1}, size, seed), seed)
    return cloning.as_policy(network, seed)


def policies(names: list[str], size: float) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    for name in names:
        if name in BASELINES:
            yield f"`{name}`", name, BASELINES[name]
            continue
        seeing, seeds = LEARNERS[name]
        for seed in range(seeds):
            title = f'Cloning on `"{seeing["observation"]}"`, seed {seed}'
            yield title, cloned(seeing, seed, size), seeing


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = [*LEARNERS, *BASELINES]
    parser.add_argument("--policies", nargs="+", choices=names, default=names)
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS)
    parser.add_argument("--episodes", type=int, default=200, help="of each preset")
    parser.add_argument("--size", type=float, default=1.0, help="scales a learner's episodes")
    arguments = parser.parse_args()
    if not (arguments.size > 0 and arguments.episodes > 0):
        parser.error("--size and --episodes must be over 0")
    print(f"| Policy | {' | '.join(arguments.presets)} |\n|---|{'--:|' * len(arguments.presets)}")
    for title, policy, seeing in policies(arguments.policies, arguments.size):
        cells = [cell(policy, seeing, preset, arguments.episodes) for preset in arguments.presets]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
        print(f"{time.process_time():.0f} s of processor time so far", file=sys.stderr)


if __name__ == "__main__":
    main()
