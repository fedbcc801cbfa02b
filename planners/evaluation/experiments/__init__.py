"""The paper's experiments: planners run on seeded cases, with a CSV, a report and plots.

``design`` says which planners run on which cases. ``runner`` gives the cases to workers, which
``measure`` them, and stores each in the folder of ``results``, so that a run can be resumed.
``summary`` then writes the report of ``table1`` or of the ``sweeps``, and the ``plots``.
"""
