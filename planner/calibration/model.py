"""A calibrated model at work: bounds for a range of departure times, and leg times for forecasts."""

import datetime as dt
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from messages.errors import InputError
from messages.files import MEGABYTE, read_json, validate, write_whole
from messages.times import DAY, MINUTE, to_instant
from messages.travel_model import NORMAL_SCORES, Estimator, ModelFile

MAX_MODEL_BYTES = 5 * MEGABYTE
UNKNOWN_DISTRICT = -1

# Outside the distances that were seen, time goes with this power of distance, give or take the doubt. So a
# shorter leg's lower bound keeps its speed, and a longer leg's upper bound a little less than its speed.
SHORTER_POWER, SHORTER_DOUBT = 0.7, 0.3
LONGER_POWER, LONGER_DOUBT = 0.9, 0.15

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Every zone's hours begin on a quarter of an hour of UTC.
QUARTER = 15 * MINUTE
# Daylight saving can take an hour out of one week, but not out of two.
QUARTERS_WITH_EVERY_HOUR = 15 * DAY // QUARTER


class DrivenLeg(NamedTuple):
    departed_at: dt.datetime
    """In local time: its own hour and weekday are what the model learns from."""
    metres: float
    seconds: float
    from_district: str | None = None
    to_district: str | None = None
    free_flow_s: float | None = None


class _Legs(NamedTuple):
    """What one estimator says of some legs, before their hour is known."""

    estimator: Estimator
    applies: NDArray[np.bool_]
    time: Floats
    spread: Floats
    doubt: Floats


