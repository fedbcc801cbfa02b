import json
from itertools import product

import numpy as np
import pytest

import scenarios
from planners import solve
from psmapf_env import InputError
from tests.scenarios.samples import write

PAPERS = [[1, -3, 4], [-1, 2, -4], [-2, 3, 4]]
EVERY_SIGN = [[a, 2 * b, 3 * c] for a, b, c in product((1, -1), repeat=3)]


def satisfiable(clauses):
    count = max(abs(literal) for clause in clauses for literal in clause)
    choices = product(*((variable, -variable) for variable in range(1, count + 1)))
    return any(all(set(clause) & set(true) for clause in clauses) for true in choices)


def random_formula(rng):
    lengths = rng.integers(1, 4, rng.integers(2, 7))
    return [((rng.permutation(3) + 1) * rng.choice([1, -1], 3))[:n].tolist() for n in lengths]


def test_the_best_makespan_is_m_plus_3_exactly_if_the_formula_is_satisfiable():
    rng = np.random.default_rng(0)
    formulas = [PAPERS, EVERY_SIGN, EVERY_SIGN[1:], *(random_formula(rng) for _ in range(30))]
    assert 3 < sum(map(satisfiable, formulas)) < len(formulas) - 3
    for clauses in formulas:
        result = solve(scenarios.from_3sat(clauses), "sat", start="pivot")
        assert result.optimal and result.cost >= len(clauses) + 3
        assert (result.cost == len(clauses) + 3) == satisfiable(clauses), clauses


@pytest.mark.parametrize("clauses", [PAPERS, [[1, 2], [-1]], [[1], [-1]], [[1, 2], [-1], [-2]]])
def test_the_best_flowtime_tells_too(clauses):
    instance = scenarios.from_3sat(clauses)
    result = solve(instance, "sat", objective="flowtime")
    assert result.optimal
    assert (result.cost == instance.num_agents * (len(clauses) + 3)) == satisfiable(clauses)


def test_the_paper_s_example_has_one_pivot_and_an_agent_for_each_clause_and_variable():
    instance = scenarios.from_3sat(PAPERS)
    assert instance.tasked.tolist() == [True] * 3 + [False] * 4
    assert (len(instance.pivots), len(instance.stations)) == (1, 7)
    assert instance.graph.num_vertices == 4 * 12 + 2 * 3 + 1


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ([], "no clauses"),
        ([[1], []], r"clauses\[1\] is empty"),
        ([[1, 0]], r"clauses\[0\] holds 0"),
        ([[True]], "holds True"),
        ([1, 2], r"clauses\[0\]"),
        ("a.cnf", "read_dimacs"),
        ([[variable] for variable in range(1, 4000)], "over the limit"),
    ],
)
def test_bad_clauses_are_refused(clauses, message):
    with pytest.raises(InputError, match=message):
        scenarios.from_3sat(clauses)


@pytest.mark.parametrize(
    "content",
    [
        "c SATLIB\np cnf 3  2 \n 1 -2 3 0\n-1 2 0\n%\n0\n",
        "p cnf 3 2\n1 -2\n3 0 -1 2",
        "1 \N{MINUS SIGN}2 +3 0\nc no header\n-1 2 0\n",
    ],
)
def test_dimacs_as_it_is_found(tmp_path, content):
    path = write(tmp_path, "a.cnf", content)
    assert scenarios.read_dimacs(path) == [[1, -2, 3], [-1, 2]]
    assert scenarios.load(path) == scenarios.from_3sat([[1, -2, 3], [-1, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("p cnf 2 2\n1 2 0\n", "line 1: the header counts 2 clauses, but the file has 1"),
        ("p cnf 2 1\n1 3 0\n", "line 2: the literal 3 is beyond"),
        ("p wcnf 2 1\n1 2 0\n", "line 1: write the header"),
        ("1 2 0\n1 x 0\n", "line 2: 'x' is not a literal"),
        ("1 2 0\n1 -2\n", "line 2: the last clause does not end with 0"),
        ("1 2 0\n0\n", "line 2: a 0 ends a clause that has no literal"),
    ],
)
def test_a_fault_in_dimacs_is_told_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"a\.cnf, {message}"):
        scenarios.load(write(tmp_path, "a.cnf", content))


def test_a_formula_is_a_scenario_on_the_command_line(psmapf, tmp_path):
    formula = write(tmp_path, "a.cnf", "p cnf 2 2\n1 2 0\n-1 0\n")
    assert psmapf("generate", formula, "--out", tmp_path / "a.json")[0] == 0
    assert scenarios.load(tmp_path / "a.json") == scenarios.from_3sat([[1, 2], [-1]])
    assert json.loads(psmapf("solve", formula, "--planner", "sat", "--json")[1])["makespan"] == 5
