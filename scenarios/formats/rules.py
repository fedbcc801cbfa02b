"""A floor's rules in a text file: a line such as ``service_time=8`` or ``following=false``."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.rules import checked_following, checked_service_time
from scenarios.formats.text import LineError, Text, on_line, plain_number

CHECKS = {"service_time": checked_service_time, "following": checked_following}
_PADDING = r'[ \t",;]*+'
_LINE = re.compile(
    rf"^{_PADDING}(service[_ -]?time|following){_PADDING}={_PADDING}(.*)", re.IGNORECASE | re.M
)
_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def take_rules(text: Text) -> tuple[dict[str, Any], Text]:
    """The rules of a text, and the text with their lines left blank for its format's reader."""
    rules: dict[str, Any] = {}
    for match in _LINE.finditer(text.content) if "=" in text.content else ():
        name = "following" if match[1].lower() == "following" else "service_time"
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


def read_rule(name: str, word: str) -> int | bool:
    """A rule's value from the way that it is written."""
    word = plain_number(word)
    if name == "following":
        if word.lower() not in _WORDS:
            raise InputError(f"following must be true or false, not {brief(word)}")
        return _WORDS[word.lower()]
    return checked_service_time(int(word) if re.fullmatch(r"-?[0-9]{1,18}", word) else word)


def write_rules(rules: Mapping[str, Any]) -> str:
    return "".join(f"{name}={str(value).lower()}\n" for name, value in rules.items())
