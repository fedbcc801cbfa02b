"""Each kind of observation. An observer only looks: it never changes a world.

``observer.py`` says what an observer is, and ``catalogue.py`` names them all. The plain ones are
``planes.py`` (global), ``vertices.py`` (graph) and ``windows.py`` (local), and the last two share
``features.py``. The folders ``guided`` and ``onboard`` also work out where each agent should go,
and both build on ``navigation``.
"""
