"""95% confidence intervals, for one run, for several training seeds, and for a difference."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

Interval = tuple[float, float]

_Z = NormalDist().inv_cdf(0.975)
RESAMPLES = 2000
"""Enough that an end moves by about a fiftieth of the interval's width with another seed."""
DRAWS_OF_T = 50
"""For each resample. Student's t has long tails, whose quantiles need many more draws."""


def wilson(successes: float, trials: int) -> Interval:
    """Wilson's score interval for a share, which stays honest at 0% and at 100%."""
    middle = successes + _Z**2 / 2
    reach = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = ((middle + side * reach) / (trials + _Z**2) for side in (-1, 1))
    return low if successes else 0.0, high if successes < trials else 1.0


def paired_shares(wins: float, losses: float, trials: int) -> Interval:
    """For the difference of two shares of the same trials (Agresti and Min, 2005).

    It adds half a trial to each of the four outcomes, so it has a width even if none differ.
    """
    lead, split, count = wins - losses, wins + losses + 1, trials + 2
    reach = _Z * math.sqrt(split - lead**2 / count)
    return max(-1.0, (lead - reach) / count), min(1.0, (lead + reach) / count)


def bootstrap(values: Sequence[float], runs: Iterable[Sequence[float]] = ()) -> Interval | None:
    """The percentile bootstrap for a mean, the same at every call. None for under two values.

    Each of ``runs`` has the means of the training seeds that went into the values. Those are too
    few to resample, so the error of their mean is drawn from Student's t, and added.
    """
    if len(values) < 2:
        return None
    rng, sample = np.random.default_rng(0), np.sort(values)
    picks = (rng.integers(len(sample), size=len(sample)) for _ in range(RESAMPLES))
    means = np.array([sample[pick].mean() for pick in picks])
    for seeds in runs:
        if len(seeds) > 1:
            error = np.std(seeds, ddof=1) / math.sqrt(len(seeds))
            means = means + error * rng.standard_t(len(seeds) - 1, (DRAWS_OF_T, RESAMPLES))
    low, high = np.quantile(means, [0.025, 0.975]).tolist()
    return low, high


def student(values: Sequence[float]) -> Interval | None:
    """Student's interval for the mean of a few values. None for under two."""
    return bootstrap([float(np.mean(values))] * 2, [values]) if len(values) > 1 else None


def hull(first: Interval, second: Interval | None, limits: Interval) -> Interval:
    """The least interval that holds both, cut to the limits."""
    second = second or first
    return max(limits[0], min(first[0], second[0])), min(limits[1], max(first[1], second[1]))
