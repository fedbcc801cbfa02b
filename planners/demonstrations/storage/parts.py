"""A user's own parts in a dataset: the names that it stores, and the copies that play episodes."""

import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle
from gymnasium import spaces

from psmapf_env.parts import blaming, fault, is_reference, name_of
from psmapf_env.problem.instance import Instance
from psmapf_env.spec import KINDS, is_object
from psmapf_env.world.state import State


def is_stored_part(value: Any) -> bool:
    """Whether a stored setting names a user's part. No name of ours has a colon."""
    return isinstance(value, str) and ":" in value


class Unobserved:
    """Stands in for a user's observation that a replay copies. It fits every floor, as theirs did
    and none of ours does."""

    def space(self, instance: Instance) -> spaces.Dict:
        return spaces.Dict(nothing=spaces.Discrete(1))

    def observe(self, state: State) -> dict[str, int]:
        return {"nothing": 0}


class UserParts:
    """Whichever of some settings are a user's own code. Each episode gets copies of the objects,
    so that no state that they keep can pass from one episode to another."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = {role: settings[role] for role in KINDS if role in settings}
        objects = {role: part for role, part in given.items() if is_object(role, part)}
        self.roles = frozenset([*objects, *(role for role in given if is_reference(given[role]))])
        self._pickled = {role: (name_of(p), _pickled(role, p)) for role, p in objects.items()}

    def copies(self) -> dict[str, Any]:
        """The objects, by role. UserParts that were given by name are not among them."""
        objects = {}
        for role, (name, pickled) in self._pickled.items():
            with blaming(role, name):
                objects[role] = pickle.loads(pickled)
        return objects


def _pickled(role: str, part: Any) -> bytes:
    try:
        return cloudpickle.dumps(part)
    except Exception as error:
        advice = "keep open files and locks out of it"
        raise fault(role, part, f"cannot be copied ({error}); {advice}") from error
