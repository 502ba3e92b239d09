"""Calibrated bounds on later days of real New York taxi trips, against a plain regression's."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from planner.calibration.fitting import fit
from planner.calibration.model import DrivenLeg
from planner.calibration.scoring import score
from planner.intake.driven_legs import read_legs

MIN_COVERAGE = 0.88
MAX_RATIO = 2.9
LAST_FITTED_DAYS = (10, 12, 14, 16)
REPORTED_DAY = 14


def plain_regression(earlier: Sequence[DrivenLeg], later: Sequence[DrivenLeg]) -> tuple[float, float]:
    """Least squares on distance and the hours of weekdays and weekends, with its errors' 5% and 95%."""

    def design(legs: Sequence[DrivenLeg]) -> np.ndarray:
        distance = np.log([leg.metres for leg in legs])
        hours = [leg.departed_at.hour + 24 * (leg.departed_at.weekday() >= 5) for leg in legs]
        return np.column_stack([distance, distance**2, np.eye(48)[hours]])

    fitted, tested = (np.log([leg.seconds for leg in legs]) for legs in (earlier, later))
    coefficients = np.linalg.lstsq(design(earlier), fitted)[0]
    low, high = np.quantile(fitted - design(earlier) @ coefficients, [0.05, 0.95])
    errors = tested - design(later) @ coefficients
    return float(np.mean((errors >= low) & (errors <= high))), float(np.exp(high - low))


def split(legs: Sequence[DrivenLeg], last_day: int) -> tuple[list[DrivenLeg], list[DrivenLeg]]:
    earlier = [leg for leg in legs if leg.departed_at.day <= last_day]
    return earlier, [leg for leg in legs if leg.departed_at.day > last_day]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    legs = read_legs(parser.parse_args().data / "legs" / "new-york.csv")

    met = True
    print("| Fitted on March | Legs tested | Coverage of 90% | Median ratio | Plain regression | Its ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for last_day in LAST_FITTED_DAYS:
        earlier, later = split(legs, last_day)
        ours = score(fit(earlier), later).overall
        plain_coverage, plain_ratio = plain_regression(earlier, later)
        met &= ours.coverage >= MIN_COVERAGE and ours.median_ratio <= MAX_RATIO
        print(
            f"| 1 to {last_day} | {ours.legs:,} | {ours.coverage:.1%} | {ours.median_ratio:.2f} "
            f"| {plain_coverage:.1%} | {plain_ratio:.2f} |"
        )

    earlier, later = split(legs, REPORTED_DAY)
    scores = {asked: score(fit(earlier, asked), later) for asked in (0.8, 0.9, 0.98)}
    bands = [result.overall._replace(label=f"all, {asked:.0%} asked") for asked, result in scores.items()]
    print(f"\n| Fitted on March 1 to {REPORTED_DAY} | Legs tested | Coverage | Too slow | Median ratio |")
    print("| --- | --- | --- | --- | --- |")
    for band in (*bands, *scores[0.9].by_hour, *scores[0.9].by_distance):
        print(
            f"| {band.label} | {band.legs:,} | {band.coverage:.1%} | {band.too_slow:.1%} "
            f"| {band.median_ratio:.2f} |"
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
