"""Sizing a floor: how many requests it can bear, with how long a wait, and what limits it.

``study`` has ``capacity``, the way in. ``designs`` makes the floors and fleets to compare, and
``shifts`` simulates one of them at one rate. ``capacities`` searches for the highest rate that a
design keeps up with, and ``fewest`` for the fewest robots that meet a demand; ``simulations`` runs
their shifts on every seed. ``rows`` has what was measured and names the limit, and ``results``
and ``page`` report it.
"""
