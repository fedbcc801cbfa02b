"""The onboard observation: only what a robot could know by itself.

Every agent knows the map from the start (``prior.py``), and learns of others only through its eyes
and its radio (``sight.py``). At each step it goes through these phases, which ``observer.py`` runs
as far as the setting ``features`` asks. ``groups.py`` names the features.

1. ``sensing.py``: it hears what others believed before the step, adds what it sees (``memory.py``),
   and describes that in the raw features (with ``densities.py``).
2. ``goals.py``: it chooses its station by a matching of the agents that it knows of
   (``stations.py``), and then books a turn at a pivot (``queues.py``).
3. ``intentions.py``: it works out which way it wants to go, and tells that by radio.
4. ``forecast.py``: from what it has been told, it forecasts who will move where.
5. ``features.py``: it describes the last three in numbers.
"""
