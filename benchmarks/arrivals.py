"""Arrivals from GPS alone, on real taxi drives in Porto with a fix every 15 s.

The drives hold no stops, so stops are placed on them, by a rule that looks at the whole drive in hindsight
and shares no code with the tracker. docs/gps.md states it. Thresholds are tuned on the even-numbered drives
(`--tuning`), and the odd-numbered ones are reported.
"""

import argparse
import csv
import json
import math
import random
import statistics
import sys
from collections.abc import Callable, Iterator
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from agent.core import Fix
from agent.core.gps.arrivals import GpsState, Reached, StopContext, detect, detect_in_silence, silence_due

INTERVAL_S = 15
STILL_STEP_M = 10
JUMP_STEP_M = 160 / 3.6 * INTERVAL_S
REAL_HALT_S = 60
STOP_EVERY_M = 100
CLEAR_OF_ENDS_M = 200
CLEAR_OF_HALTS_M = 150
ADDRESS_ERROR_M = 15
MOST_FALSE = 0.02

Spot = tuple[float, float]


class Halt(NamedTuple):
    first: int
    last: int
    spot: Spot


class Score(NamedTuple):
    passed: list[bool]
    passed_or_queued: list[bool]
    halts: int
    errors_s: list[float]
    delays_s: list[float]


def metres(one: Spot, other: Spot) -> float:
    lat, lon, other_lat, other_lon = map(math.radians, (*one, *other))
    across = math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    return 2 * 6_371_000 * math.asin(math.sqrt(math.sin((other_lat - lat) / 2) ** 2 + across))


def read_drives(data: Path) -> list[list[Spot]]:
    with (data / "drives" / "porto-taxis.csv").open(newline="") as file:
        return [[(lat, lon) for lon, lat in json.loads(row["POLYLINE"])] for row in csv.DictReader(file)]


def real_halts(drive: list[Spot]) -> Iterator[Halt]:
    """Runs of steps under 10 m each that last a minute or more."""
    steps = enumerate(metres(*step) < STILL_STEP_M for step in pairwise(drive))
    for still, run in groupby(steps, key=lambda step: step[1]):
        numbers = [number for number, _ in run]
        if still and len(numbers) * INTERVAL_S >= REAL_HALT_S:
            lats, lons = zip(*drive[numbers[0] : numbers[-1] + 2], strict=True)
            yield Halt(numbers[0], numbers[-1] + 1, (statistics.median(lats), statistics.median(lons)))


def spots_along(drive: list[Spot], rng: random.Random) -> Iterator[Spot]:
    """One every 100 m of road, so that slow stretches count no more than fast ones."""
    lengths = [metres(*step) for step in pairwise(drive)]
    mark = rng.uniform(0, STOP_EVERY_M)
    for (start, end), length, reached in zip(pairwise(drive), lengths, accumulate(lengths), strict=True):
        while mark < reached:
            back = (reached - mark) / length
            if length < JUMP_STEP_M:
                yield end[0] + back * (start[0] - end[0]), end[1] + back * (start[1] - end[1])
            mark += STOP_EVERY_M


def beside(spot: Spot, rng: random.Random) -> Spot:
    """A door is not in the middle of the road."""
    bearing, degrees = rng.uniform(0, math.tau), rng.uniform(0, ADDRESS_ERROR_M) / 111_195
    east = degrees * math.sin(bearing) / math.cos(math.radians(spot[0]))
    return spot[0] + degrees * math.cos(bearing), spot[1] + east


def every_fix(drive: list[Spot]) -> list[Fix]:
    return [Fix("taxi", number * INTERVAL_S * 1_000, *spot) for number, spot in enumerate(drive)]


def as_a_phone(drive: list[Spot]) -> list[Fix]:
    """What a phone that reports every 100 m or 300 s would send, if the taxi drove evenly between fixes."""
    fixes = [Fix("taxi", 0, *drive[0])]
    for second in range(1, (len(drive) - 1) * INTERVAL_S):
        number, part = divmod(second, INTERVAL_S)
        lat, lon = (a + (b - a) * part / INTERVAL_S for a, b in zip(*drive[number : number + 2], strict=True))
        if metres((lat, lon), fixes[-1][2:4]) >= 100 or second * 1_000 >= fixes[-1].at + 300_000:
            fixes.append(Fix("taxi", second * 1_000, lat, lon))
    return fixes


