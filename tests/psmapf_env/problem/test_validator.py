from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest

from psmapf_env import Instance, Plan, Violation, validate
from psmapf_env.problem.quick_check import is_plainly_valid
from tests.psmapf_env.problem.walks import random_paths
from tests.worlds import drawn, random_instances


def service_end(instance, agent, path):
    """The first time at which it has stood on one pivot for long enough, or -1."""
    before, steps = instance.service_done[agent], instance.service_time
    stood = [path[0]] * before + path
    for t in range(steps, len(stood)):
        if stood[t] in instance.pivots and len(set(stood[t - steps : t + 1])) == 1:
            return t - before
    return -1


def broken_rules(instance, paths):
    """The rules, read plainly: (kind, time, agents) of everything that is wrong."""
    end = len(paths[0]) - 1
    for agent, path in enumerate(paths):
        if path[0] != instance.origins[agent]:
            yield "origin", 0, (agent,)
        for t in range(1, end + 1):
            if path[t] not in (path[t - 1], *instance.graph.neighbours(path[t - 1])):
                yield "jump", t, (agent,)
        if instance.tasked[agent] and service_end(instance, agent, path) not in range(end + 1):
            yield "pivot", end, (agent,)
        if path[-1] not in instance.stations:
            yield "station", end, (agent,)
    for (i, one), (j, other) in combinations(enumerate(paths), 2):
        for t in range(end + 1):
            if one[t] == other[t]:
                yield "vertex", t, (i, j)
            elif t and (one[t - 1], one[t]) == (other[t], other[t - 1]):
                yield "swap", t, (i, j)
    for (i, one), (j, other) in permutations(enumerate(paths), 2):
        for t in range(1, end + 1):
            if not instance.following and one[t - 1] != one[t] == other[t - 1] != other[t]:
                yield "following", t, (i, j)


@pytest.mark.parametrize("rules", [False, True])
def test_the_validator_agrees_with_a_plain_reading_of_the_rules(rules):
    rng = np.random.default_rng(0)
    seen = Counter()
    for instance in random_instances(0, 1000, rules, most=7, most_agents=4):
        plan = Plan.from_paths(instance, random_paths(rng, instance, jumps=0.03))
        expected = set(broken_rules(instance, plan.paths.tolist()))
        found = [(v.kind, v.time, v.agents) for v in validate(instance, plan)]
        assert set(found) <= expected
        assert is_plainly_valid(instance, plan) == (not expected)
        # A lasting collision is told once, so compare when each kind of fault first happens.
        kinds = {fault[0] for fault in expected}
        for kind in kinds - ({"following"} if "vertex" in kinds else set()):
            first = min(time for what, time, _ in expected if what == kind)
            assert (kind, first) in [fault[:2] for fault in found]
        assert [time for _, time, _ in found] == sorted(time for _, time, _ in found)
        assert [(v.kind, v.time, v.agents) for v in validate(instance, plan.to_dict())] == found
        for agent in np.flatnonzero(instance.tasked * ("origin" not in kinds)):
            served = service_end(instance, agent, plan.paths[agent].tolist())
            assert plan.time_at_pivot[agent] == served <= plan.time_at_station[agent]
        seen.update({fault[0] for fault in found} or {"valid"})
    assert len(seen) == 7 + rules
    assert min(seen.values()) >= 20


def test_following_and_rotating_are_legal():
    line, square = drawn("Uus"), drawn("uu", "uu")
    assert validate(line, Plan.from_paths(line, [[0, 1], [1, 2]])) == []
    assert validate(square, Plan.from_paths(square, [[0, 1], [1, 3], [2, 0], [3, 2]])) == []


def test_without_following_a_vertex_must_be_empty_before_the_step():
    line = drawn("Uus", following=False)
    (found,) = validate(line, Plan.from_paths(line, [[0, 1], [1, 2]]))
    assert (found.kind, found.agents, found.time) == ("following", (0, 1), 1)
    assert validate(line, Plan.from_paths(line, [[0, 0, 1], [1, 2, 2]])) == []


def test_a_service_may_be_the_last_thing_in_a_plan():
    instance = Instance.from_grid(
        [".."], origins=[(0, 0)], tasked=[True], pivots=[(0, 1)], stations=[(0, 1)], service_time=2
    )
    plan = Plan.from_paths(instance, [[0, 1, 1, 1, 0, 1]]).until_solved()
    assert (plan.paths.tolist(), plan.makespan, plan.flowtime) == ([[0, 1, 1, 1]], 3, 3)
    assert validate(instance, plan.to_dict()) == []
    assert [v.kind for v in validate(instance, {"paths": [[[0, 0], [0, 1], [0, 1]]]})] == ["pivot"]


def test_a_violation_names_the_agents_the_time_and_the_place():
    instance = drawn("uu")
    message = "at time 1, agents 0 and 1 swap (0, 0) and (0, 1)"
    assert validate(instance, Plan.from_paths(instance, [[0, 1], [1, 0]])) == [
        Violation("swap", message, (0, 1), 1, ((0, 0), (0, 1)))
    ]


def test_a_step_does_not_wrap_from_one_row_to_the_next():
    instance = drawn(".U", "s.")
    assert [v.kind for v in validate(instance, Plan.from_paths(instance, [[1, 2]]))] == ["jump"]


def test_a_plan_is_judged_by_the_instance_given_and_not_by_its_own():
    plan = Plan.from_paths(drawn("U.s"), [[0, 1, 2]])
    assert [v.kind for v in validate(drawn("Us."), plan)] == ["station"]
    assert [v.kind for v in validate(drawn("U@s"), plan)] == ["position"]


@pytest.mark.parametrize(
    ("data", "kinds"),
    [
        ({"paths": [[[0, 0], [0, 1]]], "makespan": 1, "flowtime": 1}, []),
        ({"paths": [[[0, 0], [0, 1], [0, 1]]]}, []),
        ({"paths": [[[0, 0], [0, 1]]], "makespan": 1, "flowtime": 0}, ["cost"]),
        ({"paths": [[[0, 0], [0, 2], "bay"]]}, ["position", "position"]),
        ({"paths": [[[0, 0]], [[0, 1]]]}, ["shape"]),
    ],
)
def test_dicts_from_other_solvers_are_judged(data, kinds):
    assert [violation.kind for violation in validate(drawn("Us@"), data)] == kinds
