"""The paper's reduction from 3SAT: instances whose best cost says whether a formula holds."""

import os
import re
from collections.abc import Iterable
from itertools import chain, pairwise
from numbers import Integral
from pathlib import Path

from psmapf_env.errors import InputError, brief
from psmapf_env.files import PathLike
from psmapf_env.problem.graph import Graph, as_list
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES, check_size
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, reading

PIVOT_VERTEX = "p"

_HEADER = re.compile(r"p\s+cnf\s+([0-9]{1,18})\s+([0-9]{1,18})", re.IGNORECASE)
_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")
_PLAIN = str.maketrans("\N{MINUS SIGN}\N{EN DASH},;", "--  ")


def from_3sat(clauses: Iterable[Iterable[int]]) -> Instance:
    """An instance with a plan of makespan ``m + 3`` exactly if the ``m`` clauses are satisfiable.

    The literal ``2`` is the second variable and ``-2`` its negation. Clauses may be of any length.
    There is a tasked agent for each clause, and then an untasked one for each variable that occurs.
    """
    formula = _checked(clauses)
    variables = sorted({abs(literal) for clause in formula for literal in clause})
    length = len(formula) + 3
    check_size("clauses and variables", len(formula) + len(variables), MAX_AGENTS)
    vertices = 2 * length * len(variables) + 2 * len(formula) + 1
    check_size("vertices for these clauses and variables", vertices, MAX_VERTICES)

    origins = [f"c{number}" for number in range(1, len(formula) + 1)]
    stations = [f"{origin}'" for origin in origins]
    edges = list(pairwise([*stations, PIVOT_VERTEX]))
    for place, clause in enumerate(formula, 1):
        edges += [(f"c{place}", _on_lane(literal, place)) for literal in clause]
    for variable in variables:
        origin = f"x{variable}"
        station = f"x{variable}'"
        origins.append(origin)
        stations.append(station)
        edges.append((PIVOT_VERTEX, origin))
        for literal in (variable, -variable):
            lane = (_on_lane(literal, place) for place in range(1, length))
            edges += pairwise([origin, *lane, station])
    return Instance.from_positions(
        Graph.from_edges(list(dict.fromkeys(chain.from_iterable(edges))), edges),
        origins=origins,
        tasked=[True] * len(formula) + [False] * len(variables),
        pivots=[PIVOT_VERTEX],
        stations=stations,
    )


def read_dimacs(path: PathLike) -> list[list[int]]:
    """The clauses of a DIMACS CNF file. If it has a ``p cnf`` line, they must agree with it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    with reading(Path(path).expanduser(), "formula") as text:
        return _formula(text)


def read_formula(text: Text) -> PartialInstance:
    """A DIMACS file as a scenario, which leaves nothing to draw."""
    return PartialInstance.whole(from_3sat(_formula(text)))


def _formula(text: Text) -> list[list[int]]:
    lines = _statements(text)
    if not lines or lines[0][1][0] not in "pP":
        return _clauses(lines, None)
    line, header = lines[0]
    if not (counts := _HEADER.fullmatch(header.translate(_PLAIN))):
        raise LineError(f"write the header as p cnf VARIABLES CLAUSES, not {brief(header)}", line)
    clauses = _clauses(lines[1:], int(counts[1]))
    if len(clauses) != int(counts[2]):
        raise LineError(
            f"the header counts {int(counts[2])} clauses, but the file has {len(clauses)}; "
            "end each clause with 0, or correct the count",
            line,
        )
    return clauses


def _on_lane(literal: int, place: int) -> str:
    """A vertex of the path that a variable's agent leaves clear if the literal is true."""
    return f"x{abs(literal)}{'+' if literal > 0 else '-'}{place}"


def _checked(clauses: Iterable[Iterable[int]]) -> list[list[int]]:
    if isinstance(clauses, str | os.PathLike):
        raise InputError(f"expected clauses, not {brief(clauses)}; read_dimacs reads a file's")
    numbered = enumerate(as_list("clauses", clauses))
    formula = [as_list(f"clauses[{number}]", clause) for number, clause in numbered]
    if not formula:
        raise InputError("the formula has no clauses; add at least one")
    for number, clause in enumerate(formula):
        if not clause:
            raise InputError(f"clauses[{number}] is empty; give it a literal or remove it")
        for literal in clause:
            if isinstance(literal, bool) or not isinstance(literal, Integral) or literal == 0:
                raise InputError(
                    f"clauses[{number}] holds {brief(literal)}; "
                    "a literal is a variable's number, from 1, or its negative"
                )
    return [list(map(int, clause)) for clause in formula]


def _statements(text: Text) -> list[tuple[int, str]]:
    """The lines that are no comments. SATLIB's files end with a % and a stray 0."""
    lines = [(number, line) for number, line in text.unpadded_lines() if line[0] not in "cC#"]
    if [line for _, line in lines[-2:]] == ["%", "0"]:
        lines.pop()
    return [(number, line) for number, line in lines if line != "%"]


def _clauses(lines: list[tuple[int, str]], num_variables: int | None) -> list[list[int]]:
    """Each ends with a 0, which the last may leave out if a header says how many there are."""
    clauses: list[list[int]] = [[]]
    for line, content in lines:
        for word in content.translate(_PLAIN).split():
            if literal := _literal(word, num_variables, line):
                clauses[-1].append(literal)
            elif clauses[-1]:
                clauses.append([])
            else:
                raise LineError("a 0 ends a clause that has no literal; remove it", line)
    if not clauses[-1]:
        clauses.pop()
    elif num_variables is None:
        raise LineError("the last clause does not end with 0; end each with one", lines[-1][0])
    if not clauses:
        raise InputError("the formula has no clauses; add at least one, such as 1 -2 3 0")
    return clauses


def _literal(word: str, num_variables: int | None, line: int) -> int:
    if not _LITERAL.fullmatch(word):
        raise LineError(
            f"{brief(word)} is not a literal; write whole numbers with spaces between them, "
            "as in 1 -2 3 0, and start a comment's line with c",
            line,
        )
    if num_variables is not None and abs(int(word)) > num_variables:
        raise LineError(
            f"the literal {word} is beyond the header's {num_variables} variables; correct either",
            line,
        )
    return int(word)
