"""``python -m psmapf_cli`` is ``psmapf``."""

from psmapf_cli.main import main

main()
