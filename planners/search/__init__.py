"""What planners share: a flow through the time-expanded network, and a plan's dependencies.

A *node* of the network is a place at a time, and holds one agent. Arcs are never stored: they
follow from the graph of places. The flow grows by one augmenting path at a time.

For the network, read ``places``, ``flows`` and ``astar``, and then ``router``, which is how Python
uses them, and ``routing``, which routes a whole fleet. ``assignment`` and ``queues`` choose the
stations to head for, and ``constraints`` and ``timetables`` close nodes. ``dependencies`` and
``shortening`` work on a finished plan, and need no network.
"""
