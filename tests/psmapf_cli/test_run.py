import base64
import gzip
import json
import sys

import gymnasium as gym
import pytest
from PIL import Image

import scenarios
from planners import evaluate
from planners.catalogue import PLANNERS
from psmapf_env import PSMAPFEnv
from psmapf_env.tables import read_csv
from tests.worlds import FIGURE1, drawn


@pytest.fixture
def run(psmapf):
    """``psmapf run`` with the optimal planner, unless the flags name another planner."""
    return lambda scenario, *flags: psmapf("run", scenario, "--planner", "sat", *flags)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("world", [FIGURE1, scenarios.from_3sat([[1, 2]])], ids=["grid", "graph"])
def test_every_planner_ends_solved_with_no_move_cancelled(psmapf, tmp_path, world, planner):
    scenarios.save(world, tmp_path / "a.json")
    code, out, _ = psmapf("run", tmp_path / "a.json", "--planner", planner, "--json")
    report = json.loads(out)
    assert (code, report["success"], report["cancelled"]) == (0, True, 0)
    assert report["steps"] == report["makespan"] >= report["lower_bound"] > 0


def test_it_reports_in_words_and_writes_a_video(run, tmp_path):
    code, out, _ = run("figure1", "--video", tmp_path / "a.gif", "--width", 500)
    assert code == 0 and "makespan 6" in out
    assert "ran 6 steps in the environment: 0 moves cancelled, everybody is parked" in out
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.width, gif.n_frames) == (500, 100)


def test_a_plan_longer_than_the_default_step_limit_runs_to_its_end(psmapf, tmp_path):
    instance = drawn("Ts" + "." * 200 + "p")
    scenarios.save(instance, tmp_path / "long.json")
    code, out, _ = psmapf("run", tmp_path / "long.json", "--planner", "ba", "--json")
    assert code == 0 and json.loads(out)["steps"] > PSMAPFEnv(instance=instance).max_steps


def test_a_solved_world_takes_no_step(run, tmp_path):
    scenarios.save(drawn("u."), tmp_path / "done.json")
    code, out, _ = run(tmp_path / "done.json", "--json", "--video", tmp_path / "a.gif")
    assert (code, json.loads(out)["steps"]) == (0, 0) and (tmp_path / "a.gif").exists()


def test_cancelled_moves_are_counted_and_an_unsolved_end_fails(run, monkeypatch):
    step = PSMAPFEnv.step
    monkeypatch.setattr(PSMAPFEnv, "step", lambda env, action: step(env, [1, 3, 0, 0]))
    code, out, _ = run("figure1", "--max-steps", 6)
    assert code == 1 and "12 moves cancelled, the world is not solved" in out


@pytest.mark.parametrize("objective", ["makespan", "pivot_flowtime"])
def test_under_delays_the_costs_are_those_that_were_played(run, objective):
    flags = ("figure1", "--objective", objective, "--service-time", 1)
    on_time = json.loads(run(*flags, "--json")[1])
    assert on_time["optimal"] and "planned" not in on_time
    flags += ("--delay-rate", 0.4, "--delay-steps", 3)
    late, out = json.loads(run(*flags, "--json")[1]), run(*flags)[1]
    assert late["planned"][objective] == on_time[objective] < late[objective]
    assert late["makespan"] == late["steps"] and late["flowtime"] > late["planned"]["flowtime"]
    assert not late["optimal"] and "optimal" not in out
    assert f"makespan {late['steps']} (" in out and f"flowtime {late['flowtime']} (" in out


def test_an_episode_that_is_cut_short_has_no_costs(run):
    code, out, _ = run("figure1", "--delay-rate", 1, "--max-steps", 3, "--json")
    report = json.loads(out)
    assert (code, report["makespan"], report["optimal"]) == (1, None, False)
    assert report["planned"]["makespan"] == 6
    assert "makespan" not in run("figure1", "--max-steps", 3)[1]


