"""The flags of the dispatch environment, and when a command line asks for that environment."""

from typing import Annotated, Any

from typer import Option

from planners.dispatch.env import DISPATCH_ID
from psmapf_cli.flag_groups import FlagGroup
from psmapf_env.errors import InputError

DISPATCH = f"planners:{DISPATCH_ID}"


def _flags(
    robots: Annotated[int | None, Option(help="Dispatching: how many robots carry pods.")] = None,
    lift_time: Annotated[
        int | None, Option(help="The steps to lift a pod, and to set it down.")
    ] = None,
    candidates: Annotated[
        int | None, Option(help="How many requests a dispatcher chooses among.")
    ] = None,
) -> dict[str, Any]:
    given = {"robots": robots, "lift_time": lift_time, "candidates": candidates}
    return {name: value for name, value in given.items() if value is not None}


Dispatching = Annotated[dict[str, Any], FlagGroup(_flags)]
"""Those that were given of the settings that only the dispatch environment has."""


def chosen_env(env: str | None, dispatching: dict[str, Any], is_rule: bool) -> str | None:
    """``DISPATCH`` if ``--env``, a flag or a rule asks for it, and else ``env``."""
    asking = [*dispatching, "a rule"] if is_rule else list(dispatching)
    if env in (DISPATCH, DISPATCH_ID) or (asking and env is None):
        return DISPATCH
    if asking:
        raise InputError(f"{asking[0]} is for dispatching, so leave out --env, or give {DISPATCH}")
    return env
