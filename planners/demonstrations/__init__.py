"""Expert demonstrations: collecting them as Minari datasets, and reading them back.

A dataset is a folder of HDF5 files, with the settings from which each episode follows by its index.
Read ``storage`` first, which says what a dataset is. ``writing`` and ``reading`` both stand on it,
and know nothing of each other. ``mixture.py`` is here only because old datasets name it.

Minari, h5py, joblib, Dask and torch are slow to import, so each is imported where it is used.
"""

from planners.demonstrations.reading.dataset import Demonstrations, load_episode
from planners.demonstrations.storage.decisions import Decisions
from planners.demonstrations.storage.episode import Episode
from planners.demonstrations.writing.collecting import collect, dagger, replay
from planners.demonstrations.writing.writer import Summary

__all__ = [
    "Decisions",
    "Demonstrations",
    "Episode",
    "Summary",
    "collect",
    "dagger",
    "load_episode",
    "replay",
]
