"""Where instances come from: files, bundled examples, the paper's suites and 3SAT formulas.

The names in ``__all__`` are the public ones; the modules behind them may change.
"""

from scenarios.loading import load, load_map, load_plan
from scenarios.saving import save, save_plan

__all__ = ["load", "load_map", "load_plan", "save", "save_plan"]
