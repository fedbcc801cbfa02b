import itertools
import json
import subprocess
import sys
import threading
from pathlib import Path

import minari
import networkx as nx
import numpy as np
import pytest

from planners import Demonstrations, ExpertPolicy, collect, dagger, load_episode, replay, solve
from planners.demonstrations.writing.rollout import Recorder
from planners.processes import Pool
from psmapf_env import InputError, Instance, PartError, PSMAPFEnv, Rewards, sample_instance
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import (
    ID,
    SMALL,
    assert_replays,
    contents,
    episodes_of,
    files_of,
    small,
    usual,
)
from tests.planners.demonstrations.test_writer import wait_until
from tests.worlds import FIGURE1, drawn

OTHER = "psmapf/other-v0"
WIDE, TALL = ["......", ".@@...", "......"], ["...", "...", ".@.", "...", "..."]
SOLVABLE, UNSOLVABLE = drawn("T.p.s"), drawn("Ts@p.")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"observation": "global", "layout": "random-32-40-20"},
        {"observation": "graph", "layout": nx.petersen_graph()},
        {"layout": np.eye(5, 7, dtype=bool), "num_agents": np.int64(2)},
        {"instance": Instance.from_dict(FIGURE1), "num_agents": None},
        {"layouts": [WIDE, TALL, "random-6-9-10"]},
        {"instances": [sample_instance(WIDE, seed=0), FIGURE1], "num_agents": None},
        {"env": "psmapf_env:PSMAPF-Tiny-v0", "layouts": [WIDE], "reward": Rewards(distance=0.5)},
        {"noise": 0.3, "on_conflict": "raise", "reward": "flowtime"},
        {"observation": "guided", "layouts": [WIDE, "pods-1-1"], "num_agents": 2},
        {"observation": "guided", "layout": nx.petersen_graph()},
        {"instance": drawn("u.p"), "num_agents": None},
    ],
    ids=lambda changes: ",".join(changes) or "default",
)
def test_a_dataset_replays_exactly_in_the_environment_that_minari_recovers(changes):
    summary = small(**changes)
    assert summary.episodes == summary.solved == len(minari.load_dataset(ID)) == 6
    assert_replays()


def test_the_default_expert_needs_no_settings():
    assert collect(ID, episodes=3, jobs=1).solved == 3
    assert_replays()


def test_minari_lists_the_dataset_and_its_namespaces():
    small("lab/psmapf/test-v0")
    assert list(minari.list_local_datasets()) == ["lab/psmapf/test-v0"]
    assert minari.namespace.list_local_namespaces() == ["lab", "lab/psmapf"]


def test_an_episode_records_its_instance_costs_and_bound():
    summary = small(episodes=12)
    for episode, metadata in episodes_of(ID):
        instance = Instance.from_dict(json.loads(metadata["instance"]))
        assert instance == sample_instance("random-8-8-10", seed=metadata["seed"])
        result = solve(instance, metadata["planner"], seed=metadata["seed"] % 2**31)
        assert metadata["makespan"] == len(episode) == result.plan.makespan
        assert metadata["flowtime"] == result.plan.flowtime
        assert (metadata["lower_bound"], metadata["optimal"]) == (
            result.lower_bound,
            result.optimal,
        )
    assert summary.optimal == sum(metadata["optimal"] for _, metadata in episodes_of(ID)) > 0


def test_sources_are_taken_in_turn():
    small(layouts=[WIDE, TALL])
    assert [each.instance.graph.shape for each in Demonstrations(ID)] == [(3, 6), (5, 3)] * 3
    env = minari.load_dataset(ID).recover_environment()
    env.reset(seed=0)
    assert {env.reset() and env.unwrapped.instance.graph.shape for _ in range(20)} == {
        (3, 6),
        (5, 3),
    }


