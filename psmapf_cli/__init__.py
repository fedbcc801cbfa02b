"""The ``psmapf`` command: it parses, calls the library and prints."""
