"""The report of a shift whose every time can be worked out by hand."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import gymnasium as gym
import pytest

from planners.evaluation.hourly import save_shift_report
from psmapf_env import InputError
from psmapf_env.tables import read_csv
from tests.worlds import drawn

WAIT, LEFT, RIGHT = 0, 3, 4


@pytest.fixture
def shift(monkeypatch):
    """Orders at 1, 2 and 9. Picks end at 5 and 11, parking is at 7, and the third stays open."""
    monkeypatch.setattr("planners.evaluation.hourly.find_spec", lambda name: None)
    requests = [(1, 0), (2, 0), (9, 0)]
    env = gym.make(
        "PSMAPF-v0", instance=drawn("u.p"), requests=requests, service_time=2, log_requests=True
    )
    env.reset(seed=0)
    for action in [WAIT, *[RIGHT, RIGHT, WAIT, WAIT, LEFT, LEFT] * 2][:12]:
        env.step([action])
    return env


def test_each_hour_has_its_own_orders_picks_and_shares(shift, tmp_path):
    table, page = save_shift_report(shift, tmp_path, step_seconds=900)
    rows = read_csv(table)
    assert [row.pop("hour") for row in rows] == ["0:00", "1:00", "2:00"]
    assert [list(row.values()) for row in rows] == [
        ["60.0", "2", "0", "2", f"{6.5 * 900}", f"{8.75 * 900}", "0.75", "0.25"],
        ["60.0", "0", "1", "1", "", "", "1.0", "0.25"],
        ["60.0", "1", "1", "1", f"{3.0 * 900}", f"{3.0 * 900}", "1.0", "0.5"],
    ]
    assert list(rows[0])[-2:] == ["robots_busy", "in_service (0, 2)"]
    assert "2 of 3 orders were picked in 180.0 minutes" in page.read_text()


def test_hours_are_the_clock_s_even_when_it_goes_back(shift, tmp_path):
    start = datetime(2024, 10, 27, 1, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    rows = read_csv(save_shift_report(shift, tmp_path, step_seconds=900, start=start)[0])
    assert [(row["hour"][11:], row["minutes"], row["orders"]) for row in rows] == [
        ("01:00+02:00", "30.0", "1"),
        ("02:00+02:00", "60.0", "1"),
        ("02:00+01:00", "60.0", "1"),
        ("03:00+01:00", "30.0", "0"),
    ]
    rows = read_csv(save_shift_report(shift, tmp_path, step_seconds=900, start=time(23))[0])
    assert [row["hour"] for row in rows] == ["23:00", "00:00", "01:00"]


def test_a_shift_with_no_orders_has_a_page_with_a_plot(tmp_path):
    env = gym.make("PSMAPF-v0", instance=drawn("u.p"), request_rate=0, log_requests=True)
    env.reset(seed=0)
    table, page = save_shift_report(env, tmp_path)
    assert read_csv(table)[0]["orders"] == "0" and "<img" in page.read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"env": 3}, "single PS-MAPF environment"),
        ({"step_seconds": 0}, "step_seconds"),
        ({"start": "08:00"}, "must be a datetime"),
    ],
)
def test_bad_input_is_refused(shift, tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        save_shift_report(**{"env": shift, "folder": tmp_path} | given)
