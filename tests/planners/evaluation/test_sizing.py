"""``capacity`` on floors whose answers can be worked out by hand."""

import csv
import json
import signal

import pytest

import scenarios
from planners import NoPlanError, capacity
from planners.evaluation.sizing import capacities
from planners.evaluation.sizing.designs import Design, kept_pivots, with_pivots
from planners.evaluation.sizing.shifts import Shift
from psmapf_env import Floor, Graph, InputError
from psmapf_env.tables import read_csv
from tests.worlds import drawn

YARD = "SSSSSSS\n.......\n...P...\n.......\nSSSSSSS"
QUICK = {"steps": 600, "warm_up": 100, "seeds": 2, "jobs": 1}


@pytest.mark.parametrize(("following", "period"), [(True, 9), (False, 10)])
def test_a_busy_pivot_serves_once_in_its_period(following, period):
    rules = {"service_time": 8, "following": following}
    light, heavy = capacity(YARD, step_seconds=2, loads=(0.9, 0.3), **rules, **QUICK).rows
    assert heavy.capacity.mean == pytest.approx(1800 / period, rel=0.05)
    assert (heavy.limit, heavy.agents, heavy.pivots_allow) == ("pivots", 12, 1800 / period)
    assert 2 * (2 + 8) <= light.mean_wait.mean < heavy.mean_wait.mean < heavy.p95_wait.mean
    assert heavy.in_service == {(2, 3): pytest.approx(0.9 * 8 / period, abs=0.15)}
    assert heavy.queueing.sum() > light.queueing.sum()


def test_a_pivot_is_in_service_for_its_service_time_alone():
    (row,) = capacity(YARD, service_time=1, following=False, loads=1, **QUICK).rows
    assert row.in_service == {(2, 3): pytest.approx(row.rate / 3600, rel=0.15)}


def test_a_dead_end_s_approach_is_named_as_the_limit():
    floor = "###P###\n###.###\n.......\n.......\nSSSSSSS"
    (row,) = capacity(floor, service_time=4, loads=0.5, **QUICK).rows
    assert (row.limit, row.pivots_allow) == ("approach", 3600 / (4 + 2 * 2 + 1))


@pytest.mark.parametrize("jammed", [0.8, 0.4, 0])
def test_a_floor_that_jams_under_overload_has_the_capacity_of_a_steady_load(monkeypatch, jammed):
    def work(schedule, settings, seed, rate):
        made = rate or 1.25
        borne = made if made <= 0.2 else 0.2 * jammed
        return Shift(drawn("u.p", "..."), 3000, made, borne, *[None] * 6)

    monkeypatch.setattr(capacities, "work_shift", work)
    assert 0.19 <= capacities.find_capacity(None, Design(1, 1, {}), 0) <= 0.2


def test_where_no_pick_ends_there_is_no_capacity():
    with pytest.raises(InputError, match="no pick ended in the 50 steps"):
        capacity(YARD, service_time=200, steps=50, warm_up=0, seeds=1, jobs=1)


def test_a_planner_with_no_plan_is_reported(psmapf, tmp_path):
    flags = ("--policy", "ppp", "--steps", 50, "--jobs", 1, "--out", tmp_path / "out")
    code, out, err = psmapf("capacity", "garage-4-4-1", *flags)
    assert (code, out) == (1, "") and "no plan from ppp" in err
    with pytest.raises(NoPlanError):
        capacity("garage-4-4-1", policy="ppp", steps=50, jobs=1)


