"""Fits a travel model to driven legs: as much of one as they can support, saying what they cannot."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from messages.errors import InputError
from messages.travel_model import HOURS_IN_WEEK, ModelFile
from planner.calibration.estimator import LEGS_FOR_HOURS, MIN_DAYS, Fitted, fit_estimator, legs_needed
from planner.calibration.model import DrivenLeg, Floats, TravelModel, hour_of_week

COVERAGES = (0.5, 0.999)
LEGS_FOR_DISTRICTS = 300
MAX_LEGS = 200_000
MAX_DAYS = 400
MIN_METRES = 10
PLAUSIBLE_KMH = (0.5, 200)
# Each bound moves by about 13% in an hour seen only on the other kind of day, and by 28% in one never seen.
WIDENING_FOR_KIND_OF_DAY = 0.12
WIDENING_FOR_HOUR = 0.25


def fit(legs: Iterable[DrivenLeg], coverage: float = 0.9, source: str = "legs") -> TravelModel:
    """`source` names the legs in error messages. The model's `document.notes` should be shown to the user."""
    if not COVERAGES[0] <= coverage <= COVERAGES[1]:
        raise InputError(
            f"--coverage: {coverage:g} is not from {COVERAGES[0]} to {COVERAGES[1]}; write 0.9 for 90%"
        )
    notes: list[str] = []
    usable = _usable(legs, source, notes)
    plain = fit_estimator(usable, coverage, districts=False, free_flow=False)
    notes += _shortfalls(usable, coverage)
    fits = [plain, *_richer_fits(usable, coverage, notes)]
    widening = _widening(usable)
    if unseen := np.count_nonzero(widening):
        notes.append(
            f"{unseen} of the week's {HOURS_IN_WEEK} hours have no legs near them, and get wider bounds"
        )
    if _has_drifted(plain, coverage):
        notes.append(
            f"the bounds held only {plain.latest_coverage:.0%} of the latest legs, so traffic may have "
            "changed; if it has, calibrate from the recent days alone"
        )
    return TravelModel(
        ModelFile(
            coverage=coverage,
            legs=len(usable),
            first_day=usable[0].departed_at.date(),
            last_day=usable[-1].departed_at.date(),
            notes=tuple(notes),
            day_spread=round(plain.day_spread, 4),
            widening=tuple(widening.tolist()),
            estimators=tuple(fitted.estimator for fitted in fits),
        )
    )


def _usable(legs: Iterable[DrivenLeg], source: str, notes: list[str]) -> list[DrivenLeg]:
    """The latest plausible legs, in the order of their local times."""
    given = list(legs)
    slowest, fastest = PLAUSIBLE_KMH
    plausible = [
        leg
        for leg in given
        if leg.metres >= MIN_METRES and slowest * leg.seconds <= leg.metres * 3.6 <= fastest * leg.seconds
    ]
    odd = f"shorter than {MIN_METRES} m, slower than {slowest} km/h or faster than {fastest} km/h"
    if not given:
        raise InputError(f"{source}: has no driven legs")
    if len(plausible) <= len(given) / 2:
        raise InputError(
            f"{source}: {len(given) - len(plausible):,} of its {len(given):,} legs are {odd}; "
            "check that distances are in metres and times in seconds"
        )
    if len(plausible) < len(given):
        notes.append(f"left out {len(given) - len(plausible):,} of {len(given):,} legs, as {odd}")
    plausible.sort(key=lambda leg: (leg.departed_at.replace(tzinfo=None), leg.metres, leg.seconds))
    first_day = sorted({leg.departed_at.date() for leg in plausible})[-MAX_DAYS:][0]
    latest = [leg for leg in plausible[-MAX_LEGS:] if leg.departed_at.date() >= first_day]
    if len(latest) < len(plausible):
        notes.append(f"used only the latest {len(latest):,} legs (at most {MAX_LEGS:,}, of {MAX_DAYS} days)")
    return latest


def _shortfalls(legs: Sequence[DrivenLeg], coverage: float) -> Iterator[str]:
    if len(legs) < LEGS_FOR_HOURS:
        yield (
            f"too few legs to learn hours and kinds of day ({len(legs)}, and {LEGS_FOR_HOURS} are needed): "
            "fell back to a simpler model, of distance alone"
        )
    if len(legs) < legs_needed(coverage):
        yield (
            f"too few legs to measure a coverage of {coverage * 100:g}% ({len(legs):,}, and "
            f"{legs_needed(coverage):,} are needed): fell back to an assumed spread, so it is an estimate"
        )
    if (days := len({leg.departed_at.date() for leg in legs})) < MIN_DAYS:
        yield (
            f"too few days to measure how days differ ({days}, and {MIN_DAYS} are needed): "
            "the bounds were widened by an assumed amount"
        )


def _richer_fits(legs: Sequence[DrivenLeg], coverage: float, notes: list[str]) -> Iterator[Fitted]:
    """Each is calibrated by itself, so a leg that lacks districts or a free-flow time is still covered."""
    for districts, free_flow, what in (
        (True, False, "districts"),
        (False, True, "free-flow times"),
        (True, True, ""),
    ):
        chosen = [
            leg
            for leg in legs
            if (not districts or leg.from_district or leg.to_district) and (not free_flow or leg.free_flow_s)
        ]
        needed = max(LEGS_FOR_DISTRICTS if districts else LEGS_FOR_HOURS, legs_needed(coverage))
        if len(chosen) >= needed:
            yield fit_estimator(chosen, coverage, districts=districts, free_flow=free_flow)
        elif chosen and what:
            notes.append(
                f"too few legs with {what} ({len(chosen):,}, and {needed:,} are needed): "
                "fell back to a simpler model without them"
            )


def _widening(legs: Sequence[DrivenLeg]) -> Floats:
    """An hour was seen if some leg began in it or next to it."""
    seen = np.zeros(HOURS_IN_WEEK, bool)
    seen[[hour_of_week(leg.departed_at) for leg in legs]] = True
    by_day = (seen | np.roll(seen, 1) | np.roll(seen, -1)).reshape(7, 24)
    on_its_kind_of_day = np.array([by_day[:5].any(axis=0)] * 5 + [by_day[5:].any(axis=0)] * 2)
    otherwise = np.where(by_day.any(axis=0), WIDENING_FOR_KIND_OF_DAY, WIDENING_FOR_HOUR)
    return np.where(on_its_kind_of_day, 0, otherwise).ravel()


def _has_drifted(fitted: Fitted, coverage: float) -> bool:
    by_chance = 3 * math.sqrt(coverage * (1 - coverage) / fitted.latest_legs)
    return fitted.latest_coverage < coverage - by_chance - 0.02
