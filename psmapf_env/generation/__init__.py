"""Drawing instances at random: a layout, and pivots, stations and agents placed on it.

Draws are uniform, and are repeated until one is solvable. Read ``sources.py`` for where an
episode's instance comes from, ``placement.py`` for the sampler, and ``sampling.py`` for the draw
that a seed gives. That works in the arrays of ``workspace.py``, judges a draw by
``feasibility.py``, and takes its numbers from ``random_numbers.py``.

``layouts.py`` names the built-in layouts, which ``walls.py`` and ``storage.py`` build.
``own_layouts.py`` takes a user's, and reads text through ``drawing.py`` and ``legends.py``.
``demand.py`` and ``requests.py`` give a lifelong episode its requests, and ``kinds.py`` gives
errands and requests their kinds.
"""
