"""Fits one estimator: the typical time, the spread about it, and bounds from errors on held-out days.

The bounds are cross-conformal quantiles (Vovk, 2015), with a margin for drift. Legs of one day share its
weather and roadworks, so they are not exchangeable. Whole days are therefore held out, and the quantiles are
taken further out by the uncertainty that the days' own coverages show.
"""

from collections import Counter
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from messages.travel_model import HOURS_IN_WEEK, MAX_DISTRICTS, NORMAL_SCORES, Estimator, FreeFlow, Knot
from planner.calibration.model import (
    UNKNOWN_DISTRICT,
    DrivenLeg,
    Floats,
    Indices,
    district_key,
    extrapolation,
    hour_of_week,
)
from planner.calibration.regression import Regression, Regressor, Tables, interpolation, lookup

LEGS_FOR_HOURS = 100
KNOT_QUANTILES = (0.002, 0.03, 0.15, 0.35, 0.6, 0.8, 0.93, 0.998)
USUAL_POWER = 0.75
"""Time goes with about this power of distance in towns. The fit starts from it."""
USUAL_SPREAD = 0.25
MIN_SPREAD = 0.01
OUTLIER_ERRORS = 2  # in median errors, which is Huber's 1.345 deviations; beyond it, a leg counts for less
FREE, STEADIED = 1e-6, 1.0  # penalties

MAX_FOLDS = 10
MIN_DAYS = 5
"""With fewer, the difference between days is assumed and not measured."""
ASSUMED_DAY_SPREAD = 0.1
ASSUMED_LEG_SPREAD = 0.35
ASSUMPTION_WORTH_LEGS = 4
DRIFT_MARGIN = 1.28  # standard errors: the one-sided 90% point
LEGS_IN_A_TAIL = 10
LEAST_MARGIN = 0.005  # so that legs which never varied are not lost to rounding


class Fitted(NamedTuple):
    estimator: Estimator
    day_spread: float
    latest_coverage: float
    """On the last days, when they were held out."""
    latest_legs: int


def fit_estimator(legs: Sequence[DrivenLeg], coverage: float, *, districts: bool, free_flow: bool) -> Fitted:
    """The legs are in time order."""
    distance = np.log([leg.metres for leg in legs])
    days = np.unique([leg.departed_at.toordinal() for leg in legs], return_inverse=True)[1]
    folds = folds_of(np.maximum.accumulate(days))
    detailed = len(legs) >= LEGS_FOR_HOURS
    metres = np.unique(np.exp(np.quantile(distance, KNOT_QUANTILES if detailed else (0, 1))).round())
    knots = np.log(metres)
    lookups = {
        "distances": interpolation(distance, knots),
        "hours": lookup(np.array([hour_of_week(leg.departed_at) for leg in legs]), HOURS_IN_WEEK),
    }
    daily, *by_kind_of_day = _hour_terms()
    terms = _distance_terms(knots) + ([daily] if detailed else [])

    # Spreads are harder to learn than times, so these terms are for the times alone.
    extra_lookups, extra_terms = {"days": lookup(days, days.max() + 1)}, []
    if detailed:
        extra_terms += [*by_kind_of_day, Regressor("days", np.eye(days.max() + 1))]
    if districts:
        names, extra_lookups["districts"] = _district_lookup(legs)
        extra_terms.append(Regressor("districts", np.eye(len(names))))
    if free_flow:
        pace = np.log([leg.free_flow_s or np.nan for leg in legs]) - distance
        seen = np.quantile(pace, (0.002, 0.998)).round(4)
        extra_lookups["free_flow"] = lookup(np.zeros(len(legs), np.intp), 1, np.clip(pace, *seen))
        extra_terms.append(Regressor("free_flow", np.eye(1), STEADIED / 10))

    expected = USUAL_POWER * np.clip(distance, knots[0], knots[-1]) + extrapolation(distance, knots)[0]
    target = np.log([leg.seconds for leg in legs]) - expected
    times, errors = _fit_times(lookups | extra_lookups, terms + extra_terms, target, folds)
    if detailed:
        spreads, scales = _fit_spreads(lookups, terms, errors, folds)
    else:
        spreads = {"distances": np.full(len(knots), USUAL_SPREAD), "hours": np.zeros(HOURS_IN_WEEK)}
        scales = np.full(len(errors), USUAL_SPREAD)
    scores = errors / scales
    low, high = bounds_of(scores, days, coverage, float(scales.mean()))
    day_spread = day_spread_of(errors, days)
    # A forecast adds the day's share of the errors by itself.
    within_day = np.sqrt(max(0.1, 1 - day_spread**2 / max(errors.var(), 1e-9))) if detailed else 1
    by_distance = np.maximum.accumulate(times["distances"] + USUAL_POWER * knots)
    at_knots = zip(*map(_stored, (metres, by_distance, spreads["distances"])), strict=True)
    estimator = Estimator(
        distances=tuple(Knot(metres=at, time=time, spread=spread) for at, time, spread in at_knots),
        hours=_stored(times["hours"]),
        hour_spreads=_stored(spreads["hours"]),
        districts=dict(zip(names, _stored(times["districts"]), strict=True)) if districts else None,
        free_flow=FreeFlow(slope=_stored(times["free_flow"])[0], seen=tuple(seen)) if free_flow else None,
        low=round(low, 4),
        high=round(high, 4),
        scatter=_stored(within_day * scatter_of(scores, (low, high), coverage)),
    )
    latest = scores[folds[-1]]
    return Fitted(estimator, day_spread, float(np.mean((latest >= low) & (latest <= high))), len(latest))


