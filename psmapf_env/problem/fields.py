"""Reading and checking the fields that instances, floors and files share."""

from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.documents import ItemError, as_list, check_keys, inside
from psmapf_env.problem.graph import Graph, check_graph
from psmapf_env.problem.limits import MAX_AGENTS, check_size

_LABELS = {"origins": "agent {}'s origin", "pivots": "pivot {}", "stations": "station {}"}


def listed_agents(agents: Any) -> tuple[list[Any], np.ndarray]:
    """The origins, yet to be checked, and the ``tasked`` flags of a dict's agents."""
    agents = as_list("agents", agents)
    check_size("agents", len(agents), MAX_AGENTS)
    for number, agent in enumerate(agents):
        at = "agents", number
        check_keys(agent, f"agent {number}", ("origin", "tasked"), ("service_done", "kind"), *at)
    return [agent["origin"] for agent in agents], checked_flags(
        [agent["tasked"] for agent in agents]
    )


def listed_service_done(agents: Any) -> list[int]:
    done = []
    for number, agent in enumerate(agents):
        if steps := agent.get("service_done", 0):
            with inside("agents", number, "service_done"):
                whole_number(f"agent {number}'s 'service_done'", steps)
        done.append(steps)
    return done


def locate(graph: Graph, field: str, positions: Any) -> np.ndarray:
    """The vertices of the origins, the pivots or the stations, all different."""
    check_graph(graph)
    listed = as_list(field, positions)
    try:
        vertices = graph.locate(listed, _LABELS[field].format)
    except ItemError as error:
        raise ItemError(str(error), *_keys(field, *error.keys)) from None
    return checked_vertices(field, vertices, graph)


def _keys(field: str, number: int) -> tuple[Any, ...]:
    """Where an origin, a pivot or a station is in the dict."""
    return ("agents", number, "origin") if field == "origins" else (field, number)


def plain_positions(graph: Graph, vertices: np.ndarray) -> list[Any]:
    """Positions as JSON has them: a cell is a list."""
    if graph.grid is not None:
        return graph.grid.cells[vertices].tolist()
    return graph.positions(vertices.tolist())


def checked_vertices(field: str, values: Any, graph: Graph) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{field} must be vertex numbers; Instance.from_positions takes positions")
    listed = array.tolist()
    if listed and not 0 <= min(listed) <= max(listed) < graph.num_vertices:
        raise InputError(f"{field} must be vertex numbers from 0 to {graph.num_vertices - 1}")
    if len(set(listed)) < len(listed):
        first: dict[int, int] = {}
        again = next(i for i, vertex in enumerate(listed) if first.setdefault(vertex, i) != i)
        items = "agents" if field == "origins" else field
        raise ItemError(
            f"{items} {first[listed[again]]} and {again} are both at "
            f"{brief(graph.position(listed[again]))}; move or remove one",
            *_keys(field, again),
        )
    return read_only(array.astype(np.int32))


def checked_flags(tasked: Any, count: int | None = None) -> np.ndarray:
    if not (isinstance(tasked, np.ndarray) and tasked.dtype == bool and tasked.ndim == 1):
        tasked = as_list("tasked", tasked)
        for agent, flag in enumerate(tasked):
            if not isinstance(flag, bool | np.bool_):
                message = (
                    f"agent {agent}'s 'tasked' is {brief(flag)}; write true or false, unquoted"
                )
                raise ItemError(message, "agents", agent, "tasked")
    if count is not None and len(tasked) != count:
        raise InputError(f"{count} agents need {count} 'tasked' flags, not {len(tasked)}")
    return read_only(np.array(tasked, bool))
