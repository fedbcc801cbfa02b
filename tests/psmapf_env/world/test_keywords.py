"""A setting is declared once, and shows wherever a user looks."""

import inspect
import pydoc

import pytest

from psmapf_env import PSMAPFEnv, PSMAPFVectorEnv
from psmapf_env.epymarl import PSMAPFTupleEnv
from psmapf_env.parallel import PSMAPFParallelEnv
from psmapf_env.simulator import settings_of
from psmapf_env.world.keywords import SETTINGS


@pytest.mark.parametrize("kind", [PSMAPFEnv, PSMAPFVectorEnv, PSMAPFParallelEnv, PSMAPFTupleEnv])
def test_the_signature_and_the_help_have_every_setting(kind):
    parameters = inspect.signature(kind).parameters
    assert parameters.keys() > SETTINGS.keys()
    assert (parameters["radius"].default, parameters["radius"].annotation) == (5, int | None)
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert all(f"{name}: {setting.help[:30]}" in text for name, setting in SETTINGS.items())


def test_passing_the_defaults_or_none_is_the_same_as_passing_nothing():
    defaults = {name: setting.default for name, setting in SETTINGS.items()}
    for given in (defaults, dict.fromkeys(SETTINGS)):
        assert settings_of(PSMAPFEnv(**given)).values == settings_of(PSMAPFEnv()).values
