"""The guided observation: a station, a turn at a pivot and a route for each agent.

They are worked out centrally, and from the state alone. ``assignment.py`` matches agents to
stations by the Hungarian method, and books their turns. ``routes.py`` picks for each a shortest
path that shuns oncoming traffic. ``features.py`` and ``neighbours.py`` describe the result, and
``observer.py`` runs these in order.
"""
