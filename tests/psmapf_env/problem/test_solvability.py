import json

import networkx as nx
import numpy as np
import pytest

from psmapf_env import Graph, Instance, check_solvable
from psmapf_env.problem.adaptation import adapt
from psmapf_env.problem.condensation import condense, corridors
from tests.exhaustive import best_flowtime, best_makespan
from tests.worlds import FIGURE1, cases, drawn, random_graph, random_instances


def test_exhaustive_search_gives_the_reference_answers():
    for case in cases("tiny")[::3]:
        instance = Instance.from_dict(case["instance"])
        assert best_makespan(instance) == case["best_makespan"]
        if case["best_flowtime"] is not None:
            assert best_flowtime(instance) == case["best_flowtime"]


def test_agrees_with_the_reference_cases():
    for case in cases("tiny"):
        assert check_solvable(case["instance"]).solvable == case["solvable"]


def test_agrees_with_exhaustive_search():
    instances = random_instances(seed=1, count=400)
    verdicts = [check_solvable(instance).solvable for instance in instances]
    assert verdicts == [best_makespan(instance) is not None for instance in instances]
    assert 30 < verdicts.count(False) < 350


def test_parts_are_the_two_edge_connected_components():
    rng = np.random.default_rng(0)
    for _ in range(100):
        graph = random_graph(rng, most=40)
        reference = nx.Graph(graph.edges.tolist())
        reference.add_nodes_from(range(graph.num_vertices))
        part = condense(graph).part
        found = {frozenset(np.flatnonzero(part == label).tolist()) for label in set(part)}
        assert found == set(map(frozenset, nx.k_edge_components(reference, 2)))


def test_an_adapted_configuration_has_its_free_vertices_connected_at_the_pivot():
    for instance in random_instances(seed=2, count=150, most=40):
        graph, pivot = instance.graph, int(instance.pivots[0])
        adaptation = adapt(graph, instance.origins, pivot)
        floor = nx.Graph(graph.edges.tolist())
        floor.add_node(pivot)
        home = nx.node_connected_component(floor, pivot)
        free = home - set(adaptation.configuration.tolist())
        assert len(free) == adaptation.free
        assert not free or (pivot in free and nx.is_connected(floor.subgraph(free)))
        for agent in np.flatnonzero(np.isin(instance.origins, list(home))):
            needs = [c.needed for c in corridors(condense(graph), adaptation.route(agent))]
            assert max(needs, default=0) == adaptation.effective_distance[agent]


def test_names_the_agent_the_corridor_and_the_free_vertices():
    verdict = check_solvable(drawn("p.t.t"))
    assert not verdict
    assert (verdict.agent, verdict.pivot, verdict.corridor) == (1, (0, 0), ((0, 4), (0, 0)))
    assert (verdict.free_needed, verdict.free_available) == (4, 3)
    assert "from (0, 4) to (0, 0) needs 4 free vertices, and there are 3" in verdict.reason
    assert json.loads(json.dumps(verdict.to_dict()))["corridor"] == [[0, 4], [0, 0]]


def test_a_branching_vertex_takes_one_more_free_vertex():
    assert check_solvable(drawn("p...uut", "@@@u@@@")).solvable
    assert check_solvable(drawn("p..uuut", "@@@u@@@")).free_needed == 4


def test_a_full_graph_is_solvable_on_cycles_alone():
    def full(edges):
        graph, everywhere = Graph.from_edges(range(4), edges), np.arange(4)
        return check_solvable(Instance(graph, everywhere, np.ones(4, bool), [0], everywhere))

    assert full([(0, 1), (1, 2), (2, 3), (3, 0)]).solvable
    assert full([(0, 1), (1, 2), (2, 0), (2, 3)]).agent == 3


@pytest.mark.parametrize(
    ("row", "cause"), [("Tps@t", "no pivot"), ("ss@UU", "more agents (2) than stations (0)")]
)
def test_each_component_is_judged_alone(row, cause):
    verdict = check_solvable(drawn(row))
    assert not verdict.solvable
    assert cause in verdict.reason


def test_free_vertices_of_another_component_do_not_help():
    assert check_solvable(drawn("put@.....")).free_available == 1


def test_reports_well_formedness():
    assert check_solvable(FIGURE1).well_formed
    blocked = check_solvable(drawn("tu.", "u.p"))
    assert blocked.solvable
    assert not blocked.well_formed


def test_a_very_long_path_needs_no_recursion():
    verdict = check_solvable(drawn("p" + "." * 99_997 + "tt"))
    assert (verdict.free_needed, verdict.free_available) == (99_999, 99_998)
