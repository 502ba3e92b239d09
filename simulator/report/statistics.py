"""Adds up the verdicts of many days, and makes a report of the totals."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from messages.plan import Plan, Route
from messages.scenario import Scenario
from messages.schedules import Range
from messages.times import SECOND, to_instant, to_ms
from planner.rides.rules import parking_ms, service_ms
from simulator.conditions import Conditions
from simulator.day import Astray, Day, Visit
from simulator.report.model import (
    AstrayPatients,
    AstrayTrip,
    Broken,
    Patient,
    SimulationReport,
    Timing,
    WeakLeg,
    chance,
)
from simulator.verdict import Referee

DEADLINES = frozenset({"pickup", "promise", "dropoff", "pickup_within_s"})

StopKey = tuple[str, int]
BreachKey = tuple[str, str, int, str | None, bool]


@dataclass
class RunTotals:
    """Totals merge, so the result does not depend on which process drove which run."""

    times: list[NDArray[np.float64]] = field(default_factory=list)
    """For each run, a row for each stop of each route: arrived, served, departed. NaN where there is none."""
    ready: list[dict[str, int]] = field(default_factory=list)
    promises: dict[str, Range | None] = field(default_factory=dict)
    """Those that took the place of the plan's."""
    counts: Counter[str] = field(default_factory=Counter)
    completed: Counter[str] = field(default_factory=Counter)
    on_time: Counter[str] = field(default_factory=Counter)
    all_kept: Counter[str] = field(default_factory=Counter)
    blamed: Counter[StopKey] = field(default_factory=Counter)
    breaches: Counter[BreachKey] = field(default_factory=Counter)
    astray: Counter[Astray] = field(default_factory=Counter)
    least_spare: dict[str | StopKey | BreachKey, float] = field(default_factory=dict)
    """By trip, by stop and by breach."""

    def add(self, referee: Referee, day: Day) -> None:
        verdict = referee.judge(day)
        visits = [visit for route in day.visits.values() for visit in route]
        self.times.append(np.array([(v.arrived, v.served, v.departed) for v in visits], dtype=float))
        self.ready.append(day.ready)
        self.promises |= day.promises
        for limit, vehicle, stop, trip, spare, _ in verdict.checks:
            # An unused waiting limit is short by nature, and would hide how near the deadlines came.
            if spare is not None and (spare < 0 or limit != "max_wait_s"):
                self._note_spare((vehicle, stop), spare)
                if trip is not None:
                    self._note_spare(trip, spare)
        late, blamed = set(), set()
        for limit, vehicle, stop, trip, spare, early in verdict.violations:
            breach = (limit, vehicle, stop, trip, early)
            self.breaches[breach] += 1
            if spare is None:
                continue
            self._note_spare(breach, spare)
            if limit in DEADLINES and not early:
                late.add(trip)
            if (leg := leg_that_caused(referee.scenario, vehicle, day.visits[vehicle], stop)) is not None:
                blamed.add((vehicle, leg))
        self.blamed.update(blamed)
        self.astray.update(day.astray)
        self.completed.update(verdict.completed)
        self.on_time.update(verdict.completed - late)
        self.all_kept.update(verdict.completed - {check.trip for check in verdict.violations})
        self.counts.update(
            clean=int(not verdict.violations), unnoticed=sum(visit.unnoticed for visit in visits)
        )

    def merge(self, other: "RunTotals") -> None:
        self.times += other.times
        self.ready += other.ready
        self.promises |= other.promises
        self.counts += other.counts
        self.completed += other.completed
        self.on_time += other.on_time
        self.all_kept += other.all_kept
        self.blamed += other.blamed
        self.breaches += other.breaches
        self.astray += other.astray
        for key, spare in other.least_spare.items():
            self._note_spare(key, spare)

    def _note_spare(self, key: str | StopKey | BreachKey, spare: float) -> None:
        if spare < self.least_spare.get(key, math.inf):
            self.least_spare[key] = spare


# Bounds are rounded outward to the millisecond.
ROUNDING_MS = 1


