"""The time-expanded network that ``ppp`` and ``flow`` share, and the search that routes in it.

There are two copies of the graph, one for pending agents and one for the rest. A *place* is a
vertex in one copy, ``2 * vertex + pending``, and a *node* is a place at a time. A node holds one
agent. Arcs are never stored: they follow from the graph.
"""
