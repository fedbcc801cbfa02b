"""Taking a user's actions or scores: checking them, and applying the conflict mode."""

from typing import Any

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import ConflictError, InputError, brief
from psmapf_env.world.batch import Batch
from psmapf_env.world.conflicts import EXPLANATIONS
from psmapf_env.world.moves import try_moves
from psmapf_env.world.shield import scores_of

FAULTS_NAMED = 4
"""How many conflicts an error lists."""


class ActionReader:
    """Reads joint actions of ``shape``, which is ``(agents,)`` or ``(worlds, agents)``."""

    def __init__(self, shape: tuple[int, ...], num_actions: int) -> None:
        self.shape = shape
        self.num_actions = num_actions
        self._all_below = DirectCall(_all_below)

    def read(self, actions: Any, out: np.ndarray) -> None:
        """Copy the actions to ``out[world, agent]``, or say what is wrong with them."""
        array = actions if type(actions) is np.ndarray else _as_array("actions", actions)
        if array.shape != self.shape:
            are_scores = array.shape == (*self.shape, self.num_actions)
            raise InputError(
                f"actions must have the shape {self.shape}, one for each agent, not {array.shape}"
                + ("; for scores, step with env.unwrapped.shield(scores)" if are_scores else "")
            )
        if array.dtype.kind not in "iu":
            raise InputError(f"actions must be integers, not {array.dtype}; convert them")
        out[...] = array
        if not self._all_below.call(out, self.num_actions):
            index, agent = np.argwhere((out < 0) | (out >= self.num_actions))[0]
            raise InputError(
                f"{_name(len(out), index, agent)}'s action is "
                f"{array.reshape(out.shape)[index, agent]}; "
                f"it must be from 0 (wait) to {self.num_actions - 1}"
            )

    def scores(self, wishes: Any) -> np.ndarray:
        """``(worlds, agents, actions)`` scores, from the user's scores or actions."""
        array = _as_array("actions or scores", wishes)
        if array.ndim <= len(self.shape):
            actions = np.empty(self.shape, np.int64).reshape(-1, self.shape[-1])
            self.read(array, actions)
            return scores_of(actions, self.num_actions)
        wanted = (*self.shape, self.num_actions)
        if array.shape != wanted or array.dtype.kind not in "biuf":
            raise InputError(f"scores must be numbers of shape {wanted}, not {array.shape}")
        scores = array.reshape(-1, *wanted[-2:])
        if np.isnan(scores).any():
            index, agent, _ = np.argwhere(np.isnan(scores))[0]
            raise InputError(f"{_name(len(scores), index, agent)} has a score that is NaN")
        return scores


def refuse_conflicts(batch: Batch, actions: np.ndarray) -> None:
    """Raise a ConflictError if a step would cancel any of the actions."""
    agents = batch.worlds.agents.copy()
    try_moves(batch.worlds._replace(status=batch.worlds.status.copy(), agents=agents), actions)
    reasons = agents["conflict"] * ~batch.worlds.status["solved"][:, None]
    faults = [
        f"{_name(batch.count, index, agent)} at "
        f"{brief(batch.instance(index).graph.position(agents['was_at'].item(index, agent)))} "
        f"cannot take action {actions[index, agent]} "
        f"at time {batch.time(index)}: {EXPLANATIONS[reasons[index, agent]]}"
        for index, agent in np.argwhere(reasons)[:FAULTS_NAMED]
    ]
    if faults:
        raise ConflictError("; ".join(faults) + ". Nothing was moved")


@kernel
def _all_below(actions: np.ndarray, limit: int) -> bool:
    """Whether every action is from 0 to ``limit - 1``."""
    fine: Any = True
    for index in range(len(actions)):
        for agent in range(actions.shape[1]):
            fine &= np.uint64(actions[index, agent]) < np.uint64(limit)
    return fine


def _name(worlds: int, index: int, agent: int) -> str:
    return f"agent {agent}" if worlds == 1 else f"world {index}, agent {agent}"


def _as_array(what: str, values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers: {error}") from error