def leg_that_caused(scenario: Scenario, vehicle: str, visits: Sequence[Visit], broke_at: int) -> int | None:
    """The stop whose leg carried the most delay through to `broke_at`, if a leg left its bounds at all.

    Standing idle absorbs delay. Where none was carried, the last leg is blamed if it was too fast.
    """
    blamed, most = None, float(ROUNDING_MS)
    absorbed = 0.0
    parking = parking_ms(scenario, [visit.stop for visit in visits[:broke_at]])
    for index in range(broke_at, 0, -1):
        leg, arrived, left = visits[index].stop.leg, visits[index].arrived, visits[index - 1].departed
        if arrived is None or left is None:
            continue
        if leg and index == broke_at and arrived - left < leg.seconds[0] * SECOND - ROUNDING_MS:
            blamed = index
        if leg and (carried := arrived - left - leg.seconds[1] * SECOND - absorbed) > most:
            blamed, most = index, carried
        before = visits[index - 1]
        if before.arrived is not None:
            service = service_ms(scenario, scenario.vehicle_by_id[vehicle], before.stop)
            absorbed += left - before.arrived - service - parking[index - 1]
    return blamed


WEAKEST_LEGS = 20
ARRIVED, SERVED, DEPARTED = range(3)

Samples = NDArray[np.float64]


def summarise(plan: Plan, totals: RunTotals, conditions: Conditions) -> SimulationReport:
    summary = _Summary(plan, totals)
    runs = len(totals.times)
    patients: list[Patient] = []
    legs: list[WeakLeg] = []
    first = 0
    for route in plan.routes:
        times = np.stack([run[first : first + len(route.stops)] for run in totals.times])
        first += len(route.stops)
        patients += summary.patients(route, times)
        legs += summary.legs(route, times)
    legs.sort(key=_weakness)
    return SimulationReport(
        fleet=plan.scenario.fleet,
        date=plan.scenario.date,
        timezone=plan.scenario.timezone,
        runs=runs,
        seed=conditions.seed,
        traffic="model" if conditions.model else conditions.spread,
        reports=conditions.driver_options.reports,
        faults=sorted(conditions.driver_options.faults),
        trips=len(patients),
        completed=sum(totals.completed[patient.trip] == runs for patient in patients),
        unserved=[unserved.trip for unserved in plan.unserved],
        violations=totals.breaches.total(),
        clean=chance(totals.counts["clean"], runs),
        unnoticed_arrivals=totals.counts["unnoticed"],
        patients=patients,
        legs=legs[:WEAKEST_LEGS],
        broken=sorted(summary.broken(), key=lambda it: (-it.runs, it.vehicle, it.stop, it.limit, str(it))),
        astray=_astray(patients, totals.astray) if conditions.driver_options.careless else None,
    )


def _astray(patients: Sequence[Patient], endings: Counter[Astray]) -> AstrayPatients:
    names = {patient.trip: patient.name for patient in patients}
    trips = []
    for trip, truth, agent_says in sorted({ending[:3] for ending in endings if ending.trip in names}):
        alerted, unalerted = (endings[Astray(trip, truth, agent_says, alert)] for alert in (True, False))
        trips.append(
            AstrayTrip(
                trip=trip,
                name=names[trip],
                truth=truth,
                agent_says=agent_says,
                runs=alerted + unalerted,
                with_open_alert=alerted,
            )
        )
    trips.sort(key=lambda it: (it.with_open_alert == it.runs, it.truth == "delivered", -it.runs))
    return AstrayPatients(
        undelivered=sum(it.runs for it in trips if it.truth != "delivered"),
        delivered_unnoticed=sum(it.runs for it in trips if it.truth == "delivered"),
        with_open_alert=sum(it.with_open_alert for it in trips),
        trips=trips,
    )


def _weakness(leg: WeakLeg) -> tuple[float, float]:
    return -leg.blamed, math.inf if leg.least_spare_s is None else leg.least_spare_s


def _percentiles(samples: Samples) -> tuple[float, float, float] | None:
    happened = samples[~np.isnan(samples)]
    if not happened.size:
        return None
    low, middle, high = np.percentile(happened, (5, 50, 95), method="nearest").tolist()
    return low, middle, high


