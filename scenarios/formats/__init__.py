"""A module for each file format. A reader turns a ``Text`` into a ``Draft``."""
