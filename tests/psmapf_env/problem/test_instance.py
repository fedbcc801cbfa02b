import json
import pickle

import networkx as nx
import numpy as np
import pytest

from psmapf_env import InputError, Instance
from tests.worlds import FIGURE1, drawn, random_instances


def test_figure1_keeps_its_dict():
    assert Instance.from_dict(FIGURE1).to_dict() == FIGURE1


def test_instances_survive_json_networkx_and_pickling():
    for instance in random_instances(0, 60):
        copies = (
            Instance.from_dict(json.loads(json.dumps(instance.to_dict()))),
            Instance.from_networkx(instance.to_networkx()),
            pickle.loads(pickle.dumps(instance)),
        )
        for copy in copies:
            assert copy == instance
            assert hash(copy) == hash(instance)
            assert not copy.origins.flags.writeable


def test_an_instance_does_not_share_the_caller_s_arrays():
    origins, tasked = np.array([0], np.int32), np.array([True])
    instance = Instance(drawn("Tps").graph, origins, tasked, [1], [2])
    origins[0], tasked[0] = 1, False
    assert instance == drawn("Tps")


def test_networkx_nodes_of_any_kind_become_names():
    places = {"origins": [(0, 0)], "tasked": [True], "pivots": [(0, 1)], "stations": [(1, 2)]}
    instance = Instance.from_networkx(nx.grid_2d_graph(2, 3), **places)
    assert instance.to_dict()["stations"] == ["(1, 2)"]


def test_well_formed_means_a_path_to_a_pivot_past_no_other_origin():
    verdicts = set()
    for instance in random_instances(1, 200):
        graph = nx.Graph(instance.graph.edges.tolist())
        graph.add_nodes_from(range(instance.graph.num_vertices))
        clear = set(graph) - set(instance.origins.tolist())
        expected = all(
            nx.node_connected_component(graph.subgraph(clear | {origin}), origin)
            & set(instance.pivots.tolist())
            for origin in instance.origins[instance.tasked].tolist()
        )
        assert instance.well_formed == expected
        verdicts.add(expected)
    assert verdicts == {True, False}


def test_an_agent_that_starts_on_a_pivot_is_not_pending():
    places = {"origins": [(0, 0)], "tasked": [True], "stations": [(0, 0)]}
    assert Instance.from_grid([".."], pivots=[(0, 0)], **places).solved
    assert not Instance.from_grid([".."], pivots=[(0, 1)], **places).solved


def agent(origin, tasked=True):
    return {"origin": origin, "tasked": tasked}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agents": [agent([1, 2])]}, r"agent 0's origin \(1, 2\) is on a wall"),
        ({"agents": [agent([0, 0]), agent([0, 0])]}, r"agents 0 and 1 are both at \(0, 0\)"),
        ({"agents": [agent([0, 0], "false")]}, "true or false, unquoted"),
        ({"agents": [agent([0, 0], 1)]}, "true or false"),
        ({"agents": [{"origin": [0, 0]}]}, "lacks the key 'tasked'"),
        ({"agents": [[0, 0]]}, "must be an object"),
        ({"agents": []}, "no agents"),
        ({"stations": [[0, 0]]}, "4 agents need a station each"),
        ({"pivots": []}, "agent 0 is tasked, but there is no pivot"),
        ({"pivots": [0, 2]}, r"pivot 0 must be \[row, col\]"),
        ({"pivots": None}, "pivots must be a list"),
        ({"pivot": []}, "did you mean 'pivots'"),
        ({"version": 4}, "upgrade"),
        ({"format": "psmapf-plan"}, "'psmapf-instance' is needed"),
    ],
)
def test_bad_dicts_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Instance.from_dict(FIGURE1 | change)


@pytest.mark.parametrize("origins", [[3], [-1], [0.0], [[0, 0]], [[0], [0, 1]]])
def test_the_constructor_takes_only_vertices(origins):
    with pytest.raises(InputError, match="vertex numbers"):
        Instance(drawn("Tps").graph, origins, [True], [1], [2])


def test_a_misspelt_keyword_is_named():
    with pytest.raises(InputError, match="did you mean 'origins'"):
        Instance.from_grid([".."], origin=[(0, 0)], tasked=[False], pivots=[], stations=[(0, 1)])
