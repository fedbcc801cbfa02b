"""Reading a log of orders: a table with a time and an agent on each row.

Each column is read in one format, which must account for every character of every cell. What
could mean two things is refused, with the keyword that settles it.

Start at ``scenarios/requests.py``, which calls these in turn. ``table.py`` finds the columns, and
``cells.py`` reads their numbers. ``times.py`` turns a column into steps: ``stamps.py`` reads its
dates and times of day, and ``timeline.py`` places them across midnights and changes of the clocks.
``agents.py`` numbers the agents.
"""
