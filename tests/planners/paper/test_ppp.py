import numpy as np
import pytest

from benchmarks.rebuilding import least_horizon, reservations
from planners import solve
from planners.paper.ppp.orders import ORDERS, priority_order
from psmapf_env import InputError, check_solvable, sample_instance
from tests.worlds import FIGURE1, drawn, random_instances

INSTANCES = [
    *(i for i in random_instances(seed=9, count=150, most=14) if check_solvable(i).solvable),
    *(sample_instance("random-9-12-20", num_agents=18, seed=seed) for seed in range(25)),
]


def earliest_visit(instance, agent, reserved, blocked):
    """By a plain breadth-first search through time. None if there is no way."""
    around = {vertex: [vertex] for vertex in range(instance.graph.num_vertices)}
    for u, v in instance.graph.edges.tolist():
        around[u].append(v)
        around[v].append(u)
    layer = {int(instance.origins[agent])}
    for time in range(len(around) + sum(map(len, reserved))):
        if instance.is_pivot[list(layer)].any():
            return time
        steps = {(path[time], path[time + 1]) for path in reserved if time + 1 < len(path)}
        taken = blocked | {there for _, there in steps}
        layer = {v for u in layer for v in around[u] if v not in taken and (v, u) not in steps}
    return None


@pytest.mark.parametrize("order", ORDERS)
def test_each_agent_reserves_an_earliest_path_to_a_pivot(order):
    checked = 0
    for instance in INSTANCES:
        paths, agents = reservations(instance, order), priority_order(instance, order, 0).tolist()
        for turn, agent in enumerate(agents if paths else []):
            before = [paths[other].tolist() for other in agents[:turn]]
            blocked = set(instance.origins[agents[turn + 1 :]].tolist())
            assert len(paths[agent]) - 1 == earliest_visit(instance, agent, before, blocked)
            checked += 1
    assert checked > 200


def test_the_horizon_and_the_failures_are_those_of_an_explicit_flow():
    outcomes = set()
    for instance in INSTANCES:
        result, reserved = solve(instance, "ppp"), reservations(instance, "sh")
        outcomes.add(result.details.get("phase"))
        if (horizon := least_horizon(instance, reserved)) is None:
            assert result.details["phase"] == 2 and "phase 2" in result.reason
        elif horizon > max(map(len, reserved)) - 1 and instance.num_agents == 18:
            assert result.cost == horizon
        else:  # a plan is cut at its first solved configuration, which may be inside a reservation
            assert result.cost <= horizon
    assert outcomes == {None, 2}


def test_phase_1_fails_if_an_agent_is_walled_in_by_those_that_come_later():
    instance = drawn("pTT.s", "@@..s")
    result = solve(instance, "ppp", order=[1, 0])
    assert (result.status, result.details["phase"]) == ("failed", 1)
    assert "agent 1" in result.reason


def test_orders():
    instance = drawn("T..p.T", "sssUsT")
    assert priority_order(instance, "sh", 0).tolist() == [1, 0, 3]
    assert priority_order(instance, "lh", 0).tolist() == [0, 3, 1]
    assert priority_order(instance, "lc", 0).tolist() == [1, 0, 3]
    assert priority_order(instance, "mc", 0).tolist() == [0, 3, 1]
    assert priority_order(instance, np.array([3, 2, 1, 0]), 0).tolist() == [3, 1, 0]
    assert len({tuple(priority_order(instance, "rnd", seed)) for seed in range(40)}) == 6


def test_the_users_order_decides_who_is_served_first():
    instance = drawn("T.p.T", "s...s")
    for order in ([0, 1], [1, 0]):
        assert solve(instance, "ppp", order=order).plan.time_at_pivot[order].tolist() == [2, 3]


def test_nobody_makes_a_needless_move():
    plan = solve(drawn("T..p..s", "..U...u", "u..s..u"), "ppp").plan
    assert (plan.makespan, plan.num_moves, plan.flowtime) == (5, 10, 10)


@pytest.mark.parametrize(
    ("order", "fault"),
    [("best", "best"), ([0, 0, 1, 2], "twice"), ([0, 1], "agent 2"), ([0, 1, 2, 9], "9"), (3, "3")],
)
def test_a_wrong_order_is_refused(order, fault):
    with pytest.raises(InputError, match=fault):
        solve(FIGURE1, "ppp", order=order)
