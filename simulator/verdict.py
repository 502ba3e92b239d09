"""Which limits a day kept, from the scenario and the times that happened.

On purpose this uses neither the route's network nor the agent: it is the independent check on both.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from messages.scenario import Scenario, Trip, Vehicle
from simulator.day import Day, Visit

HALF_AN_HOUR = 1_800_000
# Limits may be fractions of a second, which floats hold only nearly.
ROUNDING_MS = 1e-4


class Check(NamedTuple):
    limit: str
    """Its key in the scenario, or `unfinished`."""
    vehicle: str
    stop: int
    """The position in the vehicle's visits."""
    trip: str | None
    spare: float | None
    """Milliseconds in hand, negative if broken. None for a broken rule that is not about time."""
    early: bool = False
    """It broke by being too soon."""


@dataclass(slots=True)
class DayVerdict:
    checks: list[Check]
    """Every upper limit that applied, and every other rule that broke."""
    violations: list[Check]
    completed: set[str]


class _Boarding(NamedTuple):
    trip: Trip
    began: int
    direct_s: float | None


class Referee:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._apart = {pair for a, b in scenario.incompatible for pair in ((a, b), (b, a))}

    def judge(self, day: Day) -> DayVerdict:
        checks: list[Check] = []
        boarded: dict[str, tuple[str, int, int]] = {}
        alighted: dict[str, float] = {}
        for name, visits in day.visits.items():
            checks += self._driver_checks(self.scenario.vehicle_by_id[name], visits)
            checks += self._patient_checks(self.scenario.vehicle_by_id[name], visits, day)
            for index, visit in enumerate(visits):
                if visit.stop.trip is None or visit.served is None:
                    continue
                if visit.stop.kind == "pickup":
                    boarded[visit.stop.trip] = (name, index, visit.served)
                else:
                    trip = self.scenario.trip_by_id[visit.stop.trip]
                    alighted[trip.id] = visit.served + trip.alighting_s * 1000
        for trip_id, (name, index, began) in boarded.items():
            outward = self.scenario.trip_by_id[trip_id].return_of
            if outward is None:
                continue
            if outward not in alighted:
                checks.append(Check("return_of", name, index, trip_id, None))
            elif began < alighted[outward]:
                checks.append(Check("return_of", name, index, trip_id, began - alighted[outward], early=True))
        violations = [check for check in checks if check.spare is None or check.spare < -ROUNDING_MS]
        return DayVerdict(checks, violations, boarded.keys() & alighted.keys())

    def pickup_window(self, trip: Trip) -> tuple[float, float]:
        return self._window(trip.pickup)

    def dropoff_window(self, trip: Trip) -> tuple[float, float]:
        if trip.appointment is None:
            return self._window(trip.dropoff)
        appointment = self.scenario.instant(trip.appointment)
        return appointment - HALF_AN_HOUR, appointment

    def longest_ride(self, trip: Trip, direct_s: float | None) -> float:
        longest = math.inf if trip.max_ride_s is None else trip.max_ride_s
        if trip.max_ride_factor is not None and direct_s is not None:
            longest = min(longest, trip.max_ride_factor * direct_s)
        return longest * 1000

    def _window(self, window: tuple[str | None, str | None]) -> tuple[float, float]:
        opens, closes = window
        return (
            -math.inf if opens is None else self.scenario.instant(opens),
            math.inf if closes is None else self.scenario.instant(closes),
        )

    def _driver_checks(self, vehicle: Vehicle, visits: list[Visit]) -> Iterator[Check]:
        last = len(visits) - 1
        left, home = visits[0].departed, visits[last].arrived
        if left is None or home is None:
            stuck = next(index for index, visit in enumerate(visits) if visit.departed is None)
            yield Check("unfinished", vehicle.id, stuck, None, None)
            return
        opens, closes = self._window(vehicle.shift)
        yield from _inside("shift", vehicle.id, 0, None, left, opens, math.inf)
        yield from _inside("shift", vehicle.id, last, None, home, -math.inf, closes)
        if vehicle.max_duration_s is not None:
            yield Check("max_duration_s", vehicle.id, last, None, vehicle.max_duration_s * 1000 - home + left)
        if vehicle.break_ is None:
            return
        opens, closes = self._window(vehicle.break_.window)
        for index, visit in enumerate(visits):
            if visit.stop.kind == "break" and visit.served is not None and visit.departed is not None:
                yield from _inside("break", vehicle.id, index, None, visit.served, opens, closes)
                rested = visit.served + vehicle.break_.duration_s * 1000
                yield from _inside("break", vehicle.id, index, None, visit.departed, rested, math.inf)
                return
        yield Check("break", vehicle.id, last, None, closes - home)

    def _patient_checks(self, vehicle: Vehicle, visits: list[Visit], day: Day) -> Iterator[Check]:
        aboard: dict[str, _Boarding] = {}
        # A driver may have taken the stops in another order.
        for index, visit in sorted(enumerate(visits), key=lambda it: it[1].arrived or 0):
            stop, arrived, served, departed = visit.stop, visit.arrived, visit.served, visit.departed
            if arrived is None or served is None or departed is None:
                continue
            if stop.kind == "via":
                stood = departed - arrived - math.ceil((stop.service_s or 0) * 1000)
                yield from _waiting(vehicle.id, index, [rider.trip for rider in aboard.values()], stood)
                continue
            if stop.trip is None:
                if aboard:
                    yield Check("break", vehicle.id, index, None, None)
                continue
            trip = self.scenario.trip_by_id[stop.trip]
            here = (vehicle.id, index, trip.id)
            key, seconds = (
                ("boarding_s", trip.boarding_s)
                if stop.kind == "pickup"
                else ("alighting_s", trip.alighting_s)
            )
            service = seconds * 1000
            yield from _inside(key, *here, departed, served + service, math.inf)
            others = [rider.trip for rider in aboard.values() if rider.trip is not trip]
            yield from _waiting(vehicle.id, index, others, departed - arrived - math.ceil(service))
            if stop.kind == "pickup":
                waited = departed - served - math.ceil(service)
                yield from _inside("pickup", *here, served, *self.pickup_window(trip))
                if trip.ready:
                    yield from _after_ready(here, trip, served, day.ready.get(trip.id))
                for rule in self._company_rules(vehicle, trip, [rider.trip for rider in aboard.values()]):
                    yield Check(rule, *here, None)
                aboard[trip.id] = _Boarding(trip, served, stop.direct_s)
            else:
                waited = served - arrived
                yield from _inside("dropoff", *here, served, *self.dropoff_window(trip))
                if (boarding := aboard.pop(trip.id, None)) is None:
                    yield Check("pickup", *here, None)
                elif (longest := self.longest_ride(trip, boarding.direct_s)) < math.inf:
                    yield Check(
                        "max_ride_s", *here, longest - (served - boarding.began - trip.boarding_s * 1000)
                    )
            if trip.max_wait_s is not None:
                yield Check("max_wait_s", *here, trip.max_wait_s * 1000 - waited)

    def _company_rules(self, vehicle: Vehicle, trip: Trip, others: list[Trip]) -> Iterator[str]:
        """The rules that break when `trip` boards beside `others`."""
        if vehicle.capacity is not None:
            taken: Counter[str] = Counter(trip.needs)
            for other in others:
                taken.update(other.needs)
            if any(amount > vehicle.capacity.get(kind, 0) for kind, amount in taken.items()):
                yield "capacity"
        if trip.with_ is not None and all(other.id != trip.with_ for other in others):
            yield "with"
        if any((mine, tag) in self._apart for mine in trip.tags for other in others for tag in other.tags):
            yield "incompatible"
        if any(
            (trip.private or other.private) and self._party(trip) != self._party(other) for other in others
        ):
            yield "private"

    def _party(self, trip: Trip) -> str:
        while trip.with_ is not None:
            trip = self.scenario.trip_by_id[trip.with_]
        return trip.id


def _waiting(vehicle: str, stop: int, riders: list[Trip], stood: int) -> Iterator[Check]:
    for rider in riders:
        if rider.max_wait_s is not None:
            yield Check("max_wait_s", vehicle, stop, rider.id, rider.max_wait_s * 1000 - stood)


def _after_ready(here: tuple[str, int, str], trip: Trip, served: int, ready: int | None) -> Iterator[Check]:
    if ready is None or served < ready:
        yield Check("ready", *here, None if ready is None else served - ready, early=True)
    elif trip.pickup_within_s is not None:
        yield Check("pickup_within_s", *here, ready + trip.pickup_within_s * 1000 - served)


def _inside(
    limit: str, vehicle: str, stop: int, trip: str | None, time: int, opens: float, closes: float
) -> tuple[Check, ...]:
    if time < opens:
        return (Check(limit, vehicle, stop, trip, time - opens, early=True),)
    return (Check(limit, vehicle, stop, trip, closes - time),) if closes < math.inf else ()
