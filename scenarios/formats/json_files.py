"""Our own JSON formats, with the line of any fault."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.floor import FORMAT
from psmapf_env.problem.documents import ItemError, check_document, inside
from psmapf_env.problem.fields import listed_agents, listed_service_done, locate
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.kinds import checked_kinds, checked_pivot_kinds, names_of
from psmapf_env.problem.limits import MAX_AGENTS, MAX_NESTING, check_size
from psmapf_env.problem.rules import RULES, service_time_for
from scenarios.formats.partial import PartialInstance
from scenarios.formats.rules import CHECKS
from scenarios.formats.text import LineError, Text
from scenarios.formats.warehouses import read_layout

_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_TOKEN = re.compile(_STRING + r'|[][{},:]|[^][{},:"\s]+')
_FLOOR_KEYS = ("grid", "vertices", "edges")
_OUR_OWN_KEYS = {*_FLOOR_KEYS, "format", "pivots", "stations", "agents"}
_ONE_TO_A_LINE = ("grid", "edges", "agents", "paths")
_HINTS = {
    r"[]}]": "remove the comma before this bracket, or add the missing value",
    r"//|/\*|#": "JSON has no comments",
    "['‘’“”]": 'use straight double quotes, "',  # noqa: RUF001
    r"True|False|None|TRUE|FALSE": "write true or false, in lower case",
    r"\w+\s*:": 'put each key in double quotes, as in "grid"',
    r"\(": "write a position in square brackets",
    r"\\": "write / in a path, not \\",
}


def read_json(text: Text, find_map: Callable[[str], Graph]) -> PartialInstance:
    check_size("agents", text.content.count('"origin":'), MAX_AGENTS)  # parsing them takes long
    with document(text) as data:
        if isinstance(data, dict) and "layout" in data and not data.keys() & _OUR_OWN_KEYS:
            return _with_kinds(replace(read_layout(text, data), rules=_rules(data)), data)
        keys = (*_FLOOR_KEYS, "map", "pivots", "stations", "pivot_kinds", *RULES)
        is_floor = isinstance(data, dict) and data.get("format") == FORMAT
        check_document(
            data, "floor" if is_floor else "instance", (), keys if is_floor else (*keys, "agents")
        )
        graph = _named_map(data, find_map) if "map" in data else Graph.from_dict(data)
        parts: dict[str, Any] = {
            key: locate(graph, key, data[key]) for key in ("pivots", "stations") if key in data
        }
        if is_floor:  # where an empty list leaves them to be drawn
            parts = {key: part for key, part in parts.items() if len(part)}
        if "agents" in data:
            origins, parts["tasked"] = listed_agents(data["agents"])
            parts["origins"] = locate(graph, "origins", origins)
            parts["service_done"] = listed_service_done(data["agents"])
            parts["kinds"] = [agent.get("kind") for agent in data["agents"]]
        return _with_kinds(PartialInstance(graph, **parts, rules=_rules(data)), data)


def _with_kinds(partial: PartialInstance, data: Mapping[str, Any]) -> PartialInstance:
    """They are checked here, where a fault can be given its line."""
    pivot_kinds = checked_pivot_kinds(data.get("pivot_kinds"), partial.num_pivots)
    checked_kinds(partial.kinds, len(partial.kinds or ()), names_of(pivot_kinds))
    with inside("service_time"):
        service_time_for(partial.rules.get("service_time", 0), names_of(pivot_kinds))
    return replace(partial, pivot_kinds=pivot_kinds)


def write_json(data: Mapping[str, Any]) -> Iterator[str]:
    """Pieces of JSON that a person can read and a diff can follow: a row or an agent to a line."""
    for number, (key, value) in enumerate(data.items()):
        yield f'{"," if number else "{"}\n  "{key}": '
        if key in _ONE_TO_A_LINE and value:
            for index, item in enumerate(value):
                yield f"{',' if index else '['}\n    {json.dumps(item)}"
            yield "\n  ]"
        else:
            yield json.dumps(value)
    yield "\n}\n"


@contextmanager
def document(text: Text, parsed: Any = None) -> Iterator[Any]:
    """The parsed file. A fault that the block finds in one of its items is given a line."""
    data = _parse(text) if parsed is None else parsed
    try:
        yield data
    except ItemError as error:
        starts = (offset for keys, offset in _items(text.content) if keys == error.keys)
        raise LineError(str(error), text.line_at(next(starts, 0))) from None


def _rules(data: Mapping[str, Any]) -> dict[str, Any]:
    rules = {name: data[name] for name in RULES if name in data}
    for name, value in rules.items():
        with inside(name):
            CHECKS[name](value)
    return rules


def _named_map(data: Mapping[str, Any], find_map: Callable[[str], Graph]) -> Graph:
    with inside("map"):
        if both := [key for key in _FLOOR_KEYS if key in data]:
            raise InputError(f"'map' and {both[0]!r} each give the floor; remove one")
        if not isinstance(data["map"], str):
            raise InputError(
                f"'map' must be a file's name, not {brief(data['map'])}; rows go in 'grid'"
            )
        return find_map(data["map"])


def _parse(text: Text) -> Any:
    _check_nesting(text)

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(merged := dict(pairs)) < len(pairs):
            raise _repeated_key(text)
        return merged

    try:
        return json.loads(text.content, object_pairs_hook=unique, parse_float=_number)
    except json.JSONDecodeError as error:
        raise LineError(_syntax_fault(text.content, error), error.lineno) from None
    except InputError:
        raise
    except ValueError:
        digits = max(re.finditer(r"[0-9]+", text.content), key=lambda match: len(match[0]))
        raise LineError(
            "a number is far too long; correct it", text.line_at(digits.start())
        ) from None


def _number(digits: str) -> int | float:
    """Data frames write 2 as 2.0."""
    value = float(digits)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _check_nesting(text: Text) -> None:
    marks = re.sub(_STRING, "", text.content).encode().translate(None, _NOT_STRUCTURE)
    codes = np.frombuffer(marks, np.uint8)
    depth = _DEPTH_CHANGE[codes].cumsum(dtype=np.int32)
    if (too_deep := depth > MAX_NESTING).any():
        line = marks.count(b"\n", 0, int(too_deep.argmax())) + 1
        raise LineError(f"brackets nest over the limit of {MAX_NESTING} deep; close some", line)


_NOT_STRUCTURE = bytes(code for code in range(256) if code not in b"[]{}\n")
_DEPTH_CHANGE = np.array([(code in b"[{") - (code in b"]}") for code in range(256)], np.int8)


def _syntax_fault(content: str, error: json.JSONDecodeError) -> str:
    rest = content[error.pos :].strip()
    if error.msg == "Extra data":
        return "more follows the closing bracket; keep one JSON object to a file"
    if not rest or ("\n" not in rest and not rest.endswith("}")):
        return "the JSON stops before its last bracket: the file is cut short; copy it again"
    hints = (hint for pattern, hint in _HINTS.items() if re.match(pattern, rest))
    usual = "check the commas, quotes and brackets just before it"
    fix = usual if "delimiter" in error.msg and rest[0] in "]}" else next(hints, usual)
    return f"not JSON at column {error.colno}, {brief(rest[:12])}; {fix}"


def _repeated_key(text: Text) -> InputError:
    seen = set()
    for keys, offset in _items(text.content):
        if keys in seen:
            message = f"the key {brief(keys[-1])} is given twice; remove one"
            return LineError(message, text.line_at(offset))
        seen.add(keys)
    raise AssertionError("no key is repeated")


def _items(content: str) -> Iterator[tuple[tuple[Any, ...], int]]:
    """The keys that lead to each item of well-formed JSON, and where that item starts."""
    keys: list[Any] = []
    previous = ""
    for match in _TOKEN.finditer(content):
        token = match[0]
        if token in "]}":
            keys.pop()
        elif previous in ("{", "[", ","):
            keys[-1] = keys[-1] + 1 if isinstance(keys[-1], int) else json.loads(token)
            yield tuple(keys), match.start()
        if token in "[{":
            keys.append(-1 if token == "[" else "")
        previous = token
