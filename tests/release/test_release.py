"""Programs written against a release keep working, and its seeds give the same episodes."""

import json
from functools import cache

import numpy as np
import pytest

import psmapf_env
from tests.release import pin

RELEASES = pin.releases()
HASHES = {name: value for each in RELEASES.values() for name, value in each["episodes"].items()}
surface, episodes = cache(pin.surface), cache(pin.episodes)


def breaks(old, new):
    """The ways in which a call that fitted the parameters ``old`` would not fit ``new``."""
    by_place = [[p for p in each if p[1].startswith("POSITIONAL")] for each in (old, new)]
    by_name = {name: (kind, default) for name, kind, default in new}
    for place, (name, _, default) in enumerate(by_place[0]):
        now = by_place[1][place] if place < len(by_place[1]) else [None, None, None]
        if now[0] != name or default not in (None, now[2]):
            yield f"{name} has moved or has another default"
    for name, kind, default in old:
        if kind.startswith("VAR_") and kind not in [p[1] for p in new]:
            yield f"*{name} is gone"
        if kind in ("KEYWORD_ONLY", "CONSTANT") and (
            name not in by_name or default not in (None, by_name[name][1])
        ):
            yield f"{name} is gone or has another default"
    required = {name for name, _, default in old if default is None}
    for name, kind, default in new:
        if default is None and not kind.startswith("VAR_") and name not in required:
            yield f"{name} is now required"


@pytest.mark.parametrize("version", RELEASES)
def test_every_released_name_takes_the_released_arguments(version):
    released = RELEASES[version]["surface"]
    assert not released.keys() - surface().keys()
    faults = {name: list(breaks(old, surface()[name])) for name, old in released.items()}
    assert not {name: found for name, found in faults.items() if found}


@pytest.mark.parametrize(
    "new",
    [
        lambda a, *, c=2: None,
        lambda b, a, *, c=2: None,
        lambda a, b=0, *, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=3: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_a_broken_signature_is_noticed(new):
    assert list(breaks(pin._parameters(lambda a, b=1, *, c=2: None), pin._parameters(new)))


@pytest.mark.parametrize("name", HASHES)
def test_a_seed_gives_the_released_episodes(name):
    assert episodes()[name]() == HASHES[name]


def test_the_released_policies_give_the_released_scores():
    now = pin.policies()
    for release in RELEASES.values():
        for name, scores in release.get("policies", {}).items():
            np.testing.assert_allclose(now[name], scores, atol=1e-3)


def test_an_instance_of_format_2_is_read_and_written_as_released():
    instance = psmapf_env.Instance.from_dict(pin.INSTANCE_2)
    assert (instance.service_time, instance.following) == (4, False)
    assert instance.service_done.tolist() == [2, 0]
    assert json.dumps(instance.to_dict()) == json.dumps(pin.INSTANCE_2)
