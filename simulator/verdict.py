"""Which limits a day kept, from the scenario and the times that happened.

On purpose this uses neither the route's network nor the agent: it is the independent check on both.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple, Self

from messages.plan import Plan, Stop
from messages.scenario import Break, Scenario, Trip, Vehicle
from messages.schedules import Range
from messages.times import to_ms
from simulator.day import Day, Visit

HALF_AN_HOUR = 1_800_000
# Limits may be fractions of a second, which floats hold only nearly.
ROUNDING_MS = 1e-4
# A range is kept to the nearest metre.
ROUNDING_M = 0.5


class Check(NamedTuple):
    limit: str
    """Its key in the scenario, `promise` or `unfinished`."""
    vehicle: str
    stop: int
    """The position in the vehicle's visits."""
    trip: str | None
    spare: float | None
    """Milliseconds in hand, negative if broken. None for a broken rule that is not about time."""
    early: bool = False
    """It broke by being too soon."""

    @property
    def is_broken(self) -> bool:
        return self.spare is None or self.spare < -ROUNDING_MS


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


class _Call(NamedTuple):
    """A visit that was made, from its arrival to its departure."""

    position: int
    stop: Stop
    arrived: int
    served: int
    departed: int


class Referee:
    def __init__(self, scenario: Scenario, promises: Mapping[str, Range] | None = None) -> None:
        self.scenario = scenario
        self.promises: dict[str, Range | None] = dict(promises or {})
        self._apart = {pair for a, b in scenario.incompatible for pair in ((a, b), (b, a))}

    @classmethod
    def of(cls, plan: Plan) -> Self:
        return cls(plan.scenario, plan.promises)

    def judge(self, day: Day) -> DayVerdict:
        checks: list[Check] = []
        boarded: dict[str, tuple[str, int, int]] = {}
        alighted: dict[str, tuple[str, float]] = {}
        promises = self.promises | day.promises
        for name, visits in day.visits.items():
            vehicle, calls = self.scenario.vehicle_by_id[name], _calls(visits)
            checks += self._driver_checks(vehicle, visits, calls)
            checks += _range_checks(vehicle, visits)
            checks += self._patient_checks(vehicle, calls, day)
            checks += self._stand_checks(name, calls)
            checks += _promise_checks(name, visits, promises)
            for index, visit in enumerate(visits):
                if visit.stop.trip is None or visit.served is None:
                    continue
                if visit.stop.kind == "pickup":
                    boarded[visit.stop.trip] = (name, index, visit.served)
                else:
                    trip = self.scenario.trip_by_id[visit.stop.trip]
                    alighted[trip.id] = (name, visit.served + trip.alighting_s * 1000)
        for trip_id, (name, index, began) in boarded.items():
            checks += _return_checks(self.scenario.trip_by_id[trip_id], name, index, began, alighted)
        violations = [check for check in checks if check.is_broken]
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

    def _driver_checks(self, vehicle: Vehicle, visits: list[Visit], calls: list[_Call]) -> Iterator[Check]:
        last = len(visits) - 1
        left, home = visits[0].departed, visits[last].arrived
        if left is None or home is None:
            stuck = next(index for index, visit in enumerate(visits) if visit.departed is None)
            yield Check("unfinished", vehicle.id, stuck, None, None)
            return
        if vehicle.open_end:
            home = max((call.departed for call in calls), default=left)
        elif visits[last].stop.place != (vehicle.end or vehicle.start):
            yield Check("end", vehicle.id, last, None, None)
        opens, closes = self._window(vehicle.shift)
        yield from _inside("shift", vehicle.id, 0, None, left, opens, math.inf)
        yield from _inside("shift", vehicle.id, last, None, home, -math.inf, closes)
        if vehicle.max_duration_s is not None:
            yield Check("max_duration_s", vehicle.id, last, None, vehicle.max_duration_s * 1000 - home + left)
        if vehicle.break_ or vehicle.breaks:
            yield from self._break_checks(vehicle, calls, left, _Call(last, visits[last].stop, *[home] * 3))

    def _break_checks(self, vehicle: Vehicle, calls: list[_Call], left: int, end: _Call) -> list[Check]:
        """The times do not say which rest was which break, so they are paired in the kindest way."""
        due = [vehicle.break_] if vehicle.break_ else list(vehicle.breaks or ())
        due.sort(key=lambda each: self._window(each.window)[::-1])
        rests: list[_Call | None] = [call for call in calls if call.stop.kind == "break"]
        rests += [None] * (len(due) - len(rests))
        vias = (call for call in calls if call.stop.kind == "via" and call.stop.place == vehicle.start)
        at_depot = [(-math.inf, left), *((call.arrived, call.departed) for call in vias)]
        pairings = []
        for order in permutations(rests, len(due)):
            checks = list(self._rest_checks(vehicle, list(zip(due, order, strict=True)), at_depot, end))
            if not any(check.is_broken for check in checks):
                return checks
            pairings.append(checks)
        return min(pairings, key=lambda checks: sum(-(it.spare or 0) for it in checks if it.is_broken))

    def _rest_checks(
        self,
        vehicle: Vehicle,
        pairs: list[tuple[Break, _Call | None]],
        at_depot: Sequence[tuple[float, int]],
        end: _Call,
    ) -> Iterator[Check]:
        """A break needs no stop if it was spent idle at the depot, or the route ends before it must begin."""
        key, rested_until = _break_key(vehicle), -math.inf
        for due, rest in pairs:
            (opens, closes), length = self._window(due.window), due.duration_s * 1000
            if rest is not None:
                here = (vehicle.id, rest.position, None)
                yield from _inside(key, *here, rest.served, opens, closes)
                yield from _inside(key, *here, rest.departed, rest.served + length, math.inf)
                continue
            for since, until in at_depot:
                if (begins := max(opens, since, rested_until)) <= min(closes, until - length):
                    rested_until = begins + length
                    break
            else:
                yield Check(key, vehicle.id, end.position, None, closes - end.arrived)

    def _patient_checks(self, vehicle: Vehicle, calls: list[_Call], day: Day) -> Iterator[Check]:
        aboard: dict[str, _Boarding] = {}
        for index, stop, _, served, departed in calls:
            if stop.trip is None:
                if aboard and stop.kind == "break":
                    yield Check(_break_key(vehicle), vehicle.id, index, None, None)
                continue
            trip = self.scenario.trip_by_id[stop.trip]
            here = (vehicle.id, index, trip.id)
            key = "boarding_s" if stop.kind == "pickup" else "alighting_s"
            yield from _inside(key, *here, departed, served + self._service(stop), math.inf)
            if stop.kind == "pickup":
                yield from _inside("pickup", *here, served, *self.pickup_window(trip))
                if trip.ready:
                    yield from _after_ready(here, trip, served, day.ready.get(trip.id))
                for rule in self._company_rules(vehicle, trip, [rider.trip for rider in aboard.values()]):
                    yield Check(rule, *here, None)
                aboard[trip.id] = _Boarding(trip, served, stop.direct_s)
                continue
            yield from _inside("dropoff", *here, served, *self.dropoff_window(trip))
            if (boarding := aboard.pop(trip.id, None)) is None:
                yield Check("pickup", *here, None)
            elif (longest := self.longest_ride(trip, boarding.direct_s)) < math.inf:
                yield Check("max_ride_s", *here, longest - (served - boarding.began - trip.boarding_s * 1000))

    def _service(self, stop: Stop) -> float:
        """How long somebody boards or alights. A via may have been a trip's stop, and keeps its time."""
        if stop.trip is None:
            return (stop.service_s or 0) * 1000
        trip = self.scenario.trip_by_id[stop.trip]
        return (trip.boarding_s if stop.kind == "pickup" else trip.alighting_s) * 1000

    def _stand_checks(self, vehicle: str, calls: list[_Call]) -> Iterator[Check]:
        """Parking, and how long each rider sits in the standing vehicle."""
        limits: dict[str, float] = {}
        for stand in _stands(calls):
            # A live change may add a place, such as the roadside where a vehicle broke down.
            place = self.scenario.places.get(stand[0].stop.place)
            parking = ((place and place.stop_s) or 0) * 1000
            first = next((it for it in stand if it.stop.trip or it.stop.service_s is not None), None)
            if first is not None and first.stop.trip is not None and parking:
                here = (vehicle, first.position, first.stop.trip)
                yield from _inside("stop_s", *here, first.served, stand[0].arrived + parking, math.inf)
            # A plan of format 1 was proved with a fresh wait at each stop.
            for part in [stand] if self.scenario.plan_format > 1 else [[call] for call in stand]:
                yield from self._waits(vehicle, part, limits, math.ceil(parking) if first in part else 0)

    def _waits(
        self, vehicle: str, stand: list[_Call], limits: dict[str, float], parking: int
    ) -> Iterator[Check]:
        """`limits` has those aboard who have one. It is brought up to date as they board and alight."""
        ends_by = {trip: stand[0].arrived + parking + limit for trip, limit in limits.items()}
        for index, stop, _, served, _ in stand:
            if stop.kind == "dropoff" and stop.trip in limits:
                del limits[stop.trip]
                yield Check("max_wait_s", vehicle, index, stop.trip, ends_by.pop(stop.trip) - served)
            if stop.kind == "pickup" and stop.trip:
                limit = self.scenario.trip_by_id[stop.trip].max_wait_s
                if limit is not None:
                    limits[stop.trip], ends_by[stop.trip] = limit * 1000, served + limit * 1000
            for trip in ends_by:
                ends_by[trip] += math.ceil(self._service(stop))
        for trip, deadline in ends_by.items():
            yield Check("max_wait_s", vehicle, stand[-1].position, trip, deadline - stand[-1].departed)

    def _company_rules(self, vehicle: Vehicle, trip: Trip, others: list[Trip]) -> Iterator[str]:
        """The rules that break when `trip` boards beside `others`."""
        if trip.vehicle not in (None, vehicle.id):
            yield "vehicle"
        if layouts := vehicle.layouts if vehicle.capacity is None else (vehicle.capacity,):
            taken: Counter[str] = Counter(trip.needs)
            for other in others:
                taken.update(other.needs)
            if all(any(amount > room.get(kind, 0) for kind, amount in taken.items()) for room in layouts):
                yield "layouts" if vehicle.layouts else "capacity"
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


