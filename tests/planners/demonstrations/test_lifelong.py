import json
from dataclasses import fields

import minari
import numpy as np
import pytest

from planners import Demonstrations, dagger, load_episode, replay
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, SMALL, assert_replays, contents, small
from tests.worlds import drawn

OTHER = "psmapf/other-v0"
RATE = {"layout": "garage-4-5-2", "start": "stations", "request_rate": 0.3, "max_steps": 40}
REAL = {"service_time": 2, "following": False, "delay_rate": 0.1, "delay_steps": (1, 3)}
AUTO = {"planner": "auto"}
LISTED = {"layout": "empty-4-4", "requests": [(0, 1), (5, 2), (5, 2), (np.int64(30), 0)]}


def wander(seen):
    return np.arange(4) + (seen["waited"] > 0)


MAKERS = {
    "one-shot": lambda **more: small(noise=0.3, **more),
    "rate": lambda **more: small(**RATE | more),
    "rate, auto": lambda **more: small(**RATE | AUTO | more, noise=0.1),
    "rules": lambda **more: small(noise=0.1, **REAL | more),
    "rules, weights": lambda **more: small(**RATE | REAL | more, request_weights=[1, 0, 2, 5]),
    "rules, dagger": lambda dataset_id=ID, **more: dagger(
        dataset_id, wander, **SMALL | RATE | REAL | more, shield=False, expert_share=0.5
    ),
    "listed": lambda **more: small(**LISTED | more),
    "dagger": lambda dataset_id=ID, **more: dagger(
        dataset_id, wander, **SMALL | RATE | AUTO | more, shield=False, expert_share=0.5
    ),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_episodes_replay_resume_and_give_the_environments_scenes(kind):
    MAKERS[kind](episodes=1)
    MAKERS[kind](episodes=2, resume=True)
    assert_replays()
    env = minari.load_dataset(ID).recover_environment().unwrapped
    for episode in Demonstrations(ID):
        env.reset(seed=episode.metadata["seed"])
        for action, scene in zip([None, *episode.attempted_actions], episode.scenes(), strict=True):
            if action is not None:
                env.step(action)
            live = env.scene()
            assert scene.about.items() <= live.about.items()  # which also has the layout's name
            for name in {field.name for field in fields(scene)} - {"about"}:
                np.testing.assert_equal(getattr(scene, name), getattr(live, name))
            assert scene.time == len(episode) or (scene.parked == episode.parked[scene.time]).all()
            for name in ("pending", "backlog", "waited") if episode.tasks else ():
                assert (getattr(scene, name) == episode.tasks[name][scene.time]).all()
        assert episode.agent_rewards.sum() == pytest.approx(episode.rewards.sum())
    replay(OTHER, ID, observation="local", radius=1, jobs=1)
    MAKERS[kind](dataset_id="direct-v0", episodes=2, radius=1)
    assert contents(OTHER) == contents("direct-v0")


def test_the_summary_counts_requests_and_their_waits(tmp_path):
    summary = small(**RATE, reward="wait", episodes=3)
    episodes = list(Demonstrations(ID))
    assert summary.total_wait == -sum(each.rewards.sum() for each in episodes) > 0
    assert summary.served == sum(each.tasks["served"][-1] for each in episodes) > 0
    assert summary.requests - summary.served == sum(e.tasks["backlog"][-1].sum() for e in episodes)
    assert (summary.throughput, summary.solved) == (summary.served / 120, 0)
    Demonstrations(ID).to_npz(tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as arrays:
        assert (
            arrays["tasks/backlog"].shape == (120, 4) and arrays["served"].sum() == summary.served
        )
    assert next(Demonstrations(ID).batches(9))[0]["waited"].shape == (9,)
    small(OTHER)
    with pytest.raises(InputError, match="apart"):
        Demonstrations(ID, OTHER).to_npz(tmp_path / "both.npz")


def test_the_command_takes_a_rate_or_a_file_of_requests(psmapf, tmp_path):
    line, requests = tmp_path / "line.json", tmp_path / "requests.csv"
    line.write_text(json.dumps(drawn("up").to_dict()))
    requests.write_text("time;agent\r\n3;0\r\n9;0\r\n")
    flags = ("--planner", "pibt", "--jobs", 1, "--episodes", 1)
    code, out, _ = psmapf("collect", ID, line, "--requests", requests, *flags)
    assert code == 0 and "2 of 2 requests served" in out and "mean wait of 1.0" in out
    assert (len(load_episode(ID)), load_episode(ID).metadata["success"]) == (11, True)
    preset = ("--env", "PSMAPF-Lifelong-v0", "--max-steps", 12, "--json", "--overwrite", *flags)
    assert json.loads(psmapf("collect", ID, "--requests", requests, *preset)[1])["requests"] == 2
    assert json.loads(psmapf("collect", ID, "--request-rate", 3, *preset)[1])["requests"] > 15


def test_an_episode_shows_itself_in_a_notebook():
    small(**RATE, episodes=1)
    shown = load_episode(ID)._repr_mimebundle_()
    assert "<script" in shown["text/html"] and shown["image/png"]
