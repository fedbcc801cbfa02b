import networkx as nx
import pytest

from psmapf_env import InputError, PSMAPFEnv, feature_names
from psmapf_env.observations.catalogue import OBSERVERS
from psmapf_env.observations.contents import GRID_ACTIONS, Picture
from tests.worlds import drawn


@pytest.mark.parametrize("observation", OBSERVERS)
def test_every_feature_and_plane_has_a_name_of_its_own(observation):
    space = PSMAPFEnv(layout="empty-4-5", observation=observation).observation_space
    for key, content in OBSERVERS[observation](5).contents(GRID_ACTIONS).items():
        if content.names:
            names, axis = feature_names(observation, key), -3 if type(content) is Picture else -1
            assert len(names) == len(set(names)) == space[key].shape[axis]


@pytest.mark.parametrize("observation", ["graph", "guided"])
def test_on_a_graph_moves_are_called_by_their_numbers(observation):
    env = PSMAPFEnv(layout=nx.wheel_graph(7), observation=observation, num_agents=2)
    names = feature_names(observation, num_actions=7)
    assert len(names) == env.observation_space["features"].shape[1] and names[-1].endswith("_6")


def test_names_say_what_an_agent_in_a_corridor_sees():
    def ones(observation):
        seen, _ = PSMAPFEnv(instance=drawn("sTp"), observation=observation).reset()
        row = zip(feature_names(observation), seen["features"][0], strict=True)
        return {name for name, value in row if value == 1}

    both = {"pending", "fleet_pending"}
    assert ones("local") == both | {"nearer_pivot_right", "nearer_station_left"}
    assert ones("guided") >= both | {"guided_right", "pivot_right", "station_left", "possible_wait"}
    assert "possible_up" not in ones("guided")


@pytest.mark.parametrize("arguments", [("guide",), (None,), ("local", "planes"), ("graph", [])])
def test_an_unknown_observation_or_key_is_refused(arguments):
    with pytest.raises(InputError, match="choose from"):
        feature_names(*arguments)
