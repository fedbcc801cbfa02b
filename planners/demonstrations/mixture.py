"""The entry point that datasets of release 0.1.0 name, if they have several sources."""

from collections.abc import Mapping, Sequence
from typing import Any

from planners.demonstrations.storage.settings import as_mixture
from psmapf_env.env import PSMAPFEnv


class MixedEnv(PSMAPFEnv):
    """``layouts=`` or ``instances=``, written as ``[{"layout": ...}, ...]`` or likewise."""

    def __init__(
        self,
        *,
        sources: Sequence[Mapping[str, Any]],
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode=render_mode, **settings, **as_mixture(sources))
