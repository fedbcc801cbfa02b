import networkx as nx
import numpy as np
import pytest

from psmapf_env import Graph, InputError
from tests.worlds import random_graph

YARD = Graph.from_grid(["..@", "..."])


def test_a_grid_has_the_edges_of_networkx_s_grid_without_its_walls():
    rng = np.random.default_rng(0)
    for shape in [(1, 5), (5, 1), (3, 7), (7, 3)]:
        walls = rng.random(shape) < 0.3
        walls[0, 0] = False
        expected = nx.grid_2d_graph(*shape)
        expected.remove_nodes_from(map(tuple, np.argwhere(walls).tolist()))
        ours = Graph.from_grid(walls).to_networkx()
        assert set(ours) == set(expected)
        assert nx.utils.edges_equal(ours.edges, expected.edges)


def test_grid_actions_are_wait_up_down_left_right():
    graph = Graph.from_grid(["....", "....", "...."])
    there = [graph.vertex(cell) for cell in [(1, 2), (0, 2), (2, 2), (1, 1), (1, 3)]]
    assert graph.actions_between([there[0]] * 5, there).tolist() == [0, 1, 2, 3, 4]


def test_graph_actions_follow_the_order_of_the_vertices_not_of_the_edges():
    graph = Graph.from_edges(["z", "hub", "a"], [("hub", "a"), ("z", "hub"), ("a", "hub")])
    assert graph.actions_between([1, 1], [0, 2]).tolist() == [1, 2]
    assert (graph.num_actions, len(graph.edges)) == (3, 2)


def test_graphs_survive_their_dict_and_networkx():
    rng = np.random.default_rng(1)
    for graph in [random_graph(rng, 20) for _ in range(40)] + [Graph.from_edges(["only"], [])]:
        assert Graph.from_dict(graph.to_dict()) == graph
        assert Graph.from_networkx(graph.to_networkx()) == graph
        vertices = list(range(graph.num_vertices))
        assert graph.locate(graph.positions(vertices), str).tolist() == vertices


def test_a_grid_edited_in_networkx_comes_back_with_the_edit():
    edited = YARD.to_networkx()
    edited.remove_edge((0, 0), (0, 1))
    assert len(Graph.from_networkx(edited).edges) == len(YARD.edges) - 1


def test_graphs_that_differ_are_unequal():
    assert Graph.from_grid(["..."]) != Graph.from_grid([".", ".", "."])
    assert Graph.from_grid([".."]) != Graph.from_edges([0, 1], [(0, 1)])
    assert Graph.from_grid([".T"]) == Graph.from_grid(["G@"])


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ([0, 2], "on a wall"),
        ([2, 1], r"outside the 2x3 grid.*\(1, 2\) is free: are they exchanged"),
        ([-1, 0], "outside"),
        ([10**30, 0], "outside"),
        ([True, 0], "two whole numbers"),
        ([0.5, 0], "two whole numbers"),
        ([0, 0, 0], "two whole numbers"),
        ("00", "two whole numbers"),
    ],
)
def test_a_bad_position_is_named_among_good_ones(position, message):
    with pytest.raises(InputError, match=f"item 1 .*{message}"):
        YARD.locate([[0, 0], position], "item {}".format)


def test_a_name_in_the_wrong_type_gets_a_hint():
    with pytest.raises(InputError, match=r"did you mean 1\?"):
        Graph.from_edges([0, 1], [(0, 1)]).vertex("1")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"grid": ["..", "."]}, "row 1 has 1 cells"),
        ({"grid": [".#"]}, "row 0, column 1 is '#'"),
        ({"grid": ["@"]}, "no free cell"),
        ({"grid": [""]}, "no free cell"),
        ({"grid": ".."}, "must be a list"),
        ({"grid": np.array([[0, 2]])}, "1 at walls"),
        ({"grid": ["." * 5000] * 5000}, "over the limit"),
        ({"grid": ["."], "edges": []}, "either 'grid'"),
        ({"vertices": [], "edges": []}, "no vertices"),
        ({"vertices": [1, 1], "edges": []}, "listed twice"),
        ({"vertices": [[1]], "edges": []}, "integer or a string"),
        ({"vertices": [1], "edges": [[1, 2]]}, "names 2"),
        ({"vertices": [1], "edges": [[1, 1]]}, "to itself"),
        ({"vertices": [1], "edges": [[1]]}, "a pair"),
    ],
)
def test_bad_floors_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        Graph.from_dict(data)


def test_a_directed_graph_is_refused():
    with pytest.raises(InputError, match="to_undirected"):
        Graph.from_networkx(nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize("key", ["weight", "length"])
def test_edge_weights_that_differ_are_not_dropped_in_silence(key, recwarn):
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 2.5, key)
    even = Graph.from_networkx(graph)
    assert not recwarn
    graph.edges[0, 1][key] = 7
    with pytest.warns(UserWarning, match=f"not using the edges' '{key}'"):
        assert Graph.from_networkx(graph) == even
