"""The vector environment behind ``gym.make_vec``: many worlds in one set of arrays.

Read ``env.py`` for the reset and the step, and ``resets.py`` for how new episodes are drawn
straight into the arrays. ``infos.py`` lays ``info`` out as Gymnasium does for a batch, and
``worlds.py`` has what can be asked of the worlds between steps.
"""

from psmapf_env.vector.env import PSMAPFVectorEnv

__all__ = ["PSMAPFVectorEnv"]
