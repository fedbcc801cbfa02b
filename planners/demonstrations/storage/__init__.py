"""What a dataset is, in memory and on disk.

``episode.py`` has an episode of moves, ``decisions.py`` one of a dispatcher's decisions, and
``settings.py`` the settings that decide them. A user's own code is stored only by name, as
``parts.py`` explains.

On disk, ``folder.py`` has the files and their metadata, ``shards.py`` reads and checks a file of
episodes, ``hdf5.py`` lays out one episode, and ``arrays.py`` compresses one array.
"""
