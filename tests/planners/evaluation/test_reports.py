"""Names, conditions, differences and pools, and what a report makes of them."""

import csv
import errno
import re
import shutil
import subprocess
import zlib
from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium import spaces

from planners import ExpertPolicy, compare, evaluate, guidance_policy, pool, save_report
from planners.evaluation import Evaluation, Score
from planners.evaluation.columns import table
from planners.evaluation.findings import finding, glossary
from planners.evaluation.labels import labels, place
from planners.evaluation.latex import latex_table
from planners.evaluation.plots import figure
from psmapf_env import InputError
from psmapf_env.tables import read_csv

FEW = {"suite": "standard", "only": "open", "episodes": 1}


def tiny(policy="random", env=None, episodes=3, **keywords):
    return evaluate(policy, gym.make("PSMAPF-Tiny-v0", **env or {}), episodes=episodes, **keywords)


def run_of(costs, **more):
    """An evaluation with these makespans, of which None is a failure."""
    scores = (Score(s, c is not None, c or 99, 0, 0, 0.0, None) for s, c in enumerate(costs))
    return Evaluation("makespan", tuple(scores), **more)


def test_a_score_records_what_it_was_played_under():
    settings = {"observation": "local", "radius": 2, "reward": "flowtime", "on_conflict": "shield"}
    score = tiny(lambda seen: [1, 1], settings).episodes[0]
    assert (score.observation, score.radius, score.reward) == ("local", 2, "flowtime")
    assert (score.shield, score.setting, score.max_steps) == (True, "central", 24)
    assert {"layout=empty-4-4", "on_conflict=shield"} < set(score.conditions.split("; "))
    score = tiny("pibt", planner_options={"effort": 0.5}).episodes[0]
    assert (score.observation, score.planner_options) == (None, "effort=0.5")


def test_a_run_is_onboard_only_if_nothing_central_has_a_part():
    env = gym.make("PSMAPF-v0", layout=nx.cycle_graph(6), num_agents=2)
    runs = [tiny(shield=False), tiny(), tiny("pibt"), evaluate(ExpertPolicy(env), env, episodes=1)]
    assert [run.episodes[0].setting for run in runs] == ["onboard", *["central"] * 3]


class Feeler:
    def space(self, instance):
        return spaces.Dict({"pending": spaces.MultiBinary(instance.num_agents)})

    def observe(self, state):
        return {"pending": state.pending}


class OwnFeeler(Feeler):
    decentralised = True


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation | {"everything": self.unwrapped.critic_state()}


def test_the_setting_follows_from_what_the_policy_was_given():
    def setting(env, policy=lambda seen: [0, 0]):
        return evaluate(policy, env, episodes=1).episodes[0].setting

    def make(observation):
        return gym.make("PSMAPF-Tiny-v0", observation=observation, max_steps=2)

    def undeclared(seen):
        return [0, 0]

    undeclared.observation = None
    onboard = make("onboard")
    expert = ExpertPolicy(onboard, "pibt")
    assert setting(onboard) == setting(gym.wrappers.FlattenObservation(onboard)) == "onboard"
    assert setting(make(OwnFeeler), lambda seen: np.zeros((2, 5))) == "onboard"
    assert setting(make(Feeler)) == setting(Peeking(onboard)) == "unstated"
    assert setting(make("global"), undeclared) == "central"
    assert setting(onboard, lambda seen: expert()) == "central"
    assert setting(onboard, lambda seed: ExpertPolicy(onboard, "pibt")) == "central"


def test_no_two_rows_have_one_label():
    guided = {"observation": "guided"}
    runs = [
        *(tiny(guidance_policy(temperature=each), guided, name="warm") for each in (0.1, 2)),
        *(tiny("guidance", guided | {"radius": radius}, shield=False) for radius in (1, 2)),
        tiny("pibt", {"on_conflict": "terminate"}),
        *(tiny("pibt", planner_options=options) for options in ({"effort": 2}, None)),
    ]
    assert labels(runs) == [
        *("warm, shield #1", "warm, shield #2", "guidance (radius=1)", "guidance (radius=2)"),
        *("pibt (on_conflict=terminate)", "pibt (effort=2)", "pibt"),
    ]
    assert table(runs)[1][2][:2] == ["guidance (radius=1)", "central, guided, radius 1"]


def wrapped(**settings):
    return gym.wrappers.ClipReward(gym.make("PSMAPF-v0", **settings | {"max_steps": 5}), 0, 1)


def test_a_suite_that_was_altered_says_so(tmp_path):
    plain = evaluate("pibt", make_env=lambda **s: gym.make("PSMAPF-v0", **s, radius=1), **FEW)
    assert not plain.altered and place([plain]) == "standard-v1 (5 of its 500 episodes)"
    altered = evaluate("random", make_env=wrapped, **FEW)
    assert altered.conditions == ("max_steps=5", "wrapped in ClipReward")
    assert "standard-v1 (altered)" in repr(altered) and altered.to_dict()["altered"]
    assert "altered where a row says so" in place([plain, altered])
    for file in save_report(altered, tmp_path):
        assert file.stem == "plot" or "wrapped in ClipReward" in file.read_text()