def test_an_episode_depends_on_the_seed_and_its_index_alone(monkeypatch):
    small(episodes=20, noise=0.2)
    played_here, play = [], Recorder.episode
    monkeypatch.setattr(Recorder, "episode", lambda *args: played_here.append(1) or play(*args))

    def wait_for_the_worker(summary):
        if summary.tried == 3:
            wait_until(lambda: ready)

    ready, on_ready = [], Pool._on_ready
    monkeypatch.setattr(Pool, "_on_ready", lambda *args: ready.append(on_ready(*args)))
    small(OTHER, episodes=20, noise=0.2, jobs=2, progress=wait_for_the_worker)
    assert 3 <= len(played_here) < 20
    assert contents(OTHER) == contents(ID)
    small(OTHER, episodes=12, seed=1, overwrite=True)
    assert len({each.instance for each in Demonstrations(ID, OTHER)}) == 32


def test_failures_are_counted_and_listed():
    summary = small(instances=[SOLVABLE, UNSOLVABLE, SOLVABLE], num_agents=None)
    assert (summary.episodes, summary.failed) == (4, 2)
    assert [metadata["index"] for _, metadata in episodes_of(ID)] == [0, 2, 3, 5]
    lines = Path(summary.path, "failures.jsonl").read_text().splitlines()
    assert [
        (each["index"], each["status"], each["instance"]) for each in map(json.loads, lines)
    ] == [(index, "unsolvable", UNSOLVABLE.to_dict()) for index in (1, 4)]
    assert_replays()


def test_an_episode_that_meets_the_step_limit_is_kept_and_counted():
    summary = small(instance=SOLVABLE, num_agents=None, max_steps=3, episodes=None)
    assert (summary.episodes, summary.solved, summary.optimal) == (1, 0, 0)
    assert load_episode(ID, 0).truncations.tolist() == [False, False, True]
    assert_replays()


def assert_labels_are_the_planners(episode):
    env = PSMAPFEnv(instance=episode.instance)
    expert = ExpertPolicy(env, "pibt", seed=episode.metadata["seed"] % 2**31)
    env.reset()
    for action, label in zip(episode.actions, episode.expert_actions, strict=True):
        assert (expert() == label).all()
        assert not env.step(action)[-1]["cancelled"].any()


def test_noise_changes_what_is_carried_out_and_not_the_label():
    small(noise=0.3)
    astray = np.concatenate([each.actions != each.expert_actions for each in Demonstrations(ID)])
    assert 0.1 < astray.mean() < 0.4
    for episode in Demonstrations(ID):
        assert_labels_are_the_planners(episode)


def leftwards(observation):
    observation["window"][:] = 0  # which must not reach the dataset
    return np.full(len(observation["window"]), 3)


def roll_out(policy, dataset_id=ID, **changes):
    return dagger(dataset_id, policy, **(SMALL | {"episodes": 3, "max_steps": 8} | changes))


@pytest.mark.parametrize("shield", [True, False])
@pytest.mark.parametrize("policy", [leftwards, lambda seen: np.eye(5)[leftwards(seen)]])
def test_dagger_labels_the_states_that_the_policy_visits(policy, shield):
    roll_out(policy, shield=shield)
    assert_replays()
    for episode in Demonstrations(ID):
        assert_labels_are_the_planners(episode)
        assert (episode.actions != episode.expert_actions).any()
        assert (episode.attempted_actions == 3).all() != shield
        assert (episode.attempted_actions == episode.actions).all() == shield


def test_dagger_with_the_whole_share_to_the_expert_is_plain_collection():
    roll_out(leftwards, expert_share=1)
    small(OTHER, episodes=3, max_steps=8)
    assert contents(ID) == contents(OTHER)


def test_workers_give_the_same_data_for_a_policy_with_state_and_name_a_part_that_fails():
    rng = np.random.default_rng(0)
    terms = {"episodes": 9, "max_steps": 4}
    roll_out(lambda seen: rng.random((4, 5)), reward=own.Failing(), **terms)
    failing = own.Failing(load_episode(ID, 6).instance)
    with pytest.raises(PartError, match=r"reward .*Failing .*raised StopIteration.* episode 6"):
        roll_out(lambda seen: rng.random((4, 5)), OTHER, reward=failing, jobs=2, **terms)
    assert contents(OTHER) == contents(ID)[:6]


