"""Handing a plan to robots that run at their own pace, by its action dependency graph."""

import numpy as np

from planners.search.dependencies import END, dependencies_of, is_clear, make_move, schedule
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.problem.graph import NOBODY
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
            raise InputError(f"an executor needs a Plan, such as a result's, not {brief(plan)}")
        if violations := validate(plan.instance, plan):
            raise InputError(f"the plan is not valid: {violations[0]}")
        self._graph, instance = dependencies_of(plan), plan.instance
        times = np.empty(plan.num_moves, np.int32)
        if (move := schedule(self._graph, instance.service_done, 0, False, times)) != NOBODY:
            raise InputError(
                f"agent {plan.moves.agents[move]} is in a ring of agents that rotates at time "
                f"{plan.moves.times[move]}, so each would wait for the next; plan with "
                "following=False, as in solve(instance.with_rules(following=False))"
            )
        self._unserved = instance.tasked & (instance.service_time > 0)
        self._ready: dict[int, int] = {}
        for agent in range(instance.num_agents):
            self._review(agent)

    @property
    def finished(self) -> bool:
        """Whether every step of the plan has been reported."""
        return not self._ready

    def ready(self) -> dict[int, int]:
        """The agents that may start a step, each with the vertex that the step leads to.

        An agent stays listed until it has ``arrived``. A whole service is one step to the same
        vertex. With no service time there is no such step.
        """
        return dict(self._ready)

    def arrived(self, agent: int) -> None:
        """Report that an agent has finished the step that ``ready`` gives for it."""
        moves, tracks = self._graph
        agent = whole_number("agent", agent)
        if agent not in self._ready:
            raise InputError(f"agent {agent} was not ready: {self._obstacle(agent)}")
        if self._ready.pop(agent) == tracks[agent]["here"]:
            self._unserved[agent] = False
        else:
            follower = moves[tracks[agent]["next"]]["follower"]
            make_move(self._graph, agent)
            if follower != NOBODY:
                self._review(int(moves[follower]["agent"]))
        self._review(agent)

    def _review(self, agent: int) -> None:
        track = self._graph.tracks[agent]
        if self._unserved[agent] and track["next"] == track["service"]:
            self._ready[agent] = int(track["here"])
        elif track["next"] != END and is_clear(self._graph, track["next"]):
            self._ready[agent] = int(self._graph.moves[track["next"]]["vertex"])

    def _obstacle(self, agent: int) -> str:
        moves, tracks = self._graph
        if agent >= len(tracks):
            return f"the plan has only the agents 0 to {len(tracks) - 1}"
        if tracks[agent]["next"] == END:
            return "it has no step left"
        move = moves[tracks[agent]["next"]]
        return f"agent {moves[move['leader']]['agent']} has yet to leave vertex {move['vertex']}"
