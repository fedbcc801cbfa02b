"""Every planner ends by itself. Work is counted in looks at the clock, which every loop takes."""

import json
from itertools import count
from pathlib import Path

import pytest

from planners import solve
from planners.catalogue import PLANNERS, find_planner
from planners.job import OBJECTIVES, Clock, Job, Progress
from psmapf_env import Instance, check_solvable, sample_instance, validate
from tests.worlds import random_instances

BUDGET = 20_000
"""A loop that never ends uses this up in a few seconds."""


@pytest.fixture
def solve_within_budget(monkeypatch):
    def run(instance, planner, objective, **options):
        looks = count()

        def expired(_):
            assert next(looks) < BUDGET, f"{planner} goes on with {instance.to_dict()}"
            return False

        monkeypatch.setattr(Clock, "expired", property(expired))
        return solve(instance, planner, objective=objective, **options)

    return run


@pytest.fixture(scope="module")
def tiny():
    instances = random_instances(seed=11, count=4000, most=9, most_agents=4)
    return [each for each in instances if check_solvable(each).solvable and not each.solved]


@pytest.mark.parametrize("planner", PLANNERS)
def test_ends_on_thousands_of_tiny_instances(solve_within_budget, tiny, planner):
    """The objectives take turns."""
    assert len(tiny) > 2000
    options = {"effort": 0.02} if planner in ("auto", "flow", "pibt") else {}
    for number, instance in enumerate(tiny[:100] if planner == "sat" else tiny):
        objective = OBJECTIVES[number % len(OBJECTIVES)]
        result = solve_within_budget(instance, planner, objective, **options)
        assert result.plan is not None or planner in ("flow", "pibt", "ppp")


@pytest.mark.parametrize("planner", ["flow", "auto"])
def test_ends_where_a_shorter_plan_has_more_flowtime(solve_within_budget, planner):
    path = Path(__file__).parents[2] / "cases" / "flowtime_never_ends.json"
    crowd = sample_instance("random-8-8-20", num_agents=12, num_pivots=2, seed=12)
    for instance in (Instance.from_dict(json.loads(path.read_text())), crowd):
        assert solve_within_budget(instance, planner, "flowtime").status == "solved"


@pytest.mark.parametrize("objective", ["makespan", "flowtime"])
@pytest.mark.parametrize("planner", ["auto", "flow", "sat"])
def test_anytime_planners_report_the_plan_and_the_bound_that_they_end_with(planner, objective):
    instance = sample_instance("random-6-6-20", num_agents=5, num_pivots=1, seed=3)
    progress = Progress(instance, objective)
    job = Job(instance, objective=objective, progress=progress)
    attempt = find_planner(planner, {})(job)
    assert validate(instance, progress.best.plan) == []
    assert getattr(progress.best.plan, objective) == getattr(attempt.plan, objective)
    assert progress.best.lower_bound == attempt.lower_bound > 0
