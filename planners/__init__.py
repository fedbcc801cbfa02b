"""Planners for PS-MAPF, the expert policy that follows them, its demonstrations, and dispatching.

The names in ``__all__`` are the public ones; the modules behind them may change.
"""

from planners.bounds.network import flow_bound, flowtime_bound
from planners.bounds.simple import pivot_bound
from planners.demonstrations import Demonstrations, collect, dagger, load_episode, replay
from planners.dispatch.env import register as _register
from planners.dispatch.features import dispatch_feature_names
from planners.dispatch.rules import dispatch_rule
from planners.evaluation import compare, evaluate, load_suite, pool, save_report
from planners.evaluation.hourly import save_shift_report
from planners.evaluation.sizing.study import capacity
from planners.expert.executor import Executor
from planners.expert.policy import ExpertPolicy, NoPlanError
from planners.policies import guidance_policy, pretrained_policy
from planners.result import Result, Status
from planners.solving import solve

__all__ = [
    "Demonstrations",
    "Executor",
    "ExpertPolicy",
    "NoPlanError",
    "Result",
    "Status",
    "capacity",
    "collect",
    "compare",
    "dagger",
    "dispatch_feature_names",
    "dispatch_rule",
    "evaluate",
    "flow_bound",
    "flowtime_bound",
    "guidance_policy",
    "load_episode",
    "load_suite",
    "pivot_bound",
    "pool",
    "pretrained_policy",
    "replay",
    "save_report",
    "save_shift_report",
    "solve",
]

_register()
