"""What the agents of an onboard episode knew, packed for a page.

Who has heard of whom is a byte for each pair of agents and each scene. Most of them say that
nothing has changed, so they compress well.
"""

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.render.scene import Knowledge

NO_NEWS = 0
NEVER_HEARD = 255
"""Any byte between these two is 1 more than the age of news that has just arrived."""
MOST_BYTES = 250_000_000
"""A browser must hold them all."""


class KnowledgeRecord:
    """The ``Knowledge`` of one scene after another."""

    def __init__(self, first: Knowledge) -> None:
        self.radius = first.radius
        self.radio = first.radio
        self.goals: list[np.ndarray] = []
        self.wishes: list[np.ndarray] = []
        self._news: list[np.ndarray] = []
        self._heard = np.full(first.heard.shape, -1)

    def add(self, time: int, knowledge: Knowledge) -> None:
        heard = knowledge.heard
        if heard.size * (len(self._news) + 1) > MOST_BYTES:
            raise InputError(
                f"a page can hold what {len(heard):,} agents know for {len(self._news):,} steps at "
                "most; record fewer steps or agents"
            )
        news = np.where(heard < 0, NEVER_HEARD, np.clip(1 + time - heard, 1, NEVER_HEARD - 1))
        self._news.append(np.where(heard == self._heard, NO_NEWS, news).astype(np.uint8))
        self._heard = heard
        self.goals.append(knowledge.goal)
        self.wishes.append(knowledge.wish)

    def news(self) -> np.ndarray:
        """``(listeners, subjects, scenes)``."""
        return np.stack(self._news, axis=-1)
