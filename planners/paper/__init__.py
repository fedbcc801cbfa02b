"""The paper's three algorithms: the baseline, prioritised planning and the SAT solver.

Each folder is one of them, and stands alone: ``ba``, ``ppp`` and ``sat``. With kinds of pivot they
change only in which pivots count for an agent.
"""