class _Summary:
    def __init__(self, plan: Plan, totals: RunTotals) -> None:
        self.plan = plan
        self.totals = totals
        self.runs = len(totals.times)
        self.referee = Referee.of(plan)
        self.promises = self.referee.promises | totals.promises

    def patients(self, route: Route, times: Samples) -> Iterator[Patient]:
        scenario = self.plan.scenario
        dropoffs = {stop.trip: index for index, stop in enumerate(route.stops) if stop.kind == "dropoff"}
        for index, stop in enumerate(route.stops):
            if stop.kind != "pickup" or stop.trip is None:
                continue
            trip = scenario.trip_by_id[stop.trip]
            boarded, alighted = times[:, index, SERVED], times[:, dropoffs[trip.id], SERVED]
            opens, closes = self.referee.pickup_window(trip)
            if promise := self.promises.get(trip.id):
                opens, closes = map(to_ms, promise)
            ready = None
            if trip.ready:
                earliest, latest = map(scenario.instant, trip.ready)
                moments = np.array([run.get(trip.id) for run in self.totals.ready], dtype=float)
                ready = self._timing((earliest, latest), moments)
                if self.runs == 1 and trip.id in self.totals.ready[0]:
                    earliest = latest = self.totals.ready[0][trip.id]
                opens = max(opens, earliest)
                if trip.pickup_within_s is not None:
                    closes = min(closes, latest + trip.pickup_within_s * SECOND)
            longest = self.referee.longest_ride(trip, stop.direct_s)
            yield Patient(
                trip=trip.id,
                name=trip.name,
                vehicle=route.vehicle,
                on_time=chance(self.totals.on_time[trip.id], self.runs),
                all_kept=chance(self.totals.all_kept[trip.id], self.runs),
                ready=ready,
                pickup_within_s=trip.pickup_within_s,
                pickup=self._timing((opens, closes), boarded),
                dropoff=self._timing(self.referee.dropoff_window(trip), alighted),
                max_ride_s=round(longest / SECOND, 3) if longest < math.inf else None,
                ride_s=_percentiles(np.round((alighted - boarded) / SECOND - trip.boarding_s, 3)),
                least_spare_s=self._least_spare(trip.id),
            )

    def legs(self, route: Route, times: Samples) -> Iterator[WeakLeg]:
        for index, stop in enumerate(route.stops):
            if stop.leg is None or stop.leg.seconds[1] == 0:
                continue
            took = times[:, index, ARRIVED] - times[:, index - 1, DEPARTED]
            fastest, slowest = stop.leg.seconds
            if seconds := _percentiles(took / SECOND):
                yield WeakLeg(
                    vehicle=route.vehicle,
                    stop=stop.id,
                    origin=route.stops[index - 1].place,
                    destination=stop.place,
                    bounds_s=stop.leg.seconds,
                    seconds=seconds,
                    too_slow=round(float(np.mean(took > slowest * SECOND + ROUNDING_MS)), 6),
                    too_fast=round(float(np.mean(took < fastest * SECOND - ROUNDING_MS)), 6),
                    blamed=round(self.totals.blamed[route.vehicle, index] / self.runs, 6),
                    least_spare_s=self._least_spare((route.vehicle, index)),
                )

    def broken(self) -> Iterator[Broken]:
        routes = {route.vehicle: route for route in self.plan.routes}
        for breach, runs in self.totals.breaches.items():
            limit, vehicle, index, trip, early = breach
            spare = self._least_spare(breach)
            yield Broken(
                limit=limit,
                vehicle=vehicle,
                stop=routes[vehicle].stops[index].id,
                trip=trip,
                early=early,
                runs=runs,
                worst_s=None if spare is None else -spare,
            )

    def _least_spare(self, key: str | StopKey | BreachKey) -> float | None:
        spare = self.totals.least_spare.get(key)
        return None if spare is None else round(spare / SECOND, 3)

    def _timing(self, promised: tuple[float, float], samples: Samples) -> Timing:
        opens, closes = (self._instant(time) if math.isfinite(time) else None for time in promised)
        if (percentiles := _percentiles(samples)) is None:
            return Timing(promised=(opens, closes), actual=None)
        low, middle, high = map(self._instant, percentiles)
        return Timing(promised=(opens, closes), actual=(low, middle, high))

    def _instant(self, time: float) -> datetime:
        return to_instant(round(time), self.plan.scenario.zone)
