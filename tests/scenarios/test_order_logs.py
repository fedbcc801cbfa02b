"""Logs of orders as people keep them: clock times, dates, units, names and ids from 1."""

import pytest

import scenarios
from psmapf_env import InputError
from tests.scenarios.samples import write
from tests.scenarios.test_variants import EXPORTS, WAYS

CLOCK = "time,agent\n08:00:05,3\n08:00:41,1\n08:02:10,3\n"
EXPECTED = [(0, 3), (36, 1), (125, 3)]


def log(*times, heading="time"):
    rows = (f'"{time}",{agent}\n' for time, agent in zip(times, (3, 1, 3), strict=False))
    return f"{heading},agent\n{''.join(rows)}"


@pytest.fixture
def load(tmp_path):
    return lambda content, **how: scenarios.load_requests(write(tmp_path, "a.csv", content), **how)


@pytest.mark.parametrize("way", WAYS | EXPORTS)
def test_clock_times_as_a_spreadsheet_saves_them(load, way):
    for clean in (CLOCK, CLOCK.partition("\n")[2]):
        assert load((WAYS | EXPORTS)[way](clean), step_seconds=1) == EXPECTED


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (log("11:59:05 AM", "11:59:41 am", "12:01:10 p.m."), ""),
        (log("8:00:05.250", "8:00:41,900", "8:02:10.25"), ""),
        (log("23:59:05", "23:59:41", "00:01:10"), "line 4: midnight is taken to have passed"),
        (log("2025-03-04T23:59:05", "2025-03-04 23:59:41", "2025-03-05T00:01:10"), ""),
        (log("2025-03-30T00:59:05Z", "2025-03-30T01:59:41+01:00", "2025-03-30T03:01:10+02"), ""),
        (log("04/03/2025 08:00:05", "04/03/2025 08:00:41", "4/3/2025 8:02:10"), ""),
        (log("12/03/2025 23:59:05", "12/03/2025 23:59:41", "13/03/2025 00:01:10"), ""),
        (log("3/12/25 11:59:05 PM", "3/12/25 11:59:41 PM", "3/13/25 12:01:10 AM"), ""),
        (log("04.03.2025 23:59:05", "04.03.2025 23:59:41", "05.03.2025 00:01:10"), ""),
        (log("4 Mar 2025 08:00:05", "Mar 4, 2025 08:00:41", "04-Mar-25 08:02:10"), ""),
        (log(1741075205, 1741075241.5, 1741075330), "read as Unix times"),
        (log(1741075205000, 1741075241000, 1741075330000, heading="epoch_ms"), "Unix times"),
        (log(1741075205 * 10**9, 1741075241 * 10**9, 1741075330 * 10**9), "Unix times"),
        (log(20250304080005, 20250304080041, 20250304080210), "read as dates"),
        (log(45720.33339120, 45720.33380787, 45720.33483796), "a spreadsheet's dates"),
        (log("10:05", "10:41", "12:10", heading="Time (mm:ss)"), ""),
        (log("0 ms", "36000ms", "125000 ms"), ""),
        (log(0, "36.125", "125.250", heading="seconds"), ""),
        (log(0, 36000, 125999, heading="Time (ms)"), ""),
        (log(0, 36.2, 125.125, heading="time_s"), ""),
        (log(0, 0.6, 2.09, heading="Time [min]"), ""),
        (log(0, 36, 125, heading="created_at"), ""),
        (
            "Date,Time,Robot\n2025-03-04,23:59:05,3\n2025-03-04,23:59:41,1\n2025-03-05,0:01:10,3\n",
            "",
        ),
    ],
)
def test_every_kind_of_time_gives_the_same_steps(load, caplog, content, warning):
    assert load(content, step_seconds=1) == EXPECTED
    assert warning in caplog.text if warning else not caplog.text


