"""The features of the group ``traffic``, on floors that are small enough to count by eye."""

import networkx as nx
import numpy as np
import pytest

from psmapf_env import PSMAPFEnv, feature_names
from tests.worlds import drawn

FLOOR = drawn(
    "p.Tt..t.T",
    ".U.u...ss",
    "........s",
)
"""Agent 2 waits on a station. Of those for its pivot, 0 and 1 are ahead, and 3 comes behind."""


def described(agent, **settings):
    env = PSMAPFEnv(instance=FLOOR, observation="onboard", features="traffic", **settings)
    names = feature_names("onboard", features="traffic")
    return dict(zip(names, env.reset()[0]["features"][agent], strict=True))


def test_travellers_are_told_from_those_that_wait_on_stations():
    features = described(2)
    counts = {"travellers_seen": (3, 3), "travellers_known": (3, 10), "waiting_seen": (1, 3)}
    counts |= {"queue_ahead": (2, 3), "queue_travelling": (2, 3), "queue_travelling_ahead": (1, 3)}
    counts |= {"pivot_crowd": (2, 3), "pivot_news": (2, 10), "to_empty": (0, 10)}
    for name, (count, half) in counts.items():
        assert features[name] == pytest.approx(count / (count + half)), name


def test_a_station_on_which_a_pending_agent_waits_is_vacant_but_not_empty():
    features = described(0, radius=8)
    assert features["to_vacancy"] == pytest.approx(1 / 11)
    assert features["to_empty"] == pytest.approx(6 / 16)
    nearer = [way for way in ("wait", "down", "left", "right") if features[f"nearer_empty_{way}"]]
    assert nearer == ["down", "right"]


def test_only_the_routes_of_travellers_that_are_heard_cross():
    assert described(2)["crossed_right"] == 1 and described(2)["crossed_wait"] == 0.75
    assert described(0)["claimed_wait"] == 1 and described(0)["crossed_wait"] == 0
    assert described(2, radio=0)["crossed_right"] == 0


@pytest.mark.parametrize("layout", ["random-8-8-10", nx.wheel_graph(12)])
def test_the_other_groups_stay_as_they_are(layout):
    terms = {"layout": layout, "num_agents": 5, "observation": "onboard", "request_rate": 1}
    envs = PSMAPFEnv(**terms), PSMAPFEnv(**terms, features="traffic")
    usual, wider = (env.reset(seed=0)[0] for env in envs)
    actions, rng = envs[0].instance.graph.num_actions, np.random.default_rng(0)
    names = feature_names("onboard", num_actions=actions, features="traffic")
    columns = list(map(names.index, feature_names("onboard", num_actions=actions)))
    for _ in range(10):
        assert wider in envs[1].observation_space
        np.testing.assert_equal(wider | {"features": wider["features"][:, columns]}, usual)
        action = rng.integers(actions, size=5)
        usual, wider = (env.step(action)[0] for env in envs)
