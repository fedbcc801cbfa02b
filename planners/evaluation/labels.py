"""The words that tell evaluations apart: each one's label and setting, and a title for all."""

from collections import Counter
from collections.abc import Sequence

from planners.evaluation.scores import Evaluation
from planners.evaluation.suites import FROZEN_SUITES

_OWN = ("observation", "radius", "radio", "features", "reward", "planner_options")
"""What a policy chooses for itself. It goes in a label only if that would else be another's."""


def labels(evaluations: Sequence[Evaluation], swept: str | None = None) -> list[str]:
    """Each one's name, with the conditions that not all share. No two are the same.

    Along a setting that is ``swept``, the points of one curve have one label.
    """
    shared = shared_conditions(evaluations)
    found = []
    stems = [
        (
            each.label,
            [c for c in each.conditions if c not in shared and not c.startswith(f"{swept}=")],
        )
        for each in evaluations
    ]
    for each, stem in zip(evaluations, stems, strict=True):
        twins = [other for other, its in zip(evaluations, stems, strict=True) if its == stem]
        differing = [
            key for key in _OWN if len({_values(twin, key) for twin in twins}) > 1 and key != swept
        ]
        own = [f"{key}={_values(each, key)}" for key in differing if _values(each, key)]
        terms = [term.removeprefix("planner_options=") for term in stem[1] + own]
        found.append(f"{each.label} ({', '.join(terms)})" if terms else each.label)
    if swept:
        return found
    counts = Counter(found)
    seen = Counter[str]()
    for place, label in enumerate(found):
        if counts[label] > 1:
            seen[label] += 1
            found[place] = f"{label} #{seen[label]}"
    return found


def shared_conditions(evaluations: Sequence[Evaluation]) -> list[str]:
    conditions = [each.conditions for each in evaluations]
    return [term for term in conditions[0] if all(term in others for others in conditions)]


def setting(evaluation: Evaluation) -> str:
    """Such as ``"onboard, radius 5"`` or ``"central, guided, radius 5"``."""
    words = [_values(evaluation, key) for key in ("setting", "observation")]
    words += [
        f"{key} {value}"
        for key in ("radius", "radio", "features")
        if (value := _values(evaluation, key))
    ]
    return ", ".join(filter(None, dict.fromkeys(words)))


def place(evaluations: Sequence[Evaluation]) -> str:
    """Where they were played: a suite, and how that was cut or altered; or else the settings."""
    suite = evaluations[0].suite
    shared = ", ".join(shared_conditions(evaluations))
    if suite is None:
        return shared
    notes = []
    played = len({score.seed for each in evaluations for score in each.episodes})
    if suite in FROZEN_SUITES and played < (whole := len(FROZEN_SUITES[suite].seeds())):
        notes.append(f"{played} of its {whole} episodes")
    if any(each.altered for each in evaluations):
        notes.append(f"altered: {shared}" if shared else "altered where a row says so")
    return f"{suite} ({'; '.join(notes)})" if notes else suite


def _values(evaluation: Evaluation, key: str) -> str:
    values = dict.fromkeys(getattr(score, key) for score in evaluation.episodes)
    return "/".join(str(value) for value in values if value not in (None, ""))
