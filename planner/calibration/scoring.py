"""How a model's bounds fare on legs that it was not fitted to."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.travel_model import HOURS_IN_WEEK
from planner.calibration.model import DrivenLeg, Floats, TravelModel, hour_of_week

HOUR_BANDS = range(0, 25, 3)
KM_BANDS = (0, 1, 2, 5, 10, 20, np.inf)


class Band(NamedTuple):
    label: str
    legs: int
    coverage: float
    too_slow: float
    """The share of legs that took longer than the upper bound."""
    median_ratio: float
    """Of the upper bound to the lower."""


class Score(NamedTuple):
    overall: Band
    by_hour: list[Band]
    by_distance: list[Band]
    bounds: Floats
    """Each leg's low and high seconds, in the order given."""


def score(model: TravelModel, legs: Sequence[DrivenLeg]) -> Score:
    metres, seconds = np.array([(leg.metres, leg.seconds) for leg in legs]).T
    hours = np.array([hour_of_week(leg.departed_at) for leg in legs])
    low, _, high = model.over_hours(
        metres,
        [[hour] for hour in range(HOURS_IN_WEEK)],
        hours,
        [leg.free_flow_s or np.nan for leg in legs],
        model.district_codes(leg.from_district for leg in legs),
        model.district_codes(leg.to_district for leg in legs),
    )
    low, high = np.floor(low * 1_000) / 1_000, np.ceil(high * 1_000) / 1_000
    ratios = np.divide(high, low, out=np.ones(len(legs)), where=low > 0)

    def band(label: str, chosen: NDArray[np.bool_]) -> Band:
        held = (low <= seconds) & (seconds <= high)
        coverage, too_slow = (float(flags[chosen].mean()) for flags in (held, seconds > high))
        return Band(label, int(chosen.sum()), coverage, too_slow, float(np.median(ratios[chosen])))

    def bands(values: Floats, edges: Sequence[float], labels: Sequence[str]) -> list[Band]:
        chosen = [(values >= start) & (values < end) for start, end in pairwise(edges)]
        return [band(label, each) for label, each in zip(labels, chosen, strict=True) if each.any()]

    hour_labels = [f"{start:02}:00 to {end:02}:00" for start, end in pairwise(HOUR_BANDS)]
    km_labels = [
        f"{start} to {end} km" if end < np.inf else f"over {start} km" for start, end in pairwise(KM_BANDS)
    ]
    return Score(
        overall=band("all", np.ones(len(legs), bool)),
        by_hour=bands(hours % 24, HOUR_BANDS, hour_labels),
        by_distance=bands(metres / 1_000, KM_BANDS, km_labels),
        bounds=np.column_stack([low, high]),
    )
