"""From a column of agents, as numbers or as names, to numbers from 0."""

import re

from psmapf_env.errors import brief
from scenarios.formats.text import LineError, listing, plain_number, refuse_rounded
from scenarios.orders.cells import NUMBER, Column

_NO_NAME = re.compile(r"\W*|n/?a|nan|null|none|\\N|#\S*[!?]|#N/A|(sub|grand )?total", re.IGNORECASE)
_RENUMBER = "if these are names, pass renumber=True"
_LARGE_FLEET = 10_000


def read_agents(agents: Column, count: int | None, first: int, renumber: bool) -> list[int]:
    """The agent of each row. ``count`` is the size of the fleet, if it is known."""
    names = [index for index, (_, cell) in enumerate(agents.cells) if not NUMBER.fullmatch(cell)]
    if renumber or len(names) > len(agents.cells) / 2:
        return _by_name(agents, count)
    if names and not _NO_NAME.fullmatch(agents.cells[names[0]][1]):
        raise agents.fault(names[0], f"the agent must be a whole number, not {{}}; {_RENUMBER}")
    numbers = agents.whole_numbers()
    low = min(numbers)
    high = max(numbers)
    for (line, _), number in zip(agents.cells, numbers, strict=True):
        if number < first:
            raise LineError(f"there is no agent {number}, since first_agent={first}", line)
        if count is not None and number >= first + count:
            fault = f"there is no agent {number}; they are {first} to {first + count - 1}"
            if low > first and high - low < count:
                start = 1 if high == count else low
                fault += (
                    f". These seem to count from {start}: to read them so, pass first_agent={start}"
                )
            elif len(set(numbers)) <= count:
                fault += f"; {_RENUMBER}"
            raise LineError(fault, line)
    if count is None and high - first >= max(_LARGE_FLEET, len(numbers)):
        agents.warn(f"the agents' numbers go up to {high}; {_RENUMBER}")
    return [number - first for number in numbers]


def _by_name(agents: Column, count: int | None) -> list[int]:
    """AGV-2 comes before AGV-10, and case does not matter."""
    spellings: dict[str, str] = {}
    keys = []
    for line, name in agents.cells:
        if _NO_NAME.fullmatch(name):
            fix = "name it, or remove the row"
            raise LineError(f"expected an agent, not {brief(name)}; {fix}", line)
        refuse_rounded(name, line)
        keys.append(plain_number(name).casefold())
        spellings.setdefault(keys[-1], name)
        if count is not None and len(spellings) > count:
            raise LineError(f"there are {count} agents, and {brief(name)} would be one more", line)
    ordered = sorted(
        spellings, key=lambda key: (re.sub(r"\d+", lambda n: n[0].zfill(20), key), key)
    )
    numbers = {key: number for number, key in enumerate(ordered)}
    shown = listing(ordered, show=lambda key: f"{brief(spellings[key])} is {numbers[key]}")
    agents.warn(f"the agents are numbered in the order of their names: {shown}")
    return [numbers[key] for key in keys]
