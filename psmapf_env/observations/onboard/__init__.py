"""The onboard observation: only what a robot could know by itself.

At each step every agent goes through these phases, each of which has a module.

1. ``memory``: it hears what those in view knew before the step, and adds what it sees.
2. ``goals``: it chooses its pivot and its station, by a matching of those that it has heard of.
3. ``intentions``: it works out which way it wants to go, and tells those in view.
4. ``right_of_way``: from what they have told it, it forecasts who will move where.
5. ``features``: it describes all that in numbers.

Only ``sight`` reads where the other agents are.
"""
