import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from planners import ExpertPolicy, solve
from planners.job import Job
from planners.paper import ba
from planners.paper.ba.routing import _joint_move
from psmapf_env import Graph, Instance, check_solvable, sample_instance, validate
from tests.worlds import FIGURE1, cases, drawn, random_instances


def assert_solves(instance):
    """The whole plan is valid, before ``solve`` cuts it short."""
    assert validate(instance, ba.plan(Job(instance)).plan) == []


def test_solves_exactly_the_solvable_reference_cases():
    for case in cases("tiny"):
        expected = "solved" if case["solvable"] else "unsolvable"
        assert solve(case["instance"], "ba").status == expected


@pytest.mark.parametrize("most", [9, 40])
def test_solves_random_solvable_instances(most):
    for instance in random_instances(seed=most, count=300, most=most):
        if check_solvable(instance) and not instance.solved:
            assert_solves(instance)


def test_solves_with_not_one_free_vertex_to_spare():
    """Trees with a few cycles, filled until one more agent would strand the tasked one."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        size = int(rng.integers(8, 30))
        floor = nx.random_labeled_tree(size, seed=int(rng.integers(1 << 30)))
        for _ in range(rng.integers(5)):
            vertex = int(rng.integers(size))
            floor.add_edge(vertex, rng.choice(list(nx.ego_graph(floor, vertex, 3))).item())
        floor.remove_edges_from(list(nx.selfloop_edges(floor)))
        graph, places = Graph.from_networkx(floor), rng.permutation(size)
        fleets = (
            Instance(graph, places[:n], np.arange(n) == 0, places[-1:], places[-n:])
            for n in range(size, 0, -1)
        )
        assert_solves(next(filter(check_solvable, fleets)))


def test_solves_a_completely_full_graph():
    assert_solves(
        sample_instance(
            "empty-4-7", num_agents=28, num_pivots=1, tasked_fraction=1, well_formed=False, seed=0
        )
    )


def test_solves_the_densest_reference_cases():
    for case in cases("dense")[-3:]:
        assert solve(case["instance"], "ba").status == "solved"


def test_routes_each_component_to_its_own_stations():
    assert_solves(drawn("Tps@s.U", "ss.@p.t"))


def test_a_flow_with_a_full_cycle_rotates_it_and_holds_back_the_rest():
    exits = {0: [1], 1: [4, 2], 2: [3], 3: [1]}
    assert _joint_move([0, 1, 2, 3], exits, np.array([0, 1, 2, 3, -1])) == {1: 2, 2: 3, 3: 1}


def test_rewinds_to_the_origins_after_each_agent():
    instance = drawn("p...UUT", "@@@U@@@", "@@ssss@")
    plan = solve(instance, "ba").plan
    assert plan.paths[:, 2 * plan.time_at_pivot[2]].tolist() == instance.origins.tolist()


def test_stops_at_its_time_limit():
    assert solve(FIGURE1, "ba", time_limit=0).status == "timeout"


def test_works_as_an_expert():
    env = gym.make("PSMAPF-v0", instance=FIGURE1)
    expert = ExpertPolicy(env, "ba")
    observation, _ = env.reset(seed=0)
    ends = [env.step(expert(observation))[2] for _ in range(solve(FIGURE1, "ba").plan.makespan)]
    assert ends.index(True) == len(ends) - 1


def test_the_construction_waits_out_each_service():
    for instance in random_instances(seed=4, count=150, rules=True, most=20):
        instance = instance.with_rules(following=True)
        if check_solvable(instance) and not instance.solved:
            assert validate(instance, ba.plan(Job(instance)).plan.until_solved()) == []
