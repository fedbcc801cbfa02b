"""Stepping an environment, and keeping everything that happens."""

from typing import Any

import numpy as np

from planners.demonstrations.episode import NO_LABEL, Episode
from psmapf_env.env import PSMAPFEnv
from psmapf_env.problem.instance import Instance
from psmapf_env.vector import settings_of
from psmapf_env.world.state import is_parked


class Tape:
    """An episode in the making: that of ``seed``, on ``instance`` if one is given."""

    def __init__(self, env: PSMAPFEnv, seed: int, instance: Instance | None = None) -> None:
        self.env, self._has_delays = env, settings_of(env).delays.rate > 0
        observation, self.info = self.env.reset(seed=seed, options={"instance": instance})
        self.instance, self.observations, self.ended = self.env.instance, [observation], False
        self._steps: list[dict[str, Any]] = []
        self._moments = [self._moment()]

    def step(self, action: np.ndarray, label: np.ndarray | None) -> None:
        observation, reward, terminated, truncated, self.info = self.env.step(action)
        self.observations.append(observation)
        self.ended = terminated or truncated
        self._moments.append(self._moment())
        self._steps.append(
            {
                "actions": self.info["actions"],
                "attempted_actions": action.astype(np.int64),
                "expert_actions": np.full(len(action), NO_LABEL) if label is None else label,
                "rewards": reward,
                "terminations": terminated,
                "truncations": truncated,
            }
        )

    def time_at_pivot(self) -> np.ndarray:
        """For each agent. One that is still pending counts as arriving now."""
        return np.sum([moment["pending"] for moment in self._moments[:-1]], axis=0)

    def episode(self, metadata: dict[str, Any]) -> Episode:
        moments = _stacked(self._moments)
        parked = is_parked(self.instance.is_station[moments.pop("positions")], moments["pending"])
        delayed = moments.pop("delayed", None)
        return Episode(
            self.instance,
            _stacked(self.observations),
            **_stacked(self._steps),
            parked=parked[:-1],
            metadata=metadata,
            tasks=moments if self.env.lifelong else None,
            delayed=delayed,
        )

    def _moment(self) -> dict[str, Any]:
        moment = {"positions": self.env.positions, "pending": self.info["pending"]}
        if self._has_delays:
            moment["delayed"] = self.env.delayed
        if not self.env.lifelong:
            return moment
        scene = self.env.scene()
        assert scene.requests is not None
        return moment | {
            "backlog": scene.backlog,
            "waited": scene.waited,
            "served": scene.requests[0],
        }


def _stacked(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
