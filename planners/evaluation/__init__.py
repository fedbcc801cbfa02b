"""Scoring any policy on seeded episodes or a frozen suite, against proved bounds."""

from planners.evaluation.comparing import compare, pool
from planners.evaluation.report import save_report
from planners.evaluation.scores import Evaluation, Score
from planners.evaluation.scoring import evaluate
from planners.evaluation.suites import load_suite

__all__ = ["Evaluation", "Score", "compare", "evaluate", "load_suite", "pool", "save_report"]
