import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from planners import solve
from planners.job import Clock
from planners.pibt.runs import Run
from psmapf_env import sample_instance
from tests.exhaustive import best_makespan
from tests.worlds import cases, drawn, random_instances


def test_solves_every_solvable_reference_case():
    for case in cases("tiny") + cases("dense"):
        expected = "solved" if case.get("solvable", True) else "unsolvable"
        assert solve(case["instance"], "pibt").status == expected


def test_solves_just_the_small_instances_that_exhaustive_search_does():
    for instance in random_instances(seed=7, count=300, most=8):
        assert (solve(instance, "pibt").plan is None) == (best_makespan(instance) is None)


def test_solves_every_solvable_case_under_the_other_rules():
    for case in cases("rules"):
        assert solve(case["instance"], "pibt").status == (
            "solved" if case["solvable"] else "unsolvable"
        )
    for instance in random_instances(seed=8, count=300, rules=True, most=12):
        assert solve(instance, "pibt").status in ("solved", "unsolvable")


@pytest.mark.parametrize("following", [True, False])
def test_a_pivot_in_the_open_is_kept_busy(following):
    fleet = {"num_agents": 12, "tasked_fraction": 1, "num_pivots": 1}
    instance = sample_instance("empty-12-12", **fleet, service_time=8, following=following, seed=0)
    served = np.sort(solve(instance, "pibt").plan.time_at_pivot)
    assert np.diff(served).mean() <= 1.1 * (9 if following else 10)


def test_a_service_that_is_under_way_goes_on():
    instance = replace(drawn("Tsp"), pivots=[0], service_time=5, service_done=[3])
    assert solve(instance, "pibt").plan.paths.tolist() == [[0, 0, 0, 1]]


def test_one_empty_cell_is_drawn_round_an_agent_again_and_again():
    instance = drawn("puuu", "uuuu", "uuuu", "uuut", following=False)
    instance = replace(instance, stations=range(16))
    optimum = 8 * 4 - 11  # Gue and Kim's formula
    assert optimum <= solve(instance, "pibt").plan.pivot_makespan < 2 * optimum


def test_a_dead_end_is_emptied_to_let_an_agent_in():
    instance = drawn(
        "@@@@...",
        "puuuT.s",
        "@@@@...",
    )
    assert solve(instance, "pibt").status == "solved"


@pytest.mark.parametrize("layout", ["maze-13-13-1", "room-16-16-4", "warehouse-2-3-5-2-1"])
def test_gets_through_corridors(layout):
    for seed in range(5):
        instance = sample_instance(layout, num_agents=25, well_formed=False, seed=seed)
        assert solve(instance, "pibt").status == "solved"


def test_the_seed_decides_the_plan():
    instance = sample_instance("random-16-16-20", num_agents=30, seed=0)
    first, again, other = (solve(instance, "pibt", seed=seed).plan for seed in (1, 1, 2))
    assert first == again != other


def test_gives_up_on_a_jam_and_says_so():
    instance = sample_instance("maze-21-21-1", num_agents=165, well_formed=False, seed=0)
    result = solve(instance, "pibt", effort=1e-3)
    assert result.status == "failed" and "auto" in result.reason


def test_keeps_no_table_of_agents_by_vertices():
    instance = sample_instance("empty-128-128", num_agents=2000, num_pivots=100, seed=0)
    solve(drawn("Tps"), "pibt")
    tracemalloc.start()
    assert solve(instance, "pibt").status == "solved"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < instance.num_agents * instance.graph.num_vertices / 2


def test_agents_with_far_to_go_do_not_search_the_map_at_every_round():
    length = 6000
    instance = drawn("T" + "." * length + "p" + "." * length + "sp")
    run = Run(instance, seed=0, effort=1)
    run.finish(Clock())
    assert run.plan().makespan == 2 * length + 2
    assert run.work < length**2 / 6  # a search at every round would take over four times that


def test_long_routes_lead_each_agent_within_its_own_component():
    row = "TT" + "." * 3000 + "p" + "." * 500 + "ssp"
    instance = drawn(row, row.replace("T", ".").replace("s", "."), "@" * len(row), row[::-1], row)
    run = Run(instance, seed=0, effort=1)
    run.finish(Clock())
    assert run.plan().makespan == solve(instance, "pibt").plan.makespan < 1.05 * len(row)


@pytest.mark.parametrize("seed", range(3))
def test_a_stall_in_a_maze_is_not_undone_at_each_step_of_progress(seed):
    fleet = {"num_agents": 100, "num_pivots": 3, "well_formed": False}
    result = solve(sample_instance("maze-31-31-1", **fleet, seed=seed), "pibt")
    assert result.cost < 6 * result.lower_bound


def test_the_work_grows_with_the_floor_and_not_with_its_side_as_well():
    def work_for_each_vertex(side):
        run = Run(sample_instance(f"empty-{side}-{side}", num_agents=10, seed=0), 0, effort=1)
        run.finish(Clock())
        return run.work / side**2

    assert work_for_each_vertex(400) < 2 * work_for_each_vertex(100)
