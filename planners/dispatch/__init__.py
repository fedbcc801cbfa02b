"""Dispatching: an environment whose actions say who goes now, and to which pivot.

A lifelong environment holds the floor and the requests, and the lifelong expert drives whoever has
been sent. With ``robots``, the agents are pods that move only while a robot carries them.

Read ``env.py`` and ``episode.py`` first. ``assignments.py`` follows each agent that is sent, and
``robots.py`` keeps the robots. ``aisles.py`` has the distances and checks that pods can be
carried, ``features.py`` makes the observation, and ``rules.py`` has the baselines.
"""