def _fit_times(
    lookups: dict[str, Any], terms: list[Regressor], target: Floats, folds: list[Indices]
) -> tuple[Tables, Floats]:
    """The tables, and each leg's error when its fold was held out. Outliers get Huber's weights."""
    everything = np.arange(len(target))
    rough = Regression(lookups, terms, target, np.ones(len(target)))
    sizes = np.abs(target - rough.predict(rough.tables(), everything)) + 1e-9
    regression = Regression(lookups, terms, target, np.minimum(1, OUTLIER_ERRORS * np.median(sizes) / sizes))
    errors = np.zeros(len(target))
    for fold in folds if len(folds) > 1 else ():
        errors[fold] = target[fold] - regression.predict(regression.tables(fold), fold, ignoring=["days"])
    return regression.tables(), errors


def _fit_spreads(
    lookups: dict[str, Any], terms: list[Regressor], errors: Floats, folds: list[Indices]
) -> tuple[Tables, Floats]:
    """The tables of the errors' size, and each leg's spread when its fold was held out."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.99))
    regression = Regression(lookups, terms, sizes, np.ones(len(sizes)))

    def positive(tables: Tables) -> Tables:
        calmest = tables["hours"].min()
        floor = max(MIN_SPREAD, sizes.mean() / 3)
        distances = np.maximum(tables["distances"] + calmest, floor)
        return {"distances": distances, "hours": tables["hours"] - calmest}

    scales = np.zeros(len(errors))
    for fold in folds:
        scales[fold] = regression.predict(positive(regression.tables(fold)), fold)
    return positive(regression.tables()), scales


def _distance_terms(knots: Floats) -> list[Regressor]:
    """A level, a slope, and a bend at each inner knot."""
    terms = [
        Regressor("distances", np.ones((len(knots), 1)), FREE),
        Regressor("distances", (knots - knots.mean())[:, None], STEADIED),
    ]
    if len(knots) > 2:
        terms.append(Regressor("distances", np.maximum(knots[:, None] - knots[1:-1], 0)))
    return terms


def _hour_terms() -> list[Regressor]:
    """A smooth daily curve, how the weekend's differs from it, and how each single day's does."""
    weekday, hour = np.divmod(np.arange(HOURS_IN_WEEK), 24)

    def waves(count: int) -> Floats:
        turns = 2 * np.pi * (hour + 0.5) / 24
        shapes = [wave(turns * each) / each for each in range(1, count + 1) for wave in (np.sin, np.cos)]
        return np.column_stack([np.ones(HOURS_IN_WEEK), *shapes])

    return [
        Regressor("hours", waves(10)[:, 1:]),
        Regressor("hours", waves(8) * ((weekday >= 5) - 2 / 7)[:, None]),
        Regressor("hours", np.hstack([waves(3) * (weekday == each)[:, None] for each in range(7)])),
    ]


def _district_lookup(legs: Sequence[DrivenLeg]) -> tuple[list[str], Any]:
    """The most driven districts, and a matrix in which each leg reads those of its two ends."""
    ends = [name for leg in legs for name in (leg.from_district, leg.to_district)]
    keys = {name: district_key(name) for name in dict.fromkeys(ends) if name}
    spellings = {key: name for name, key in reversed(keys.items())}
    common = Counter(keys[name] for name in ends if name).most_common(MAX_DISTRICTS)
    codes = {key: code for code, (key, _) in enumerate(sorted(common))}
    columns = np.array(
        [codes.get(keys[name], UNKNOWN_DISTRICT) if name else UNKNOWN_DISTRICT for name in ends]
    )
    matrix = lookup(columns[::2], len(codes)) + lookup(columns[1::2], len(codes))
    return [spellings[key] for key in codes], matrix


def _stored(values: Floats) -> tuple[float, ...]:
    return tuple((values.round(4) + 0).tolist())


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
