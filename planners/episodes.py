"""The loop that plays an episode in a single environment."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple


class Step(NamedTuple):
    """An action, and what ``env.step`` returned for it."""

    action: Any
    observation: Any
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


def play(env: Any, policy: Callable[[Any], Any], observation: Any) -> Iterator[Step]:
    """Each step from ``observation``, which is the latest, to the episode's end.

    The environment stands just after a step while that step is looked at.
    """
    while True:
        action = policy(observation)
        step = Step(action, *env.step(action))
        yield step
        if step.terminated or step.truncated:
            return
        observation = step.observation


def play_actions(env: Any, actions: Iterable[Any]) -> Iterator[Step]:
    """The same for actions that are known beforehand, such as those of a stored episode."""
    return (Step(action, *env.step(action)) for action in actions)
