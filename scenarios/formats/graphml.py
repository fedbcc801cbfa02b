"""GraphML, with pivots, stations and agents as attributes of its nodes.

It is read with expat because networkx gives no lines, and lets a misspelt end add a node.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any
from xml.parsers import expat

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.problem.limits import MAX_EDGES, MAX_NESTING, MAX_VERTICES, check_size
from psmapf_env.problem.rules import RULES
from scenarios.formats.edge_list import Arc, graph_of, typed_names
from scenarios.formats.partial import PartialInstance
from scenarios.formats.rules import read_rule
from scenarios.formats.text import LineError, Text, listing

_FLAG = {"true": True, "1": True, "false": False, "0": False, "": False}
_VALUES: dict[str, dict[str, bool | None]] = {
    "pivot": {**_FLAG},
    "station": {**_FLAG},
    "agent": {"tasked": True, "untasked": False, "none": None, "": None},
}
_KINDS = ("pivot_kind", "agent_kind")


@dataclass
class _Reader:
    """Gathers what expat finds, element by element."""

    parser: expat.XMLParserType
    keys: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[Arc] = field(default_factory=list)
    rules: dict[str, Any] = field(default_factory=dict)
    directed: bool | None = None
    open: list[tuple[str, dict[str, str]]] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        check_size("nested elements", len(self.open) + 1, MAX_NESTING)
        parent = self.open[-1][0] if self.open else ""
        self.open.append((tag, attributes))
        self.words.clear()
        if not parent and tag != "graphml":
            raise InputError(f"this XML starts with {brief(tag)}; export the graph as GraphML")
        if tag == "key" and parent == "graphml":
            self.keys[self._get("id")] = attributes.get("attr.name", self._get("id"))
        elif tag == "graph":
            if self.directed is not None:
                raise InputError("a second graph, or a group; keep one flat graph to a file")
            self.directed = attributes.get("edgedefault", "").strip().lower() == "directed"
        elif parent == "graph":
            self._add(tag, attributes)

    def end(self, _: str) -> None:
        tag = self.open[-1][0]
        parent, attributes = self.open[-2] if len(self.open) > 1 else ("", {})
        if (parent, tag) == ("key", "default"):
            self._set(self.defaults, attributes.get("id", ""))
        elif (parent, tag) == ("node", "data") and attributes.get("id") in self.nodes:
            self._set(self.nodes[attributes["id"]], self._get("key"))
        elif (parent, tag) == ("graph", "data") and self._names_a_rule():
            self._set({}, self._get("key"))
        self.open.pop()

    def refuse_entity(self, *_: object) -> None:
        raise InputError("XML entities are not read; write their text out in full")

    def _add(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "node":
            if (name := self._get("id")) in self.nodes:
                raise InputError(f"node {brief(name)} is listed twice; remove one")
            self.nodes[name] = {}
            check_size("vertices", len(self.nodes), MAX_VERTICES)
        elif tag == "edge":
            directed = _FLAG.get(attributes.get("directed", "-").lower(), bool(self.directed))
            line = self.parser.CurrentLineNumber
            self.edges.append(Arc(self._get("source"), self._get("target"), directed, line))
            check_size("edges", len(self.edges), MAX_EDGES)
        elif tag not in ("data", "desc"):
            raise unknown_name("element", tag, ("node", "edge"))

    def _names_a_rule(self) -> bool:
        return self.keys.get(self.open[-1][1].get("key", ""), "").strip().lower() in RULES

    def _get(self, attribute: str) -> str:
        tag, attributes = self.open[-1]
        if attribute not in attributes:
            raise InputError(f"this <{tag}> has no {attribute}; add it")
        return attributes[attribute]

    def _set(self, values: dict[str, Any], key: str) -> None:
        if key not in self.keys:
            raise InputError(f"the key {brief(key)} is not declared; add its <key> at the top")
        name = self.keys[key].strip().lower()
        word = "".join(self.words).strip()
        if name in RULES:
            if self.open[-2][0] == "node":
                raise InputError(f"{name} is a rule of the whole floor; give it to the <graph>")
            self.rules[name] = read_rule(name, word)
        elif name in _KINDS:
            values[name] = word or None
        elif name in _VALUES:
            if word.lower() not in _VALUES[name]:
                raise unknown_name(f"value of {name}", word, filter(None, _VALUES[name]))
            values[name] = _VALUES[name][word.lower()]


def read_graphml(text: Text) -> PartialInstance:
    reader = _parse(text)
    _check_edges(reader)
    used = {*_VALUES, *_KINDS, *RULES}
    if unused := [name for name in reader.keys.values() if name.strip().lower() not in used]:
        text.warn(
            f"using only pivot, station, agent and kinds, not the attributes {listing(unused)}"
        )
    nodes = [reader.defaults | values for values in reader.nodes.values()]
    origins = [vertex for vertex, node in enumerate(nodes) if node.get("agent") is not None]
    partial = PartialInstance.of(
        graph_of(text, typed_names(reader.nodes), reader.edges),
        origins=origins,
        tasked=[bool(nodes[vertex]["agent"]) for vertex in origins],
        pivots=[vertex for vertex, node in enumerate(nodes) if node.get("pivot")],
        stations=[vertex for vertex, node in enumerate(nodes) if node.get("station")],
    )
    pivot_kinds = _kinds(reader, "pivot", lambda node: node.get("pivot"))
    kinds = _kinds(reader, "agent", lambda node: node.get("agent") is not None)
    if any(pivot_kinds.values()) and None in pivot_kinds.values():
        bare = [name for name, kind in pivot_kinds.items() if kind is None]
        raise InputError(f"some pivots have a pivot_kind, but not {listing(bare)}; give each one")
    return replace(
        partial,
        rules=reader.rules,
        pivot_kinds=list(filter(None, pivot_kinds.values())) or None,
        kinds=list(kinds.values()) or None,
    )


def _kinds(reader: _Reader, what: str, is_one: Callable[[Any], Any]) -> dict[str, Any]:
    """The kind of each pivot or of each agent, by its node."""
    kinds = {}
    for name, own in reader.nodes.items():
        if is_one(node := reader.defaults | own):
            kinds[name] = node.get(f"{what}_kind")
        elif own.get(f"{what}_kind"):
            raise InputError(f"node {brief(name)} has a kind of {what}, but is no {what}; mark it")
    return kinds


def _parse(text: Text) -> _Reader:
    parser = expat.ParserCreate("utf-8")  # whatever the file declares: it is decoded already
    reader = _Reader(parser)
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.words.append
    parser.EntityDeclHandler = reader.refuse_entity
    # XML allows nothing before its declaration, so blank lines there go after it.
    body = text.content.lstrip()
    blank = text.content[: -len(body)]
    try:
        parser.Parse(body.replace(">", ">" + blank, 1), True)
    except expat.ExpatError as error:
        closed = body.rstrip().endswith("graphml>")
        fix = "correct the XML here" if closed else "the file may be cut short; copy it again"
        raise LineError(f"{expat.ErrorString(error.code)}; {fix}", error.lineno) from None
    except InputError as error:
        raise LineError(str(error), parser.CurrentLineNumber) from None
    return reader


def _check_edges(reader: _Reader) -> None:
    for source, target, _, line in reader.edges:
        for end in (source, target):
            if end not in reader.nodes:
                raise LineError(f"this edge names {brief(end)}, which is no node; add it", line)
