"""The rules in motion, on a batch of worlds that are held in one set of arrays.

Read ``arrays.py`` for those arrays, and ``step.py`` for the step. Its phases are ``moves.py``,
``tasks.py``, ``delays.py`` and ``rewards.py``. ``batch.py`` puts instances in and reads states out.
``keywords.py`` declares the settings, and ``settings.py`` says what they come to.

The shield turns wishes into moves with no conflict, by PIBT: ``shield.py`` and ``pibt.py``. It and
the observations keep distance tables with ``distances.py``, ``incremental_bfs.py`` and
``topology.py``. ``psmapf_env/simulator.py`` joins this folder to the observations.
"""
