"""One episode of dispatching: a lifelong world, who has been sent, and the expert that drives."""

from planners.dispatch.aisles import Aisles
from planners.dispatch.assignments import Assignments
from planners.dispatch.features import Choices
from planners.dispatch.robots import Robots
from planners.expert.lifelong import LifelongExpert
from planners.expert.policy import RESCUE_EFFORT, NoPlanError
from planners.solving import solve
from psmapf_env.env import PSMAPFEnv
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.simulator import batch_of, settings_of


class DispatchEpisode:
    """It starts from a world that has just been reset."""

    def __init__(self, world: PSMAPFEnv, robots: Robots | None, candidates: int) -> None:
        aisles = Aisles(world.instance, pods=robots is not None)
        settings = settings_of(world).values
        self.assignments = Assignments(aisles, robots, log=settings["log_requests"])
        self.terminated = self.truncated = False
        self._world = world
        self._expert = LifelongExpert(aisles.instance, _solve, pods=robots is not None)
        self._candidates = candidates
        self._only_live = settings["request_rate"] == 0
        self._charged = 0
        self._choices: Choices | None = None
        self._look()

    @property
    def ended(self) -> bool:
        return self.terminated or self.truncated

    def choices(self) -> Choices:
        if self._choices is None:
            self._choices = Choices(self.state, self.assignments, self._candidates)
        return self._choices

    def needs_decision(self) -> bool:
        """Whether somebody can be sent. With only live requests, also whether none is open."""
        if self._only_live and not self.state.backlog.any():
            return True
        robots = self.assignments.robots
        if robots and not robots.num_free:
            return False
        waiting = (self.state.pending & self.assignments.resting).any()
        return bool(waiting and self.choices().allowed.any())

    def send(self, action: int) -> bool:
        """Says whether the action was to send somebody, and allowed."""
        choices = self.choices()
        if not (action and choices.mask()[action]):
            return False
        candidate, pivot = divmod(action - 1, choices.allowed.shape[1])
        self.assignments.send(choices.candidates.item(candidate), pivot, self.state)
        self._choices = None
        return True

    def advance(self) -> None:
        """Play one step of the floor."""
        targets = self._expert.targets(
            self.assignments.as_driven(self.state), self.assignments.orders
        )
        actions = self.state.instance.graph.actions_between(self.state.positions, targets)
        self.terminated, self.truncated = self._world.step(actions)[2:4]
        self._look()

    def observation(self) -> Observation:
        time_left = max(1 - self.state.time / self._world.max_steps, 0)
        return self.choices().observation(self._expert.destinations(self.state), time_left)

    def charge(self) -> float:
        """Minus the steps that requests have waited since the last charge."""
        before = self._charged
        self._charged = batch_of(self._world).worlds.status["total_wait"].item(0)
        return float(before - self._charged)

    def _look(self) -> None:
        self.state = self._world.state
        self._choices = None
        self.assignments.follow(self.state, batch_of(self._world).worlds.agents["served"][0])


def _solve(instance: Instance) -> Plan:
    result = solve(instance, effort=RESCUE_EFFORT)
    if result.plan is None:
        raise NoPlanError(result)
    return result.plan