def test_waits_have_their_units(psmapf, tmp_path):
    (tmp_path / "one.txt").write_text("U+S . P\n")
    (tmp_path / "orders.csv").write_text("time,agent\n0,0\n")
    flags = ("run", tmp_path / "one.txt", "--requests", tmp_path / "orders.csv")
    assert "mean wait 2.0 steps, longest 2 steps\n" in psmapf(*flags)[1]
    out = psmapf(*flags, "--step-seconds", 1.5)[1]
    assert "mean wait 2.0 steps (3.0 s), longest 2 steps (3.0 s)" in out and "(600 an hour)" in out


def test_a_log_is_read_by_its_flags_and_reported_by_the_hour(psmapf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one.txt").write_text("U+S . P\n")
    (tmp_path / "orders.csv").write_text("a,b\n77,01/02/2024 08:50\n77,01/02/2024 09:10\n")
    flags = ("--columns", "time=b,agent=a", "--renumber", "--time-format", "%d/%m/%Y %H:%M")
    flags += ("--timezone", "Europe/Berlin", "--step-seconds", 60, "--report", "shift")
    code, out, _ = psmapf("run", "one.txt", "--requests", "orders.csv", *flags)
    assert code == 0 and "ran 24 steps" in out and "wrote shift" in out
    assert [row["picks"] for row in read_csv("shift/hours.csv")] == ["1", "1"]
    at_a_rate = ("run", "one.txt", "--request-rate", 0.5, "--max-steps", 9, "--step-seconds")
    assert " an hour)" in psmapf(*at_a_rate, 2)[1]
    assert "--step-seconds must be" in psmapf(*at_a_rate, -2)[2]


def test_no_plan_is_exit_1_and_no_video(run, tmp_path):
    code, out, _ = run("dead-end", "--json", "--video", tmp_path / "a.gif")
    report = json.loads(out)
    assert (code, report["status"], report["video"]) == (1, "unsolvable", None)
    assert not list(tmp_path.iterdir())


def test_text_shows_every_step_and_keeps_out_of_the_json(run):
    _, out, _ = run("figure1", "--text")
    assert out.count("served ") == 2 * 7 and "step 6  served 3/3  parked 4/4" in out
    _, out, err = run("figure1", "--text", "--json")
    assert json.loads(out)["steps"] == 6 and "step 6 " in err


def test_text_on_a_terminal_is_coloured_and_drawn_in_place(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    _, out, _ = run("figure1", "--text", "--speed", 1000)
    assert "\x1b[1;35mP" in out and "\x1b[1A" in out and "parked 4/4" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--video", "a.avi"], ".gif or .mp4"),
        (["--video", "missing/a.gif"], "no folder"),
        (["--speed", "0"], "speed must be"),
        (["--width", "800"], "add --video"),
        (["--planner", "ppq"], "did you mean 'ppp'"),
        (["--planner", "ba", "--order", "sh"], "takes no options"),
        (["--window"], "use --video"),
        (["--policy", "random"], "--policy or --planner"),
        (["--no-shield"], "need no shield"),
        (["--env", "PSMAPF-Tiny-v0"], "a scenario or --env"),
        (["--agents", "9"], "it has 4 agents"),
        (["--request-rate", "-1"], "--request-rate must be"),
        (["--pivot-kinds", "a,b", "--kinds", "a,c,-"], "the kinds are 'a', 'b'"),
        (["--report", "shift"], "--report needs requests"),
        (["--timezone", "UTC"], "add --requests FILE"),
        (["--service-time", "long"], "--service-time must be"),
        (["--delay-rate", "1"], "might never end"),
        (["--delay-rate", "0.999999"], "might never end"),
        (["--delay-rate", "0.5", "--delay-steps", "9999"], "might never end"),
        (["--reward", "nowhere:reward"], "cannot import the reward"),
    ],
)
def test_bad_flags_are_refused_in_a_line(run, monkeypatch, flags, message):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    code, out, err = run("figure1", *flags)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


