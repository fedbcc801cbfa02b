"""The settings ``radio`` and ``features``, and what a scene can show of the agents' knowledge."""

import networkx as nx
import numpy as np
import pytest

import planners
from psmapf_env import InputError, PSMAPFEnv, PSMAPFVectorEnv, feature_names
from tests.worlds import drawn, random_instances

CHAIN = drawn("U.U.U.U.u" + "." * 20 + "ssss")
OF_OTHERS_INTENTIONS = (
    *("occupant_stays", "occupant_opposes", "occupant_first", "occupant_later", "claim"),
    *("oncoming", "alongside", "forecast_taken", "forecast_vacated"),
)


def onboard(**settings):
    return PSMAPFEnv(observation="onboard", **settings)


@pytest.mark.parametrize(("features", "planes"), [("raw", 5), ("goal", 12)])
def test_fewer_groups_are_a_part_of_the_whole_observation(features, planes):
    rng = np.random.default_rng(0)
    for instance in random_instances(2, 30, rules=True, kinds=True, most=30):
        terms = {"instance": instance, "radius": rng.integers(1, 10), "radio": rng.integers(4)}
        envs = onboard(**terms, delay_rate=0.1), onboard(**terms, delay_rate=0.1, features=features)
        actions = instance.graph.num_actions
        names = feature_names("onboard", num_actions=actions, features=features)
        columns = list(map(feature_names("onboard", num_actions=actions).index, names))
        whole, part = (env.reset(seed=0)[0] for env in envs)
        for _ in range(5):
            whole["features"] = whole["features"][:, columns]
            if "window" in whole:
                whole["window"] = whole["window"][:, :planes]
            np.testing.assert_equal(part, whole)
            assert part in envs[1].observation_space
            action = rng.integers(actions, size=instance.num_agents)
            whole, part = (env.step(action)[0] for env in envs)
    assert len(feature_names("onboard", "window", features=features)) == planes


@pytest.mark.parametrize("radius", [1, 5])
def test_raw_windows_do_not_spill_into_the_next_world(radius):
    envs = PSMAPFVectorEnv(2, instance=CHAIN, observation="onboard", features="raw", radius=radius)
    envs.reset(seed=0)
    outputs = envs._simulator.blank()
    outputs[0]["window"][:] = 9
    envs._simulator.observe(outputs, np.array([0]))
    assert outputs[0]["window"][0].max() == 1 and outputs[0]["window"][1].min() == 9


@pytest.mark.parametrize(
    ("radio", "times"), [(0, [-1, -1, -1, 4]), (2, [1, 2, 3, 4]), (4, [2, 3, 3, 4])]
)
def test_news_travels_as_far_a_step_as_the_radio_carries(radio, times):
    """Each agent sees only the next. These are the times of their newest news of the last."""
    env = onboard(instance=CHAIN, radius=2, radio=radio)
    env.reset()
    for _ in range(4):
        env.step(np.zeros(5, int))
    known = env.scene(knowledge=True).knowledge
    assert known.heard[:4, 4].tolist() == times and (known.radius, known.radio) == (2, radio)


@pytest.mark.parametrize("layout", ["random-7-7-10", nx.grid_2d_graph(6, 6)], ids=["grid", "graph"])
def test_with_no_radio_an_agent_is_told_no_intention_and_walks_into_nobody(layout):
    env = onboard(layout=layout, num_agents=14, well_formed=False, radius=3, radio=0)
    names = np.array(feature_names("onboard"))
    told = [name.startswith(OF_OTHERS_INTENTIONS) for name in names]
    occupied = [name.startswith("occupied") for name in names]
    forecast = [name.rpartition("_")[0] == "forecast" for name in names]
    seen, _ = env.reset(seed=0)
    for _ in range(10):
        rows = seen["features"]
        assert rows[:, occupied].any() and not (rows[:, occupied] * rows[:, forecast]).any()
        assert not rows[:, told].any()
        if "window" in seen:
            intentions = seen["window"][:, 5:10]
            assert intentions.sum() == intentions[..., 3, 3].sum() > 0
        seen, *_ = env.step(rows[:, forecast].argmax(-1))


def test_a_scene_holds_each_agents_goal_and_wish_only_when_asked():
    env = onboard(instance=drawn("sT.p..U.s"), radius=1, delay_rate=1e-9)
    env.reset(seed=0)
    known = env.scene(knowledge=True).knowledge
    assert known.goal.tolist() == [3, 8] and known.wish.tolist() == [2, 7]
    assert known.heard.tolist() == [[0, -1], [-1, 0]] and env.scene().knowledge is None
    raw = onboard(instance=env.instance, features="raw")
    raw.reset()
    known = raw.scene(knowledge=True).knowledge
    assert known.goal.tolist() == [-1, -1] and known.wish.tolist() == [1, 6]
    other = PSMAPFEnv(instance=env.instance)
    other.reset()
    with pytest.raises(InputError, match="needs observation='onboard'"):
        other.scene(knowledge=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radio": -1}, "radio"),
        ({"radio": 256}, "radio"),
        ({"features": "goals"}, "raw, goal, forecast"),
        ({"observation": "guided", "radio": 0}, "radio= is a setting of observation='onboard'"),
        ({"observation": None, "features": "raw"}, "features= is a setting of"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(instance=CHAIN, **{"observation": "onboard"} | settings)


@pytest.mark.parametrize("other", [{"radio": 1}, {"features": "raw"}])
def test_a_memory_from_other_settings_is_refused(other):
    env = onboard(instance=CHAIN, **other)
    env.reset()
    with pytest.raises(InputError, match="radio=5 and features='forecast'"):
        onboard(instance=CHAIN).set_state(env.get_state())


def test_datasets_are_replayed_and_turned_under_both_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    terms = {"layout": "empty-5-5", "num_agents": 3, "episodes": 1, "planner": "pibt", "jobs": 1}
    seeing = {"observation": "onboard", "radius": 1, "radio": 0, "features": "raw"}
    planners.collect("raw-v0", **terms, **seeing)
    planners.replay("local-v0", "raw-v0", observation="local", jobs=1)
    planners.replay("again-v0", "local-v0", **seeing, jobs=1)
    first, again = (planners.Demonstrations(name) for name in ("raw-v0", "again-v0"))
    np.testing.assert_equal(dict(first[0].observations), dict(again[0].observations))
    turned, _ = next(iter(first.batches(4, symmetries=True)))
    assert turned["features"].shape[1:] == (89,) and turned["window"].shape[1:] == (5, 3, 3)
