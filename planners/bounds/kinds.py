"""Instances without kinds whose bounds hold for one with kinds."""

from dataclasses import replace

import numpy as np

from psmapf_env.problem.errands import only_kind
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND

BUSIEST_KINDS = 8
"""Only so many kinds are bounded one by one: those with the most pending agents."""


def without_kinds(instance: Instance) -> Instance:
    """Any pivot serves anybody, and as quickly as the quickest does."""
    if not instance.pivot_kinds:
        return instance
    shortest = int(service_of(instance).steps[instance.pivots].min())
    return replace(instance.with_rules(service_time=shortest), pivot_kinds=None, kinds=())


def relaxations(instance: Instance) -> list[Instance]:
    """Instances without kinds that have a pending agent. Every plan for this one solves them."""
    wanted = service_of(instance).wanted[instance.pending]
    kinds, agents = np.unique(wanted[wanted != ANY_KIND], return_counts=True)
    busiest = kinds[np.argsort(-agents, kind="stable")[:BUSIEST_KINDS]]
    plain = [without_kinds(instance), *(only_kind(instance, kind) for kind in busiest.tolist())]
    return [each for each in plain if each.pending.any()]
