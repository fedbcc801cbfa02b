import csv
import json
import signal
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from gymnasium import spaces
from PIL import Image

import planners
from psmapf_env import sample_instance

HERE = __name__
TINY = ("--env", "PSMAPF-Tiny-v0", "--episodes", 4)


@pytest.fixture
def evaluate(psmapf, tmp_path, monkeypatch):
    """With no plot and no replays, which take a second each."""
    monkeypatch.setattr("planners.evaluation.report.find_spec", lambda name: None)
    return lambda *flags: psmapf("evaluate", "--out", tmp_path / "out", "--replays", 0, *flags)


def rows_in(folder):
    with (folder / "episodes.csv").open() as file:
        return list(csv.DictReader(file))


def tags_in(page):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page.read_text(encoding="utf-8"))
    return tags


def test_a_suite_gives_rows_a_plot_and_one_page_with_replays(psmapf, tmp_path):
    flags = ("--only", "open", "--episodes", 1, "--replays", 1, "--shield", "--out", tmp_path)
    code, out, _ = psmapf("evaluate", "random", "pibt", *flags)
    assert code == 0 and "standard-v1" in out and "100.0 (46.3-100.0)" in out
    rows = rows_in(tmp_path)
    assert [row["policy"] for row in rows] == ["random"] * 5 + ["pibt"] * 5
    assert {int(row["seed"]) for row in rows} < {c.seed for c in planners.load_suite("standard")}
    with Image.open(tmp_path / "plot.png") as plot:
        assert plot.height > 800
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    worst = max(rows[5:], key=lambda row: int(row["makespan"]) / int(row["best_makespan"]))
    assert f"seed {worst['seed']}: makespan {worst['makespan']}, best known" in page
    assert "not solved in 256 steps" in page
    tags = tags_in(tmp_path / "report.html")
    assert sum(tag == "h3" for tag, _ in tags) == 2 and any(tag == "script" for tag, _ in tags)
    links = [value for _, held in tags for key, value in held.items() if key in ("src", "href")]
    assert links and all(link.startswith("data:") for link in links)


def test_a_policy_is_scored_with_and_without_the_shield_and_a_planner_once(evaluate):
    code, out, err = evaluate("random", "ba", *TINY, "--json")
    results = json.loads(out)["evaluations"]
    assert [(each["policy"], each["shield"]) for each in results] == [
        ("random", True),
        ("random", False),
        ("ba", False),
    ]
    conflicts = [each["estimates"]["conflicts"]["mean"] for each in results]
    assert conflicts[0] == conflicts[2] == 0 < conflicts[1]
    assert code == 0 and "install matplotlib" in err


def test_policies_of_one_name_are_pooled_and_rows_are_paired(evaluate, tmp_path):
    names = ("--name", "ours", "--name", "old", "--name", "old")
    code, out, err = evaluate("auto", "ba", "pibt", *names, *TINY, "--paired")
    assert code == 0 and "2 x 4" in out and "Difference from ours" in out, err
    found = [(row["name"], row["run"]) for row in rows_in(tmp_path / "out")][::4]
    assert found == [("ours", "0"), ("old", "0"), ("old", "1")]


def test_a_sweep_plays_each_policy_at_each_of_its_points(evaluate, tmp_path):
    flags = ("--layout", "empty-4-4", "--agents", "1,2", "--radius", "1,2", "--episodes", 1)
    code, out, err = evaluate("onboard-guidance", "pibt", *flags, "--paired")
    assert code == 0 and out.count("Difference from") == 2, err
    assert [(row["agents"], row["radius"]) for row in rows_in(tmp_path / "out")] == [
        *(("1", "1"), ("1", "2"), ("2", "1"), ("2", "2"), ("1", ""), ("2", ""))
    ]


def test_every_two_policies_play_the_episode_on_which_they_differ_most(evaluate, tmp_path):
    assert evaluate("pibt", "ba", "ppp", *TINY, "--replays", 1)[0] == 0
    rows = rows_in(tmp_path / "out")
    ratios = [int(row["makespan"]) / int(row["lower_bound"]) for row in rows]
    seed = np.ptp(np.reshape(ratios, (3, 4)), axis=0).argmax()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for pair in ("pibt beside ba", "pibt beside ppp", "ba beside ppp"):
        assert f"<summary>{pair}</summary><p>2 agents, seed {seed}. " in page


def test_a_name_stays_text_in_the_page(evaluate, tmp_path):
    result = planners.evaluate("pibt", suite="standard", only="open", episodes=1)
    planners.save_report(replace(result, policy="<marquee>"), tmp_path)
    assert "&lt;marquee&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "marquee" not in dict(tags_in(tmp_path / "report.html"))


