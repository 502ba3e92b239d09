"""What is published of a route, for its driver, its patients and the desk, when it has usefully changed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from agent.route.estimates import (
    USEFUL_CHANGE,
    TripEstimate,
    expected_times,
    to_range,
    trip_estimates,
)
from agent.route.evidence import Evidence
from agent.route.execution import PATIENCE, Instruction, RouteExecution, Span
from agent.route.points import arrival, departure, serving
from agent.route.proof import Violation, sentence
from messages.schedules import IN_TROUBLE, Alert, AlertKind, Decision, Schedule, Status, TripUpdate
from messages.times import MINUTE, clock_time, duration, to_instant

WORSE_BY = 5 * MINUTE
SILENT_FOR = 2 * MINUTE


class Headline(NamedTuple):
    """The part of a schedule in which any change is news."""

    instruction: Instruction | None
    status: Status
    trouble: str | None
    """The worst violation, to the minute. It grows with every fix while a vehicle stands and should go."""
    arrived: int | None
    departed: int | None
    ready: int
    first: int | None = None
    """The schedule's first stop, if it is before the instruction's."""
    unconfirmed: tuple[int, ...] = ()


@dataclass(slots=True)
class Published:
    """What has been published for a vehicle."""

    revision: int = 0
    at: int = 0
    headline: Headline | None = None
    eta: Span | None = None
    trips: dict[str, TripEstimate] = field(default_factory=dict)
    alerts: dict[str, tuple[bool, int]] = field(default_factory=dict)
    """For each trouble that the desk has been told of: whether it was certain, and its size."""


class Publisher:
    def __init__(
        self, execution: RouteExecution, published: Published, next_trip_revision: Callable[[], int]
    ) -> None:
        self.execution = execution
        self.published = published
        self._next_trip_revision = next_trip_revision
        self._zone = execution.points.scenario.zone
        self._vehicle = execution.points.vehicle.id

    def news(self, now: int, *, everything: bool = False, rerouted: bool = False) -> list[Decision]:
        execution, published = self.execution, self.published
        headline = self._headline()
        changed = everything or rerouted or headline != published.headline or self.eta_has_moved()
        alerts = list(self._alerts(now, headline.status))
        if not changed and not self._trip_moved_on():
            return [*alerts]
        times = expected_times(self.execution, now)
        decisions: list[Decision] = []
        if changed:
            published.revision, published.at, published.headline = published.revision + 1, now, headline
            published.eta = None if execution.done else times[arrival(execution.timeline.stop + 1)]
            if execution.timeline.driving:
                published.eta = execution.expected_arrival()  # what `eta_has_moved` compares it with
            decisions.append(self._schedule(headline, times))
        return [*decisions, *self._trip_updates(now, times, everything), *alerts]

    def eta_has_moved(self) -> bool:
        """The cheap question to ask after a fix that changed no fact."""
        execution, eta = self.execution, self.published.eta
        if eta is None or not execution.timeline.driving:
            return False
        slowest = execution.points.slowest[len(execution.timeline.times)]
        return _apart(execution.expected_arrival(), eta) >= max(PATIENCE, min(USEFUL_CHANGE, slowest // 4))

    def timer(self) -> int | None:
        """When the desk must be told of silence, which on a long leg is before anything else is due."""
        return None if "silent" in self.published.alerts else self._silent_at()

    def schedule(self) -> Schedule:
        return self._schedule(self._headline(), expected_times(self.execution, self.published.at))

    def _headline(self) -> Headline:
        execution, timeline = self.execution, self.execution.timeline
        violation, evidence = self._worst_violation(), Evidence(execution)
        left = departure(timeline.stop)
        return Headline(
            execution.progress.instruction,
            execution.status,
            f"{violation.limit} {violation.trip} {violation.by // USEFUL_CHANGE}" if violation else None,
            timeline.time(arrival(timeline.stop)),
            timeline.time(left) if timeline.observed(left) else None,
            len(timeline.ready) + sum(execution.progress.ready_by.values()),
            next((stop for stop in self._earlier_here() if self._is_unseen(stop)), None),
            tuple(it for it in evidence.unproved_stops() if evidence.first_point_beyond(it) is not None),
        )

    def _earlier_here(self) -> list[int]:
        """The patients' stops that the timeline has moved past at a place that is not known to be left."""
        points, here = self.execution.points, self.execution.timeline.stop
        earlier = [stop for stop in range(points.stands[here].start, here) if points.stops[stop].trip]
        return [] if not earlier or Evidence(self.execution).first_point_beyond(here) is not None else earlier

    def _is_unseen(self, stop: int) -> bool:
        return self.execution.points.stops[stop].id in self.execution.progress.unseen

    def _worst_violation(self) -> Violation | None:
        return None if self.execution.done else next(iter(self.execution.violations), None)

    def _schedule(self, headline: Headline, times: list[Span]) -> Schedule:
        points, instant = self.execution.points, self._instant
        instruction = headline.instruction or Instruction(self.execution.timeline.stop)
        stops: list[Any] = [self._about(index) for index in range(instruction.stop, len(points.stops))]
        stops[0].update(
            arrived_at=instant(headline.arrived),
            serve_at=instant(instruction.serve_at),
            depart_at=instant(instruction.depart_at),
            depart_by=instant(instruction.depart_by),
            departed_at=instant(headline.departed),
            waiting_for=instruction.waiting_for,
        )
        for index, stop in enumerate(stops[1:], instruction.stop + 1):
            stop["eta"] = to_range(times[arrival(index)], self._zone)
        if instruction.arrive_at is not None:
            stops[1]["arrive_at"] = instant(instruction.arrive_at)
        # The schedule does not move past a stop before its driver can have seen it.
        first = instruction.stop if headline.first is None else headline.first
        stops[:0] = (self._as_passed(stop) for stop in range(first, instruction.stop))
        passed = {
            "also_here": [it for it in self._earlier_here() if it < first],
            "unconfirmed": headline.unconfirmed,
        }
        extras: dict[str, Any] = {
            name: list(map(self._as_passed, found)) for name, found in passed.items() if found
        }
        worst = self._worst_violation()
        return Schedule(
            vehicle=self._vehicle,
            revision=self.published.revision,
            at=to_instant(self.published.at, self._zone),
            status=headline.status,
            reason=sentence(worst, self._vehicle) if worst else None,
            stops=stops,
            **extras,
        )

    def _as_passed(self, stop: int) -> dict[str, Any]:
        points = {"arrived_at": arrival(stop), "serve_at": serving(stop), "depart_at": departure(stop)}
        return self._about(stop) | {
            name: self._instant(self.execution.timeline.time(it)) for name, it in points.items()
        }

    def _about(self, index: int) -> dict[str, Any]:
        stop = self.execution.points.stops[index]
        place = self.execution.points.scenario.places[stop.place]
        about: dict[str, Any] = {"id": stop.id, "kind": stop.kind, "place": stop.place}
        if stop.trip is not None:
            about["trip"] = stop.trip
            if stop.promised:
                about["promised"] = self.execution.points.promised(stop.trip)
        if place.lat is not None:
            about["lat"], about["lon"] = place.lat, place.lon
        if place.approximate_m:
            about["approximate_m"] = place.approximate_m
        return about

    def _trip_moved_on(self) -> bool:
        evidence = Evidence(self.execution)
        return any(
            (state := evidence.state(trip)) != told.state or evidence.confirms(trip, state) != told.confirmed
            for trip, told in self.published.trips.items()
        )

    def _trip_updates(self, now: int, times: list[Span], everything: bool) -> Iterator[TripUpdate]:
        for trip, estimate in trip_estimates(self.execution, times).items():
            before = self.published.trips.get(trip)
            if everything or before is None or _worth_telling(before, estimate, now):
                self.published.trips[trip] = estimate
                yield self.trip_update(trip, self._next_trip_revision(), now)

    def trip_update(self, trip: str, revision: int, now: int) -> TripUpdate:
        """What was last published of the trip."""
        estimate = self.published.trips[trip]
        update = TripUpdate(
            trip=trip,
            revision=revision,
            at=to_instant(now, self._zone),
            state=estimate.state,
            status=estimate.status,
            vehicle=self._vehicle,
            pickup=to_range(estimate.pickup, self._zone),
            dropoff=to_range(estimate.dropoff, self._zone),
            confirmed=estimate.confirmed,
        )
        promised = self.execution.points.promised(trip)
        return update.model_copy(update={"promised": promised}) if promised else update

    def _alerts(self, now: int, status: Status) -> Iterator[Alert]:
        """Each trouble is told when it appears, when it becomes certain, and when it gets much worse."""
        published = self.published
        troubles = dict(self._troubles(now))
        for key, (certain, by, alert) in troubles.items():
            was_certain, was_by = published.alerts.get(key, (False, -WORSE_BY))
            if certain > was_certain or by >= max(was_by + WORSE_BY, 2 * was_by):
                published.alerts[key] = certain, by
                yield alert
        published.alerts = {key: told for key, told in published.alerts.items() if key in troubles}
        if status == "guaranteed" and published.headline and published.headline.status in IN_TROUBLE:
            yield self._alert(now, "recovered", f"The rest of {self._vehicle}'s route is guaranteed again")

    def _troubles(self, now: int) -> Iterator[tuple[str, tuple[bool, int, Alert]]]:
        execution, vehicle = self.execution, self._vehicle
        for violation in execution.proof.violations:
            kind: AlertKind = "late" if violation.certain else "at_risk"
            # Apps know a limit by its key in the scenario, and a promise narrows the trip's `pickup`.
            limit = "pickup" if violation.limit == "promise" else violation.limit
            details = {"trip": violation.trip, "limit": limit, "by_s": violation.by / 1000}
            alert = self._alert(now, kind, sentence(violation, vehicle), **details)
            yield f"{violation.limit} {violation.trip}", (violation.certain, violation.by, alert)
        for trip in execution.progress.ready_by:
            if trip not in execution.timeline.ready:
                due = execution.points.ready[trip][1]
                message = f"{trip} was to be ready by {clock_time(due, self._zone)}; send ready or no_show"
                yield f"ready {trip}", (True, now - due, self._alert(now, "not_ready", message, trip=trip))
        if (silent_at := self._silent_at()) is not None and now >= silent_at:
            overrun, stop = now - self._leg_due(), execution.points.stops[execution.timeline.stop + 1].id
            message = f"{vehicle} is silent, and {duration(overrun)} overdue at {stop}; call the driver"
            yield "silent", (True, overrun, self._alert(now, "silent", message))

    def _silent_at(self) -> int | None:
        progress = self.execution.progress
        if progress.arrival is None or not progress.timeline.driving:
            return None
        return max(self._leg_due(), progress.seen_at) + SILENT_FOR

    def _leg_due(self) -> int:
        times = self.execution.timeline.times
        return times[-1] + self.execution.points.slowest[len(times)]

    def _alert(self, now: int, kind: AlertKind, message: str, **details: Any) -> Alert:
        return Alert(
            at=to_instant(now, self._zone), kind=kind, message=message, vehicle=self._vehicle, **details
        )

    def _instant(self, time: int | None) -> datetime | None:
        return None if time is None else to_instant(time, self._zone)


def _apart(one: Span, other: Span) -> int:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1]))


def _worth_telling(before: TripEstimate, estimate: TripEstimate, now: int) -> bool:
    """A range that was left is corrected at once. A narrower one is told if that matters at its distance."""
    if (before[:2], before.confirmed) != (estimate[:2], estimate.confirmed):
        return True
    for old, new in ((before.pickup, estimate.pickup), (before.dropoff, estimate.dropoff)):
        outside = max(old[0] - new[0], new[1] - old[1])
        if outside >= USEFUL_CHANGE or _apart(old, new) >= max(USEFUL_CHANGE, (new[0] - now) // 10):
            return True
    return False
