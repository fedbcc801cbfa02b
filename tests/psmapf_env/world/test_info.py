import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList

from psmapf_env import PSMAPFEnv
from psmapf_env.world.info import STATUS_KEYS
from tests.psmapf_env import test_env, test_vector
from tests.psmapf_env.test_vector import SMALL, same

STREAMS = [{}, {"request_rate": 0.5}]


def record(info, **settings):
    env = PSMAPFEnv(info=info, **SMALL | settings)
    return (env.reset(seed=0), *test_env.play(env, 60))


@pytest.mark.parametrize("settings", STREAMS)
def test_flat_info_has_the_same_keys_and_kinds_throughout_and_all_that_the_full_has(settings):
    kinds = set()
    for flat, full in zip(record("flat", **settings), record("full", **settings), strict=True):
        assert same(flat[:-1], full[:-1])
        arrays = {key: np.asarray(value) for key, value in flat[-1].items()}
        kinds.add(tuple((key, each.dtype, each.shape) for key, each in arrays.items()))
        for key, value in full[-1].items():
            prefix = {"reward_terms": "reward", "conflict_counts": "conflicts"}.get(key)
            pairs = [(f"{prefix}_{k}", v) for k, v in value.items()] if prefix else [(key, value)]
            assert all(same(flat[-1][name], each) for name, each in pairs)
    (only,) = kinds
    assert all(dtype.kind in "bif" for _, dtype, _ in only)


@pytest.mark.parametrize("settings", STREAMS)
def test_minimal_info_has_the_summary_at_the_end_and_nothing_else(settings):
    details, ends = {"action_mask", "pending", "actions", "cancelled", "reward_terms"}, 0
    for least, full in zip(record("minimal", **settings), record("full", **settings), strict=True):
        assert same(least[:-1], full[:-1])
        assert least[-1] == {key: value for key, value in full[-1].items() if key not in details}
        ends += bool(least[-1])
    assert ends > 2


@pytest.mark.parametrize("info", ["flat", "minimal"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_has_the_info_of_its_single_environments(info, mode):
    settings = SMALL | {"info": info, "on_conflict": "shield"}
    ours = DictInfoToList(gym.make_vec("PSMAPF-v0", 4, autoreset_mode=mode, **settings))
    singles = gym.make_vec("PSMAPF-v0", 4, "sync", {"autoreset_mode": mode}, **settings)
    singles = DictInfoToList(singles)
    assert same(ours.reset(seed=3), singles.reset(seed=3))
    theirs = test_vector.play(singles, 50)
    for shown in (each for step in theirs for each in step[-1] if info == "flat"):
        # Gymnasium's has a reset's zeros there, and ours tells of the step that was taken.
        shown |= {k: v for k, v in shown.get("final_info", {}).items() if k not in STATUS_KEYS}
    assert same(test_vector.play(ours, 50), theirs)


def test_a_restored_state_has_the_flat_info_of_a_reset():
    env = PSMAPFEnv(info="flat")
    env.reset(seed=0)
    for _ in range(3):
        assert env.step([1, 1, 1, 1])[4]["reward_time"].any()
    info = env.set_state(env.get_state())[1]
    assert not any(info[key].any() for key in ("actions", "cancelled", "reward_time"))
