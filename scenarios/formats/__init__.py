"""A module for each file format. A reader turns a ``Text`` into a ``PartialInstance``.

Read ``text.py`` first, which decodes a file and gives each fault its line. ``detection.py`` then
chooses the reader, by the caller's ``hints.py``, the suffix or the content. If that reader refuses
the file, ``lookalikes.py`` checks whether it is in some other well-known format.
"""
