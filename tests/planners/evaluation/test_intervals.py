"""Coverage, by simulation for means and by counting every outcome for shares."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from planners import compare, pool
from planners.evaluation import Evaluation, Score
from planners.evaluation.intervals import (
    lead_interval,
    mean_interval,
    share_interval,
    student_quantile,
)

DRAWS = 400
"""So that a coverage of 95% is measured to about one point."""
SHAPES = {
    "normal": (lambda rng, size: rng.normal(1, 1, size), 1),
    "exponential": (lambda rng, size: rng.exponential(1, size), 1),
    "lognormal": (lambda rng, size: rng.lognormal(0, 0.5, size), math.exp(0.125)),
}


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


def suite_of(costs):
    """An evaluation with a row of makespans for each fleet."""
    scores = (
        Score(100 * agents + seed, True, cost, 0, 0, 0.0, None, agents=agents, floor="open")
        for agents, row in enumerate(costs)
        for seed, cost in enumerate(row)
    )
    return Evaluation("makespan", tuple(scores), suite="standard-v1")


@pytest.mark.parametrize("freedom", [1, 1.5, 2, 7, 100, 10**6])
def test_student_s_quantile_is_scipy_s(freedom):
    assert student_quantile(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-4)


def test_a_symmetric_sample_has_student_s_interval():
    values = [2, 4, 5, 6, 8]
    assert mean_interval([values]) == pytest.approx(stats.t.interval(0.95, 4, 5, 1), abs=1e-3)
    assert mean_interval([[*values, math.nan]]) == pytest.approx(mean_interval([values]))
    assert mean_interval([[1.0]]) is None and mean_interval([[3, 3], [5, 5]]) == (4, 4)


@pytest.mark.parametrize(
    ("shape", "size"), [("normal", 2), *itertools.product(SHAPES, (3, 5, 25))], ids=str
)
def test_a_mean_is_covered(shape, size):
    draw, truth = SHAPES[shape]
    samples = draw(np.random.default_rng(0), (DRAWS, 1, size))
    assert 0.92 <= coverage(map(mean_interval, samples), truth) <= 0.99


@pytest.mark.parametrize("size", [2, 8])
def test_a_suite_s_points_are_fixed_strata(size):
    levels = np.array([[10], [40], [90], [220]])
    samples = levels * np.random.default_rng(0).gamma(100, 0.01, (DRAWS, 4, size))
    intervals = [suite_of(each).estimate("makespan").interval for each in samples]
    assert 0.92 <= coverage(intervals, 90) <= 0.99
    assert np.median(np.diff(intervals)) < np.diff(mean_interval([samples[0].ravel()])) / 3


def test_strata_that_differ_only_in_their_spread_are_covered():
    samples = np.random.default_rng(0).normal(0, [[1], [1], [4]], (DRAWS, 3, 2))
    assert coverage(map(mean_interval, samples), 0) >= 0.92


def test_costs_of_the_solved_episodes_are_covered():
    rng = np.random.default_rng(0)
    samples = rng.normal([[10], [50]], 2, (DRAWS, 2, 15))
    samples[:, 1][rng.random((DRAWS, 15)) < 0.5] = np.nan
    assert 0.92 <= coverage(map(mean_interval, samples), (10 + 50 / 2) / 1.5) < 1


def test_a_paired_difference_and_a_pool_are_covered():
    rng, paired, pooled = np.random.default_rng(0), [], []
    for _ in range(DRAWS // 2):
        costs = rng.normal([[50], [200]], 10, (2, 3))
        slower = costs + rng.normal([[1], [5]], 1, (2, 3))
        paired.append(compare(suite_of(slower), suite_of(costs), "makespan").interval)
        runs = [suite_of(costs + rng.normal(0, 5)) for _ in range(2)]
        pooled.append(pool(runs).estimate("makespan").interval)
    assert 0.92 <= coverage(paired, 3) <= 0.99 and coverage(pooled, 125) >= 0.95


@pytest.mark.parametrize("trials", [1, 2, 5, 20, 100])
def test_every_share_is_covered(trials):
    counts, shares = np.arange(trials + 1), np.linspace(0.001, 0.999, 500)[:, None]
    ends = np.array([share_interval([np.arange(trials) < count]) for count in counts])
    holds = (ends[:, 0] <= shares) & (shares <= ends[:, 1])
    assert (stats.binom.pmf(counts, trials, shares) * holds).sum(axis=1).min() >= 0.945
    for count, interval in enumerate(ends):
        assert interval == pytest.approx(
            stats.binomtest(count, trials).proportion_ci(method="wilsoncc")
        )


def test_a_share_on_strata_is_covered_and_narrower():
    chances = np.array([[0.99], [0.97], [0.6], [0.04]])
    samples = np.random.default_rng(0).random((DRAWS, 4, 10)) < chances
    intervals = [share_interval(each) for each in samples]
    assert coverage(intervals, chances.mean()) >= 0.95
    assert np.diff(intervals).mean() < 0.8 * np.diff(share_interval([samples[0].ravel()]))


@pytest.mark.parametrize("trials", [2, 5, 20])
def test_every_difference_of_shares_is_covered(trials):
    counts = [(w, n, trials - w - n) for w in range(trials + 1) for n in range(trials + 1 - w)]
    ends = np.array([lead_interval([np.repeat([1, -1, 0], each)]) for each in counts])
    for wins, losses in itertools.product((0, 0.02, 0.06, 0.13, 0.2, 0.3, 0.4, 0.49), repeat=2):
        holds = (ends[:, 0] <= wins - losses) & (wins - losses <= ends[:, 1])
        chances = stats.multinomial.pmf(counts, trials, [wins, losses, 1 - wins - losses])
        assert chances[holds].sum() >= 0.945