class TravelModel:
    """Arguments broadcast. Instants are epoch milliseconds, and results are seconds."""

    def __init__(self, document: ModelFile) -> None:
        self.document = document
        self.coverage = document.coverage
        keys = sorted({district_key(name) for each in document.estimators for name in each.districts or ()})
        self._codes = {key: code for code, key in enumerate(keys)}
        self._district_effects = []
        for estimator in document.estimators:
            effects = np.full(len(keys) + 1, np.nan)  # the last is the unknown district
            effects[self.district_codes(estimator.districts or ())] = [*(estimator.districts or {}).values()]
            self._district_effects.append(effects)

    def district_codes(self, names: Iterable[str | None]) -> Indices:
        return np.array(
            [self._codes.get(district_key(name or ""), UNKNOWN_DISTRICT) for name in names], np.intp
        )

    def envelope(
        self,
        metres: ArrayLike,
        earliest: ArrayLike,
        latest: ArrayLike,
        zone: dt.tzinfo,
        *,
        free_flow_s: ArrayLike | None = None,
        from_district: ArrayLike | None = None,
        to_district: ArrayLike | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Low, typical and high. The bounds contain those of every hour in which the leg may begin."""
        hours, which = hours_between(earliest, latest, zone)
        return self.over_hours(metres, hours, which, free_flow_s, from_district, to_district)

    def over_hours(
        self,
        metres: ArrayLike,
        hours: Sequence[list[int]],
        which: Indices,
        free_flow_s: ArrayLike | None,
        from_district: ArrayLike | None,
        to_district: ArrayLike | None,
    ) -> tuple[Floats, Floats, Floats]:
        """As `envelope`, for legs that may begin in any hour of the week in `hours[which]`."""
        widening = np.array(self.document.widening)
        low = typical = high = np.zeros(())
        estimates = self._legs(metres, free_flow_s, from_district, to_district)
        for estimator, applies, time, spread, doubt in estimates:
            # An hour only adds to a leg's time and spread, so the worst hour is the same for every leg.
            effects, spreads = np.array(estimator.hours), np.array(estimator.hour_spreads)
            lows = effects + estimator.low * spreads - widening
            highs = effects + estimator.high * spreads + widening
            extremes = [(lows[each].min(), effects[each].mean(), highs[each].max()) for each in hours]
            fastest, usual, slowest = np.reshape(extremes, (-1, 3)).T
            low = np.where(applies, time + estimator.low * spread - doubt + fastest[which], low)
            typical = np.where(applies, time + usual[which], typical)
            high = np.where(applies, time + estimator.high * spread + doubt + slowest[which], high)
        return _seconds(low, metres), _seconds(typical, metres), _seconds(high, metres)

    def draw_days(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> Floats:
        """For each simulated day, the factor by which all its legs are slower than usual."""
        return np.asarray(rng.lognormal(0, self.document.day_spread, shape))

    def draw(
        self,
        rng: np.random.Generator,
        metres: ArrayLike,
        departed_at: ArrayLike,
        zone: dt.tzinfo,
        *,
        day: ArrayLike = 1.0,
        free_flow_s: ArrayLike | None = None,
        from_district: ArrayLike | None = None,
        to_district: ArrayLike | None = None,
    ) -> Floats:
        """Leg times as they fell in the data, also beyond the bounds, on days from `draw_days`."""
        hours = hours_at(departed_at, zone)
        given = (metres, hours, day, free_flow_s, from_district, to_district)
        shape = np.broadcast_shapes(*(np.shape(each) for each in given if each is not None))
        luck = rng.standard_normal(shape)
        # Bounds that were widened for want of data are reached as often as any others.
        towards_bound = luck / NormalDist().inv_cdf((1 + self.coverage) / 2)
        widening = np.array(self.document.widening)[hours]
        drawn = np.zeros(())
        estimates = self._legs(metres, free_flow_s, from_district, to_district)
        for estimator, applies, time, spread, doubt in estimates:
            spreads = spread + np.array(estimator.hour_spreads)[hours]
            scatter = spreads * np.interp(luck, NORMAL_SCORES, estimator.scatter)
            usual = time + np.array(estimator.hours)[hours]
            drawn = np.where(applies, usual + scatter + towards_bound * (doubt + widening), drawn)
        return np.asarray(_seconds(drawn, metres) * np.asarray(day))

    def _legs(
        self,
        metres: ArrayLike,
        free_flow_s: ArrayLike | None,
        from_district: ArrayLike | None,
        to_district: ArrayLike | None,
    ) -> Iterator[_Legs]:
        distance = np.log(np.clip(metres, 1, 1e7))
        free_flow = np.asarray(np.nan if free_flow_s is None else free_flow_s, float)
        ends = [np.asarray(UNKNOWN_DISTRICT if end is None else end) for end in (from_district, to_district)]
        for estimator, effects in zip(self.document.estimators, self._district_effects, strict=True):
            applies = np.array(True)
            if estimator.districts is not None:
                applies = applies & (np.isfinite(effects[ends[0]]) | np.isfinite(effects[ends[1]]))
            if estimator.free_flow is not None:
                applies = applies & (free_flow > 0)
            if not applies.any() and estimator is not self.document.estimators[0]:
                continue
            knots = np.log([knot.metres for knot in estimator.distances])
            beyond, doubt = extrapolation(distance, knots)
            time = np.interp(distance, knots, [knot.time for knot in estimator.distances]) + beyond
            spread = np.interp(distance, knots, [knot.spread for knot in estimator.distances])
            if estimator.districts is not None:
                time = time + np.nan_to_num(effects[ends[0]]) + np.nan_to_num(effects[ends[1]])
            if estimator.free_flow is not None:
                pace = np.log(np.where(free_flow > 0, free_flow, 1)) - distance
                time = time + estimator.free_flow.slope * np.clip(pace, *estimator.free_flow.seen)
            yield _Legs(estimator, applies, time, spread, doubt)


def extrapolation(distance: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """What a distance outside the knots adds to the time, and to each side of the bounds."""
    shorter, longer = np.maximum(knots[0] - distance, 0), np.maximum(distance - knots[-1], 0)
    return LONGER_POWER * longer - SHORTER_POWER * shorter, SHORTER_DOUBT * shorter + LONGER_DOUBT * longer


def district_key(name: str) -> str:
    """Case and spacing do not make another district."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def read_model(path: Path) -> TravelModel:
    data = read_json(path, limit=MAX_MODEL_BYTES)
    if isinstance(data, dict) and isinstance(data.get("format"), int) and data["format"] > 1:
        raise InputError(f"{path}: format: is from a later Ridebound; upgrade, or calibrate again")
    if not isinstance(data, dict) or "estimators" not in data:
        raise InputError(f"{path}: is not a travel model; make one with `ridebound calibrate`")
    return TravelModel(validate(ModelFile, data, str(path)))


def write_model(model: TravelModel, path: Path) -> None:
    write_whole(path, model.document.model_dump_json(exclude_none=True) + "\n")


def _seconds(logarithm: Floats, metres: ArrayLike) -> Floats:
    return np.where(np.greater(metres, 0), np.exp(np.minimum(logarithm, 30)), 0)


def hour_of_week(moment: dt.datetime) -> int:
    return moment.weekday() * 24 + moment.hour


def hours_at(instants: ArrayLike, zone: dt.tzinfo) -> NDArray[np.intp]:
    """The hour of each time in epoch milliseconds."""
    quarters, which = np.unique(np.asarray(instants, np.int64) // QUARTER, return_inverse=True)
    hours = np.array([_hour_of_quarter(quarter, zone) for quarter in quarters.tolist()], np.intp)
    return np.asarray(hours[which])


def hours_between(
    earliest: ArrayLike, latest: ArrayLike, zone: dt.tzinfo
) -> tuple[list[list[int]], NDArray[np.intp]]:
    """The hours that each distinct range of times touches, and which of those ranges each pair is."""
    first = np.asarray(earliest, np.int64) // QUARTER
    length = np.clip(np.asarray(latest, np.int64) // QUARTER - first, 0, QUARTERS_WITH_EVERY_HOUR - 1)
    ranges, which = np.unique(first * QUARTERS_WITH_EVERY_HOUR + length, return_inverse=True)
    touched = [_hours_from(*divmod(key, QUARTERS_WITH_EVERY_HOUR), zone) for key in ranges.tolist()]
    return touched, which


@lru_cache(maxsize=16_384)
def _hours_from(first: int, more: int, zone: dt.tzinfo) -> list[int]:
    return sorted({_hour_of_quarter(quarter, zone) for quarter in range(first, first + more + 1)})


@lru_cache(maxsize=16_384)
def _hour_of_quarter(quarter: int, zone: dt.tzinfo) -> int:
    return hour_of_week(to_instant(quarter * QUARTER, zone))
