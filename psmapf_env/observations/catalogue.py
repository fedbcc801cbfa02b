"""From the ``observation`` setting to its observer."""

from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.observations.contents import GRID_ACTIONS
from psmapf_env.observations.guided.observer import GuidedObserver
from psmapf_env.observations.observer import Observer
from psmapf_env.observations.planes import GlobalObserver
from psmapf_env.observations.user import UserObserver
from psmapf_env.observations.vertices import GraphObserver
from psmapf_env.observations.waits import WithWaits
from psmapf_env.observations.windows import LocalObserver
from psmapf_env.parts import is_reference, resolve
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

OBSERVERS: dict[str, type[Observer]] = {
    "global": GlobalObserver,
    "local": LocalObserver,
    "graph": GraphObserver,
    "guided": GuidedObserver,
}


def make_observer(observation: Any, radius: int, lifelong: bool) -> Observer:
    """From a name, a user's object or class, or ``"module:attribute"``."""
    if isinstance(observation, str) and not is_reference(observation):
        if observation not in OBSERVERS:
            raise unknown_name("observation", observation, (*OBSERVERS, "module:attribute"))
        observer = OBSERVERS[observation](radius)
        return WithWaits(observer) if lifelong else observer
    part = resolve("observation", observation)
    if not all(callable(getattr(part, method, None)) for method in ("space", "observe")):
        raise InputError(
            f"unknown observation {brief(observation)}; choose from {', '.join(OBSERVERS)}, "
            "or give an object with the methods space(instance) and observe(state)"
        )
    return UserObserver(part)


def feature_names(
    observation: str, key: str = "features", num_actions: int | None = None
) -> tuple[str, ...]:
    """The name of each feature of an observation, or of each plane under a key such as ``window``.

    On a grid, a name may end in an action: ``wait``, ``up``, ``down``, ``left`` or ``right``. For
    any other graph, give its ``num_actions``, and the moves are called by their numbers.
    """
    if not isinstance(observation, str) or observation not in OBSERVERS:
        raise unknown_name("observation", observation, OBSERVERS)
    actions: tuple[str, ...] = GRID_ACTIONS
    if num_actions is not None:
        actions = ("wait", *map(str, range(1, whole_number("num_actions", num_actions, 1))))
    contents = OBSERVERS[observation].contents(actions)
    if key not in (named := [each for each in contents if contents[each].names]):
        raise unknown_name(f"key of {observation!r}", key, named)
    return contents[key].names


class Overview:
    """A whole world as one array: the planes of a grid, or the vertices of any other graph."""

    def __init__(self, template: Instance) -> None:
        on_grid = template.graph.grid is not None
        self._observer = GlobalObserver(0) if on_grid else GraphObserver(0)
        self._key = "planes" if on_grid else "vertices"
        self.space = self._observer.boxes(template)[self._key]

    def of(self, batch: Batch) -> np.ndarray:
        """The array for a batch of one."""
        boxes = self._observer.boxes(batch.instance(0))  # it may have another number of edges
        out = {key: np.empty((1, *box.shape), box.dtype) for key, box in boxes.items()}  # type: ignore[misc]
        self._observer.reserve(batch)
        self._observer.observe(batch, out, batch.everyone)
        return out[self._key][0]
