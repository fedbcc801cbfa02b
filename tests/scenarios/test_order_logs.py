"""Logs of orders as people keep them: clock times, dates, units, names and ids from 1."""

import pickle
import time
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from psmapf_env import InputError
from tests.scenarios.samples import write
from tests.scenarios.test_mutations import EDITS, SEEDED, mutated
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
    assert "pass time_format='s'" in caplog.text


def test_other_headings(load):
    assert load("order,timestamp,pod_id\n901,5,3\n902,41,1\n") == [(5, 3), (41, 1)]
    both = "pod,timestamp,robot,step\n7,900,3,5\n"
    assert load(both, columns={"time": "step", "agent": "robot"}) == [(5, 3)]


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


INPUTS = Path(__file__).parent / "inputs"
DAMAGED = [path.read_text() for path in sorted(INPUTS.glob("*.csv"))]
PARKING = {"time": "entry_time", "agent": "plate"}


@pytest.mark.parametrize(
    ("name", "how", "expected"),
    [
        ("date-created", {}, 1080),
        ("date-digits", {}, 1440),
        ("date-serial", {}, 1440),
        ("javascript-dates", {}, 2),
        ("dotted-clock", {}, 30),
        ("dashed-clock", {}, 30),
        ("zone-in-heading", {}, 10),
        ("minutes-seconds", {}, 10),
        ("new-year", {}, 20),
        ("duration-column", {}, 30),
        ("time-of-day", {"time_format": "%H"}, 60),
        ("time-of-day", {"time_format": "h"}, [(480, 3), (540, 4)]),
        ("time-of-day", {}, "line 2: the time '8' has no unit.*time_format='h'"),
        ("two-days", {}, "line 5: the log is out of order here, or passes midnight"),
        ("two-days", {"time_format": "%H:%M"}, [(0, 1), (240, 2), (480, 3), (0, 4), (240, 5)]),
        ("robot-and-pod", {}, "'Robot', 'Pod' may be the agent.*columns={'agent': 'Robot'}"),
        ("robot-and-pod", {"columns": {"agent": "pod"}}, [(0, 17), (5, 23)]),
        ("parking", {}, "'plate', 'entry_time', 'exit_time'; name the two columns.*columns="),
        ("parking", {"columns": PARKING}, [(0, 0), (10, 1)]),
        ("parking", {"columns": {"time": 2, "agent": 0}}, [(300, 0), (0, 1)]),
        ("numeric-names", {"renumber": True}, [(0, 1), (60, 0), (120, 2)]),
        ("numeric-names", {"num_agents": 20}, "line 2: .*pass renumber=True"),
        ("blank-agent", {}, "line 3: the agent must be"),
    ],
)
def test_logs_that_are_easily_misread(name, how, expected):
    path = INPUTS / f"{name}.csv"
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            scenarios.load_requests(path, step_seconds=60, **how)
    else:
        right = [(0, 3), (expected, 4)] if isinstance(expected, int) else expected
        assert scenarios.load_requests(path, step_seconds=60, **how) == right


def test_a_layout_s_rows_count_and_its_stale_size_is_told(caplog):
    floor = scenarios.load_floor(INPUTS / "stale-size.json")
    assert (len(floor.stations), len(floor.pivots)) == (4, 1) and "'n_col' is 7" in caplog.text


MOMENTS = [datetime(2025, 3, 13, 23, 59, 5) + timedelta(seconds=s) for s, _ in EXPECTED]
EXPORTED = [
    "%Y-%m-%d %H:%M:%S -0500",
    "%Y-%m-%d %H:%M:%S.%f+02",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d %H:%M:%S,123",
    "%Y-%m-%d %H:%M:%S.123456789 +0100 CET",
    "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
    "%Y-%m-%d-%H.%M.%S.000000",
    "%Y/%m/%d %I:%M:%S %p GMT+1",
    "%Y年%m月%d日 %H:%M:%S",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d_%H%M%S",
    "%m/%d/%Y, %I:%M:%S\u202f%p",
    "%d-%m-%Y %H:%M:%S",
    "[%d/%b/%Y:%H:%M:%S +0000]",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%a %b %d %H:%M:%S %Y",
    "%a %b %d %H:%M:%S UTC %Y",
    "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    "%A, %B %dth, %Y at %I:%M:%S %p",
    "%d-%b-%y %I.%M.%S.000000 %p",
    "%d%b%Y:%H:%M:%S",
    "%b %d %H:%M:%S",
]


