"""Which files may import which."""

import ast
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "psmapf_env": set(),
    "scenarios": {"psmapf_env"},
    "planners": {"psmapf_env"},
    "psmapf_cli": {"psmapf_env", "scenarios", "planners"},
}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in MAY_IMPORT
    for path in (ROOT / package).rglob("*.py")
}


@cache
def imports(module):
    """The modules that it names anywhere, in functions and for type checking too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return found


def import_graph():
    return nx.DiGraph([(module, used) for module in FILES for used in imports(module)])


def inside(module, package):
    return f"{module}.".startswith(f"{package}.")


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    used = {name.split(".")[0] for each in FILES if inside(each, package) for name in imports(each)}
    assert used & set(MAY_IMPORT) - {package} == MAY_IMPORT[package]


def test_no_files_import_each_other_in_a_circle():
    assert not [each for each in nx.strongly_connected_components(import_graph()) if len(each) > 1]


def test_no_folders_import_each_other_in_a_circle():
    """A folder counts as one, with all that is below it, among the folders and files beside it."""
    siblings = nx.DiGraph()
    for module, used in import_graph().edges:
        if used in FILES and not inside(used, module) and not inside(module, used):
            ours, theirs = module.split("."), used.split(".")
            depth = next(n for n, part in enumerate(ours, 1) if part != theirs[n - 1])
            siblings.add_edge(".".join(ours[:depth]), ".".join(theirs[:depth]))
    assert siblings.has_edge("psmapf_env.world", "psmapf_env.problem")
    assert not [each for each in nx.strongly_connected_components(siblings) if len(each) > 1]


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for module, path in FILES.items():
        for name in re.findall(
            r"^class ([A-Z]\w*)", path.read_text(encoding="utf-8"), re.MULTILINE
        ):
            places[name].append(module)
    assert "Instance" in places
    assert not {name: modules for name, modules in places.items() if len(modules) > 1}


def test_the_validator_shares_nothing_with_the_step():
    used = nx.descendants(import_graph(), "psmapf_env.problem.validator")
    assert used and not [name for name in used if inside(name, "psmapf_env.world")]


def test_one_package_alone_knows_numba():
    knowing = {
        module
        for module in FILES
        for name in imports(module)
        if inside(name, "numba") or inside(name, "llvmlite")
    }
    assert knowing and not [each for each in knowing if not inside(each, "psmapf_env.compiled")]
