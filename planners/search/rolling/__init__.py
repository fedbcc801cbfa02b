"""Planning a step at a time over a rolling horizon, as in RHCR (Li et al., 2021).

Pending agents queue for the pivots, and get routes in that order, which they keep for as long as
those hold. Everybody else is interchangeable, and makes way and parks by a minimum-cost flow. The
lifelong expert drives by this method, and ``auto`` tries it for the times-at-pivot.

Read ``planner.py`` first. Its step takes in the world by ``calling.py``, routes by ``routing.py``
and makes way by ``yielding.py``. They share the floor's ``tables.py`` and the ``reservations.py``.
Times are counted from the present step.
"""