def approach(fixes: list[Fix], stop: Spot) -> list[Fix]:
    """The part of the drive near the stop, with a few fixes on either side. The rest only costs time."""
    near = [n for n, fix in enumerate(fixes) if abs(fix.lat - stop[0]) + abs(fix.lon - stop[1]) < 0.005]
    return fixes[max(0, near[0] - 3) : near[-1] + 4] if near else []


def arrival(fixes: list[Fix], start: Spot, stop: Spot, dwell_s: int) -> tuple[float, float] | None:
    """The time that the tracker gives an arrival at this stop, and when it says so, in seconds."""
    scene = StopContext(0, 0, (start,), True, (stop,), (), None, dwell_s * 1_000)
    track = GpsState()
    for fix in fixes:
        due = silence_due(track, scene)
        now = fix.at if due is None else min(due, fix.at)
        for sighting in detect_in_silence(track, now, scene) or detect(track, fix, scene):
            if isinstance(sighting, Reached):
                return sighting.at / 1_000, now / 1_000
    return None


def score(drives: list[list[Spot]], device: Callable[[list[Spot]], list[Fix]], dwell_s: int) -> Score:
    rng = random.Random(1)
    passed, passed_or_queued, errors_s, delays_s, count = [], [], [], [], 0
    for drive in filter(None, drives):
        halts, fixes = list(real_halts(drive)), device(drive)
        for spot in spots_along(drive, rng):
            if min(metres(spot, drive[0]), metres(spot, drive[-1])) > CLEAR_OF_ENDS_M:
                stop = beside(spot, rng)
                passed_or_queued.append(arrival(approach(fixes, stop), drive[0], stop, dwell_s) is not None)
                if all(metres(spot, halt.spot) > CLEAR_OF_HALTS_M for halt in halts):
                    passed.append(passed_or_queued[-1])
        for halt in halts:
            # A thinned drive can end before its last halt shows.
            if (
                metres(halt.spot, drive[0]) > CLEAR_OF_ENDS_M
                and fixes[-1].at >= halt.last * INTERVAL_S * 1_000
            ):
                count += 1
                later = (n for n, fix in enumerate(fixes) if fix.at > halt.last * INTERVAL_S * 1_000)
                until_gone = fixes[: next(later, len(fixes)) + 2]
                if found := arrival(until_gone, drive[0], beside(halt.spot, rng), dwell_s):
                    began = (halt.first - 0.5) * INTERVAL_S
                    errors_s.append(abs(found[0] - began))
                    delays_s.append(found[1] - began)
    return Score(passed, passed_or_queued, count, errors_s, delays_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument(
        "--tuning", action="store_true", help="use the half that the thresholds were tuned on"
    )
    options = parser.parse_args()
    drives = read_drives(options.data)[0 if options.tuning else 1 :: 2]
    print(
        "| Fixes | Planned dwell | Drives past counted as arrivals | With long queues too "
        "| Real halts missed | Error in time: median, 95th percentile | Known after: median |"
    )
    print("| --- " * 7 + "|")
    worst = 0.0
    for label, device, dwell_s in (
        ("As recorded", every_fix, 60),
        ("As recorded", every_fix, 0),
        ("Thinned to 100 m or 300 s", as_a_phone, 60),
    ):
        result = score(drives, device, dwell_s)
        worst = max(worst, statistics.mean(result.passed))
        typical, rare = statistics.median(result.errors_s), statistics.quantiles(result.errors_s, n=20)[-1]
        print(
            f"| {label} | {dwell_s} s | {statistics.mean(result.passed):.2%} of {len(result.passed):,} "
            f"| {statistics.mean(result.passed_or_queued):.2%} of {len(result.passed_or_queued):,} "
            f"| {result.halts - len(result.errors_s)} of {result.halts} "
            f"| {typical:.0f} s, {rare:.0f} s | {statistics.median(result.delays_s):.0f} s |"
        )
    print(f"\nTarget: under {MOST_FALSE:.0%} of drives past: {'met' if worst < MOST_FALSE else 'MISSED'}")
    return int(worst >= MOST_FALSE)


if __name__ == "__main__":
    sys.exit(main())
