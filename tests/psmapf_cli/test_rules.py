"""The flags for a floor's rules mean the same in every subcommand."""

import json

import pytest

import scenarios


@pytest.fixture(autouse=True)
def train(tmp_path, monkeypatch):
    """Two agents in a row, of which the second must visit the pivot."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train.txt").write_text("TUPSS\n")


def test_solve_check_and_validate(psmapf):
    rules = ("--service-time", 3, "--no-following")
    solve = ("solve", "train.txt", "--planner", "pibt", "--json")
    assert json.loads(psmapf(*solve, "--out", "plain.json")[1])["makespan"] == 3
    assert json.loads(psmapf(*solve, "--out", "ruled.json", *rules)[1])["makespan"] == 7
    assert psmapf("validate", "train.txt", "ruled.json", *rules)[0] == 0
    code, out, _ = psmapf("validate", "train.txt", "plain.json", *rules, "--json")
    assert code == 1 and {"following", "pivot"} <= {
        v["kind"] for v in json.loads(out)["violations"]
    }


def test_a_full_ring_is_solvable_only_with_following(psmapf, tmp_path):
    (tmp_path / "ring.txt").write_text("T+S U+S\nU+S U+S+P\n")
    assert psmapf("check", "ring.txt", "--no-bounds")[0] == 0
    assert psmapf("check", "ring.txt", "--no-following")[0] == 1


def test_generate_writes_them_and_a_flag_replaces_them(psmapf):
    psmapf("generate", "train.txt", "--service-time", 3, "--no-following", "--out", "a.txt")
    psmapf("generate", "a.txt", "--following", "--out", "b.json")
    assert scenarios.load("b.json").rules == {"service_time": 3, "following": True}
    code, _, err = psmapf("generate", "pods-1-1", "--floor", "--service-time", 3)
    assert code == 2 and "leave out --service-time" in err


def test_run_takes_a_layout_s_rules_unless_a_flag_replaces_them(psmapf, tmp_path):
    (tmp_path / "slow.txt").write_text("service_time=5\nS.P\n")
    run = ("run", "--layout", "slow.txt", "--agents", 1, "--tasked", 1, "--start", "stations")
    for flags, steps in [((), 9), (("--service-time", 1), 5), (("--set", "service_time=0"), 4)]:
        assert json.loads(psmapf(*run, *flags, "--planner", "pibt", "--json")[1])["steps"] == steps


def test_run_shows_stalls(psmapf):
    delays = ("--delay-rate", 0.5, "--delay-steps", "2-3")
    out = psmapf("run", "train.txt", *delays, "--policy", "random", "--max-steps", 9, "--text")[1]
    assert "T~" in out


def test_run_writes_the_log_of_requests(psmapf, tmp_path):
    (tmp_path / "one.txt").write_text("U+S . P\n")
    (tmp_path / "orders.csv").write_text("time,robot\n08:00:00,1\n08:00:04,1\n")
    orders = ("--requests", "orders.csv", "--step-seconds", 2, "--first-agent", 1)
    run = ("run", "one.txt", "--service-time", 3, "--planner", "pibt", "--request-log", "log.csv")
    assert "wrote log.csv" in psmapf(*run, *orders, "--max-steps", 9)[1]
    assert (tmp_path / "log.csv").read_text().splitlines() == [
        "agent,time,taken_up,served,pivot,parked,row,name,clock",
        '0,0,0,5,"(0, 2)",7,2,1,08:00:00',
        "0,2,7,,,,3,1,08:00:04",
    ]
    assert scenarios.load_requests("log.csv") == [(0, 0), (2, 0)]
    code, _, err = psmapf(*run)
    assert code == 2 and "--request-log needs requests" in err
