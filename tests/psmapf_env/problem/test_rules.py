import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from psmapf_env import InputError, Instance, sample_instance
from tests.worlds import FIGURE1, drawn, random_instances


def test_the_rules_and_a_service_under_way_survive_every_form():
    instances = random_instances(0, 100, rules=True)
    assert sum(each.service_done.any() for each in instances) > 5
    for instance in instances:
        assert Instance.from_dict(json.loads(json.dumps(instance.to_dict()))) == instance
        assert Instance.from_networkx(instance.to_networkx()) == instance
        assert pickle.loads(pickle.dumps(instance)) == instance
        assert instance != instance.with_rules(following=not instance.following)
        assert instance != instance.with_rules(service_time=instance.service_time + 1)
        assert not instance.with_rules(service_time=1).service_done.any()


def test_only_other_rules_than_the_papers_change_the_dict_and_its_version():
    instance = Instance.from_dict(FIGURE1 | {"service_time": 0, "following": True})
    assert instance.to_dict() == FIGURE1
    ruled = {"version": 2, "service_time": 0, "following": False}
    assert instance.with_rules(following=False).to_dict() == FIGURE1 | ruled


@pytest.mark.parametrize("value", [-1, 1.5, "3", True, 10**9, float("nan")])
def test_a_wrong_service_time_is_refused(value):
    for make in (
        lambda: drawn("Tps", service_time=value),
        lambda: Instance.from_dict(FIGURE1 | {"service_time": value}),
        lambda: sample_instance("empty-4-4", service_time=value),
    ):
        with pytest.raises(InputError, match="service_time"):
            make()


@pytest.mark.parametrize("value", [0, "false", None])
def test_following_must_be_a_boolean(value):
    with pytest.raises(InputError, match="following must be True or False"):
        Instance.from_dict(FIGURE1 | {"following": value})


@pytest.mark.parametrize(("origin", "done"), [(0, [1]), (1, [3]), (1, [-1]), (1, [1, 1])])
def test_an_impossible_service_under_way_is_refused(origin, done):
    with pytest.raises(InputError, match="service_done"):
        replace(drawn("Tps", service_time=3), origins=np.array([origin]), service_done=done)


@pytest.mark.parametrize("layout", ["random-8-8-10", "pods-2-2"])
def test_a_seed_draws_the_same_floor_and_fleet_under_any_rules(layout):
    rules = {"service_time": 4, "following": False}
    for seed in range(5):
        usual = sample_instance(layout, num_agents=8, seed=seed)
        assert sample_instance(layout, num_agents=8, seed=seed, **rules) == usual.with_rules(
            **rules
        )