GARAGE = ("garage-4-5-1", "--agents", 12, "--start", "stations", "--tasked", 0)
PARTS = """
import numpy as np, gymnasium as gym, planners, psmapf_env

def generator(rng):
    return psmapf_env.sample_instance("empty-3-4", num_agents=3, num_pivots=1, seed=rng)

def reward(before, after):
    return np.full(len(after.positions), 0.5)

class Clock:
    def space(self, instance):
        return gym.spaces.Dict({"time": gym.spaces.Box(0, 1e9, (1,))})

    def observe(self, state):
        return {"time": np.float32([state.time])}

def rests(observation):
    assert list(observation) == ["time"]
    return np.zeros(3, int)

def planner(instance, *, time_limit, seed):
    return planners.solve(instance, "ba").plan

def gives_up(instance, *, time_limit, seed):
    return planners.solve(instance, "ba").plan if instance.solved else None
"""


@pytest.fixture
def report(psmapf, tmp_path, monkeypatch):
    """The exit code and the JSON of ``psmapf run``, beside a user's module called ``own``."""
    (tmp_path / "own.py").write_text(PARTS)
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code, out, err = psmapf("run", *arguments, "--json")
        assert out, err
        return code, json.loads(out)

    yield call
    sys.modules.pop("own", None)


@pytest.mark.parametrize("policy", ["pretrained", "guidance"])
def test_a_policy_plays_the_episode_that_evaluate_scores(report, tmp_path, policy):
    flags = ("--env", "PSMAPF-Small-v0", "--seed", 5, "--video", "a.html")
    code, fields = report("--policy", policy, *flags)
    env = gym.make("PSMAPF-Small-v0", observation="guided")
    (score,) = evaluate(policy, env, episodes=1, seed=5).episodes
    assert (code, fields["policy"], fields["cancelled"]) == (0, policy, 0)
    for name in ("makespan", "flowtime", "lower_bound"):
        assert fields[name] == getattr(score, name)
    assert (tmp_path / "a.html").exists()


def test_a_policy_that_fails_stops_at_the_step_limit_with_no_costs(report):
    code, fields = report("depot", "--policy", "random", "--no-shield", "--max-steps", 9)
    assert (code, fields["steps"], fields["makespan"], fields["lower_bound"]) == (1, 9, None, None)
    assert fields["cancelled"] > 0
    assert report("depot", "--policy", "random", "--max-steps", 9)[1]["cancelled"] == 0
    assert report("dead-end", "--policy", "guidance", "--max-steps", 9)[0] == 1


def test_a_users_parts_are_named_as_module_and_attribute(report):
    parts = ("--generator", "own:generator", "--reward", "own:reward", "--observation", "own:Clock")
    code, fields = report(*parts, "--planner", "own:planner")
    assert (code, fields["planner"], fields["reward"]) == (0, "own:planner", 1.5 * fields["steps"])
    assert report(*parts, "--policy", "own:planner")[1]["steps"] == fields["steps"]
    code, fields = report(*parts, "--policy", "own:rests", "--max-steps", 4)
    assert (code, fields["reward"]) == (1, 6)


def test_a_floor_in_a_file_gets_new_agents_from_the_seed(report, tmp_path):
    (tmp_path / "yard.txt").write_text("P....\n.SSS.\n.SSS.\n")
    costs = {report("yard.txt", "--agents", 4, "--seed", seed)[1]["flowtime"] for seed in range(4)}
    assert len(costs) > 1 and report("--layout", "yard.txt", "--agents", 4)[0] == 0


@pytest.mark.parametrize("who", [(), ("--planner", "pibt"), ("--policy", "guidance")])
def test_a_rate_of_requests_runs_to_the_step_limit(report, tmp_path, who):
    flags = ("--request-rate", 0.2, "--max-steps", 40, "--reward", "wait", "--video", "a.svg")
    code, fields = report(*GARAGE, *who, *flags)
    assert (code, fields["steps"], fields["cancelled"]) == (0, 40, 0) and fields["served"] > 2
    assert fields["reward"] == pytest.approx(-fields["mean_wait"] * fields["requests"])
    assert (tmp_path / "a.svg").exists()


