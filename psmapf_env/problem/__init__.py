"""The problem: what is to be solved, what a solution is, and whether there is one.

Read ``graph.py``, ``instance.py`` and ``plan.py`` first. ``kinds.py`` says which pivots serve an
agent and for how long. ``validator.py`` judges a plan. ``solvability.py`` decides whether there is
any, by the paper's theorem (``condensation.py``, ``adaptation.py``) or, with no following, by
``reach.py``. ``distances.py``, ``matching.py``, ``periods.py`` and ``bookings.py`` are algorithms
that the environment and the planners share. The other files check input.
"""