@pytest.mark.parametrize("written", EXPORTED)
def test_the_formats_that_programs_export_and_nothing_more(load, caplog, written):
    cells = [moment.strftime(written) for moment in MOMENTS]
    assert load(log(*cells), step_seconds=1) == EXPECTED and not caplog.text
    for spoilt in (f"{cells[2]} or so", f"c. {cells[2]}", ""):
        with pytest.raises(InputError, match="line 4: expected a date"):
            load(log(*cells[:2], spoilt), step_seconds=1)


@pytest.mark.parametrize(
    "written", ["%m-%d %H:%M:%S", "%y-%m-%d %Hh%Mm%Ss", "day %j, %H%M%S", "%H%M%S", "%d %X %Z"]
)
def test_any_other_format_can_be_given(load, written):
    cells = [moment.strftime(written.replace("%Z", "UTC")) for moment in MOMENTS]
    assert load(log(*cells), step_seconds=1, time_format=written) == EXPECTED


@pytest.mark.parametrize(
    ("day", "clock", "time_format"),
    [
        ("%Y-%m-%d 00:00:00", "%H:%M:%S", None),
        ("%d.%m.%Y", "1899-12-30 %H:%M:%S", None),
        ("%Y%m%d", "%H%M%S", "%H%M%S"),
        ("%y-%m-%d", "%H:%M:%S", "%y-%m-%d"),
        ("%y-%m-%d", "%H.%M.%S", "%y-%m-%d %H.%M.%S"),
    ],
)
def test_a_date_and_a_time_of_day_in_two_columns(load, day, clock, time_format):
    rows = (f"{m:{clock}};{a};{m:{day}}\n" for m, (_, a) in zip(MOMENTS, EXPECTED, strict=True))
    content = "".join(rows)
    for heading, pair, agent in (
        ("Zeit;Regal;Datum\n", ("Datum", "Zeit"), "Regal"),
        ("", [2, 0], 1),
    ):
        how = {"columns": {"time": pair, "agent": agent}, "time_format": time_format}
        assert load(heading + content, step_seconds=1, **how) == EXPECTED


