"""A calibrated model and its test, for people and for scripts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from messages.times import SECOND, duration
from planner.calibration.model import TravelModel
from planner.calibration.scoring import Score

EXAMPLE_KM = (1, 5, 15)
EXAMPLE_HOURS = {"Tuesday 08:00": 24 + 8, "Tuesday 14:00": 24 + 14, "Sunday 08:00": 6 * 24 + 8}


def calibration_lines(model: TravelModel, result: Score | None) -> Iterator[str]:
    fitted = model.document
    yield (
        f"Bounds for {fitted.coverage * 100:g}% of legs, from {fitted.legs:,} driven "
        f"between {fitted.first_day} and {fitted.last_day}."
    )
    yield f"They go by {', '.join(_inputs(model))}."
    yield ""
    yield f"{'Leg':<22}{'Fastest':>17}{'Typical':>17}{'Slowest':>17}"
    for km in EXAMPLE_KM:
        for label, hour in EXAMPLE_HOURS.items():
            times = model.over_hours(km * 1_000, [[hour]], np.array(0), None, None, None)
            cells = "".join(f"{duration(round(float(seconds)) * SECOND):>17}" for seconds in times)
            yield f"{f'{km} km, {label}':<22}{cells}"
    if result is None:
        return
    yield ""
    yield f"{'Tested':<22}{'Legs':>8}{'Coverage':>10}{'Too slow':>10}{'Upper / lower':>15}"
    for band in (result.overall, *result.by_hour, *result.by_distance):
        yield (
            f"{band.label:<22}{band.legs:>8,}{band.coverage:>10.1%}{band.too_slow:>10.1%}"
            f"{band.median_ratio:>15.2f}"
        )


def calibration_json(model: TravelModel, result: Score | None, notes: Sequence[str]) -> dict[str, Any]:
    fitted = {
        "asked_coverage": model.coverage,
        "fitted_legs": model.document.legs,
        "uses": _inputs(model),
        "notes": list(notes),
    }
    if result is None:
        return fitted
    return fitted | {
        "tested_legs": result.overall.legs,
        "coverage": result.overall.coverage,
        "too_slow": result.overall.too_slow,
        "median_ratio": result.overall.median_ratio,
        "by_hour": [band._asdict() for band in result.by_hour],
        "by_distance": [band._asdict() for band in result.by_distance],
        "bounds": result.bounds.tolist(),
    }


def _inputs(model: TravelModel) -> list[str]:
    estimators = model.document.estimators
    used = {
        "distance": True,
        "hour": any(estimators[0].hours),
        "kind of day": any(estimators[0].hours),
        "districts": any(estimator.districts for estimator in estimators),
        "free-flow time": any(estimator.free_flow for estimator in estimators),
    }
    return [name for name, is_used in used.items() if is_used]
