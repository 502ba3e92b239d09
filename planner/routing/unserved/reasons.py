"""A reason for each unserved trip, and the smallest change found that would serve it."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from messages.plan import Cure, Unserved
from messages.scenario import Span
from planner.rides.reasons import advice, listed
from planner.rides.rules import has_room, objection
from planner.routing.problem import NOBODY, UNREACHABLE, Problem, trips_in
from planner.routing.route_check import RouteCheck
from planner.routing.unserved.cures import CureAttempt, disturbs_nobody, inserted, try_trip
from planner.routing.unserved.positions import InsertionFinder, InsertionPoint
from planner.routing.ways import least_through_others

MAX_CURES = 500
LONGEST_REASON = 150
"""In characters. A longer one becomes the detail behind a short one."""

# The places tried for each trip: many when few trips are left out, and few when many are.
_ATTEMPTS_IN_ALL, _MOST_ATTEMPTS, _FEWEST_ATTEMPTS = 40, 10, 1
_SPARE_ATTEMPTS = 3
_POINTS_SIFTED = 60


class _Finding(NamedTuple):
    reason: str
    trip: int
    """The trip of the group that the reason is about."""
    cure: Cure | None = None
    vehicles: frozenset[int] = frozenset()
    in_short: str | None = None
    """For when the reason is too long to take in."""


def account_for(
    problem: Problem, orders: list[list[int]], agreed: dict[int, Span], deadline: float | None = None
) -> list[Unserved]:
    """The trips that are in no order. One that fits as it is gets added to `orders` and `agreed` instead.

    Cures are sought, for the highest priority first, until `time.monotonic()` passes the deadline or Ctrl-C.
    """
    diagnosis = _Diagnosis(problem, orders, agreed)
    pending = deque(diagnosis.groups)
    findings: dict[int, _Finding] = {}
    try:
        while pending and len(findings) < MAX_CURES and (deadline is None or time.monotonic() < deadline):
            group = pending.popleft()
            if deadline is not None:
                diagnosis.hurry_from = (deadline + len(pending) * time.monotonic()) / (len(pending) + 1)
            outcome = diagnosis.examine(group)
            if isinstance(outcome, _Finding):
                findings[group] = outcome
                continue
            diagnosis.accept(group, outcome)
            for other, finding in list(findings.items()):
                if finding.vehicles & outcome.orders.keys() or diagnosis.hosts(other) & outcome.placed.keys():
                    del findings[other]
                    pending.append(other)
    except KeyboardInterrupt:
        pass
    entries = {
        trip: diagnosis.entry(trip, findings.get(group) or diagnosis.unexamined(group))
        for group, trips in diagnosis.groups.items()
        for trip in trips
    }
    return [entries[trip] for trip in sorted(entries)]


class _Diagnosis:
    def __init__(self, problem: Problem, orders: list[list[int]], agreed: dict[int, Span]) -> None:
        self.problem, self.orders, self.agreed = problem, orders, agreed
        self.names = [trip.id for trip in problem.scenario.trips]
        self.served = {stop // 2 for order in orders for stop in order if stop >= 0}
        self.groups: dict[int, list[int]] = {}
        for trip in np.argsort(-problem.trips.worth, kind="stable").tolist():
            if trip not in self.served:
                self.groups.setdefault(int(problem.trips.group[trip]), []).append(trip)
        for trips in self.groups.values():
            trips.sort(key=self._depth)
        share = _ATTEMPTS_IN_ALL // max(1, len(self.groups))
        self.attempts = min(_MOST_ATTEMPTS, max(_FEWEST_ATTEMPTS, share))
        self.hurry_from = math.inf
        """Once a group has had its share of the time, the first cure found will do."""

    @cached_property
    def finder(self) -> InsertionFinder:
        return InsertionFinder(self.problem, self.orders, self.agreed)

    def examine(self, group: int) -> _Finding | CureAttempt:
        """Why the group is unserved, or else how it fits with no change."""
        if obstacle := self._obstacle(group):
            return obstacle
        attempt = CureAttempt()
        for trip in self.groups[group]:
            better = self._least_change(attempt, trip)
            if better is None:
                return _Finding(self._no_position(trip), trip, vehicles=frozenset(range(len(self.orders))))
            attempt = better
        if not attempt.causes:
            return attempt
        trip, cause = next(iter(attempt.causes.items()))
        scenario = self.problem.scenario
        vehicle = scenario.vehicles[attempt.placed[trip].point.vehicle]
        where = (
            f"in {vehicle.id}, " if len(self.orders) > 1 and not cause.startswith(f"{vehicle.id} ") else ""
        )
        reason = f"{where}{cause}; {advice(scenario, attempt.cure)}"
        if shut_out := self._shut_out(trip):
            reason = f"{shut_out}; otherwise, {reason}"
        cause = shut_out or f"no vehicle was found with time for {self.names[trip]}"
        if self.problem.stops.earliest[2 * trip] > self.problem.stops.latest[2 * trip + 1]:
            cause = f"{self.names[trip]} is due before it can be picked up"
        if len(in_short := f"{cause}; {advice(scenario, attempt.cure)}") > LONGEST_REASON:
            in_short = f"{cause}; add a vehicle, or loosen the limits that the detail names"
        return _Finding(reason, trip, attempt.cure, frozenset(attempt.orders), in_short)

    def accept(self, group: int, attempt: CureAttempt) -> None:
        self.served.update(self.groups.pop(group))
        self.agreed.update(attempt.agreed)
        for vehicle, order in attempt.orders.items():
            self.orders[vehicle] = order
        del self.finder  # it was made for the old routes

    def hosts(self, group: int) -> set[int]:
        return set(self.problem.trips.host[self.groups[group]].tolist())

    def unexamined(self, group: int) -> _Finding:
        return self._obstacle(group) or _Finding(
            f"no vehicle was found with time for {self.names[group]}, and planning ended before a change "
            "to its limits could be sought; add a vehicle, or give the planning more time",
            group,
            in_short=f"no vehicle was found with time for {self.names[group]}; add a vehicle",
        )

    def entry(self, trip: int, finding: _Finding) -> Unserved:
        name = self.names[trip]
        bond = f"{name} is served only together with {self.names[finding.trip]}: "
        reason = finding.reason if finding.trip == trip else bond + finding.reason
        if len(reason) <= LONGEST_REASON:
            return Unserved(trip=name, reason=reason, cure=finding.cure)
        in_short = finding.in_short or reason
        if finding.trip != trip:
            in_short = (
                f"{name} is served only together with {self.names[finding.trip]}; see to that trip first"
            )
        return Unserved(
            trip=name, reason=in_short, detail=None if in_short == reason else reason, cure=finding.cure
        )

    def _depth(self, trip: int) -> int:
        outward = int(self.problem.trips.outward[trip])
        return 0 if outward == NOBODY else 1 + self._depth(outward)

    def _obstacle(self, group: int) -> _Finding | None:
        """What no change of times can mend."""
        scenario, trips = self.problem.scenario, self.problem.trips
        for number in self.groups[group]:
            trip, host = scenario.trips[number], int(trips.host[number])
            hosts = [] if host == NOBODY else [scenario.trips[host]]
            pin = None if trips.pin[number] == NOBODY else scenario.vehicles[trips.pin[number]]
            partner = scenario.trip_by_id.get(trip.with_ or (trip.same_vehicle and trip.return_of) or "")
            if partner and pin and partner.vehicle not in (None, pin.id):
                ties = f"they are tied to {pin.id} and {partner.vehicle}; free one of them"
                return _Finding(f"{trip.id} must share a vehicle with {partner.id}, but {ties}", number)
            fits = any(
                has_room(vehicle, trip, hosts)
                and all(has_room(vehicle, each) for each in [*hosts, partner] if each)
                for vehicle in ([pin] if pin else scenario.vehicles)
            )
            is_hosts_fault = any(not any(has_room(van, each) for van in scenario.vehicles) for each in hosts)
            if not fits and any(trip.needs.values()) and not is_hosts_fault:
                asked = listed([f"{count} {kind}" for kind, count in trip.needs.items() if count])
                beside = f" beside {trip.with_}" if trip.with_ else ""
                lack = "no vehicle has that capacity; add one that has"
                if partner and not hosts:
                    lack = f"no vehicle has room for both that and {partner.id}; add one that has"
                if pin:
                    lack = f"must go in {pin.id}, which has no such room; name another vehicle"
                return _Finding(f"{trip.id} needs {asked}{beside}, and {lack}", number)
            if host != NOBODY and (why := objection(scenario, trip, scenario.trips[host])):
                return _Finding(f"{trip.id} travels with {trip.with_}, but {why}; book them apart", number)
            if host != NOBODY and host not in self.served:
                return _Finding(
                    f"{trip.id} travels with {trip.with_}, who is unserved; see to {trip.with_} first", number
                )
        return None

    def _least_change(self, attempt: CureAttempt, trip: int) -> CureAttempt | None:
        best, cured = None, 0
        for point in islice(self._points(attempt, trip), self.attempts + _SPARE_ATTEMPTS):
            if tried := try_trip(self.problem, self.agreed, attempt, trip, point):
                cured += 1
                if best is None or tried.size < best.size:
                    best = tried
                if cured == self.attempts or tried.size == attempt.size or time.monotonic() > self.hurry_from:
                    break
        return best

    def _points(self, attempt: CureAttempt, trip: int) -> Iterator[InsertionPoint]:
        """Those that need no change to anyone else's limits or, if there are none, the others."""
        outward = attempt.placed.get(int(self.problem.trips.outward[trip]))
        points = list(islice(self.finder.points(trip, outward), _POINTS_SIFTED))
        quiet = (each for each in points if disturbs_nobody(self.problem, self.agreed, attempt, trip, each))
        first = next(quiet, None)
        return iter(points) if first is None else chain([first], quiet)

    def _no_position(self, trip: int) -> str:
        name = self.names[trip]
        if next(self.finder.points(trip), None) is not None:
            if (self.problem.legs.high[2 * trip : 2 * trip + 2] >= UNREACHABLE).any():
                return f"no route was found for {name}, whose stops lack some legs; add those, or a map"
            return f"no vehicle was found with time for {name}, nor any change that helps; add a vehicle"
        shut_out = self._shut_out(trip, any_time=True)
        return f"{shut_out}; add a vehicle, or more legs" if shut_out else self._no_way(trip)

    def _no_way(self, trip: int) -> str:
        """Legs are missing. It says that there is no route only where the legs prove that."""
        problem, name, pickup, dropoff = self.problem, self.names[trip], 2 * trip, 2 * trip + 1
        scenario, starts, ends = problem.scenario, problem.vehicles.start, problem.vehicles.end
        suitable = [
            number for number, each in enumerate(scenario.vehicles) if has_room(each, scenario.trips[trip])
        ]
        starts, ends, high = starts[suitable], ends[suitable], problem.legs.high
        reached = np.isfinite(
            least_through_others(high, high < UNREACHABLE, len(self.names), [pickup, dropoff, *starts])
        )
        gap = None
        if not reached[0, dropoff]:
            gap = "no leg joins them"
        elif not (reached[2:, pickup] & reached[1, ends]).any():
            gap = "no legs take a vehicle there and on to its end"
        if gap:
            cure = "add the missing legs, or a map"
            return f"no route leads through {name}'s pick-up and drop-off, as {gap}; {cure}"
        return (
            f"no route along the listed legs was found for {name}; add legs to and from its stops, or a map"
        )

    def _shut_out(self, trip: int, *, any_time: bool = False) -> str | None:
        """Who is in the way, where the trip would fit but for its fellow passengers."""
        for point in islice(self.finder.points(trip, forbidden=True), _SPARE_ATTEMPTS):
            if point.estimate and not any_time:
                break
            order = inserted(point.order, trip, point)
            linear = RouteCheck(self.problem, point.vehicle, trips_in(order), self.agreed)
            if any_time or linear.controllable(order):
                return self._in_the_way(trip, point.vehicle, order)
        return None

    def _in_the_way(self, trip: int, vehicle: int, order: Sequence[int]) -> str:
        scenario = self.problem.scenario
        boarded, alighted = order[: order.index(2 * trip + 1)], order[: order.index(2 * trip)]
        others = [stop // 2 for stop in boarded if stop >= 0 and stop % 2 == 0 and stop + 1 not in alighted]
        others.remove(trip)
        for other in others:
            if why := objection(scenario, scenario.trips[trip], scenario.trips[other]):
                return f"{self.names[trip]} cannot ride with {self.names[other]}, as {why}"
        kinds = " or ".join(kind for kind, count in scenario.trips[trip].needs.items() if count)
        beside = listed([self.names[other] for other in others], 3)
        return f"{scenario.vehicles[vehicle].id} has no {kinds} left for {self.names[trip]} beside {beside}"
