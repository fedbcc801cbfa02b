"""Rules and kinds in a text file, each on a line of its own.

For example ``following=false``, ``service_time=pick=8,charge=40``, ``pivot_kinds=pick,charge`` and
``kinds=charge,-,pick``. A spreadsheet may have put the items of a list in cells of their own.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from unicodedata import is_normalized

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.rules import checked_following, checked_service_time
from scenarios.formats.text import LineError, Text, on_line, plain_number

CHECKS = {"service_time": checked_service_time, "following": checked_following}
NO_KIND = "-"
"""In a list of the agents' kinds, it stands for an agent that any pivot may serve."""
_PADDING = r'[ \t",;]*+'
_LINE = re.compile(
    rf"^{_PADDING}(service[_ -]?time|following|(?:pivot[_ -]?)?kinds){_PADDING}={_PADDING}(.*)",
    re.IGNORECASE | re.M,
)
_NAME_OF_INITIAL = {"s": "service_time", "f": "following", "p": "pivot_kinds", "k": "kinds"}
_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def take_rules(text: Text) -> tuple[dict[str, Any], Text]:
    """The rules and kinds of a text, and the text with their lines left blank for its reader."""
    rules: dict[str, Any] = {}
    for match in _LINE.finditer(text.content) if "=" in text.content else ():
        name = _NAME_OF_INITIAL[match[1].casefold()[0]]
        line = text.line_at(match.start())
        if name in rules:
            raise LineError(f"{name} is given twice; remove one", line)
        with on_line(line):
            rules[name] = read_rule(name, match[2].strip(' \t",;'))
    if not rules:
        return rules, text
    if not (rest := _LINE.sub("", text.content)).strip():
        raise InputError("it has rules and nothing else; add the floor under them")
    return rules, replace(text, content=rest)


def read_rule(name: str, written: str) -> Any:
    """A rule's value, or a list of kinds, from the way that it is written."""
    items = [plain_number(item.strip(' "')) for item in re.split(r"[,;\t]", written)]
    if name == "pivot_kinds":
        return items
    if name == "kinds":
        return [None if item in (NO_KIND, "") else item for item in items]
    if name == "following":
        if (word := plain_number(written).lower()) not in _WORDS:
            raise InputError(f"following must be true or false, not {brief(written)}")
        return _WORDS[word]
    if "=" not in written:
        return checked_service_time(_steps(written))
    times = {kind.strip(): _steps(steps) for kind, _, steps in (i.partition("=") for i in items)}
    if len(times) < len(items):
        raise InputError("service_time has two times for one kind; remove one")
    return checked_service_time(times)


def write_rules(rules: Mapping[str, Any]) -> str:
    """The lines for rules and lists of kinds. A name that they could not give back is refused."""
    for kind in rules.get("pivot_kinds", ()):
        is_plain = re.fullmatch(r"\w([\w .-]*\w)?", kind) and is_normalized("NFC", kind)
        if not is_plain or read_rule("pivot_kinds", kind) != [kind]:
            raise InputError(f"a drawing cannot hold the kind {brief(kind)}; write .json")
    return "".join(f"{name}={_written(value)}\n" for name, value in rules.items())


def _steps(written: str) -> int | str:
    word = plain_number(written.strip())
    return int(word) if re.fullmatch(r"-?[0-9]{1,18}", word) else word


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{kind}={steps}" for kind, steps in value.items())
    if isinstance(value, tuple):
        return ",".join(kind or NO_KIND for kind in value)
    return str(value).lower()
