from collections import Counter

import networkx as nx
import numpy as np
import pytest

from planners import flow_bound, flowtime_bound, pivot_bound, solve
from planners.bounds import lower_bound
from planners.bounds.simple import simple_bound
from planners.bounds.turns import matched_times
from psmapf_env import Instance
from psmapf_env.problem.periods import service_periods
from tests.exhaustive import best_makespan
from tests.planners.bounds.dead_ends import comparisons, dead_end_instance, optima
from tests.worlds import cases, drawn


def test_no_bound_is_over_the_optimum_and_each_beats_the_flow_somewhere():
    """``benchmarks/bounds.py`` does this on tens of thousands."""
    rng, gains = np.random.default_rng(0), Counter()
    for number in range(200):
        instance = dead_end_instance(rng, most=8)
        for name, bound, best, plain in comparisons(instance, *optima(instance, number % 3 == 0)):
            assert bound <= best, (name, instance.to_dict())
            gains[name] += bound > plain
    assert min(gains["makespan"], gains["corridors"], gains["flowtime"]) >= 10


@pytest.mark.parametrize(("row", "period"), [(".p...", 1), ("@p...", 3), ("p....", 5)])
def test_a_tip_serves_once_in_the_time_that_it_takes_to_leave_and_come_back(row, period):
    assert service_periods(drawn("@@.t.", row, "@@...")).tolist() == [period]


def test_an_alcove_makes_the_plan_provably_optimal():
    instance = drawn("@.tt", "p.t.", "@.tt")
    assert pivot_bound(instance) <= flow_bound(instance) < simple_bound(instance, "makespan")
    assert lower_bound(instance, "makespan") == best_makespan(instance)


def test_matched_times_are_those_of_a_maximum_matching():
    rng = np.random.default_rng(1)
    for _ in range(60):
        agents, pivots = int(rng.integers(1, 9)), int(rng.integers(1, 4))
        earliest, periods = rng.integers(9, size=(agents, pivots)), rng.choice([1, 3, 5], pivots)
        times = matched_times(earliest, periods)
        for deadline in range(times[-1] + 1):
            graph = nx.empty_graph(agents)
            for (agent, pivot), time in np.ndenumerate(earliest):
                turns = range(deadline, time - 1, -periods[pivot])
                graph.add_edges_from((agent, (pivot, turn)) for turn in turns)
            matching = nx.bipartite.maximum_matching(graph, range(agents))
            assert len(matching) // 2 == (times <= deadline).sum()


def test_pod_floors_are_proved_optimal_with_flowtime_near_its_bound():
    floors = [case for case in cases("storage") if case["floor"] == "pods-4-4"]
    assert len(floors) == 3
    for instance in (Instance.from_dict(case["instance"]) for case in floors):
        result, bound = solve(instance), lower_bound(instance, "flowtime")
        assert result.optimal and result.cost == lower_bound(instance, "makespan")
        assert flowtime_bound(instance) <= bound <= result.plan.flowtime <= 1.5 * bound
