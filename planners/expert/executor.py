"""Handing a plan to robots that run at their own pace, by its action dependency graph."""

from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np

from planners.search.dependencies import (
    END,
    dependencies_of,
    errands_of,
    is_clear,
    make_move,
    schedule,
)
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.problem.documents import as_list
from psmapf_env.problem.graph import NOBODY, Graph
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.validator import validate


class Executor:
    """Says which robots may start their next step of a plan, whatever time each step takes.

    It keeps the plan's order of visits at each vertex, and lets an agent enter only when the last
    visitor has arrived elsewhere. So robots never meet, and one can always go on until the end.
    It refuses an invalid plan, and one with a rotation. Call it from one thread at a time.
    """

    def __init__(self, plan: Plan) -> None:
        if not isinstance(plan, Plan):
            raise InputError(f"an executor needs a Plan, such as result.plan, not {brief(plan)}")
        if violations := validate(plan.instance, plan):
            raise InputError(f"the plan is not valid: {violations[0]}")
        self._graph = dependencies_of(plan)
        self._instance = instance = plan.instance
        times = np.empty(plan.num_moves, np.int32)
        if (move := schedule(self._graph, errands_of(instance), False, times)) != NOBODY:
            raise InputError(
                f"agent {plan.moves.agents[move]} is in a ring of agents that rotates at time "
                f"{plan.moves.times[move]}, so each would wait for the next; plan with "
                "following=False, as in solve(instance.with_rules(following=False))"
            )
        self._unserved = instance.tasked.copy()
        self._ready: dict[int, int] = {}
        self._steps = [0] * instance.num_agents
        for agent in range(instance.num_agents):
            self._review(agent)

    @property
    def finished(self) -> bool:
        """Whether every step of the plan has been reported."""
        return not self._ready

    def ready(self) -> dict[int, int]:
        """The agents that may start a step, each with the vertex that the step leads to.

        An agent stays listed until it has ``arrived``. A whole service is one step to the same
        vertex. At a pivot with no service time there is no such step.
        """
        return dict(self._ready)

    def step(self, agent: int) -> int:
        """The number of an agent's next step, from 0: send it with the order to the robot."""
        return self._steps[self._checked(agent)]

    def arrived(self, agent: int, step: int | None = None) -> None:
        """Report that an agent has finished the step with this number. A repeat is ignored.

        Without ``step`` it is the one that ``ready`` gives, so a repeat counts as the next step.
        """
        moves, tracks = self._graph
        agent = self._checked(agent)
        due = self._steps[agent]
        step = due if step is None else whole_number("step", step)
        if step < due:
            return
        if step > due:
            raise InputError(f"agent {agent} cannot have finished step {step} before step {due}")
        if agent not in self._ready:
            raise InputError(f"agent {agent} was not ready: {self._obstacle(agent)}")
        self._steps[agent] += 1
        if self._ready.pop(agent) == tracks[agent]["here"]:
            self._unserved[agent] = False
        else:
            follower = moves[tracks[agent]["next"]]["follower"]
            make_move(self._graph, agent)
            if follower != NOBODY:
                self._review(int(moves[follower]["agent"]))
        self._review(agent)

    def remaining_instance(self, dead: Iterable[int] | Mapping[int, int] = ()) -> Instance:
        """What is left to do, from each agent's last report, with the ``dead`` agents as walls.

        One that was ready may be anywhere on its edge, so both ends are walls, unless ``dead`` is a
        dict that gives its vertex. The others keep their order, and cells and names stay, but
        agents and vertices are numbered afresh.
        """
        instance = self._instance
        here = self._graph.tracks["here"]
        alive = np.ones(instance.num_agents, bool)
        kept = np.ones(instance.graph.num_vertices, bool)
        known = dead if isinstance(dead, Mapping) else None
        for agent in map(self._checked, as_list("dead", dead) if known is None else known):
            alive[agent] = False
            kept[self._whereabouts(agent, known[agent] if known else None)] = False
        if not alive.any():
            raise InputError("every agent is dead, so there is nothing to plan for")
        number = kept.cumsum() - 1
        pivot_kinds = tuple(compress(instance.pivot_kinds or (), kept[instance.pivots]))
        kinds = [kind if self._unserved[each] else None for each, kind in enumerate(instance.kinds)]
        times = instance.service_time
        try:
            return Instance(
                graph=_subgraph(instance.graph, kept),
                origins=number[here[alive]],
                tasked=self._unserved[alive],
                pivots=number[instance.pivots[kept[instance.pivots]]],
                stations=number[instance.stations[kept[instance.stations]]],
                service_time=times
                if isinstance(times, int)
                else {k: times[k] for k in pivot_kinds},
                following=instance.following,
                service_done=np.where(self._steps, 0, instance.service_done)[alive],
                pivot_kinds=pivot_kinds or None,
                kinds=tuple(compress(kinds, alive)),
            )
        except InputError as error:
            raise InputError(f"with the dead agents as walls, {error}") from None

    def _whereabouts(self, agent: int, vertex: int | None) -> list[int]:
        """The vertices that an agent may take up, or the one of them that it is said to be on."""
        here = int(self._graph.tracks["here"][agent])
        ends = sorted({here, self._ready.get(agent, here)})
        if vertex is not None and whole_number("vertex", vertex) not in ends:
            known = " or ".join(map(str, ends))
            raise InputError(f"agent {agent} is at vertex {known}, and not at {vertex}")
        return ends if vertex is None else [vertex]

    def _checked(self, agent: int) -> int:
        if (agent := whole_number("agent", agent)) >= len(self._steps):
            last = len(self._steps) - 1
            raise InputError(f"there is no agent {agent}: the plan has only the agents 0 to {last}")
        return agent

    def _review(self, agent: int) -> None:
        track = self._graph.tracks[agent]
        is_due = self._unserved[agent] and track["next"] == track["service"]
        if is_due and not service_of(self._instance).steps[track["here"]]:
            self._unserved[agent] = is_due = False
        if is_due:
            self._ready[agent] = int(track["here"])
        elif track["next"] != END and is_clear(self._graph, track["next"]):
            self._ready[agent] = int(self._graph.moves[track["next"]]["vertex"])

    def _obstacle(self, agent: int) -> str:
        moves, tracks = self._graph
        if tracks[agent]["next"] == END:
            return "it has no step left"
        move = moves[tracks[agent]["next"]]
        return f"agent {moves[move['leader']]['agent']} has yet to leave vertex {move['vertex']}"


def _subgraph(graph: Graph, kept: np.ndarray) -> Graph:
    """Only the ``kept`` vertices, in the same order. On a grid, the others become walls."""
    if graph.grid is None:
        edges = graph.edges[kept[graph.edges].all(axis=1)]
        return Graph.from_edges(compress(graph.names, kept), map(graph.positions, edges))
    characters = graph.grid.characters.copy()
    characters[*graph.grid.cells[~kept].T] = ord("@")
    return Graph.from_grid([row.tobytes().decode() for row in characters])
