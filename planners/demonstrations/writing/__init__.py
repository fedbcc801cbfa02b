"""Making a dataset. Workers play episodes, and this process stores them in order.

Start with ``collecting.py``, whose functions make a task for each episode. ``rollout.py`` and
``dispatching.py`` have those tasks, and ``environments.py`` the environments that they play in.
``pipeline.py`` then takes the lock (``locking.py``), describes a new dataset (``metadata.py``) or
checks an old one (``resuming.py``), runs the tasks, and hands their outcomes to ``writer.py``.
"""
