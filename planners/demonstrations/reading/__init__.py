"""Reading datasets from disk as a stream of episodes, which may be larger than memory.

Start with ``dataset.py``. It shuffles the stream into single decisions (``batches.py``) or whole
fleets over time (``sequences.py``), after turning each episode if asked (``symmetries.py``).
``pytorch.py`` and ``export.py`` hand the result to torch and to an ``.npz`` file.
"""