def test_a_request_falls_in_the_step_that_holds_its_time(load):
    assert load(CLOCK, step_seconds=2) == [(0, 3), (18, 1), (62, 3)]
    assert load(log(0.3, 0.7, heading="seconds"), step_seconds=0.1) == [(3, 3), (7, 1)]
    assert load(log(1, 2, heading="seconds"), step_seconds=1 / 3) == [(3, 3), (6, 1)]
    assert load(log(5, 41, heading="step"), step_seconds=2) == [(5, 3), (41, 1)]
    assert load(log("00:01:10", "23:59:41", "23:59:05"), step_seconds=1) == [
        (125, 3),
        (36, 1),
        (0, 3),
    ]


@pytest.mark.parametrize(
    ("content", "warning", "converted"),
    [
        ("Time (ms),Robot ID\n5000,3\n41000,1\n", "under the heading 'Time (ms)'", [5, 41]),
        ("time,robot\n20250304,3\n20250305,1\n", "look like dates such as 20250304", [0, 86400]),
        ("time,robot\n1741075205,3\n1741075241,1\n", "look like Unix times", [0, 36]),
    ],
)
def test_numbers_are_converted_only_on_request(load, caplog, content, warning, converted):
    written = [tuple(map(int, row.split(","))) for row in content.split("\n")[1:3]]
    assert load(content) == written
    assert warning in caplog.text and "step_seconds=N" in caplog.text
    assert load(content, step_seconds=1) == list(zip(converted, (3, 1), strict=True))


def test_a_step_s_length_that_is_not_used_is_told(load, caplog):
    assert load(log(5, 41), step_seconds=2) == [(5, 3), (41, 1)]
    assert "name the column 'time (s)'" in caplog.text


def test_other_headings(load):
    assert load("order,timestamp,pod_id\n901,5,3\n902,41,1\n") == [(5, 3), (41, 1)]
    assert load("pod,timestamp,robot,step\n7,900,3,5\n") == [(5, 3)]


def test_names_are_numbered_in_their_order(load, caplog):
    content = "time,robot\n5,AGV-10\n41,AGV-2\n50,agv-10\n"
    assert load(content, num_agents=2) == [(5, 1), (41, 0), (50, 1)]
    assert "'AGV-2' is 0, 'AGV-10' is 1" in caplog.text


def test_ids_from_one(load):
    content = "time,robot\n1,1\n2,2\n3,3\n4,4\n"
    with pytest.raises(InputError, match=r"line 5: .*seem to count from 1.*first_agent=1"):
        load(content, num_agents=4)
    assert load(content, num_agents=4, first_agent=1) == [(1, 0), (2, 1), (3, 2), (4, 3)]


@pytest.mark.parametrize(
    ("content", "how", "message"),
    [
        (CLOCK, {"step_seconds": None}, "line 2: '08:00:05' is a time of day.*step_seconds=N"),
        (CLOCK, {"step_seconds": 0}, "step_seconds must be a number above 0"),
        (CLOCK, {"first_agent": 2}, "line 3: there is no agent 1"),
        (CLOCK + "08:61:00,1\n", {}, "line 5: expected a time of day, not '08:61:00'"),
        (CLOCK + "17,1\n", {}, "line 5: expected a time of day"),
        (log("2025-03-04 08:00", "08:01"), {}, "line 3: expected a date"),
        (log("2025-03-04 08:00", "2025-03-04 08:01Z"), {}, "line 3: only some .* time zone"),
        (log("04/03/2025", "05/03/2025"), {}, "line 2: .*its day or its month first"),
        (log("13/03/2025", "03/14/2025"), {}, "line 3: expected a date"),
        (log("1.74108E+09", "1.74108E+09"), {}, "line 2: a spreadsheet has rounded"),
        ("time,robot\n1,a\n2,b\n3,N/A\n", {}, "line 4: expected an agent, not 'N/A'"),
        ("time,robot\n1,a\n2,b\n3,c\n", {"num_agents": 2}, "line 4: there are 2 agents"),
    ],
)
def test_a_doubt_is_an_error_with_its_line(load, content, how, message):
    with pytest.raises(InputError, match=message):
        load(content, **{"step_seconds": 1} | how)
