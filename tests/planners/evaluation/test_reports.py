"""Names, conditions, differences and pools, and what a report makes of them."""

import csv
import re
import zlib
from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from planners import ExpertPolicy, compare, evaluate, guidance_policy, pool, save_report
from planners.evaluation import Evaluation, Score
from planners.evaluation.columns import table
from planners.evaluation.labels import labels, place
from psmapf_env import InputError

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
    reach = 1.96 * extra.std() / 60**0.5
    assert mean == pytest.approx(extra.mean())
    assert interval == pytest.approx((mean - reach, mean + reach), abs=0.03)
    assert compare(quick, slow).mean == pytest.approx(1 / 62)
    assert compare(quick, quick).interval == pytest.approx((-1.96 / 64, 1.96 / 64), abs=1e-4)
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
