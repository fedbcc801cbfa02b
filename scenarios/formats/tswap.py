"""The instances of TSWAP (Okumura and Défago 2022): ``key=value`` lines, then an agent to a row."""

import re
from collections.abc import Callable

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_AGENTS, check_size
from scenarios.formats.movingai import Trip, check_trips, from_trips
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, integer, on_line

_COLUMNS = ("start x", "start y", "goal x", "goal y")


def read_tswap(
    text: Text, find_map: Callable[[str], Graph], num_agents: int | None, num_stations: int | None
) -> PartialInstance:
    """The starts as origins, and the goals as stations. The solver's settings are passed over."""
    settings: dict[str, tuple[str, int]] = {}
    trips = []
    for number, line in text.unpadded_lines():
        if setting := re.fullmatch(r"(\w++)\s*+=\s*+(.*)", line):
            settings[setting[1].lower()] = setting[2], number
        elif not line.startswith("#"):
            trips.append(_trip(line, number))
            check_size("rows", len(trips), MAX_AGENTS)
    if "map_file" not in settings:
        raise InputError("it names no map; add a line such as map_file=yard.map")
    name, top = settings["map_file"]
    counts = {
        key: integer(settings[key][0], key, settings[key][1])
        for key in ("agents", "random_problem")
        if key in settings
    }
    if counts.get("random_problem") or not trips:
        raise InputError(
            "it leaves its agents to TSWAP's own random numbers; "
            f"give the map {brief(name)} itself, with num_agents=N"
        )
    if (agents := counts.get("agents", len(trips))) > len(trips):
        fault = f"this line says {agents} agents, but {len(trips)} are listed"
        raise LineError(f"{fault}; is the file cut short?", settings["agents"][1])
    with on_line(top):
        graph = find_map(name)
    check_trips(trips, graph)
    return from_trips(graph, trips, num_agents or agents, num_stations)


def _trip(line: str, number: int) -> Trip:
    fields = re.split(r"[\s,;]+", line)
    if len(fields) != len(_COLUMNS):
        raise LineError(f"expected key=value, or {', '.join(_COLUMNS)}, not {brief(line)}", number)
    start_x, start_y, goal_x, goal_y = (
        integer(field, what, number) for field, what in zip(fields, _COLUMNS, strict=True)
    )
    return Trip(number, (start_y, start_x), (goal_y, goal_x))