def test_a_stream_of_requests_on_one_s_own_floor(evaluate, tmp_path):
    (tmp_path / "yard.txt").write_text("p....\n.sss.\n.....\n")
    world = ("--layout", tmp_path / "yard.txt", "--agents", 3, "--set", "request_rate=0.1")
    flags = ("--set", "max_steps=80", "--episodes", 2, "--shield", "--replays", 1)
    code, out, err = evaluate("random", "pibt", *world, *flags)
    assert code == 0 and "Mean wait" in out, err
    aimless, _, planned, _ = rows_in(tmp_path / "out")
    assert aimless["requests"] == planned["requests"]
    assert float(planned["mean_wait"]) < float(aimless["mean_wait"])
    assert "served</h3>" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def corridors(rng):
    return sample_instance("empty-1-6", num_agents=1, tasked_fraction=0, seed=rng)


def steps(before, after):
    return np.ones(len(after.positions))


class Ahead:
    per_agent = ("ahead",)

    def space(self, instance):
        return spaces.Dict({"ahead": spaces.Box(-6, 6, (1,), np.int64)})

    def observe(self, state):
        return {"ahead": (state.instance.stations - state.positions).astype(np.int64)}


def homing(observation):
    return np.where(observation["ahead"] > 0, 4, 3)


@pytest.mark.parametrize("batch", [(), ("--batch", 3)])
def test_every_part_may_be_a_user_s(evaluate, tmp_path, batch):
    parts = {"--generator": "corridors", "--reward": "steps", "--observation": "Ahead"}
    flags = [word for flag, name in parts.items() for word in (flag, f"{HERE}:{name}")]
    code, _, err = evaluate(f"{HERE}:homing", *flags, *batch, "--episodes", 7, "--no-shield")
    assert code == 0, err
    rows = rows_in(tmp_path / "out")
    assert len(rows) == 7 and len({row["makespan"] for row in rows}) > 1
    assert all(
        float(r["total_reward"]) == int(r["makespan"]) == int(r["lower_bound"]) for r in rows
    )


def tiring(seed):
    return lambda observation: [0, 0] if seed < 2 else None


def test_a_fault_keeps_what_has_ended_and_spares_the_last_report(evaluate, tmp_path):
    evaluate("ba", *TINY)
    code, _, err = evaluate("ba", f"{HERE}:tiring", *TINY, "--observation", "local")
    assert code == 2 and f"the policy {HERE}:tiring returned None" in err
    assert len(rows_in(tmp_path / "out")) == 4
    assert len(rows_in(tmp_path / "out" / "partial")) == 6
    assert evaluate("ba", *TINY)[0] == 0 and not (tmp_path / "out" / "partial").exists()


def test_sigterm_while_the_report_is_written_keeps_every_episode(evaluate, tmp_path, monkeypatch):
    def end_the_job(*_, **__):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("planners.evaluation.replays.solve", end_the_job)
    assert evaluate("ba", *TINY, "--replays", 1)[0] == 130
    assert len(rows_in(tmp_path / "out" / "partial")) == 4


def ended_by_slurm(seed):
    if seed == 3:
        signal.raise_signal(signal.SIGTERM)
    return lambda observation: [0, 0]


def test_sigterm_keeps_the_finished_episodes(evaluate, tmp_path):
    assert evaluate(f"{HERE}:ended_by_slurm", *TINY, "--observation", "local")[0] == 130
    assert [row["seed"] for row in rows_in(tmp_path / "out" / "partial")] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["pibt", "randon"], "did you mean 'random'"),
        (["mine.py:policy"], "leave out .py"),
        (["pibt", "--suite", "table1"], "unknown suite"),
        (["pibt", "--seed", 3], "its own seeds"),
        (["pibt", "--env", "PSMAPF-Smal-v0"], "unknown environment"),
        (["pibt", "--env", "CartPole-v1"], "PS-MAPF environment"),
        (["pibt", "--suite", "standard", "--scenario", "figure1"], "--suite does not go with"),
        (["pibt", "ba", "--name", "ours"], "once for each of the 2"),
        (["random", "--effort", 2], "for planners"),
        (["pibt", "--layout", "empty-3-3", "--agents", "2,99"], "99 agents"),
        (["pibt", "--layout", "empty-3-3", "--agents", "2;3"], "with commas between"),
        (["guidance", "--radius", 2], "a policy of your own"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(evaluate, tmp_path, flags, message):
    code, out, err = evaluate(*flags)
    assert (code, out) == (2, "") and message in err and not (tmp_path / "out").exists()
