"""Scoring any policy on seeded episodes or a frozen suite, against proved bounds.

``scoring`` has ``evaluate``, which chooses the episodes, from an environment or from ``suites``.
``policies`` makes anything that can be scored into a function of the observation, and ``playing``
plays it. Each episode becomes a ``Score`` of ``scores``, with what ``conditions`` says it was
played under. ``intervals`` has the statistics, and ``comparing`` sets runs against each other.

``report`` writes a folder from ``labels``, ``columns``, ``findings``, ``plots``, ``replays``,
``latex`` and ``pages``.
``hourly`` reports one replayed shift. ``sizing`` finds what a floor can bear, and ``experiments``
repeats the paper's tables.
"""

from planners.evaluation.comparing import compare, pool
from planners.evaluation.report import save_report
from planners.evaluation.scores import Evaluation, Score
from planners.evaluation.scoring import evaluate
from planners.evaluation.suites import load_suite

__all__ = ["Evaluation", "Score", "compare", "evaluate", "load_suite", "pool", "save_report"]
