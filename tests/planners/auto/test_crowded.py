"""auto's methods for no following."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from planners import solve
from planners.auto import puzzle
from planners.auto.crowded import construct, keys, turns
from planners.job import OBJECTIVES, Job
from psmapf_env import Instance, check_solvable, sample_instance, validate
from tests.exhaustive import best_cost
from tests.worlds import drawn, random_puzzle, under_random_rules


def solvable_puzzles(seed, count, most):
    """With as many stations as agents, or one on every vertex, and maybe a service time."""
    rng = np.random.default_rng(seed)
    while count:
        instance = under_random_rules(rng, random_puzzle(rng, most)).with_rules(following=False)
        if rng.random() < 0.5:
            stations = rng.permutation(instance.stations)[: instance.num_agents]
            instance = replace(instance, stations=stations)
        if check_solvable(instance) and not instance.solved:
            count -= 1
            yield instance


def full_grid(side, empty, tasked):
    """The pivot is in the first corner."""
    cells = list(product(range(side), repeat=2))
    origins = [cell for cell in cells if cell not in empty]
    fleet = {"origins": origins, "tasked": [cell == tasked for cell in origins]}
    rows = ["." * side] * side
    return Instance.from_grid(rows, **fleet, pivots=[(0, 0)], stations=cells, following=False)


def garage(layout, agents, **rules):
    fleet = {"num_agents": agents, "tasked_fraction": 0.1, "start": "stations"}
    return sample_instance(layout, **fleet, seed=0, following=False, **rules)


@pytest.mark.parametrize("most", [8, 40])
def test_the_construction_solves_whatever_is_solvable(most):
    for instance in solvable_puzzles(most, 150, most):
        assert not validate(instance, construct(Job(instance)).plan)


def test_an_agent_backs_out_to_let_free_vertices_past():
    instance = drawn("sssstup", "@s@@@@@", following=False)
    plan = construct(Job(instance)).plan
    assert not validate(instance, plan)
    assert plan.paths[0].min() < instance.origins[0]


def test_a_long_construction_goes_on_after_each_pause():
    instance = garage("garage-40-40-2", 1590)
    board = keys.Construction(instance, Job(instance).clock).finish(keys.first_board(instance))
    assert board.counts["work"][0] > 2 * turns.TURNS_SLICE
    assert not validate(instance, keys.plan_of(instance, board))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_annealing_the_keys_lowers_each_objective(objective):
    instance = garage("garage-8-8-2", 56, service_time=2)
    plans = list(keys.anneal(Job(instance, objective=objective), 3e5))
    costs = [getattr(plan, objective) for plan in plans]
    assert len(costs) > 1
    assert costs == sorted(set(costs), reverse=True)
    assert not any(validate(instance, plan) for plan in plans)


@pytest.mark.parametrize("objective", puzzle.Puzzle.objectives)
def test_the_puzzle_search_agrees_with_exhaustive_search(objective):
    for instance in solvable_puzzles(1, 40, 8):
        attempt = puzzle.solve(Job(instance, objective=objective))
        assert not validate(instance, attempt.plan)
        assert attempt.lower_bound == best_cost(instance, objective)
        assert attempt.lower_bound == getattr(attempt.plan, objective)


def test_proves_gue_and_kims_retrieval_times():
    for i, j in list(product(range(1, 10), repeat=2))[1:]:
        steps = 8 * i - 11 if i == j else 6 * max(i, j) + 2 * min(i, j) - 13
        result = solve(full_grid(9, [(0, 0)], (i - 1, j - 1)), objective="pivot_makespan")
        assert (result.cost, result.optimal) == (steps, True)


def test_proves_the_optimum_with_two_empty_cells():
    instance = full_grid(6, [(0, 0), (3, 1)], (5, 5))
    result = solve(instance)
    assert (result.cost, result.optimal) == (best_cost(instance, "makespan"), True)
