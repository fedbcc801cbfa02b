"""``psmapf compile``: fill the cache of compiled code ahead of time."""

import time
from typing import Annotated

from typer import Argument, Option

from planners.precompiling import PARTS, compile_parts, writable_folder
from psmapf_cli.output import show
from psmapf_env.machine import cores


def command(
    parts: Annotated[
        list[str] | None, Argument(help=f"Any of {', '.join(PARTS)}. By default, all.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, help="How many processes. By default, one for each core.")
    ] = None,
) -> int:
    """Compile everything now, as for a container image or a cluster, and not at first use."""
    folder = writable_folder()
    start = time.monotonic()
    for name in compile_parts(parts or PARTS, jobs or cores()):
        show(f"{name}: ready after {time.monotonic() - start:.0f} s")
    show(f"the compiled code is in {folder}")
    return 0
