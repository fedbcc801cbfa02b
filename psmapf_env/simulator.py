"""The simulator: a batch of worlds and the step that all three environments share."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError
from psmapf_env.generation.layouts import is_name
from psmapf_env.generation.sources import UserGenerator
from psmapf_env.machine import available_memory
from psmapf_env.observations.catalogue import make_observer
from psmapf_env.observations.observer import Observation
from psmapf_env.observations.overview import Overview
from psmapf_env.observations.user import UserObserver
from psmapf_env.parts import fault
from psmapf_env.problem.arrays import VERTEX
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Knowledge, Scene
from psmapf_env.world.actions import ActionReader, refuse_conflicts
from psmapf_env.world.arrays import AGENT, CLAIM, MAX_STEPS, STATUS
from psmapf_env.world.batch import Batch, Saved
from psmapf_env.world.delays import first_key
from psmapf_env.world.distances import VertexDistances
from psmapf_env.world.info import blank_details, write_details
from psmapf_env.world.request_log import Entry, RequestLog
from psmapf_env.world.rewards import TERMS, pay_agents, payment, reported_terms
from psmapf_env.world.settings import WorldSettings
from psmapf_env.world.shield import Shield, scores_of
from psmapf_env.world.state import State
from psmapf_env.world.step import blank_buffers, step_worlds

Outputs = tuple[Observation, tuple[np.ndarray, ...], np.ndarray]
"""New arrays for a step to fill: the observation, the details of ``info`` if it has any, and
then ``(terms, worlds, agents)`` rewards too."""

_NO_TERMS = np.empty((0, 0, 0))
_LARGEST_KEPT = 31 << 20
"""glibc takes no notice of a block of 32 MiB or more."""
_WINDOWED = ("local", "guided", "onboard")
_SMALL_BATCH = 100_000_000
"""Bytes that are taken without asking how many are free."""


class Simulator:
    """Plays a batch of worlds, whose joint actions have the shape ``(*lead, agents)``."""

    def __init__(self, settings: WorldSettings, lead: tuple[int, ...] = ()) -> None:
        template = settings.template
        count = lead[0] if lead else 1
        self.settings = settings
        self.step_limit = MAX_STEPS
        self.started = False
        self._seeded: dict[int, tuple[int, int | None]] = {}
        """By world, its last episode to begin with a new generator, and the seed of that."""
        self.made_with = settings.values["max_steps"]
        """The step limit before any ``configure``."""
        self.info_mode = settings.values["info"]
        self._on_conflict = settings.values["on_conflict"]
        self._additions = settings.additions
        self.num_agents = template.num_agents
        self.num_actions = template.graph.num_actions
        _check_memory(settings, count)
        self.observer = make_observer(settings.values, self._additions)
        self.boxes = self.observer.boxes(template)
        self.per_agent = tuple(key for key in self.observer.per_agent if key in self.boxes)
        self.space: spaces.Space = spaces.Dict(dict(self.boxes))
        self._fitting = {_size(template)}
        for example in settings.examples:
            self._check_spaces(example)
        self.batch = Batch(template, count, settings.demand.listed if settings.demand else None)
        for example in settings.examples:
            self.batch.make_room(example)
        self.reader = ActionReader((*lead, self.num_agents), self.num_actions)
        self.buffers = blank_buffers(count, self.num_agents, self._on_conflict)
        self.terms = {"custom": 0} if settings.user_reward else reported_terms(settings.weights)
        self._term_rows = 1 if settings.user_reward else len(TERMS)
        self._detailed = self.info_mode != "minimal"
        self._user_rewards = np.zeros((count, self.num_agents)) if settings.user_reward else None
        self._arrays = [(key, (count, *box.shape), box.dtype) for key, box in self.boxes.items()]  # type: ignore[misc]
        self._step = DirectCall(step_worlds)
        self._write_details = DirectCall(write_details)
        self._pay_agents = DirectCall(pay_agents)
        self._reserve()
        _keep_pages(self.blank())

    # The step

    def submit(self, actions: Any, ignored: np.ndarray | None = None) -> None:
        """Check the next step's actions and apply the conflict mode. Nothing moves yet."""
        wanted = self.buffers.wanted
        self.reader.read(actions, wanted)
        if self._on_conflict == "raise":
            if ignored is not None:
                wanted[ignored] = 0
            refuse_conflicts(self.batch, wanted)
        elif self._on_conflict == "shield":
            self.buffers.actions[:] = self._shield(self.batch, scores_of(wanted, self.num_actions))

    def blank(self, observation: Observation | None = None) -> Outputs:
        """New arrays, but for an ``observation`` that is to be written over."""
        count = self.batch.count
        return (
            observation or {key: np.empty(shape, dtype) for key, shape, dtype in self._arrays},
            blank_details(count, self.num_agents, self.num_actions) if self._detailed else (),
            np.zeros((self._term_rows, count, self.num_agents)) if self._detailed else _NO_TERMS,
        )

    def play(self, outputs: Outputs, indices: np.ndarray) -> None:
        """Move, update tasks, reward, observe. Threads may play different worlds at once.

        A world that has just been loaded makes no move and earns nothing: it comes to time 0.
        """
        batch = self.batch
        terms = outputs[2]
        if self._reward_distances is not None:
            self._reward_distances.refresh(batch, indices)
        before = None if self._user_rewards is None else self._moving_states(indices)
        built_in = terms if before is None else _NO_TERMS
        self._step.call(
            batch.worlds, batch.requests, self._payment, self.buffers, built_in, indices
        )
        if batch.logs:
            batch.log_requests(indices)
        if before is not None:
            self._pay_user_reward(before, terms, indices)
        self.observe(outputs, indices)

    def observe(self, outputs: Outputs, indices: np.ndarray) -> None:
        self.observer.observe(self.batch, outputs[0], indices)
        if outputs[1]:
            self._write_details.call(self.batch.worlds, *outputs[1], indices)

    @property
    def threaded(self) -> bool:
        """A user's parts are called from the user's thread alone."""
        return self.observer.threaded and self.settings.user_reward is None

    def _moving_states(self, indices: np.ndarray) -> dict[int, State]:
        status = self.batch.worlds.status[indices]
        moving = indices[status["started"] & ~status["solved"]]
        return {index: self.batch.state(index) for index in moving.tolist()}

    def _pay_user_reward(
        self, before: dict[int, State], terms: np.ndarray, indices: np.ndarray
    ) -> None:
        rewards = self._user_rewards
        function = self.settings.user_reward
        assert rewards is not None and function is not None
        rewards[indices] = 0
        for index, state in before.items():
            rewards[index] = function(state, self.batch.state(index))
            self.buffers.reward[index] = rewards[index].sum()
        if terms.size:
            terms[0, indices] = rewards[indices]

    # Between episodes

    def running(self) -> "Simulator":
        """Itself, once there has been a reset."""
        if not self.started:
            raise gym.error.ResetNeeded("the episode has not started; call env.reset() first")
        return self

    @property
    def max_steps(self) -> int:
        return min(int(self.settings.values["max_steps"]), self.step_limit, MAX_STEPS)

    def admit(self, instance: Instance | None) -> Instance | None:
        """An instance from the user under this environment's rules, if it can be played here."""
        if instance is None:
            return None
        instance = self.settings.under_rules(instance)
        self._check_spaces(instance)
        if obstacle := self.settings.obstacle(instance):
            raise InputError(obstacle)
        return instance

    def seed(self, index: int, rng: np.random.Generator, seed: int | None) -> None:
        """A world has a new generator, from which the stalls of its coming episodes follow."""
        self.batch.worlds.status["stall_key"][index] = first_key(rng)
        self._seeded[index] = self.batch.worlds.status["episode"][index] + 1, seed

    def first_status(self, instance: Instance) -> np.ndarray:
        """That of a world which is about to play ``instance``, but for its episode and key."""
        status = np.zeros((), STATUS)
        status["max_steps"] = self.max_steps
        status["num_vertices"] = instance.graph.num_vertices
        status["longest_service"] = longest_service(instance)
        status["following"] = instance.following
        status["delay_rate"], status["shortest"], status["longest"] = self.settings.delays
        return status

    def load(self, index: int, rng: np.random.Generator, instance: Instance | None = None) -> None:
        """Put a world before the start of an admitted instance, or of one that is drawn."""
        batch = self.batch
        demand = self.settings.demand
        streams = demand.streams(rng) if demand else None
        instance = instance or self._draw(rng)
        self.make_room(instance)
        status = self.first_status(instance)
        status["stall_key"] = batch.worlds.status["stall_key"][index]
        batch.load(index, instance, status)
        if demand is not None and streams is not None:
            batch.load_requests(index, streams, demand.kinds(instance))
            rng.random()  # or a fixed instance would meet the same requests in every episode
        if self.settings.values["log_requests"]:
            batch.logs[index] = RequestLog(instance)

    def save(self, index: int) -> Saved:
        return self.batch.save(index)._replace(memory=self.observer.memory(index))

    def restore(self, index: int, saved: Saved) -> None:
        self._check_spaces(saved.instance)
        self._check_addition("delayed", saved.status["delay_rate"] > 0, "delay_rate")
        ours, theirs = (
            each and each.listed.tobytes() for each in (self.batch.requests, saved.requests)
        )
        if ours != theirs:
            raise InputError("this state was saved from an environment with other requests")
        if self.settings.values["log_requests"] != (saved.log is not None):
            raise InputError("this state was saved from an environment with other log_requests")
        self.observer.check_memory(saved.memory)
        self.make_room(saved.instance)
        self.batch.restore(index, saved)
        self.observer.recall(self.batch, index, saved.memory)

    def configure(self, changes: Mapping[str, Any]) -> None:
        settings = self.settings.changed(changes)
        self._check_addition("delayed", settings.delays.rate > 0, "delay_rate")
        for example in settings.examples:
            self._check_spaces(example)
        self.settings = settings

    def make_room(self, instance: Instance, varies: bool = False) -> None:
        if self.batch.make_room(instance, varies):
            self._reserve()

    def _draw(self, rng: np.random.Generator) -> Instance:
        instance = self.settings.draw(rng)
        try:
            self._check_spaces(instance)
        except InputError as error:
            if isinstance(source := self.settings.source, UserGenerator):
                raise fault("generator", source.part, f"returned a misfit: {error}") from None
            raise
        return instance

    def _check_addition(self, key: str, needed: Any, setting: str) -> None:
        if needed and key not in self._additions and not isinstance(self.observer, UserObserver):
            raise InputError(
                f"a {setting} over 0 needs the observation's key {key!r}, and this environment "
                f"was made without one; make a new environment with a {setting} over 0"
            )

    def _check_spaces(self, instance: Instance) -> None:
        self._check_addition("serving", longest_service(instance), "service_time")
        if (size := _size(instance)) in self._fitting:
            return
        if instance.num_agents != self.num_agents:
            why = f"the fleet has {self.num_agents} agents"
        elif instance.graph.num_actions != self.num_actions:
            why = f"each agent has {self.num_actions} actions, not {instance.graph.num_actions}"
        elif self.observer.boxes(instance) != self.boxes:
            why = "the observation has a fixed size, as observation='local' has on any grid"
            if len(instance.kind_names) != (kinds := len(self.settings.template.kind_names)):
                why = f"the observation tells of {kinds} kinds of pivot"
        else:
            self._fitting.add(size)
            return
        raise InputError(
            f"{instance!r} needs other spaces than this environment's, in which {why}; "
            "make a new environment for it"
        )

    def _reserve(self) -> None:
        """Allocate whatever has the size of the batch's arrays."""
        batch = self.batch
        settings = self.settings
        self.observer.reserve(batch)
        self._shield = Shield(batch)
        self._overview = Overview(batch, on_grid=settings.template.graph.grid is not None)
        distances = VertexDistances(batch, free=False) if settings.weights.distance else None
        fields = distances.fields if distances else np.empty((0, 0, 0), np.int32)
        self._reward_distances = distances
        self._payment = payment(settings.scheme, settings.weights, fields)

    # Looking on

    def action_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete(np.full(self.num_agents, self.num_actions))

    def masks(self) -> np.ndarray:
        details = blank_details(self.batch.count, self.num_agents, self.num_actions)
        self._write_details.call(self.batch.worlds, *details, self.batch.everyone)
        return details[0]

    def overview(self) -> np.ndarray:
        return self._overview(self.batch)

    def agent_rewards(self, indices: np.ndarray) -> np.ndarray:
        """``(worlds, agents)``, for those at ``indices``, whose records hold their last step."""
        if self._user_rewards is not None:
            return np.where(self.batch.worlds.status["stepped"][:, None], self._user_rewards, 0.0)
        rewards = np.zeros((self.batch.count, self.num_agents))
        self._pay_agents.call(self.batch.worlds, self._payment, rewards, indices)
        return rewards

    def shield(self, wishes: Any) -> np.ndarray:
        """Conflict-free actions from the user's actions, or scores for each action."""
        return self._shield(self.batch, self.reader.scores(wishes)).reshape(self.reader.shape)

    def request_log(self, index: int) -> list[Entry]:
        if self.settings.demand is None or index not in self.batch.logs:
            raise InputError("there is no log; make the environment with log_requests=True")
        return self.batch.logs[index].entries(self.settings.demand.orders)

    def about(self, index: int) -> dict[str, Any]:
        """What a replay can say of a world's episode, beside what its instance does."""
        values = self.settings.values
        episode, seed = self._seeded.get(index, (0, None))
        known = {
            "floor": values["layout"] if is_name(values["layout"]) else None,
            "seed": seed if episode == self.batch.worlds.status["episode"][index] else None,
            "delay_rate": values["delay_rate"] or None,
            "request_rate": values["request_rate"],
        }
        if values["layouts"] is not None:  # they take the place of an id's layout
            del known["floor"]
        return {key: value for key, value in known.items() if value is not None}

    def scene(self, index: int, knowledge: bool = False) -> Scene:
        state = self.batch.state(index)
        agents = self.batch.worlds.agents[index]
        status = self.batch.worlds.status[index]
        served = int(status["served"])
        writable: dict[str, Any] = {
            key: getattr(state, key).copy() for key in ("positions", "pending")
        }
        return Scene(
            **vars(state) | writable,
            attempted=agents["wanted"] * (agents["conflict"] != 0),
            may_stall=self.settings.delays.rate > 0,
            about=self.about(index),
            knowledge=Knowledge(**self.observer.knowledge(self.batch, index))
            if knowledge
            else None,
            requests=self.batch.requests and (served, int(status["requests"]) - served),
        )


