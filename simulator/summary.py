"""Turns a tally into a report."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from messages.plan import Plan, Route
from messages.times import SECOND, to_instant
from simulator.blame import ROUNDING_MS
from simulator.conditions import Conditions
from simulator.report import Broken, Patient, Report, Timing, WeakLeg, chance
from simulator.tally import BreachKey, StopKey, Tally
from simulator.verdict import Referee

WEAKEST_LEGS = 20
ARRIVED, SERVED, DEPARTED = range(3)

Samples = NDArray[np.float64]


def summarise(plan: Plan, tally: Tally, conditions: Conditions) -> Report:
    summary = _Summary(plan, tally)
    runs = len(tally.times)
    patients: list[Patient] = []
    legs: list[WeakLeg] = []
    first = 0
    for route in plan.routes:
        times = np.stack([run[first : first + len(route.stops)] for run in tally.times])
        first += len(route.stops)
        patients += summary.patients(route, times)
        legs += summary.legs(route, times)
    legs.sort(key=_weakness)
    return Report(
        fleet=plan.scenario.fleet,
        date=plan.scenario.date,
        timezone=plan.scenario.timezone,
        runs=runs,
        seed=conditions.seed,
        traffic="model" if conditions.model else conditions.spread,
        reports=conditions.habits.reports,
        faults=sorted(conditions.habits.faults),
        trips=len(patients),
        completed=sum(tally.completed[patient.trip] == runs for patient in patients),
        unserved=[unserved.trip for unserved in plan.unserved],
        violations=tally.breaches.total(),
        clean=chance(tally.totals["clean"], runs),
        unnoticed_arrivals=tally.totals["unnoticed"],
        patients=patients,
        legs=legs[:WEAKEST_LEGS],
        broken=sorted(summary.broken(), key=lambda it: (-it.runs, it.vehicle, it.stop, it.limit, str(it))),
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
    def __init__(self, plan: Plan, tally: Tally) -> None:
        self.plan = plan
        self.tally = tally
        self.runs = len(tally.times)
        self.referee = Referee(plan.scenario)

    def patients(self, route: Route, times: Samples) -> Iterator[Patient]:
        scenario = self.plan.scenario
        dropoffs = {stop.trip: index for index, stop in enumerate(route.stops) if stop.kind == "dropoff"}
        for index, stop in enumerate(route.stops):
            if stop.kind != "pickup" or stop.trip is None:
                continue
            trip = scenario.trip_by_id[stop.trip]
            boarded, alighted = times[:, index, SERVED], times[:, dropoffs[trip.id], SERVED]
            opens, closes = self.referee.pickup_window(trip)
            ready = None
            if trip.ready:
                earliest, latest = map(scenario.instant, trip.ready)
                moments = np.array([run.get(trip.id) for run in self.tally.ready], dtype=float)
                ready = self._timing((earliest, latest), moments)
                if self.runs == 1 and trip.id in self.tally.ready[0]:
                    earliest = latest = self.tally.ready[0][trip.id]
                opens = max(opens, earliest)
                if trip.pickup_within_s is not None:
                    closes = min(closes, latest + trip.pickup_within_s * SECOND)
            longest = self.referee.longest_ride(trip, stop.direct_s)
            yield Patient(
                trip=trip.id,
                name=trip.name,
                vehicle=route.vehicle,
                on_time=chance(self.tally.on_time[trip.id], self.runs),
                all_kept=chance(self.tally.all_kept[trip.id], self.runs),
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
                    blamed=round(self.tally.blamed[route.vehicle, index] / self.runs, 6),
                    least_spare_s=self._least_spare((route.vehicle, index)),
                )

    def broken(self) -> Iterator[Broken]:
        routes = {route.vehicle: route for route in self.plan.routes}
        for breach, runs in self.tally.breaches.items():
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
        spare = self.tally.least_spare.get(key)
        return None if spare is None else round(spare / SECOND, 3)

    def _timing(self, promised: tuple[float, float], samples: Samples) -> Timing:
        opens, closes = (self._instant(time) if math.isfinite(time) else None for time in promised)
        if (percentiles := _percentiles(samples)) is None:
            return Timing(promised=(opens, closes), actual=None)
        low, middle, high = map(self._instant, percentiles)
        return Timing(promised=(opens, closes), actual=(low, middle, high))

    def _instant(self, time: float) -> datetime:
        return to_instant(round(time), self.plan.scenario.zone)
