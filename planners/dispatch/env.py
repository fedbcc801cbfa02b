"""The Gymnasium environment whose actions are a dispatcher's decisions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import gymnasium as gym
import numpy as np

from planners.dispatch.aisles import Aisles
from planners.dispatch.episode import DispatchEpisode
from planners.dispatch.features import observation_space
from planners.dispatch.robots import Robots
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.generation.random_numbers import choice
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.limits import check_size
from psmapf_env.registration import PRESETS
from psmapf_env.render.renderer import RENDER_MODES, Renderer
from psmapf_env.render.scene import Scene
from psmapf_env.simulator import settings_of
from psmapf_env.spec import SpecAttribute
from psmapf_env.world.info import Info, flattened
from psmapf_env.world.keywords import (
    DISPATCH_SETTINGS,
    INFO_MODES,
    SETTINGS,
    EnvKeywords,
    UnknownKeywordError,
    checked_name,
    lists_settings,
)

DISPATCH_ID = "PSMAPF-Dispatch-v0"
LONGEST_LIFT = 10_000
MOST_PAIRS = 1 << 20


class DispatchEnv(gym.Env[Any, Any]):
    """Say who goes now, and to which pivot. The lifelong expert does the driving.

    Action ``1 + c * pivots + p`` sends candidate ``c`` to pivot ``p``, and takes no time. Action 0,
    and any that is masked, lets a step pass. While nobody can be sent, time passes by itself. The
    reward is minus the steps that open requests waited meanwhile.

    With ``robots``, the agents are pods, which move only while one of so many robots carries them.
    Lifting one and setting it down each take ``lift_time`` steps. At most ``candidates`` requests
    are on offer. The other settings are those of ``world``, with ``PSMAPF-Lifelong-v0``'s defaults.
    """

    metadata = PSMAPFEnv.metadata
    spec = SpecAttribute()

    @lists_settings(defaults=False)
    def __init__(
        self,
        *,
        robots: int | None = None,
        lift_time: int = 0,
        candidates: int = 16,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        if render_mode is not None:
            checked_name("render mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.robots = None if robots is None else whole_number("robots", robots, 1)
        self.lift_time = whole_number("lift_time", lift_time, 0, LONGEST_LIFT)
        self.candidates = whole_number("candidates", candidates, 1, MOST_PAIRS)
        if self.lift_time and not self.robots:
            raise InputError("lift_time= is how long a robot takes to lift a pod; give robots= too")
        self.world = PSMAPFEnv(**_world_settings(settings))
        """The lifelong environment underneath. It is there to be read, not stepped."""
        self._flat = checked_name("info", settings.get("info") or "full", INFO_MODES) == "flat"
        template = settings_of(self.world).template
        if self.robots and self.robots > template.num_agents:
            raise InputError(
                f"robots={self.robots} is more than the {template.num_agents} pods, and each robot "
                "starts under one"
            )
        self._num_pivots = len(Aisles(template, pods=bool(self.robots)).trips)
        check_size("candidates times pivots", self.candidates * self._num_pivots, MOST_PAIRS)
        self.observation_space = observation_space(self.candidates, self._num_pivots)
        self.action_space = gym.spaces.Discrete(1 + self.candidates * self._num_pivots)
        self.on_floor_step: Callable[[DispatchEnv], object] | None = None
        """If set, it is called with this environment at time 0 and after each step of the floor."""
        self._renderer: Renderer | None = None
        self._episode: DispatchEpisode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode, and play it until somebody can be sent."""
        self._episode = None
        self.world.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        instance = self.world.instance
        if len(instance.pivots) != self._num_pivots:
            raise InputError(
                f"{instance!r} needs other spaces than this environment's, which has "
                f"{self._num_pivots} pivots; make a new environment for it"
            )
        robots = None
        if self.robots:
            pods = choice(self.np_random, instance.num_agents, self.robots)
            robots = Robots(instance.graph, instance.origins[pods], self.lift_time)
        self._episode = episode = DispatchEpisode(self.world, robots, self.candidates)
        self._show()
        self._play_until_choice(episode)
        return episode.observation(), self._info(self.time, ended=False)

    def step(self, action: int) -> tuple[Observation, float, bool, bool, Info]:
        episode = self._running()
        start = episode.state.time
        if not episode.send(self._checked(action)) and not episode.ended:
            episode.advance()
            self._show()
        self._play_until_choice(episode)
        info = self._info(episode.state.time - start, episode.ended)
        return episode.observation(), episode.charge(), episode.terminated, episode.truncated, info

    def action_masks(self) -> np.ndarray:
        """The observation's ``action_mask``, for MaskablePPO and ``action_space.sample``."""
        return self._running().choices().mask()

    @property
    def instance(self) -> Instance:
        return self.world.instance

    @property
    def time(self) -> int:
        """The floor's steps since the reset."""
        return self.world.time

    @property
    def candidate_agents(self) -> np.ndarray:
        """The agent of each candidate that is on offer now."""
        return self._running().choices().candidates.copy()

    def summary(self) -> Info:
        """The world's. With robots it gains ``empty_travel`` and ``robot_utilisation``."""
        robots = self._running().assignments.robots
        return self.world.summary() | (robots.summary(self.time) if robots else {})

    def request_log(self) -> list[dict[str, Any]]:
        """The world's, with when each request was ``sent``, and its ``robot``."""
        return self._running().assignments.with_decisions(self.world.request_log())

    def add_request(self, agent: int, kind: str | None = None) -> None:
        """As the world's: a request of the next step's time."""
        self.world.add_request(agent, kind)

    def scene(self) -> Scene:
        """This moment, as ``save_video`` takes it."""
        scene = self.world.scene()
        if robots := self._running().assignments.robots:
            vertices, loads = robots.whereabouts(scene.positions, scene.time)
            return replace(scene, robots=vertices, carrying=loads)
        return scene

    def render(self) -> Any:
        if self.render_mode is None:
            raise InputError("to render, make the environment with a render_mode, such as 'ansi'")
        if self._renderer is None:
            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.render(self.scene())

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None, "on_floor_step": None}

    def _running(self) -> DispatchEpisode:
        if self._episode is None:
            raise gym.error.ResetNeeded("the episode has not started; call env.reset() first")
        return self._episode

    def _checked(self, action: Any) -> int:
        number = np.asarray(action)
        most = self.candidates * self._num_pivots
        if number.size != 1 or number.dtype.kind not in "iu" or not 0 <= number.item() <= most:
            raise InputError(f"an action is a whole number from 0 to {most}, not {brief(action)}")
        return int(number.item())

    def _play_until_choice(self, episode: DispatchEpisode) -> None:
        while not (episode.ended or episode.needs_decision()):
            episode.advance()
            self._show()

    def _show(self) -> None:
        if self.on_floor_step is not None:
            self.on_floor_step(self)
        if self.render_mode == "human":
            self.render()

    def _info(self, elapsed: int, ended: bool) -> Info:
        if self._flat:
            return {"elapsed": elapsed, **flattened(self.summary())}
        return {"elapsed": elapsed, **(self.summary() if ended else {})}


def _world_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The given settings, over those of ``PSMAPF-Lifelong-v0`` that do not clash with them."""
    for key in given.keys() - SETTINGS.keys():
        advice = unknown_name("setting", key, (*DISPATCH_SETTINGS, *SETTINGS))
        raise UnknownKeywordError(f"unexpected keyword argument {key!r}: {advice}")
    given = {key: value for key, value in given.items() if value is not None}
    if given.get("reward", "wait") != "wait":
        raise InputError(
            f"a dispatcher's reward is always 'wait', not {brief(given['reward'])}; "
            "for another, wrap the environment"
        )
    usual = PRESETS["PSMAPF-Lifelong-v0"] | {"observation": "graph"}
    if given.keys() & {"instance", "instances", "generator"}:
        usual = {key: usual[key] for key in ("observation", "request_rate", "max_steps")}
    if "layouts" in given:
        usual["layout"] = None
    if "requests" in given:
        usual |= {"request_rate": None, "max_steps": None}
    return usual | given | {"info": "minimal"}


def register() -> None:
    if DISPATCH_ID not in gym.registry:
        gym.register(DISPATCH_ID, entry_point="planners.dispatch.env:DispatchEnv")
