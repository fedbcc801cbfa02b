"""Symmetries, against playing in a world whose drawing has really been turned."""

import networkx as nx
import numpy as np
import pytest

from planners import Demonstrations
from psmapf_env import InputError, PSMAPFEnv
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import ID, small
from tests.worlds import drawn

OPEN = ["T..@.", ".p..s", "U.@..", "s..Ts", "..p.."]
WIDE = ["T.@.s", ".p.U.", "s...@"]
TREE = ["T....p..s", "@@.@@@@@@", "@@.....U@", "@@s@@.@@@", "@@@@..@@@", "@@@@..@@@"]
"""Each way is the only one, and no choice of a station is tied. The ring is the way out."""
STEPS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])


def images(rows):
    """The drawing's eight images, each with the number that every cell had before."""
    cells = np.array([list(row) for row in rows])
    numbers = np.arange(cells.size).reshape(cells.shape)
    for image in (np.rot90(each, turns) for each in (numbers, numbers.T) for turns in range(4)):
        yield ["".join(row) for row in cells.ravel()[image]], image


def played(rows, image, episode, **settings):
    """What a sequence must hold, if the episode's agents walk the same ways in an image."""
    graph = episode.instance.graph
    numbers = np.ravel_multi_index(graph.grid.cells[episode.positions].T, graph.shape).T
    cells = np.stack(np.unravel_index(image.ravel().argsort()[numbers], image.shape), axis=-1)
    actions = (np.diff(cells, axis=0)[:, :, None] == STEPS).all(axis=-1).argmax(axis=-1)
    world = drawn(*rows).to_dict()
    tasked = episode.instance.tasked.tolist()
    world["agents"] = [
        {"origin": c, "tasked": t} for c, t in zip(cells[0].tolist(), tasked, strict=True)
    ]
    env = PSMAPFEnv(instance=world, **settings)
    seen, positions = [env.reset()[0]], []
    for action in actions:
        positions.append(env.positions)
        seen.append(env.step(action)[0])
    expected = {key: np.array([each[key] for each in seen[:-1]]) for key in seen[0]}
    return expected, {"expert_actions": actions, "cells": cells[:-1], "positions": positions}


@pytest.mark.parametrize(
    ("observation", "rows", "count"),
    [("local", WIDE, 8), ("global", OPEN, 8), ("global", WIDE, 4), ("guided", TREE, 8)],
)
def test_a_turned_episode_is_that_of_the_turned_world(observation, rows, count):
    settings = {"observation": observation, "radius": 2}
    small(instance=drawn(*rows), num_agents=None, episodes=1, **settings)
    data, met = Demonstrations(ID), set()
    worlds = [played(*each, data[0], **settings) for each in images(rows)]
    for seed in range(40):
        (batch,) = data.sequences(len(data[0]), symmetries=True, seed=seed)
        (which,) = [n for n, w in enumerate(worlds) if (w[1]["cells"] == batch["cells"]).all()]
        seen, rest = worlds[which]
        np.testing.assert_equal({k: v[0] for k, v in batch["observations"].items()}, seen)
        np.testing.assert_equal({key: batch[key][0] for key in rest}, rest)
        np.testing.assert_allclose(batch["agent_rewards"][0], data[0].agent_rewards, rtol=1e-6)
        met.add(which)
        if len(met) == len(worlds):
            break
    assert len(met) == count


def test_batches_keep_their_order_and_their_labels_fit_their_features():
    small(episodes=8)
    plain, turned = (next(Demonstrations(ID).batches(999, seed=0, symmetries=s)) for s in (0, 1))

    def leads_to_a_pivot(seen, labels):
        return seen["features"][np.arange(len(labels)), 5 + labels] * (labels > 0)

    assert (plain[1] != turned[1]).any() and leads_to_a_pivot(*plain).any()
    assert (leads_to_a_pivot(*plain) == leads_to_a_pivot(*turned)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observation": "graph", "layout": "empty-4-4"}, "cannot turn the observation 'graph'"),
        ({"observation": own.Observation()}, "cannot turn the observation .*Observation"),
        ({"observation": "guided", "layout": nx.cycle_graph(9)}, "turn a grid"),
    ],
)
def test_what_cannot_be_turned_is_refused(changes, message):
    small(episodes=1, **changes)
    with pytest.raises(InputError, match=message):
        Demonstrations(ID).batches(symmetries=True)
