"""What planners share: the time-expanded network and its search, matching, and shortening plans.

A *node* of the network is a place (see ``places``) at a time, and holds one agent. Arcs are never
stored: they follow from the graph of places.
"""
