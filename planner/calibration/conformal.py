"""From held-out errors to bounds: cross-conformal quantiles (Vovk, 2015), with a margin for drift.

Legs of one day share its weather and roadworks, so they are not exchangeable. Whole days are therefore held
out, and the quantiles are taken further out by the uncertainty that the days' own coverages show.
"""

from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from messages.travel_model import NORMAL_SCORES
from planner.calibration.model import Floats, Indices

MAX_FOLDS = 10
MIN_DAYS = 5
"""With fewer, the difference between days is assumed and not measured."""
ASSUMED_DAY_SPREAD = 0.1
ASSUMED_LEG_SPREAD = 0.35
ASSUMPTION_WORTH_LEGS = 4
DRIFT_MARGIN = 1.28  # standard errors: the one-sided 90% point
LEGS_IN_A_TAIL = 10
LEAST_MARGIN = 0.005  # so that legs which never varied are not lost to rounding


def folds_of(days: Indices) -> list[Indices]:
    """Runs of whole days, of about equal size. With too few days, runs of legs. Legs are in time order."""
    fold = np.searchsorted(days, days) * MAX_FOLDS // len(days)
    if len(np.unique(fold)) < 3:
        fold = np.arange(len(days)) * MAX_FOLDS // len(days)
    return [np.flatnonzero(fold == number) for number in np.unique(fold)]


def legs_needed(coverage: float) -> int:
    """The fewest legs that leave one in each tail."""
    return int(np.ceil(round(2 / (1 - coverage), 6))) - 1


def bounds_of(scores: Floats, days: Indices, coverage: float, spread: float) -> tuple[float, float]:
    """Bounds on a new score, missed as often below as above. A score is an error in units of `spread`."""
    count, ranked = len(scores), np.sort(scores)
    if count < legs_needed(coverage):
        # No rank is far enough out, so Student's t stands in, steadied by a spread that is usual in towns.
        freedom = count + ASSUMPTION_WORTH_LEGS - 1
        squares = ASSUMPTION_WORTH_LEGS * (ASSUMED_LEG_SPREAD / spread) ** 2 + scores @ scores
        reach = stdtrit(freedom, (1 + coverage) / 2) * np.sqrt(squares / freedom * (1 + 1 / count))
        low, high = min(ranked[0], -reach), max(ranked[-1], reach)
    else:
        miss = 1 - coverage
        miss -= min(miss / 2, DRIFT_MARGIN * _standard_error(scores, days, miss))
        rank = max(1, int((count + 1) * miss / 2))
        low, high = ranked[rank - 1], ranked[-rank]
    unseen = LEAST_MARGIN / spread
    if len(np.unique(days)) < MIN_DAYS:
        unseen = NormalDist().inv_cdf((1 + coverage) / 2) * ASSUMED_DAY_SPREAD / spread
    return -float(np.hypot(min(low, 0), unseen)), float(np.hypot(max(high, 0), unseen))


def day_spread_of(errors: Floats, days: Indices) -> float:
    """The standard deviation of what a day's legs share: the one-way random effects estimate."""
    _, day, counts = np.unique(days, return_inverse=True, return_counts=True)
    if len(counts) < MIN_DAYS or len(errors) < 2 * len(counts):
        return ASSUMED_DAY_SPREAD
    means = np.bincount(day, errors) / counts
    within = np.sum((errors - means[day]) ** 2) / (len(errors) - len(counts))
    between = counts @ (means - errors.mean()) ** 2 / (len(counts) - 1)
    usual_count = (len(errors) - counts @ counts / len(errors)) / (len(counts) - 1)
    return float(np.sqrt(max(0, between - within) / usual_count))


def scatter_of(scores: Floats, bounds: tuple[float, float], coverage: float) -> Floats:
    """The scores' quantiles at the normal scores. Where too few legs show a tail, it runs on straight."""
    normal, grid = NormalDist(), np.array(NORMAL_SCORES)
    if len(scores) < 10 * LEGS_IN_A_TAIL:
        return np.asarray(np.abs(grid) * np.where(grid < 0, *bounds) / normal.inv_cdf((1 + coverage) / 2))
    reach = normal.inv_cdf(1 - LEGS_IN_A_TAIL / len(scores))
    shown = np.clip(grid, -reach, reach)
    quantiles = np.quantile(scores, [normal.cdf(score) for score in shown])
    slopes = np.abs(quantiles - np.median(scores)) / reach
    return np.asarray(quantiles + (grid - shown) * slopes)


def _standard_error(scores: Floats, days: Indices, miss: float) -> float:
    """Of the share of legs that miss, taking days as the units that were sampled."""
    low, high = np.quantile(scores, [miss / 2, 1 - miss / 2])
    missed = (scores < low) | (scores > high)
    excess = np.bincount(days, missed - missed.mean())
    return float(max(np.sqrt(excess @ excess) / len(scores), np.sqrt(miss * (1 - miss) / len(scores))))
