"""What can be asked of a vector environment's worlds between steps."""

from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.front import Front
from psmapf_env.one_world import OneWorld
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene
from psmapf_env.simulator import Simulator
from psmapf_env.world.keywords import SETTINGS
from psmapf_env.world.state import State

_SHARED = {name: name for name in ("configure", "metadata", "render_mode", "spec")}
_SHARED |= {name: f"single_{name}" for name in ("action_space", "observation_space")}
"""What all worlds have in common, and its name on the vector environment."""


class UnknownAttributeError(InputError, AttributeError):
    """Also the error that Gymnasium's own vector environments raise."""


class ManyWorlds(Front):
    """All the worlds of a simulator. Each array has a leading axis for them."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.num_envs = count = simulator.batch.count
        self._worlds = [_IndexedWorld(simulator, index) for index in range(count)]
        self._ended = np.zeros(count, bool)

    def state(self, index: int) -> State:
        """This moment in one world, as a user's reward or observation sees it."""
        return self._world(index).state

    @property
    def instances(self) -> tuple[Instance, ...]:
        """Each world's instance, as it was at time 0."""
        return self._running().batch.instances()

    @property
    def kinds(self) -> tuple[tuple[str | None, ...], ...]:
        """For each world, the kind of pivot that each agent needs now, or None."""
        return tuple(world.kinds for world in self._worlds)

    @property
    def ended(self) -> np.ndarray:
        """Which worlds wait for a reset, so that their next actions count for nothing."""
        return self._ended.copy()

    def remaining_instance(self, index: int) -> Instance:
        """What is left to do in one world."""
        return self._world(index).remaining_instance()

    def scene(self, index: int, *, knowledge: bool = False) -> Scene:
        """This moment in one world, as ``save_video`` takes it."""
        return self._world(index).scene(knowledge=knowledge)

    def add_request(self, index: int, agent: int, kind: str | None = None) -> None:
        """Call an agent of one world to a pivot, by a request of the next step's time."""
        world = self._world(index)
        if self._ended[index]:
            raise InputError(f"world {index} has ended, so it would never make this request")
        world.add_request(agent, kind)

    def request_log(self, index: int) -> list[dict[str, Any]]:
        """One world's, as ``PSMAPFEnv.request_log`` gives it. A reset starts a new one."""
        return self._world(index).request_log()

    def action_masks(self) -> np.ndarray:
        """``(worlds, agents, actions)`` int8."""
        return self._running().masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each world, a method's result or an attribute, as a ``PSMAPFEnv`` would give it."""
        if name in _SHARED:
            value = getattr(self, _SHARED[name])
            return (value(*args, **kwargs) if callable(value) else value,) * self.num_envs
        if name not in dir(self._worlds[0]):
            known = [*_SHARED, *(each for each in dir(self._worlds[0]) if each[0] != "_")]
            raise UnknownAttributeError(str(unknown_name("attribute of a world", name, known)))
        values = [getattr(world, name) for world in self._worlds]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each world."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give each world an attribute of your own: a list or a tuple has a value for each."""
        if name in SETTINGS or hasattr(OneWorld, name) or hasattr(self, name) or name[:1] == "_":
            raise InputError(f"{name} cannot be set; configure(...) changes the settings that can")
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{self.num_envs} worlds need a value each, not {len(values)} values")
        for world, value in zip(self._worlds, values, strict=True):
            setattr(world, name, value)

    def _world(self, index: int) -> OneWorld:
        if whole_number("the world's index", index) >= self.num_envs:
            raise InputError(
                f"there is no world {brief(int(index))}; they go from 0 to {self.num_envs - 1}"
            )
        return self._worlds[index]


class _IndexedWorld(OneWorld):
    def __init__(self, simulator: Simulator, index: int) -> None:
        self._simulator = simulator
        self._index = index