def _calls(visits: list[Visit]) -> list[_Call]:
    """In the order in which they were made, which need not be the route's."""
    calls = (
        _Call(index, it.stop, it.arrived, it.served, it.departed)
        for index, it in enumerate(visits)
        if it.arrived is not None and it.served is not None and it.departed is not None
    )
    return sorted(calls, key=lambda call: call.arrived)


def _stands(calls: list[_Call]) -> list[list[_Call]]:
    """Consecutive stops at one place, unless the vehicle was away between them."""
    stands: list[list[_Call]] = []
    for call in calls:
        before = stands[-1][-1] if stands else None
        stayed = before and (call.stop.leg is None or call.arrived <= before.departed)
        if before and stayed and before.stop.place == call.stop.place:
            stands[-1].append(call)
        else:
            stands.append([call])
    return stands


def _break_key(vehicle: Vehicle) -> str:
    return "breaks" if vehicle.breaks else "break"


def _range_checks(vehicle: Vehicle, visits: list[Visit]) -> Iterator[Check]:
    if vehicle.max_metres is None:
        return
    metres = 0.0
    for index, visit in enumerate(visits):
        metres += visit.stop.leg.metres if visit.stop.leg and visit.arrived is not None else 0
        if metres > vehicle.max_metres + ROUNDING_M:
            yield Check("max_metres", vehicle.id, index, None, None)
            return


def _promise_checks(
    vehicle: str, visits: list[Visit], promises: Mapping[str, Range | None]
) -> Iterator[Check]:
    for index, visit in enumerate(visits):
        trip = visit.stop.trip if visit.stop.kind == "pickup" else visit.collects
        if trip is not None and visit.served is not None and (promise := promises.get(trip)):
            yield from _inside("promise", vehicle, index, trip, visit.served, *map(to_ms, promise))


def _return_checks(
    trip: Trip, vehicle: str, stop: int, began: int, alighted: Mapping[str, tuple[str, float]]
) -> Iterator[Check]:
    if trip.return_of is None:
        return
    if trip.return_of not in alighted:
        yield Check("return_of", vehicle, stop, trip.id, None)
        return
    brought_by, ended = alighted[trip.return_of]
    if began < ended:
        yield Check("return_of", vehicle, stop, trip.id, began - ended, early=True)
    if trip.same_vehicle and brought_by != vehicle:
        yield Check("same_vehicle", vehicle, stop, trip.id, None)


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
