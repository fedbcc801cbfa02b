"""``psmapf view``: replay a plan or a dataset's episode in a window."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scenarios
from planners.solving import solve
from psmapf_cli import options, watching
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.output import NO_RESULT, plain, show, tell
from psmapf_cli.report import describe
from psmapf_env.errors import InputError
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.validator import validate
from psmapf_env.render.replay import replays_of
from psmapf_env.render.scene import Scene
from scenarios.plans import solution

_DATASET_ID = re.compile(r".+-v\d+")


@with_flag_groups
def command(
    source: Annotated[
        str, Argument(help="A scenario's file or bundled name, or a dataset such as psmapf/a-v0.")
    ],
    plan: Annotated[Path | None, Argument(help="A plan file. By default, plan now.")] = None,
    episode: Annotated[int | None, Option(help="Which of a dataset's episodes, from 0.")] = None,
    *,
    rules: options.Rules,
    terms: options.Planning,
    seed: options.Seed = 0,
    video: watching.Video = None,
    speed: watching.Speed = None,
    width: watching.Width = None,
    beside: watching.Beside = None,
) -> int:
    """Replay a plan or a dataset's episode in a window. Press H there for the keys."""
    watching.check_watching(video, speed, width, beside)
    is_dataset = bool(_DATASET_ID.fullmatch(source)) and not Path(source).is_file()
    if is_dataset and plan is not None:
        raise InputError(f"a dataset needs no plan; choose an episode with --episode, not {plan}")
    if is_dataset and rules:
        raise InputError(f"{source} is replayed under its own rules; leave out the rules' flags")
    if episode is not None and not is_dataset:
        raise InputError(f"--episode needs a dataset id such as psmapf/name-v0, not {source}")
    plans_now = not is_dataset and plan is None
    if not plans_now and (terms or seed):
        raise InputError(f"{plan or source} is replayed as it is; leave out the planner's flags")
    if video is None:
        watching.require_display()

    valid = True
    shown: Plan | Iterable[Scene]
    about: dict[str, object] = {"floor": source}
    if is_dataset:
        shown = _recorded(source, episode or 0)
        about = {"dataset": source, "episode": episode or 0}
    elif plan is not None:
        with solution(source, plan, rules, trusting=True) as (instance, data):
            shown = Plan.from_dict(data, instance)
        valid = _check(shown)
        about["plan"] = plan.name if valid else f"{plan.name}, which breaks the rules"
    else:
        instance = scenarios.load(source, **rules)
        result = solve(instance, terms.pop("planner", "auto"), seed=seed, **terms)
        for line in describe(result):
            show(line)
        if result.plan is None:
            return NO_RESULT
        shown = result.plan
        about |= {"planner": result.planner, "seed": seed}

    if video is None:
        from psmapf_env.render.viewer import view

        view(next(replays_of(shown)), f"{plain(source)} - psmapf view", speed)
    else:
        watching.write_video(shown, video, speed, width, beside, str(plan or source), about)
        show(f"wrote {video}")
    return 0 if valid else NO_RESULT


def _check(plan: Plan) -> bool:
    """An invalid plan is still shown, since seeing it is the quickest way to mend it."""
    violations = validate(plan.instance, plan)
    if violations:
        tell(f"the plan is invalid (psmapf validate lists every fault): {violations[0]}")
    return not violations


def _recorded(dataset_id: str, index: int) -> Iterator[Scene]:
    from planners.demonstrations import load_episode

    return load_episode(dataset_id, index).scenes()
