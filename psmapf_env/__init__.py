"""Pivot-and-Station Multi-Agent Path Finding: the problem and its Gymnasium environment.

Importing this package registers ``PSMAPF-v0`` and its presets. The names in ``__all__`` are the
public ones; the modules behind them may change.
"""

from psmapf_env.env import PSMAPFEnv, shield
from psmapf_env.errors import ConflictError, InputError, PartError
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.placement import sample_instance
from psmapf_env.observations.catalogue import feature_names
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.solvability import Solvability, check_solvable
from psmapf_env.problem.validator import Violation, validate
from psmapf_env.registration import register as _register
from psmapf_env.render.notebook import Playback
from psmapf_env.render.video import save_video
from psmapf_env.vector import PSMAPFVectorEnv
from psmapf_env.world.conflicts import Conflict
from psmapf_env.world.rewards import Rewards
from psmapf_env.world.state import State

__all__ = [
    "Conflict",
    "ConflictError",
    "Floor",
    "Graph",
    "InputError",
    "Instance",
    "PSMAPFEnv",
    "PSMAPFVectorEnv",
    "PartError",
    "Plan",
    "Playback",
    "Rewards",
    "Solvability",
    "State",
    "Violation",
    "check_solvable",
    "feature_names",
    "sample_instance",
    "save_video",
    "shield",
    "validate",
]

_register()
