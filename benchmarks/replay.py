"""The size of a replay's web page, and how smoothly it plays: ``python -m benchmarks.replay``.

It needs playwright, and chromium on the PATH. The browser draws without a GPU.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import planners
from psmapf_cli.main import run
from psmapf_env import sample_instance, save_video
from tests.psmapf_env.render.chromium import launched

CASES = [  # layout, agents, pivots
    ("warehouse-10-20-10-2-2", 200, 10),
    ("warehouse-20-40-10-2-2", 10_000, 100),
]
KNOWING = "--policy onboard-guidance --agents 200 --pivots 10 --request-rate 1 --max-steps 500"
KNOWING_LAYOUTS = ["warehouse-10-20-10-2-2", "random-32-32-20"]
VIEWS = {"whole map": [], "following an agent": ["f"]}
FRAME_TIMES = """async () => {
    const times = [];
    while (times.length < 2 || times.at(-1) - times[0] < 3000)
        times.push(await new Promise(requestAnimationFrame));
    return times;
}"""


def browser_seconds() -> float:
    """The CPU time of all the browser's processes."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, launched() as browser:
        path = Path(folder) / "replay.html"
        for layout in KNOWING_LAYOUTS:
            run(["run", "--layout", layout, *KNOWING.split(), "--knowledge", "--video", str(path)])
            print(f"{layout}, with what each agent knows: {path.stat().st_size / 1e6:.1f} MB")
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        for layout, agents, pivots in CASES:
            instance = sample_instance(
                layout, num_agents=agents, num_pivots=pivots, tasked_fraction=0.5, seed=0
            )
            plan = planners.solve(instance, "pibt").plan
            start = time.process_time()
            save_video(plan, path)
            print(
                f"{layout}, {agents:,} agents, {plan.makespan} steps, {plan.num_moves:,} moves: "
                f"{path.stat().st_size / 1000:,.0f} kB in {time.process_time() - start:.1f} s"
            )
            for view, keys in VIEWS.items():
                start = time.perf_counter()
                page.goto(path.as_uri())
                page.wait_for_selector(".step:not(:empty)")
                opening = time.perf_counter() - start
                for key in keys:
                    page.keyboard.press(key)
                before = browser_seconds()
                gaps = np.diff(page.evaluate(FRAME_TIMES))
                work = 1000 * (browser_seconds() - before) / len(gaps)
                print(
                    f"  {view}: opens in {opening:.1f} s, {1000 / gaps.mean():.0f} frames a "
                    f"second, 95% of them within {np.percentile(gaps, 95):.0f} ms; "
                    f"{work:.0f} ms of CPU a frame"
                )


if __name__ == "__main__":
    main()
