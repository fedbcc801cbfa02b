import json
import os
import signal
import time

import pytest

import planners
import scenarios
from planners import pibt
from planners.paper import ba
from psmapf_env import PSMAPFEnv


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")


def press_ctrl_c(*_):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(10)


@pytest.fixture
def stopped_after_a_plan(monkeypatch):
    """Makes ba report pibt's plan, a worse one and a bound, before Ctrl-C. Gives the first."""
    good, construct = planners.solve(scenarios.load("figure1"), "pibt").plan, ba.plan

    def plan(job):
        job.report(pibt.plan(job).plan, 6, "pibt")
        job.report(construct(job).plan, 2)
        press_ctrl_c()

    monkeypatch.setattr(ba, "plan", plan)
    return good


def test_ctrl_c_writes_the_best_plan_so_far(psmapf, tmp_path, stopped_after_a_plan):
    file = tmp_path / "plan.json"
    code, out, err = psmapf("solve", "figure1", "--planner", "ba", "--out", file, "--json")
    report = json.loads(out)
    assert (code, report["status"], report["planner"]) == (130, "solved", "pibt")
    assert report["lower_bound"] == 6 and "interrupted" in err and "\x1b" not in err
    assert scenarios.load_plan(file, scenarios.load("figure1")) == stopped_after_a_plan


def test_after_ctrl_c_run_plays_the_best_plan_so_far(psmapf, stopped_after_a_plan):
    code, out, _ = psmapf("run", "figure1", "--planner", "ba", "--json")
    report = json.loads(out)
    assert (code, report["success"], report["steps"]) == (130, True, stopped_after_a_plan.makespan)


def test_ctrl_c_in_an_episode_keeps_its_video_and_figures(psmapf, tmp_path, monkeypatch, terminal):
    step = PSMAPFEnv.step
    monkeypatch.setattr(
        PSMAPFEnv, "step", lambda env, action: step(env, action) if env.time < 7 else press_ctrl_c()
    )
    flags = ("--request-rate", 0.2, "--video", tmp_path / "a.html", "--json")
    code, out, err = psmapf("run", "figure1", *flags)
    assert (code, json.loads(out)["steps"]) == (130, 7) and (tmp_path / "a.html").exists()
    assert "step 7  served" in err and "keeping the episode" in err


def test_ctrl_c_before_any_plan_leaves_the_old_file(psmapf, tmp_path, monkeypatch, terminal):
    monkeypatch.setattr(ba, "plan", press_ctrl_c)
    (old := tmp_path / "plan.json").write_text("old")
    code, out, err = psmapf("solve", "figure1", "--planner", "ba", "--out", old)
    assert (code, old.read_text()) == (130, "old") and "no plan yet, makespan at least 5" in err
    assert "interrupted before there was a plan" in out and "makespan at least 5" in out


def test_ctrl_c_keeps_the_bounds_that_check_has(psmapf, monkeypatch):
    monkeypatch.setattr(planners, "flowtime_bound", press_ctrl_c)
    code, out, _ = psmapf("check", "figure1", "--json")
    report = json.loads(out)
    assert (code, report["flow_bound"], report["flowtime_bound"]) == (130, 6, None)


@pytest.mark.parametrize("command", ["solve", "run"])
def test_a_terminal_shows_the_cost_and_the_bound(psmapf, terminal, stopped_after_a_plan, command):
    _, out, err = psmapf(command, "figure1", "--planner", "ba", "--json")
    assert f"makespan {stopped_after_a_plan.makespan}, lower bound 6" in err
    assert json.loads(out)["status"] == "solved"


def test_a_terminal_shows_the_bound_that_check_is_working_on(psmapf, terminal):
    _, out, err = psmapf("check", "figure1")
    assert "working out flow_bound: makespan at least 5" in err and "\x1b" not in out