def test_the_format_that_a_message_offers_settles_it(load):
    content = log("04/03/25 8:00 PM", "05/03/25 8:00 PM")
    with pytest.raises(InputError, match="pass time_format=") as caught:
        load(content, step_seconds=86_400)
    offered = str(caught.value).split("'")[3::2]
    assert [load(content, step_seconds=86_400, time_format=f)[1][0] for f in offered] == [1, 29 + 1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("written", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M"])
def test_every_change_of_the_clocks_in_a_year(load, caplog, zone, written):
    days = [datetime(2025, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(day) for day in range(365)]
    changes = [day for day in days if day.utcoffset() != (day + timedelta(1)).utcoffset()]
    seconds = [int(day.timestamp()) + 1200 * step for day in changes for step in range(15)]
    cells = [datetime.fromtimestamp(second, ZoneInfo(zone)).strftime(written) for second in seconds]
    right = [((second - seconds[0]) // 60, 0) for second in seconds]
    how = {"step_seconds": 60, "time_format": written if "/" in written else None}
    for order in (1, -1):
        content = "time,agent\n" + "".join(f"{cell},0\n" for cell in cells[::order])
        assert load(content, timezone=zone, **how) == right[::order]
    assert len(changes) == 2 and not caplog.text
    assert load(content, **how) != right[::-1] and "the clock goes back here" in caplog.text


def test_a_zone_s_letters_say_which_pass_through_the_hour_it_is(load):
    content = log("Nov 2, 2025 1:10 AM PST", "Nov 2, 2025 1:30 AM PDT")
    assert load(content, step_seconds=60, timezone="America/Los_Angeles") == [(40, 3), (0, 1)]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set on Windows")
def test_the_machine_s_zone_has_no_say(load, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        try:
            plain = load(log("2025-03-30 01:00", "2025-03-30 04:00"), step_seconds=3600)
            with pytest.raises(InputError, match="name the zone"):
                load(log("2025-03-30 04:00 CEST"), step_seconds=1, time_format="%Y-%m-%d %H:%M %Z")
        finally:
            patch.undo()
            time.tzset()
    assert plain == [(0, 3), (3, 1)]


@pytest.mark.parametrize(
    ("content", "how", "message"),
    [
        (log("2025-03-30 02:30"), {"timezone": "Europe/Berlin"}, "line 2: the clocks skipped"),
        (log("2025-01-30 02:30 PST"), {"timezone": "Europe/Berlin"}, "not a time of Europe/Berlin"),
        (CLOCK, {"timezone": "Berlin/Europe"}, "unknown timezone.*IANA"),
        (CLOCK, {"timezone": "localtime"}, "unknown timezone"),
        (CLOCK, {"time_format": "HH:mm"}, "time_format must be"),
        (CLOCK, {"time_format": "%H:%M"}, "line 2: '08:00:05' does not fit"),
        (CLOCK, {"columns": {"agent": "pod"}}, "no column 'pod' among 'time', 'agent'"),
        (CLOCK, {"columns": {"kind": "zone"}}, "no column 'zone' among"),
        (CLOCK, {"columns": {"time": 1, "agent": 1}}, "need a column each"),
        (CLOCK, {"columns": {"agnet": 1}}, "did you mean 'agent'"),
        (CLOCK, {"columns": ["time", "agent"]}, "columns must be a dict"),
        (log("28 Feb 08:00", "1 Mar 08:00"), {}, "line 2: .*has no year"),
        (log(1741075205, 0, 1741075330), {}, "line 3: '0' is no Unix time"),
        (log("Mon 08:00"), {"time_format": "%a %H:%M"}, "needs a date"),
        (
            "Datum,Time,Pod\n4.3.25,08:00,1\n5.3.25,09:00,2\n",
            {},
            "'Datum' may hold the times' dates",
        ),
        ("date,hour,pod\n2025-03-04,8,1\n2025-03-05,9,2\n", {}, "pass time_format='hour'"),
        (log("8:00 PM", "8:30"), {}, "line 3: expected a time of day"),
        (log("2025-03-04 08:00", "05/03/2025 08:00"), {}, "line 3: expected a date"),
        (log("2025-03-04 08:00-09:00", "2025-03-04 09:00-10:00"), {}, "a span of time"),
        ("Picked,Pod,Seconds\n2025-03-04 08:00,3,40\n", {}, "'Picked', 'Seconds' may be the time"),
        ("created_at,pod,time\n2025-03-04 08:00,3,40\n", {}, "may be the time"),
        ("Date,pod,Time\n2025-03-04 08:00,3,00:05\n", {}, "expected a date alone"),
        ("date,time,pod\n20250304,80005,3\n", {}, "line 2: the time '80005' has no unit"),
        ("Timestamp (UTC),Pod ID\n08:00,3\n08:01,\n", {}, "line 3: .*agent"),
        ("a,b\n08:00,\n08:01,\n", {"columns": {"time": 0, "agent": 1}}, "line 2: .*agent"),
    ],
)
def test_a_doubt_names_the_keyword_or_the_cause(load, content, how, message):
    with pytest.raises(InputError, match=message):
        load(content, step_seconds=1, **how)


def test_a_warning_lists_ten_names_at_most(load, caplog):
    others = ",".join(f"c{column}" for column in range(500))
    rows = "".join(f"{row},pod-{row}{',' * 500}\n" for row in range(500))
    load(f"time,pod,{others}\n{rows}")
    assert caplog.text.count("and 490 more") == 2 and caplog.text.count("'") == 40


def test_a_request_keeps_its_row_its_name_and_its_clock_time(load):
    content = "Date,Time,Pod,Zone\n\n2025-03-04,8:05,B-2,pack\n2025-03-04,8:00,A-7,\n"
    requests = pickle.loads(pickle.dumps(load(content, step_seconds=60, columns={"kind": "Zone"})))
    assert requests == [(5, 1, "pack"), (0, 0, None)]
    assert requests[0].order == {"row": 3, "name": "B-2", "clock": "2025-03-04 8:05"}
    assert requests[0].start == datetime(2025, 3, 4, 8)


def test_a_column_of_kinds_is_pointed_out_until_it_is_named(load, caplog):
    assert load("time,agent,kind\n1,2,pack\n") == [(1, 2)]
    assert "columns={'kind': 'kind'}" in caplog.text


@SEEDED
@given(edits=EDITS, zone=st.sampled_from([None, "Europe/Berlin"]), clean=st.sampled_from(DAMAGED))
def test_a_damaged_log_gives_requests_or_our_own_error(tmp_path_factory, edits, zone, clean):
    path = write(tmp_path_factory.getbasetemp(), "damaged.csv", mutated(clean, edits))
    try:
        requests = scenarios.load_requests(path, step_seconds=1, timezone=zone)
        assert all(step >= 0 and agent >= 0 for step, agent in requests)
    except InputError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