@pytest.mark.parametrize("make", [lambda **more: roll_out(leftwards, **more), small])
def test_steps_with_no_plan_are_counted_and_left_out_of_batches(make, monkeypatch):
    answers = itertools.chain([SOLVABLE], itertools.repeat(UNSOLVABLE))
    monkeypatch.setattr(
        "planners.expert.policy.solve", lambda *_, **__: solve(next(answers), "pibt")
    )
    summary = make(instance=SOLVABLE, num_agents=None, episodes=1, noise=1, max_steps=40)
    labelled = (load_episode(ID, 0).expert_actions >= 0).all(axis=1)
    assert labelled[0] and summary.unlabelled_steps == (~labelled).sum() > 0
    assert sum(len(action) for _, action in Demonstrations(ID).batches()) == labelled.sum()
    assert_replays()


def test_dagger_resumes_only_with_the_policy_that_began():
    roll_out(leftwards)
    with pytest.raises(InputError, match="does not act as"):
        roll_out(lambda seen: np.full(4, 1), episodes=5, resume=True)
    assert roll_out(leftwards, episodes=5, resume=True).episodes == 5


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda seen: next(iter(())), "policy .* raised StopIteration .in episode 0"),
        (None, "must be a function"),
        (lambda seen: [0], r"policy .* gave an answer .* shape \(4,\)"),
        (threading.Lock().acquire, "cannot be copied"),
    ],
)
def test_a_bad_policy_is_refused_before_anything_is_written(policy, message):
    with pytest.raises(InputError, match=message):
        roll_out(policy)
    assert not minari.list_local_datasets()


@pytest.mark.parametrize("observation", ["global", "guided"])
def test_replay_gives_another_observation_without_planning(observation, monkeypatch):
    sources = {"layouts": ["random-6-7-10", "empty-6-7"], "noise": 0.2}
    small(**sources)
    small("psmapf/direct-v0", **sources, observation=observation)
    monkeypatch.delattr("planners.expert.policy.solve")
    replay(OTHER, ID, observation=observation, jobs=1)
    assert contents(OTHER) == contents("psmapf/direct-v0")
    assert_replays(OTHER)
    with pytest.raises(InputError, match="into itself"):
        replay(ID, ID, overwrite=True)


def test_resume_extends_a_dataset_and_is_harmless_on_a_finished_one():
    small(episodes=3, resume=True)
    small(episodes=7, resume=True)
    assert small(episodes=None, resume=True) == small(episodes=7, resume=True)
    small(OTHER, episodes=7)
    assert contents(ID) == contents(OTHER)


DEFAULTS = {
    **{"layout": "random-8-8-10", "num_agents": 4, "num_pivots": 2, "num_stations": 4},
    **{"tasked_fraction": 0.5, "well_formed": True, "start": "anywhere", "max_steps": 256},
    **{"observation": "global", "radius": 5, "on_conflict": "cancel", "info": "full"},
    **{"reward": Rewards(), "planner_options": {"effort": 1, "objective": "makespan"}},
}


@pytest.mark.parametrize(("first", "second"), [({}, DEFAULTS), (DEFAULTS, {"reward": "default"})])
def test_a_default_that_is_spelled_out_is_no_other_setting(first, second):
    collect(ID, episodes=1, planner="pibt", jobs=1, **first)
    assert collect(ID, episodes=2, planner="pibt", jobs=1, resume=True, **second).episodes == 2
    for other in ({"num_pivots": 3}, {"observation": "graph"}, {"reward": {"time": 0}}):
        with pytest.raises(InputError, match=f"{next(iter(other))}.* was .* and is now"):
            collect(ID, planner="pibt", resume=True, **second | other)