def test_sigterm_keeps_the_finished_designs_until_a_whole_run(psmapf, tmp_path, monkeypatch):
    def end_the_job(done, count):
        if done == 3:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("planners.evaluation.sizing.page.find_spec", lambda name: None)
    flags = ["capacity", "garage-3-3-1", "--out", tmp_path]
    flags += [
        "--agents",
        "2,3",
        "--loads",
        "0.5",
        "--steps",
        "40",
        "--warm-up",
        "0",
        "--seeds",
        "1",
        "--jobs",
        "1",
    ]
    with monkeypatch.context() as patch:
        patch.setattr("psmapf_cli.capacity.counting", lambda *_: end_the_job)
        assert psmapf(*flags)[0] == 130
    with (tmp_path / "partial" / "capacity.csv").open() as file:
        assert [row["agents"] for row in csv.DictReader(file)] == ["2"]
    assert psmapf(*flags)[0] == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["capacity.csv", "capacity.html"]


def test_one_agent_makes_one_round_trip_at_a_time():
    (row,) = capacity("S....P\n......", agents=1, loads=0.5, **QUICK).rows
    assert (row.limit, row.capacity.mean, row.fleet_allows) == ("fleet", 360, 360)


def test_an_agent_that_gets_most_requests_limits_the_floor():
    terms = {"agents": 10, "loads": 0.5, **QUICK}
    (even,), (skewed,) = (capacity(YARD, popular=each, **terms).rows for each in (None, (0.1, 0.9)))
    most = 1.05 * 3600 / (0.9 * 4)  # an errand takes four steps; the rest allows for chance
    assert skewed.limit == "fleet" and skewed.capacity.mean < most < even.capacity.mean


def test_the_pivots_that_are_kept_bring_every_station_near_to_one():
    floor = scenarios.load_floor("P...SPS.......SSPS..P\n" + "#" * 21)
    kept = [floor.graph.positions(with_pivots(floor, count).pivots) for count in (1, 2)]
    assert kept == [[(0, 16)], [(0, 5), (0, 16)]]


