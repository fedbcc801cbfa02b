"""Solvability with no following."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from psmapf_env import Graph, Instance, check_solvable
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.reach import blocks_of
from tests.exhaustive import best_makespan
from tests.worlds import cases, drawn, random_graph, random_puzzle


def verdict_of(*rows):
    return check_solvable(drawn(*rows, following=False))


def test_agrees_with_the_reference_cases():
    for number, case in enumerate(cases("rules")):
        assert check_solvable(case["instance"]).solvable == case["solvable"]
        if number % 4 == 0:
            assert best_makespan(Instance.from_dict(case["instance"])) == case["best_makespan"]


def test_agrees_with_exhaustive_search_and_says_what_is_lacking():
    rng, stuck = np.random.default_rng(0), 0
    for _ in range(300):
        instance = random_puzzle(rng, most=11)
        verdict = check_solvable(instance)
        assert verdict.solvable == (best_makespan(instance) is not None)
        if verdict.corridor is not None:
            assert verdict.free_needed > verdict.free_available
            stuck += 1
    assert 50 < stuck < 250


def test_blocks_are_the_biconnected_components():
    rng = np.random.default_rng(0)
    for _ in range(100):
        graph = random_graph(rng, most=40)
        labels = blocks_of(condense(graph), *graph.edges.T)
        found = {frozenset(graph.edges[labels == label].ravel().tolist()) for label in set(labels)}
        expected = nx.biconnected_components(nx.Graph(graph.edges.tolist()))
        assert found == set(map(frozenset, expected))


def test_one_free_vertex_takes_an_agent_round_its_block_and_no_further():
    assert verdict_of("puu", "uuu", "uut").solvable
    assert verdict_of("ts@", "uuu", "@up").solvable
    verdict = verdict_of("tu@", "uuu", "@up")
    assert (verdict.corridor[0], verdict.free_needed, verdict.free_available) == ((1, 1), 2, 1)


def test_leaving_a_cycle_takes_one_more_free_vertex_than_with_following():
    rows = "uu@@", "tu.p"
    assert check_solvable(drawn(*rows)).solvable
    verdict = verdict_of(*rows)
    assert "with no following" in verdict.reason
    assert "from (1, 1) to (1, 3) needs 3 free vertices, and there are 2" in verdict.reason
    assert verdict_of("su@@", "tu.p").solvable


def test_free_vertices_behind_an_agent_help_only_if_it_can_step_aside():
    verdict = verdict_of("...tup")
    assert (verdict.free_needed, verdict.free_available) == (2, 1)
    assert "ahead of it" in verdict.reason
    assert verdict_of("...tup", "@.@@@@").solvable


def test_each_component_has_its_own_free_vertices():
    assert verdict_of("uu@@@...", "tu.p@...").free_available == 2
    assert "no pivot" in verdict_of("p@st").reason


@pytest.mark.parametrize("free", [1, 2])
def test_a_hub_of_very_many_cycles_is_judged_at_once(free):
    petals = 20_000
    edges = [(0, vertex) for vertex in range(1, 2 * petals + 1)]
    edges += [(vertex, vertex + 1) for vertex in range(1, 2 * petals, 2)]
    graph = Graph.from_edges(range(2 * petals + 1), edges)
    everywhere = np.arange(graph.num_vertices)
    origins = everywhere[free:]
    instance = Instance(graph, origins, origins > 0, everywhere[1:-2:2], everywhere)
    assert check_solvable(replace(instance, following=False)).solvable == (free == 2)