LONG, HOLED = ["." * 90] * 3, ["." * 90] * 2 + ["." * 80 + "@" + "." * 9]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([WIDE, HOLED], r"layouts\[1\]\S*\[2\]\[60:\] was '\.{30}' and is now '\.{20}@\.{9}'"),
        ([WIDE, LONG, WIDE], "layouts had 2 items and now has 3"),
    ],
)
def test_long_settings_are_shown_where_they_differ(second, message):
    small(layouts=[WIDE, LONG], episodes=1, max_steps=300)
    with pytest.raises(InputError, match=message):
        small(layouts=second, resume=True, max_steps=300)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "exists; resume or overwrite"),
        ({"resume": True, "overwrite": True}, "choose one"),
        ({"resume": True, "seed": 1}, "seed was 0 and is now 1"),
        ({"resume": True, "radius": 3}, "radius was 2 and is now 3"),
        ({"resume": True, "noise": 0.1}, "noise was 0.0 and is now 0.1"),
        ({"resume": True, "layouts": [WIDE]}, "layout was 'random-8-8-10' and is now"),
        ({"resume": True, "planner_options": {"objective": "flowtime"}}, "objective was"),
        ({"resume": True, "episodes": 2}, "has 6 instances already"),
        *(
            ({"overwrite": True} | changes, message)
            for changes, message in [
                ({"env": "CartPole-v1"}, "unknown environment"),
                ({"agents": 3}, "did you mean 'num_agents'"),
                ({"planner": "pib"}, "did you mean 'pibt'"),
                ({"planner_options": {"speed": 1}}, "speed"),
                ({"planner": "ppp", "planner_options": {"order": [9]}}, "order"),
                ({"noise": 2}, "noise must be"),
                ({"episodes": 0}, "episodes must be"),
                ({"overwrite": "no"}, "overwrite must be True or False"),
                ({"progress": True}, "progress must be a function"),
                ({"planner_options": {1: 2}}, "dict of keywords"),
                ({"seed": -1}, "seed must be"),
                ({"jobs": 0}, "jobs must be"),
                ({"scheduler": "tcp://127.0.0.1:1"}, "leave out jobs"),
                ({"scheduler": "", "jobs": None}, "scheduler must be"),
                ({"render_mode": "ansi"}, "leave out render_mode"),
                ({"layouts": []}, "layouts is empty"),
                ({"layouts": "empty-4-4"}, "layouts must be a list"),
                ({"layouts": [WIDE], "layout": TALL}, "give only one"),
                ({"layouts": [WIDE, ["..."]]}, "layout 1 of the list: 4 agents"),
                ({"layouts": [WIDE, TALL], "observation": "global"}, "use the 'local'"),
                ({"instances": [FIGURE1, SOLVABLE], "num_agents": None}, "as many agents"),
                ({"dataset_id": "psmapf/test"}, "not a dataset id"),
                ({"dataset_id": "../test-v0"}, "not a dataset id"),
            ]
        ),
    ],
)
def test_a_refused_call_changes_nothing(changes, message, tmp_path):
    usual()
    before = files_of(tmp_path)
    with pytest.raises(InputError, match=message):
        small(**changes)
    assert files_of(tmp_path) == before


def test_a_folder_that_is_no_dataset_is_never_overwritten(tmp_path):
    folder = tmp_path / "datasets" / ID / "data"
    folder.mkdir(parents=True)
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not a dataset"):
        small(overwrite=True)
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_dataset_that_has_lost_its_metadata_can_be_overwritten(tmp_path):
    usual()
    (tmp_path / "datasets" / ID / "data" / "metadata.json").unlink()
    assert small(episodes=2, overwrite=True).episodes == 2


def test_importing_planners_imports_no_slow_library():
    slow = {"minari", "h5py", "joblib", "torch", "distributed", "filelock"}
    code = f"import planners, sys; print(sorted({slow} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
