"""95% confidence intervals for a mean, a share, and the difference of two shares.

A sample comes in *strata*: groups of fixed sizes, such as a suite's episodes on each floor with
each fleet. How the strata differ from each other is no error of sampling, so it is left out.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

Interval = tuple[float, float]
Strata = Iterable[Sequence[float]]

_Z = NormalDist().inv_cdf(0.975)
SKEW_FACTOR = 3
"""An interval misses when its sample lacks the long tail, and that sample looks less skewed than
the truth. With this factor, simulated exponential values are covered from three samples on."""


def mean_interval(strata: Strata) -> Interval | None:
    """Student's interval, lengthened on the side of a long tail. None for under two values.

    The degrees of freedom are Satterthwaite's, and the lengthening is the Cornish-Fisher term for
    skewness. A NaN is an episode that has no value, such as the cost of one that failed.
    """
    groups = _arrays(strata)
    values = np.concatenate(groups)
    count = int(np.count_nonzero(~np.isnan(values)))
    if count < 2:
        return None
    mean = float(np.nanmean(values))
    sizes = np.array([len(group) for group in groups])
    residuals = [np.nan_to_num(group - mean) / count for group in groups]
    deviations = [each - each.mean() for each in residuals]
    variances = np.array([np.sum(each**2) for each in deviations]) * sizes / (sizes - 1)
    variance = float(variances.sum())
    if math.isclose(mean + math.sqrt(variance), mean, rel_tol=1e-12):
        return mean, mean
    freedom = min(1 / np.sum((variances / variance) ** 2 / (sizes - 1)), count - 1)
    cubes = np.array([np.sum(each**3) for each in deviations])
    cumulant = np.sum(cubes * sizes**2 / ((sizes - 1) * np.maximum(sizes - 2, 1)))
    quantile = student_quantile(freedom)
    tail = SKEW_FACTOR * float(cumulant) / variance**1.5 * (2 * min(quantile, 3) ** 2 + 1) / 6
    error = math.sqrt(variance * count / (count - 1) * (len(values) - 1) / len(values))
    return mean - error * (quantile - min(tail, 0)), mean + error * (quantile + max(tail, 0))


def with_runs(interval: Interval, mean: float, *runs: Sequence[float]) -> Interval:
    """An interval round ``mean`` that also allows for how the means of training seeds differ.

    Each error keeps its own quantile of Student's t, which errs on the wide side.
    """
    reaches = [
        student_quantile(len(means) - 1) * np.std(means, ddof=1) / math.sqrt(len(means))
        for means in runs
        if len(means) > 1
    ]
    low, high = interval
    return mean - math.hypot(mean - low, *reaches), mean + math.hypot(high - mean, *reaches)


def share_interval(strata: Strata) -> Interval:
    """Wilson's interval with a continuity correction, for the mean of values from 0 to 1.

    Strata that differ count as more trials, by the share of the variance that lies between them.
    """
    groups = _arrays(strata)
    values = np.concatenate(groups)
    trials = len(values) / _share_within(groups)
    successes = float(values.mean()) * trials
    return _wilson_low(successes, trials), 1 - _wilson_low(trials - successes, trials)


def lead_interval(strata: Strata) -> Interval:
    """For the difference of two shares of the same trials, from each trial's lead of -1 to 1.

    It is Tango's score interval, with a continuity correction and strata as for one share.
    """
    groups = _arrays(strata)
    leads = np.concatenate(groups)
    trials = len(leads) / _share_within(groups)
    wins, losses = (float(np.maximum(side * leads, 0).mean()) for side in (1, -1))
    return _tango_low(wins, losses, trials), -_tango_low(losses, wins, trials)


def clipped(interval: Interval, least: float, most: float = math.inf) -> Interval:
    return float(max(interval[0], least)), float(min(interval[1], most))


def student_quantile(freedom: float) -> float:
    """The 97.5th percentile of Student's t, whose angle has the density cos ** (freedom - 1)."""
    edges = np.linspace(0, min(math.pi / 2, 8 / math.sqrt(freedom)), 2001)
    masses = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * masses[-1], masses, edges[1:]))


def _arrays(strata: Strata) -> list[np.ndarray]:
    """A stratum of one value shows no spread, so if there is one, all strata are taken as one."""
    groups = [np.asarray(each, float) for each in strata]
    return groups if min(map(len, groups)) > 1 else [np.concatenate(groups)]


def _share_within(groups: list[np.ndarray]) -> float:
    """Of the variance of outcomes. Both parts gain a little, lest luck make strata look sure."""
    if len(groups) == 1:
        return 1.0
    values = np.concatenate(groups)
    within = sum(len(group) * group.var(ddof=1) for group in groups)
    return min(1.0, float((within + _Z) / (len(values) * values.var(ddof=1) + _Z)))


def _wilson_low(successes: float, trials: float) -> float:
    successes -= 0.5
    if successes <= 0:
        return 0.0
    reach = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    return (successes + _Z**2 / 2 - reach) / (trials + _Z**2)


def _tango_low(wins: float, losses: float, trials: float) -> float:
    """The least lead that the score test accepts, given the shares of trials won and lost."""
    refused = -1.0
    accepted = wins - losses
    correction = (1 + wins + losses) / 2 / trials  # half a step, which is 2 if no trial is drawn
    while accepted - refused > 1e-9:
        lead = (refused + accepted) / 2
        slope = lead * (2 - wins + losses) - wins - losses
        lost = (math.sqrt(max(slope**2 + 8 * losses * lead * (1 - lead), 0)) - slope) / 4
        variance = max(2 * lost + lead * (1 - lead), 0) / trials
        if wins - losses - lead - correction > _Z * math.sqrt(variance):
            refused = lead
        else:
            accepted = lead
    return refused