def batch_of(env: Any) -> Batch:
    """The running worlds of a single or a vector environment, for the expert to read in place."""
    batch: Batch = env._running().batch
    return batch


def settings_of(env: Any) -> WorldSettings:
    """Those of a single or a vector environment, as ``configure`` last left them."""
    settings: WorldSettings = env._simulator.settings
    return settings


def _check_memory(settings: WorldSettings, count: int) -> None:
    """Refuse a batch that cannot fit, by a low estimate, before any of it is allocated."""
    template = settings.template
    seen = settings.values["observation"]
    each_agent = AGENT.itemsize
    if template.graph.grid is not None and isinstance(seen, str) and seen in _WINDOWED:
        # A byte for each cell of five planes or more, in the arrays and in their space's bounds.
        each_agent += 25 * (2 * settings.values["radius"] + 1) ** 2
    each_vertex = VERTEX.itemsize + CLAIM.itemsize
    need = count * (template.num_agents * each_agent + template.graph.num_vertices * each_vertex)
    if need > _SMALL_BATCH and need > (free := available_memory()):
        raise InputError(
            f"{count:,} worlds of {template.num_agents:,} agents on "
            f"{template.graph.num_vertices:,} vertices need over {need / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} are free; use fewer worlds or agents, or a smaller radius"
        )


def _keep_pages(outputs: Outputs) -> None:
    """Have glibc keep a step's arrays for the next step, once the user has dropped them.

    It gives memory back when twice the largest block that it has ever freed lies idle, and faulting
    that in again can take a quarter of a step. So free a block that is large enough, untouched.
    """
    observation, details, terms = outputs
    size = sum(array.nbytes for array in (*observation.values(), *details, terms))
    np.empty(min(2 * size, _LARGEST_KEPT), np.uint8)


def _size(instance: Instance) -> tuple[Any, ...]:
    """All that spaces are taken to depend on."""
    graph = instance.graph
    floor = graph.shape, graph.num_vertices, len(graph.moves.targets), graph.num_actions
    marks = len(instance.pivots), len(instance.kind_names), len(instance.stations)
    return *floor, instance.num_agents, *marks
