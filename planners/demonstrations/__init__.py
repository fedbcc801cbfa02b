"""Expert demonstrations: collecting them as Minari datasets, and reading them back.

Minari, h5py, joblib, Dask and torch are slow to import, so each is imported where it is used.
"""

from planners.demonstrations.collecting import collect, dagger, replay
from planners.demonstrations.episode import Episode
from planners.demonstrations.reading import Demonstrations, load_episode
from planners.demonstrations.summary import Summary

__all__ = ["Demonstrations", "Episode", "Summary", "collect", "dagger", "load_episode", "replay"]
