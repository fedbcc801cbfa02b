"""What the guided and the onboard observation share: both send each agent along shortest paths.

``floor.py`` has a floor's table of distances and its corridors, and ``errands.py`` the record of
where an agent is bound. ``observer.py`` is the base of both observers, and keeps each world's
tables. ``features.py`` and ``windows.py`` describe an errand, and ``ordering.py`` sorts agents.
"""
