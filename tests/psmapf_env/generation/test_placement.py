from contextlib import suppress

import networkx as nx
import numpy as np
import pytest

from psmapf_env import InputError, check_solvable, sample_instance
from psmapf_env.generation.placement import Sampler
from tests.exhaustive import best_makespan


@pytest.mark.parametrize(
    ("layout", "agents"), [("random-12-20-20", 8), ("random-12-20-20", 90), ("maze-15-21-1", 20)]
)
def test_draws_are_well_formed_and_have_the_counts_asked_for(layout, agents):
    for seed in range(10):
        instance = sample_instance(layout, num_agents=agents, num_pivots=3, seed=seed)
        assert instance.well_formed
        counts = instance.num_agents, instance.tasked.sum(), len(instance.pivots)
        assert counts == (agents, agents // 2, 3)


@pytest.mark.parametrize(
    ("layout", "agents", "pivots", "tasked"),
    [
        ("empty-6-9", 54, 1, 1.0),
        ("random-16-16-20", 195, 10, 1.0),
        ("room-15-23-4", 220, 2, 0.5),
        ("maze-20-26-2", 340, 2, 1.0),
        ("maze-15-21-1", 166, 8, 0.25),
        (nx.random_labeled_tree(200, seed=0), 190, 2, 0.75),
    ],
)
def test_floors_at_least_95_percent_full_are_solvable(layout, agents, pivots, tasked):
    for seed in range(5):
        instance = sample_instance(
            layout,
            num_agents=agents,
            num_pivots=pivots,
            tasked_fraction=tasked,
            well_formed=False,
            seed=seed,
        )
        verdict = check_solvable(instance)
        assert (verdict.solvable, verdict.well_formed) == (True, False)
        assert instance.tasked.sum() == round(agents * tasked)


def test_exhaustive_search_solves_crowds_that_had_to_be_arranged():
    """With one free vertex on a tree, a uniform draw hardly ever brings six agents to a pivot."""
    fleet, solved = {"num_agents": 11, "num_pivots": 4, "tasked_fraction": 0.55}, 0
    for seed in range(30):
        tree = nx.random_labeled_tree(12, seed=seed)
        with suppress(InputError):
            instance = sample_instance(tree, **fleet, well_formed=False, seed=seed)
            assert best_makespan(instance) is not None
            solved += 1
    assert solved >= 20


def test_a_draw_depends_on_its_generator_alone():
    used, fresh = (Sampler.create("empty-5-7", num_agents=6) for _ in range(2))
    other = used.draw(np.random.default_rng(1))
    assert used.draw(np.random.default_rng(2)) == fresh.draw(np.random.default_rng(2)) != other


def test_every_vertex_is_as_likely_an_origin():
    sampler, rng = Sampler.create("empty-2-5", 2, 1, tasked_fraction=0), np.random.default_rng(0)
    counts = np.bincount([sampler.draw(rng).origins[1] for _ in range(3000)], minlength=10)
    assert counts.min() > 240
    assert counts.max() < 360


@pytest.mark.parametrize(("well_formed", "fix"), [(True, "well_formed=False"), (False, "pivots")])
def test_says_what_to_change_when_nothing_fits(well_formed, fix):
    with pytest.raises(InputError, match=fix):
        sample_instance(
            "empty-1-6", num_agents=5, num_pivots=1, tasked_fraction=1, well_formed=well_formed
        )
