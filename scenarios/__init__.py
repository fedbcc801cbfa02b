"""Where instances come from: files, bundled examples, the paper's suites and 3SAT formulas.

Start at ``loading.py``. It finds a file (``finding.py``), has a reader in ``formats/`` say what the
file holds, and draws the rest (``completion.py``). ``saving.py`` writes files, ``plans.py`` reads
plans, and ``requests.py`` reads order logs with the help of ``orders/``.

The names in ``__all__`` are the public ones; the modules behind them may change.
"""

from scenarios.loading import load, load_floor, load_map
from scenarios.plans import load_plan
from scenarios.reduction import from_3sat, read_dimacs
from scenarios.requests import load_requests
from scenarios.saving import save, save_plan

__all__ = [
    "from_3sat",
    "load",
    "load_floor",
    "load_map",
    "load_plan",
    "load_requests",
    "read_dimacs",
    "save",
    "save_plan",
]