def test_a_graph_has_a_page_too_and_processes_change_nothing(tmp_path):
    ring = Graph.from_edges(list("abcdef"), zip("abcdef", "bcdefa", strict=True))
    floor = Floor.from_positions(ring, pivots=["a"], stations=["c", "d"])
    told, terms = [], {"steps": 50, "warm_up": 0, "seeds": 2}
    alone = capacity(floor, jobs=1, progress=lambda *pair: told.append(pair), **terms)
    assert str(alone) == str(capacity(floor, jobs=2, **terms)) and told[-1] == (8, 8)
    assert alone.save(tmp_path)[1].read_text().count("<img") == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"pivots": 2}, "only 1 pivots"),
        ({"agents": [4, 99]}, "99 agents need a station each"),
        ({"agents": []}, "agents is empty"),
        ({"loads": (0.5, 2)}, "loads must be shares"),
        ({"popular": 0.2}, "popular must be two shares"),
        ({"step_seconds": 0}, "step_seconds must be"),
        ({"step_seconds": 10**400}, "step_seconds must be"),
        ({"loads": [10**400]}, "loads must be shares"),
        ({"popular": (10**400, 0.5)}, "popular must be two shares"),
        ({"agents": 10**12, "popular": (0.2, 0.8)}, "over the limit"),
        ({"agents": range(1, 10**9)}, "give fewer"),
        ({"seeds": 10**9}, "1,000,000,000 seeds is over the limit"),
        ({"steps": 10**9}, "steps is over the limit"),
        ({"robots": 13}, "robots"),
        ({"robots": 2, "policy": "pibt"}, "pibt moves agents"),
        ({"lift_time": 2}, "give robots= or demand="),
        ({"wait": 60}, "give demand= too"),
        ({"demand": -1}, "demand must be"),
        ({"requests": [(0, 1)], "popular": (0.2, 0.8)}, "not both"),
        ({"requests": [(0, 99)]}, "unknown agent"),
        ({"pivot_kinds": ["pick"], "kind_weights": {"pack": 1}}, "the kinds are 'pick'"),
        ({"service_time": -1}, "service_time"),
        ({"request_rate": 1}, "unknown setting of a capacity study"),
        ({"floor": "empty-4-4", "pivots": 1}, "say how many agents"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(terms, message):
    with pytest.raises(InputError, match=message):
        capacity(**{"floor": YARD, "steps": 10**6, **terms})


def test_the_command_compares_designs_and_writes_its_files(psmapf, tmp_path):
    flags = "--pivots 1,2 --agents 8,16 --loads 0.5 --steps 100 --warm-up 10 --seeds 1 --jobs 1"
    flags += " --service-time 3 --no-following --delay-rate 0.01 --json"
    code, out, _ = psmapf("capacity", "garage-5-6-2", *flags.split(), "--out", tmp_path)
    with (tmp_path / "capacity.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert code == 0 and len(json.loads(out)["rows"]) == 4
    designs = [(row["pivots"], row["agents"], row["following"]) for row in rows]
    assert designs == [(pivots, agents, "False") for pivots in "12" for agents in ("8", "16")]
    assert psmapf("capacity", "garage-5-6-2", "--pivots", "a")[0] == 2


TWO = "SSSSSSS\n.......\n.P...P.\n.......\nSSSSSSS"


def test_the_kind_whose_pivots_fill_first_limits_the_mix(psmapf, tmp_path):
    """The charger ends a service in 20 steps, and a quarter of the requests are for it."""
    (tmp_path / "two.txt").write_text(TWO)
    flags = "--pivot-kinds pick,<charge> --kind-weights pick=3,<charge>=1 --loads 0.5 --steps 800"
    flags += " --service-time pick=2,<charge>=19 --warm-up 100 --seeds 1 --jobs 1"
    code, out, err = psmapf("capacity", tmp_path / "two.txt", *flags.split(), "--out", tmp_path)
    assert code == 0 and "other kinds" in out, err
    (row,) = read_csv(tmp_path / "capacity.csv")
    assert [row[f"limit{end}"] for end in ("", " pick", " <charge>")] == [
        *("pivots", "other kinds", "pivots")
    ]
    rates = [float(row[f"capacity{end}"]) for end in ("", " pick", " <charge>")]
    assert rates == pytest.approx([720, 540, 180], rel=0.07)
    assert (float(row["pivots_allow"]), float(row["pivots_allow pick"])) == (720, 1200)
    assert float(row["mean_wait pick"]) < 19 < float(row["mean_wait <charge>"])
    assert float(row["in_service (2, 5)"]) > 2 * float(row["in_service (2, 1)"])
    assert "<td>&lt;charge&gt;</td>" in (tmp_path / "capacity.html").read_text()


def test_fewer_pivots_keep_every_kind_in_proportion():
    floor = scenarios.load_floor("PPPPPP\nS.....")
    kinds = ["pick"] * 4 + ["charge"] * 2
    assert [kept_pivots(floor, count, kinds) for count in (2, 3)] == [[0, 4], [0, 1, 4]]
    with pytest.raises(InputError, match="2 kinds need a pivot each"):
        kept_pivots(floor, 1, kinds)


def test_a_log_of_orders_gives_the_mix_of_agents(psmapf, tmp_path, monkeypatch):
    """Only one pod is ever called, and it takes ten steps there and back."""
    monkeypatch.setattr("planners.evaluation.sizing.page.find_spec", lambda name: None)
    (tmp_path / "floor.txt").write_text("S....P....S\n...........")
    (tmp_path / "log.csv").write_text("in,plate\n08:00,880042\n08:30,880042\n")
    flags = "--columns time=in,agent=plate --renumber --time-format %H:%M --agents 2 --loads 0.5"
    flags += " --steps 300 --seeds 1 --warm-up 50 --jobs 1 --step-seconds 2 --json"
    files = (tmp_path / "floor.txt", "--requests", tmp_path / "log.csv", "--out", tmp_path)
    code, out, err = psmapf("capacity", *files, *flags.split())
    assert code == 0, err
    (row,) = json.loads(out)["rows"]
    assert (row["limit"], row["capacity"]) == ("fleet", pytest.approx(180, rel=0.05))
