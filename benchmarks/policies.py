"""Ways of planning and dispatching, on the same days in the same real traffic.

Bounds are learnt from New York taxi trips of 1 to 10 March 2019. The traffic comes from the trips of the
eight weekdays after that, through no model: see `BorrowedTraffic`. Nothing here depends on the clock.
"""

import argparse
import math
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from agent.core import Arrival, Departure, Fleet, Input, Instruction
from benchmarks.calibration import split
from benchmarks.days import make_day
from messages.plan import Plan, Stop
from messages.scenario import Scenario
from messages.times import HOUR, SECOND
from planner.calibration.fitting import fit
from planner.calibration.model import DrivenLeg, TravelModel
from planner.intake.driven_legs import read_legs
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.road_map import RoadMap
from planner.roads.travel import Travel
from simulator.day import Day
from simulator.report.statistics import DEADLINES
from simulator.traffic import Typical
from simulator.verdict import Referee
from simulator.virtual import drive

LAST_FITTED_DAY = 10
COVERAGES = (0.8, 0.9, 0.98)
TRIPS, VEHICLES = 60, 6
DAYS = 4
ITERATIONS = 3_000
NEIGHBOURS = 8
# Twice the distance is as unlike as a departure this many hours away.
HOURS_A_DOUBLING = 6
TYPICAL, SLOWEST = 1, 2


class BorrowedTraffic:
    """Each leg goes at the speed of a real trip of one date: one of those nearest in distance and hour.

    Which of them depends only on the seed and the leg's two places, so every policy has the same luck.
    """

    def __init__(self, plan: Plan, trips: Sequence[DrivenLeg], seed: str) -> None:
        self._midnight, self._seed = plan.scenario.midnight, seed
        self._origins = {
            (route.vehicle, stop.id): before.place
            for route in plan.routes
            for before, stop in pairwise(route.stops)
        }
        self._doublings = np.log2([trip.metres for trip in trips])
        self._hours = np.array([trip.departed_at.hour + trip.departed_at.minute / 60 for trip in trips])
        self._paces = np.array([trip.seconds / trip.metres for trip in trips])

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        if stop.leg is None or stop.leg.metres == 0:
            return 0
        hours = (self._hours - (departed - self._midnight) / HOUR) / HOURS_A_DOUBLING
        unlike = np.hypot(self._doublings - math.log2(stop.leg.metres), hours)
        paces = np.sort(self._paces[np.argsort(unlike, kind="stable")[:NEIGHBOURS]])
        luck = Random(f"{self._seed}/{self._origins[vehicle, stop.id]}/{stop.place}").randrange(NEIGHBOURS)
        return round(float(paces[luck]) * stop.leg.metres * SECOND)

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return latest


class OneTime(TravelModel):
    """A model's typical or slowest time, taken as certain."""

    def __init__(self, model: TravelModel, which: int) -> None:
        super().__init__(model.document)
        self._which = which

    def envelope(self, *arguments: Any, **options: Any) -> Any:
        return (super().envelope(*arguments, **options)[self._which],) * 3


class Timetable:
    """Times fixed before the day, with the agent's own margins, and a driver who follows them with sense.

    Nobody is collected before their time, and an empty vehicle waits for its time to leave. A patient is
    let out as soon as parking and their window allow, and a vehicle that is loaded or late drives on at once.
    """

    def __init__(self, plan: Plan, planned: Day) -> None:
        scenario = plan.scenario
        self._at = dict.fromkeys(planned.visits, "start")
        self._orders: dict[tuple[str, str], Instruction] = {}
        for vehicle, visits in planned.visits.items():
            aboard = 0
            for index, visit in enumerate(visits):
                stop, serve_at = visit.stop, visit.served
                aboard += (stop.kind == "pickup") - (stop.kind == "dropoff")
                if stop.trip and stop.kind == "dropoff":
                    opens, _ = scenario.dropoff_span(scenario.trip_by_id[stop.trip])
                    serve_at = max(opens or 0, scenario.span(stop.agreed)[0] or 0)
                self._orders[vehicle, stop.id] = Instruction(index, serve_at, 0 if aboard else visit.departed)

    def handle(self, given: Input) -> tuple[()]:
        if isinstance(given.event, Arrival | Departure):
            self._at[given.event.vehicle] = given.event.stop
        return ()

    def next_timer(self) -> None:
        return None

    def instruction(self, vehicle: str) -> Instruction:
        return self._orders[vehicle, self._at[vehicle]]


class Policy(NamedTuple):
    name: str
    model: TravelModel | None
    """None for the paper's speeds."""
    timetable: bool


