import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from planners import Executor, solve
from planners.search.shortening import retime
from psmapf_env import InputError, Plan, sample_instance
from tests.planners.expert.robots import execute
from tests.worlds import drawn, random_instances


def a_train(**rules):
    """Agent 1 leads, and agent 0 follows it over the pivot."""
    instance = drawn("TUpss")
    plan = Plan.from_paths(instance, [[0, 1, 2, 3], [1, 2, 3, 4]])
    return retime(plan, instance.with_rules(**rules))


def test_random_timing_never_puts_two_robots_on_a_vertex_and_never_deadlocks():
    rng, executed = np.random.default_rng(0), 0
    for instance in random_instances(3, 300, rules=True, most=16):
        strict = instance.with_rules(following=False)
        plan = solve(instance.with_rules(service_time=0, following=True), "pibt").plan
        if plan is not None and retime(plan, strict) is not None:
            plan = retime(plan, instance)
            services = instance.tasked.sum() if instance.service_time else 0
            assert execute(plan, rng) == plan.num_moves + services
            executed += 1
    assert executed > 100


def test_an_agent_enters_only_when_the_last_visitor_has_arrived_elsewhere():
    executor = Executor(a_train())
    assert executor.ready() == executor.ready() == {1: 2}
    executor.arrived(1)
    assert executor.ready() == {0: 1, 1: 3}
    executor.arrived(0)
    assert executor.ready() == {1: 3}


def test_a_service_is_one_step_to_the_same_vertex():
    executor = Executor(a_train(service_time=5))
    for agent in (1, 1, 1, 0, 0):
        executor.arrived(agent)
    executor = pickle.loads(pickle.dumps(executor))
    for vertex in (2, 3):
        assert executor.ready() == {0: vertex} and not executor.finished
        executor.arrived(np.int64(0))
    assert executor.finished and executor.ready() == {}


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (0, "agent 0 was not ready: agent 1 has yet to leave vertex 1"),
        (2, "only the agents 0 to 1"),
        (-1, "whole number"),
        (True, "whole number"),
        ("agent_1", "whole number"),
    ],
)
def test_a_wrong_report_is_refused_and_changes_nothing(agent, message):
    executor = Executor(a_train())
    with pytest.raises(InputError, match=message):
        executor.arrived(agent)
    assert executor.ready() == {1: 2}
    for _ in range(3):
        executor.arrived(1)
    with pytest.raises(InputError, match="no step left"):
        executor.arrived(1)


def test_a_rotation_an_invalid_plan_and_a_result_are_refused():
    full = drawn("tu", "uu", "p@")
    ring = Plan.from_paths(full, [[0, 2, 4, 2], [1, 0, 0, 0], [2, 3, 3, 3], [3, 1, 1, 1]])
    with pytest.raises(InputError, match=r"rotates at time 1.*following=False"):
        Executor(ring)
    with pytest.raises(InputError, match="not valid"):
        Executor(Plan.from_paths(full, full.origins[:, None]))
    with pytest.raises(InputError, match="needs a Plan"):
        Executor(solve(full))


def test_a_report_that_names_its_step_counts_once():
    executor = Executor(a_train())
    for _ in range(3):
        executor.arrived(1, 0)
        assert executor.ready() == {0: 1, 1: 3} and (executor.step(0), executor.step(1)) == (0, 1)
    with pytest.raises(InputError, match="agent 1 cannot have finished step 2 before step 1"):
        executor.arrived(1, 2)
    with pytest.raises(InputError, match="step must be a whole number"):
        executor.arrived(1, -1)
    for report in [(1, 1), (1, 2), (0, 0), (0, 1), (0, 2), (1, 2), (0, 0)]:
        executor.arrived(*report)
    assert executor.finished


@pytest.mark.parametrize("service_time", [0, 3])
def test_what_is_left_knows_who_has_been_served(service_time):
    executor, left = Executor(a_train(service_time=service_time)), []
    for _ in range(3):
        executor.arrived(1)
    while not executor.finished:
        executor.arrived(0)
        rest = executor.remaining_instance()
        left.append((rest.origins[0], rest.pending[0]))
    in_service = [(2, True)] if service_time else []
    assert left == [(1, True), *in_service, (2, False), (3, False)] and rest.solved


def test_a_dead_robot_is_a_wall_at_both_ends_of_its_edge_unless_its_vertex_is_known():
    instance = drawn("U.s", "T.p", "..s")
    executor = Executor(Plan.from_paths(instance, [[0, 1, 2, 2], [3, 4, 5, 8]]))
    executor.arrived(1, 0)
    assert executor.remaining_instance([0]) == drawn("@@s", ".Tp", "..s")
    assert executor.remaining_instance({0: 1}) == drawn(".@s", ".Tp", "..s")
    for dead, message in [
        ({0: 2}, "agent 0 is at vertex 0 or 1, and not at 2"),
        ([0, 1], "every agent is dead"),
        ([2], "only the agents 0 to 1"),
        (0, "dead"),
    ]:
        with pytest.raises(InputError, match=message):
            executor.remaining_instance(dead)
    blocked = Executor(a_train())
    with pytest.raises(InputError, match=r"with the dead agents as walls, .* no pivot"):
        blocked.remaining_instance([1])


@pytest.mark.parametrize("layout", ["empty-6-6", nx.circular_ladder_graph(12)])
def test_the_others_finish_round_a_dead_robot(layout):
    rng, fleet = np.random.default_rng(0), {"num_agents": 5, "num_pivots": 3, "num_stations": 8}
    for seed in range(10):
        instance = sample_instance(layout, **fleet, service_time=2, following=False, seed=seed)
        executor = Executor(solve(instance, "pibt").plan)
        places = instance.graph.positions(instance.origins)
        for _ in range(8):
            agent = rng.choice(list(executor.ready()))
            places[agent] = instance.graph.position(executor.ready()[agent])
            executor.arrived(agent)
        rest, wall = executor.remaining_instance([2]), places.pop(2)
        assert rest.graph.positions(rest.origins) == places
        assert wall not in rest.graph.positions(range(rest.graph.num_vertices))
        execute(solve(rest, "pibt").plan, rng)


def test_each_robot_is_served_by_its_own_kind_of_pivot():
    rng, executed = np.random.default_rng(0), 0
    for instance in random_instances(5, 120, rules=True, kinds=True, most=12):
        if plan := solve(instance.with_rules(following=False), "pibt").plan:
            executed += execute(plan, rng) > 0
    assert executed > 40


def test_what_is_left_keeps_the_kinds_that_still_have_a_pivot():
    kinds = {"pivot_kinds": ["a", "b"], "kinds": ["a", "b"], "service_time": {"a": 2, "b": 0}}
    instance = replace(drawn("Tps", "Tps"), **kinds)
    executor = Executor(Plan.from_paths(instance, [[0, 1, 1, 1, 2], [3, 4, 5, 5, 5]]))
    rest = executor.remaining_instance([0])
    assert (rest.pivot_kinds, rest.kinds, rest.service_time) == (("b",), ("b",), {"b": 0})
    executor.arrived(1, 0)
    assert executor.ready() == {0: 1, 1: 5}
    assert executor.remaining_instance().kinds == ("a", None)
