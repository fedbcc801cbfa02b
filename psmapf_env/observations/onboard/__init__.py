"""The onboard observation: only what a robot could know by itself.

Every agent knows the map from the start (``prior.py``). At each step it goes through these phases,
which ``observer.py`` runs in order.

1. ``memory.py``: it hears what those in view believed before the step, and adds what it sees.
2. ``goals.py``: it chooses its station by a matching of the agents that it has heard of
   (``stations.py``), and then books a turn at a pivot (``queues.py``).
3. ``intentions.py``: it works out which way it wants to go, and tells those in view.
4. ``forecast.py``: from what they have told it, it forecasts who will move where.
5. ``features.py``: it describes all that in numbers, with the help of ``densities.py``.

Only ``sight.py`` reads where the other agents are.
"""