def test_a_paired_interval_sees_what_separate_ones_hide():
    rng = np.random.default_rng(0)
    costs, extra = rng.integers(10, 200, 60), rng.integers(0, 4, 60)
    quick, slow = run_of([*costs, 5, None]), run_of([*costs + extra, None, None])
    assert slow.estimate("makespan").interval[0] < quick.estimate("makespan").mean
    mean, interval = compare(slow, quick, "makespan")
    reach = 2.001 * extra.std(ddof=1) / 60**0.5
    assert mean == pytest.approx(extra.mean())
    assert interval == pytest.approx((mean - reach, mean + reach), abs=0.03)
    assert compare(quick, slow).mean == pytest.approx(1 / 62)
    assert compare(quick, quick).interval == pytest.approx((-0.073, 0.073), abs=1e-3)
    assert compare(run_of([None, 3]), run_of([3, None]), "makespan") is None


def test_a_pool_s_interval_allows_for_its_training_seeds():
    """With no spread among episodes, it is Student's interval for the runs' means."""
    runs = [run_of([cost] * 50, name="ours") for cost in (20, 22, 27)]
    pooled = pool([pool(runs[:2]), runs[2]])
    reach = 4.303 * np.std([20, 22, 27], ddof=1) / 3**0.5
    assert (pooled.runs, pooled.name, table([pooled])[1][0][2]) == (3, "ours", "3 x 50")
    assert pooled.estimate("makespan").interval == pytest.approx((23 - reach, 23 + reach), abs=0.3)
    lead = compare(pooled, runs[0], "makespan")
    assert lead.mean == 3 and lead.interval == pytest.approx((3 - reach, 3 + reach), abs=0.3)
    assert pooled.success_interval == runs[0].success_interval  # no more is known than of one run
    uneven = pool([runs[0], run_of([None] * 25 + [9] * 25)])
    assert uneven.success_rate == 0.75 and uneven.success_interval == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compare(tiny(), tiny(seed=1)), "not of the same episodes"),
        (lambda: compare(tiny(), tiny(env={"num_pivots": 2})), "not of the same episodes"),
        (lambda: compare(tiny(), tiny(), "speed"), "unknown measure"),
        (lambda: compare(tiny(), None), "what evaluate returned"),
        (lambda: pool([tiny(), tiny(episodes=2)]), "not of the same episodes"),
        (lambda: pool([tiny(), tiny(shield=False)]), "differ in their shield"),
        (lambda: pool([]), "what evaluate returned"),
        (lambda: tiny(name="two\nlines"), "a line of text"),
        (lambda: save_report(tiny(), None), "must be a path"),
        (lambda: save_report(tiny(), __file__), "is a file"),
    ],
)
def test_what_cannot_be_compared_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_names_stay_text_in_the_table_and_the_plot(tmp_path):
    name = r"_a&b 5% $\bad{x}$ #1 [~^]--"
    runs = [tiny("pibt", name=name), replace(tiny("ba"), name="plain")]
    files = {file.name: file for file in save_report(runs, tmp_path)}
    escaped = r"\_a\&b 5\% \$\textbackslash{}bad\{x\}\$ \#1 "
    escaped += r"{[}\textasciitilde{}\textasciicircum{}{]}-{}- & central & 3 & 100.0"
    assert escaped in files["table.tex"].read_text()
    with files["episodes.csv"].open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == [name] * 3 + ["plain"] * 3
    assert "Difference from _a&amp;b" in files["report.html"].read_text()
    pdf = files["plot.pdf"].read_bytes()
    page = zlib.decompressobj().decompress(re.split(rb"stream\n", pdf)[1])
    assert b"/Type3" not in pdf and b"_a&b 5% $" in re.sub(rb"\0|\)[-\d.\s]+\(", b"", page)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("planners.evaluation.report.find_spec", lambda name: None)


def bounded(costs, name):
    """Its makespans are over a bound of 10."""
    scores = (replace(score, lower_bound=10) for score in run_of(costs).episodes)
    return Evaluation("makespan", tuple(scores), name=name)