@dataclass
class Result:
    """Sums over every run of every day."""

    asked: int = 0
    served: int = 0
    kept: int = 0
    late: int = 0
    waited: int = 0
    limits: int = 0
    broken: int = 0
    legs: int = 0
    legs_inside: int = 0
    metres: float = 0
    rides_s: dict[tuple[int, str], list[float]] = field(default_factory=lambda: defaultdict(list))

    def add(self, number: int, plan: Plan, day: Day) -> None:
        verdict = Referee.of(plan).judge(day)
        self.asked += len(plan.scenario.trips)
        self.served += len(verdict.completed)
        self.kept += len(verdict.completed - {check.trip for check in verdict.violations})
        self.late += len({it.trip for it in verdict.violations if it.limit in DEADLINES and not it.early})
        self.waited += len({it.trip for it in verdict.violations if it.limit == "max_wait_s"})
        self.limits += len(verdict.checks)
        self.broken += len(verdict.violations)
        self.metres += plan.metres
        for visits in day.visits.values():
            served = {visit.stop.id: visit.served or 0 for visit in visits}
            for before, visit in pairwise(visits):
                stop = visit.stop
                if stop.leg and stop.leg.metres:
                    took = ((visit.arrived or 0) - (before.departed or 0)) / SECOND
                    self.legs += 1
                    self.legs_inside += stop.leg.seconds[0] <= took <= stop.leg.seconds[1]
                if stop.trip and stop.kind == "dropoff":
                    aboard_s = (served[stop.id] - served[f"{stop.trip}.pickup"]) / SECOND
                    boarding_s = plan.scenario.trip_by_id[stop.trip].boarding_s
                    self.rides_s[number, stop.trip].append(aboard_s - boarding_s)


def policies(earlier: Sequence[DrivenLeg]) -> Iterator[Policy]:
    models = {coverage: fit(earlier, coverage) for coverage in COVERAGES}
    yield Policy("(a) Timetable, typical times", OneTime(models[0.9], TYPICAL), True)
    yield Policy("(b) 30 to 50 km/h, RTED", None, False)
    for coverage, model in models.items():
        yield Policy(f"(c) Timetable, slowest times at {coverage:.0%}", OneTime(model, SLOWEST), True)
    for coverage, model in models.items():
        yield Policy(f"(d) Calibrated at {coverage:.0%}, RTED", model, False)


def level_day(road_map: RoadMap, seed: int) -> Scenario:
    """A day without the two rules that would not be the same for every policy.

    A timetable cannot answer a `ready` call, and `max_ride_factor` multiplies the policy's own slowest time.
    Each policy makes its own promises, and a pick-up after one counts as late.
    """
    day = make_day(road_map, trips=TRIPS, vehicles=VEHICLES, seed=seed)
    trips = []
    for trip in day.trips:
        if trip.ready:
            trip = trip.model_copy(update={"pickup": trip.ready, "ready": None, "pickup_within_s": None})
        if trip.max_ride_factor:
            trip = trip.model_copy(update={"max_ride_factor": None, "max_ride_s": 3_600})
        trips.append(trip)
    return day.replace(trips=trips)


def try_out(
    policy: Policy, days: Sequence[Scenario], road_map: RoadMap, dates: dict[int, list[DrivenLeg]]
) -> Result:
    result = Result()
    for number, scenario in enumerate(days):
        scenario = scenario if policy.model else scenario.replace(speeds_kmh=(30, 50))
        plan = make_plan(scenario, Travel(scenario, road_map, policy.model), iterations=ITERATIONS)
        planned, agent = drive(plan, Typical()), Fleet(scenario.fleet, announce=False)
        for date, trips in dates.items():
            traffic = BorrowedTraffic(plan, trips, f"{number}/{date}")
            dispatcher = Timetable(plan, planned) if policy.timetable else agent
            result.add(number, plan, drive(plan, traffic, dispatcher=dispatcher))
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--map", choices=("malta", "porto"), default="malta")
    options = parser.parse_args()
    earlier, later = split(read_legs(options.data / "legs" / "new-york.csv"), LAST_FITTED_DAY)
    dates: dict[int, list[DrivenLeg]] = defaultdict(list)
    for leg in later:
        if leg.departed_at.weekday() < 5:
            dates[leg.departed_at.day].append(leg)
    road_map = load_map(options.data / "maps" / f"{options.map}.osm.pbf")
    days = [level_day(road_map, seed) for seed in range(DAYS)]
    results = {policy: try_out(policy, days, road_map, dates) for policy in policies(earlier)}

    # Policies serve different trips, so rides are compared on those that all of them serve.
    common = sorted(set.intersection(*(set(result.rides_s) for result in results.values())))
    print(
        f"{DAYS} days of {TRIPS} trips and {VEHICLES} vehicles in {options.map.title()}, each driven "
        f"{len(dates)} times. Rides are of the {len(common)} trips that every policy serves.\n"
    )
    print(
        "| Policy | Trips served | Limits kept | Of served: late | Of served: waited too long "
        "| Served with every limit kept | Mean ride, min | km a trip | Legs inside bounds |"
    )
    print("| --- " * 9 + "|")
    for policy, result in results.items():
        ride_s = statistics.fmean(ride for trip in common for ride in result.rides_s[trip])
        inside = "" if policy.timetable else f"{result.legs_inside / result.legs:.1%}"
        print(
            f"| {policy.name} | {result.served / result.asked:.1%} | {1 - result.broken / result.limits:.2%} "
            f"| {result.late / result.served:.2%} | {result.waited / result.served:.2%} "
            f"| {result.kept / result.asked:.1%} | {ride_s / 60:.1f} "
            f"| {result.metres / result.served / 1_000:.2f} | {inside} |"
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
