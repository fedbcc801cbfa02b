"""No call on a graph, an instance or a plan corrupts it, or reaches a kernel with a bad index."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from psmapf_env import Graph, InputError, Instance, Plan, check_solvable, validate
from psmapf_env.problem import condensation, distances
from psmapf_env.problem.graph import Adjacency
from tests.worlds import drawn

COPIES = {
    "itself": lambda value: value,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "replace": dataclasses.replace,
    "pickle 4": lambda value: pickle.loads(pickle.dumps(value, 4)),
    "pickle 5": lambda value: pickle.loads(pickle.dumps(value, 5)),
}


def on_a_grid():
    return Plan.from_paths(drawn("Tps"), [[0, 1, 2]])


def on_a_graph():
    graph = Graph.from_edges(["a", "b", "c"], [("a", "b"), ("b", "c")])
    return Plan.from_paths(Instance(graph, [0], [True], [1], [2]), [[0, 1, 2]])


def arrays(value):
    """Every array that public attributes lead to."""
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from arrays(item)
    elif isinstance(value, Graph | Instance | Plan):
        for name in dir(value):
            if not name.startswith("_"):
                yield from arrays(getattr(value, name))


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("make", [on_a_grid, on_a_graph])
@pytest.mark.parametrize("part", [lambda p: p, lambda p: p.instance, lambda p: p.instance.graph])
def test_writing_to_what_an_object_hands_out_never_changes_it(make, how, part):
    original = part(make())
    before = [array.tolist() for array in arrays(original)]  # which fills the caches
    value = COPIES[how](original)
    for array in arrays(value):
        if array.flags.writeable:
            array[...] = 99
    assert len(before) >= 5 and [array.tolist() for array in arrays(value)] == before


def test_what_a_method_returns_is_the_callers_own():
    plan = on_a_graph()
    plan.instance.graph.neighbours(1)[:] = 99
    assert plan.instance.graph.neighbours(1).tolist() == [0, 2]
    waiting = Plan.from_paths(drawn("UUss"), [[0, 0, 0, 0], [1, 2, 3, 2]])
    for configuration in waiting.configurations():
        assert configuration[0] == 0
        configuration[0] = 99


def test_constructors_keep_no_array_of_the_callers():
    given = [np.array(each, np.int32) for each in ([0, 1, 2], [1, 0], [0], [1], [0], [1])]
    graph = Graph(Adjacency(*given[:2]))
    plan = Plan(Instance(graph, given[2], [False], [], [1]), given[2], tuple(given[3:]))
    for array in given:
        array[:] = 99
    assert graph == Graph.from_edges([0, 1], [(0, 1)])
    assert plan.paths.tolist() == [[0, 1]] and validate(plan.instance, plan) == []


@pytest.mark.parametrize("vertex", [3, -1, 10**9, 2**32, 2**63, 10**30, 0.5, None, "a", True])
@pytest.mark.parametrize("make", [on_a_grid, on_a_graph])
def test_a_number_that_is_no_vertex_is_refused(make, vertex):
    graph = make().instance.graph
    for call in (
        lambda: graph.neighbours(vertex),
        lambda: graph.position(vertex),
        lambda: graph.actions_between([vertex], [1]),
        lambda: graph.actions_between([1], [vertex]),
    ):
        with pytest.raises(InputError, match="vertices must be"):
            call()


def test_configurations_of_unequal_lengths_have_no_action_between_them():
    with pytest.raises(InputError, match="here has 2 vertices, but there has 1"):
        on_a_grid().instance.graph.actions_between([0, 1], [1])


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (([0, 1, 2], [10**9, 0]), "targets must be numbers from 0 to 1"),
        (([0, 10**9, 2], [1, 0]), "offsets must be numbers"),
        (([0, 2, 1, 2], [1, 0]), "offsets must rise"),
        (([], []), "offsets must rise"),
        (([0, 1, 1], [1]), "once in each direction"),
        (([0, 2, 4], [1, 1, 0, 0]), "once in each direction"),
        (([0, 1], [0]), "join two vertices"),
        (["..", ".."], "from_grid"),
    ],
)
def test_a_graph_of_wrong_arrays_is_refused(moves, message):
    with pytest.raises(InputError, match=message):
        Graph(moves)


def test_a_graph_needs_the_moves_of_its_own_grid():
    with pytest.raises(InputError, match="not the moves of this grid"):
        Graph(Graph.from_grid(["..."]).moves, Graph.from_grid([".."]).grid)


@pytest.mark.parametrize(
    ("starts", "moves", "message"),
    [
        ([10**9], ([], [], []), "starts must be numbers from 0 to 2"),
        ([0, 1], ([], [], []), "need 1 starts"),
        ([0], ([1], [5], [1]), "agents must be numbers from 0 to 0"),
        ([0], ([1], [0], [-1]), "vertices must be numbers from 0 to 2"),
        ([0], ([2, 1], [0, 0], [1, 2]), "in order of time"),
        ([0], ([1, 2], [0], [1]), "equally long"),
        ([0], None, "from_paths"),
    ],
)
def test_a_plan_of_wrong_arrays_is_refused(starts, moves, message):
    with pytest.raises(InputError, match=message):
        Plan(drawn("Tps"), starts, moves)


def test_copies_need_no_kernel_compiled_again():
    for make in (on_a_grid, on_a_graph):
        for how in COPIES.values():
            condensation.condense.cache_clear()
            assert check_solvable(how(make()).instance)
    arcs = Adjacency(np.array([0, 1, 1], np.int32), np.array([1], np.int32))
    assert distances.distances_from(arcs, [1]).tolist() == [distances.UNREACHABLE, 0]
    assert len(distances._measure.signatures) == len(condensation._find_parts.signatures) == 1