def test_the_finding_names_the_best_only_if_it_is_clear():
    quick, slow = bounded([10, 12] * 10, "quick"), bounded([13, 16] * 10, "slow")
    lucky, failing = bounded([11, 10] * 10, "lucky"), bounded([10, None] * 10, "failing")
    assert finding([failing, slow, quick]) == (
        "quick is best: it has a makespan of 1.100 times the bound, against 1.450 for slow, "
        "which comes next."
    )
    assert finding([failing, slow]) == (
        "slow is best: it solves 100.0% of the episodes, against 50.0% for failing."
    )
    unclear = finding([quick, lucky, slow])
    assert unclear.startswith("No policy is clearly best on 20 episodes. lucky solves 100.0%")
    assert unclear.endswith("its lead over quick may be chance.")
    assert finding([bounded([None], "lost")]) == "lost solves 0.0% of the episodes."


def test_the_words_explain_each_policy_and_its_observation():
    runs = [tiny("pibt", name="ours"), tiny(lambda seen: [0, 0], {"observation": "local"})]
    words = glossary(runs)
    assert words["ours"].startswith("is the policy pibt, which is a planner")
    assert {"The local observation", "Solved", "A seed", "A bound"} < words.keys()
    assert "The guided observation" not in words and "A request" not in words
    assert "The shield" not in glossary([bounded([10], "alone")])
    assert "The shield" in glossary([tiny()])


def test_policies_with_one_fleet_stand_abreast_in_the_plot():
    drawing = figure([bounded([10, 12], "one"), bounded([10, 12], "twin")])
    panel = drawing.axes[0]
    (left,), (right,) = (line.get_xdata() for line in panel.lines)
    assert panel.get_xlim()[0] < left < panel.get_xticks()[0] < right < panel.get_xlim()[1]


@pytest.mark.parametrize(
    ("key", "values"), [("num_agents", [1, 3]), ("request_rate", [0.1, 0.3]), ("radius", [1, 2])]
)
def test_a_sweep_is_drawn_as_a_curve_for_each_policy(key, values):
    def idle(seen):
        return np.zeros(len(seen["window"]), int)

    worlds = [{key: value, "observation": "local", "max_steps": 4} for value in values]
    runs = [tiny(idle, each, name="idle") for each in worlds]
    runs += [tiny("random", each) for each in (worlds[:1] if key == "radius" else worlds)]
    drawing = figure(runs)
    assert [list(line.get_xdata()) for line in drawing.axes[0].lines] == [values, values]
    assert [text.get_text() for text in drawing.legends[0].texts] == ["idle", "random, shield"]


def test_what_is_withheld_from_an_onboard_policy_is_in_every_table():
    def idle(seen):
        return [0, 0]

    less = tiny(idle, {"observation": "onboard", "radio": 0, "features": "raw", "max_steps": 2})
    usual = tiny(idle, {"observation": "onboard", "max_steps": 2})
    assert [row[1] for row in table([less, usual])[1]] == [
        *("onboard, radius 5, radio 0, features raw", "onboard, radius 5")
    ]
    assert "radio" not in usual.episodes[0].to_dict()


def test_a_name_is_no_formula_and_reads_back(tmp_path, no_plots):
    rows = save_report(run_of([3], name="=1+1"), tmp_path)[0]
    assert rows.read_text().endswith(",'=1+1\n") and read_csv(rows)[0]["name"] == "=1+1"


def test_a_folder_holds_one_run_and_the_user_s_own_files(tmp_path, no_plots, monkeypatch):
    def files():
        found = (path for path in tmp_path.rglob("*") if path.is_file())
        return {path.relative_to(tmp_path).as_posix(): path.read_text() for path in found}

    def fill_the_disk(path, text, **_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "plot.pdf").write_text("mine")
    save_report(run_of([3]), tmp_path)
    assert files()["plot.pdf"] == "mine"
    save_report(run_of([4]), tmp_path / "partial")
    (tmp_path / "partial" / "notes.txt").write_text("mine")
    before = files()
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"table\.tex"):
        patch.setattr("pathlib.Path.write_text", fill_the_disk)
        save_report(run_of([5]), tmp_path)
    assert files() == before
    (tmp_path / "plot.pdf").rename(tmp_path / "mine.pdf")
    save_report(run_of([6]), tmp_path)
    ours = {"episodes.csv", "report.html", "table.tex"}
    assert files().keys() == ours | {"mine.pdf", "partial/notes.txt"}


@pytest.mark.parametrize("engine", ["pdflatex", "lualatex"])
def test_a_table_compiles_whatever_its_names(tmp_path, engine):
    name = "Dvořák Łódź ą þ λ=1 ≤ модель 日本 🤖 ǖ ```"
    text = latex_table(name, ["Policy", name], [[name, "1"]], words=1)
    assert text.isascii() and r"Dvo\v{r}\'{a}k \L{}" in text and r"$\lambda$=1" in text
    if shutil.which(engine) is None:
        pytest.skip(f"needs {engine}")
    paper = rf"\documentclass{{article}}\begin{{document}}\listoftables {text}\end{{document}}"
    (tmp_path / "paper.tex").write_text(paper)
    for _ in range(2):  # the second reads the list of tables
        command = [engine, "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