def test_a_file_of_requests_runs_until_all_are_served(report, psmapf, tmp_path):
    (tmp_path / "orders.csv").write_text("time,agent\n3,1\n3,4\n400,1\n")
    code, out, _ = psmapf("run", *GARAGE, "--requests", "orders.csv")
    assert code == 0 and "3 of 3 requests served" in out and "everybody is parked" in out
    code, fields = report(*GARAGE, "--requests", "orders.csv", "--planner", "own:gives_up")
    assert (code, fields["steps"]) == (1, 3) and "returned no plan" in fields["reason"]
    code, _, err = psmapf("run", "figure1", "--requests", "orders.csv")
    assert code == 2 and "there is no agent 4" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a scenario"),
        (["--env", "PSMAPF-Smal-v0"], "unknown environment"),
        (["--env", "CartPole-v1"], "not a PS-MAPF environment"),
        (["figure1", "--policy", "pretrainde"], "did you mean 'pretrained'"),
        (["figure1", "--policy", "random", "--time-limit", 1], "leave out --time-limit"),
        (["figure1", "--policy", "random", "--effort", 1], "leave out --effort"),
        (["figure1", "--policy", "guidance", "--observation", "local"], "--observation guided"),
        (["pods-4-4"], "--agents N"),
        (["--layout", "pods-4-4", "--kinds", "a"], "give --kind-weights"),
    ],
)
def test_a_wrong_world_or_policy_is_refused_in_a_line(psmapf, arguments, message):
    code, out, err = psmapf("run", *arguments)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


def test_kinds_are_dealt_to_a_drawing_in_reading_order_and_reported(report, psmapf, tmp_path):
    (tmp_path / "line.txt").write_text("P T+S . P\n")
    kinds = ("line.txt", "--pivot-kinds", "pick,charge", "--service-time", "pick=1,charge=3")
    for weights, steps, errands in [("pick=1,charge=0", 3, 0), ("pick=0,charge=1", 7, 1)]:
        _, fields = report(*kinds, "--kind-weights", weights)
        assert fields["steps"] == steps
        charging = {"pivots": 1, "service_time": 3, "errands": errands, "served": errands}
        assert fields["kinds"]["charge"] == charging
    assert report(*kinds, "--kinds", "charge")[1]["steps"] == 7
    (tmp_path / "line.txt").write_text("P U+S . P\n")
    (tmp_path / "orders.csv").write_text("time,agent,kind\n0,0,charge\n20,0,pick\n")
    orders = ("--requests", "orders.csv", "--columns", "kind=kind")
    out = psmapf("run", *kinds, *orders)[1]
    assert "kind charge (1 pivot, service time 3): 1 of 1 request served" in out
    _, fields = report(*kinds, *orders)
    assert [each["mean_wait"] for each in fields["kinds"].values()] == [2, 5]
    for flag, value, message in [
        ("--kind-weights", "pack=1", "the kinds are 'pick', 'charge'"),
        ("--kind-weights", "3,1", "a number for each kind"),
        ("--service-time", "pick=1,pick=2", "two times for one kind"),
    ]:
        code, _, err = psmapf("run", *kinds, flag, value)
        assert code == 2 and message in err


def test_a_page_holds_what_agents_know_only_when_asked(psmapf, tmp_path):
    page = tmp_path / "a.html"
    onboard = ("run", "figure1", "--policy", "onboard-guidance", "--video", page)
    for flags in ((), ("--knowledge",)):
        psmapf(*onboard, *flags)
        packed = page.read_text().split('data-replay="')[1].partition('"')[0]
        (episode,) = json.loads(gzip.decompress(base64.b64decode(packed)))["episodes"]
        assert ("knowledge" in episode) == bool(flags)
    assert "add --video out.html" in psmapf("run", "figure1", "--knowledge")[2]
    guided = ("--policy", "guidance", "--video", page, "--knowledge")
    assert "only onboard agents" in psmapf("run", "figure1", *guided)[2]
