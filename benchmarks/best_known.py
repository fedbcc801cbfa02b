"""Make a suite's table of best known costs, or improve it before its version is released.

    python benchmarks/best_known.py standard-v1 --effort 1

For each cost that is not yet proved, ``auto`` plans with a budget of work and no time limit, so the
result does not depend on the machine. ``solve`` validates every plan. The table keeps the least
cost of any plan and the highest proved bound, and is written after each floor and fleet. Where
there are delays, the cost is that of the expert's episode under the seed's stalls.

    python benchmarks/best_known.py storage-v1 --played report/episodes.csv --objectives

That plans nothing. It takes the costs of the episodes that ``psmapf evaluate`` saw solved.
"""

import argparse
import csv
import time
from itertools import groupby
from pathlib import Path

import planners
from planners.bounds import lower_bound
from planners.evaluation.scores import COSTS
from planners.evaluation.suites import FROZEN_SUITES, draw, fingerprint, full_name, table_of
from psmapf_env import PSMAPFEnv
from psmapf_env.files import replacing

COLUMNS = ["floor", "agents", "seed", "fingerprint"]
COLUMNS += [key for cost in COSTS for key in (f"best_{cost}", f"{cost}_bound", f"{cost}_proved")]


def improved(point, seed, stored, played, arguments):
    """A case's row, no worse than the stored one."""
    instance = draw(point.settings, seed)
    row = {"floor": point.floor, "agents": instance.num_agents, "seed": seed}
    row["fingerprint"] = fingerprint(instance)
    if stored and stored["fingerprint"] != row["fingerprint"]:
        raise SystemExit(f"seed {seed} gives another instance than the table has")
    if "request_rate" in point.settings:
        return row
    if stored:
        best = {cost: int(stored[f"best_{cost}"]) for cost in COSTS}
        bound = {cost: int(stored[f"{cost}_bound"]) for cost in COSTS}
    else:
        best, bound = dict.fromkeys(COSTS, float("inf")), dict.fromkeys(COSTS, 0)
    for episode in played:
        if int(episode["seed"]) == seed and episode["success"] == "True":
            best = {cost: min(best[cost], int(episode[cost])) for cost in COSTS}
    terms = {"effort": arguments.effort, "seed": arguments.seed}
    for objective in COSTS:
        if best[objective] > bound[objective]:
            bound[objective] = max(bound[objective], lower_bound(instance, objective))
        if best[objective] > bound[objective] and objective in arguments.objectives:
            result = planners.solve(instance, objective=objective, **terms)
            run = (
                expert_run(point, seed, objective)
                if "delay_rate" in point.settings
                else result.plan
            )
            best = {cost: min(best[cost], getattr(run, cost)) for cost in COSTS}
            bound[objective] = max(bound[objective], result.lower_bound)
    for cost in COSTS:
        if best[cost] < bound[cost]:
            raise SystemExit(f"seed {seed} has a {cost} under its bound: one of them is wrong")
        row |= {f"best_{cost}": best[cost], f"{cost}_bound": bound[cost]}
        row[f"{cost}_proved"] = best[cost] == bound[cost]
    return row


def expert_run(point, seed, objective):
    env = PSMAPFEnv(**point.settings, observation="local", radius=1)
    (score,) = planners.evaluate("auto", env, episodes=1, seed=seed, objective=objective).episodes
    if not score.success:
        raise SystemExit(f"the expert does not solve seed {seed} within the step limit")
    return score


def read(table):
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write(table, rows):
    with replacing(table) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[seed] for seed in sorted(rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", help=", ".join(FROZEN_SUITES))
    parser.add_argument("--effort", type=float, default=1.0, help="auto's budget of work")
    parser.add_argument("--seed", type=int, default=0, help="for the planner")
    parser.add_argument("--objectives", nargs="*", choices=COSTS, default=COSTS, help="to plan for")
    parser.add_argument("--played", nargs="+", type=Path, default=[], help="episodes.csv files")
    parser.add_argument("--only", help="one floor")
    parser.add_argument("--out", type=Path, help="the table; by default the one in the package")
    arguments = parser.parse_args()
    name = full_name(arguments.suite)
    table = arguments.out or table_of(name)
    rows = {int(row["seed"]): row for row in read(table)} if table.exists() else {}
    played = [episode for file in arguments.played for episode in read(file)]
    for point, cases in groupby(FROZEN_SUITES[name].seeds(), lambda case: case[0]):
        if arguments.only not in (None, point.floor):
            continue
        start, seeds = time.process_time(), [seed for _, seed in cases]
        for seed in seeds:
            rows[seed] = improved(point, seed, rows.get(seed), played, arguments)
        write(table, rows)
        proved = (sum(rows[seed].get(f"{cost}_proved", 0) for seed in seeds) for cost in COSTS)
        print(
            f"{point.floor}, {point.settings['num_agents']} agents, {len(seeds)} cases: "
            "{} makespans and {} flowtimes proved".format(*proved),
            f"in {time.process_time() - start:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
