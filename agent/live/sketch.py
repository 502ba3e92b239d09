"""One vehicle's route as a search may change it: a head that is settled, and a tail that is not."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from agent.core.course import arrival, serving
from agent.core.progress import Progress
from agent.core.splicing import settled_stops
from messages.plan import Leg, Stop, StopKind, stop_id
from messages.scenario import Scenario, Vehicle
from messages.times import ms_up


@dataclass(frozen=True)
class Sketch:
    vehicle: Vehicle
    stops: tuple[Stop, ...]
    """Empty for a vehicle with no route."""
    progress: Progress
    settled: int
    at: int
    """The time at which the route is judged."""
    kept: int | None = None
    """As `Rerouting.kept`."""
    proved: bool = True

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        vehicle: Vehicle,
        stops: tuple[Stop, ...],
        progress: Progress,
        now: int,
        lead: int,
    ) -> Self:
        """A vehicle that is due to leave within `lead` is as good as driving to its next stop."""
        timeline, orders = progress.timeline, progress.orders
        settled, at = settled_stops(timeline), now if timeline.driving else now + lead
        if orders and not timeline.driving:
            unserved = len(timeline.times) == serving(timeline.stop)
            if (due := orders.serve_at if unserved else orders.depart_at) is not None:
                at = max(now, min(at, due))
            settled += orders.depart_at is not None and orders.depart_at <= now + lead
        if _has_rested(scenario, vehicle, stops, progress, now):
            vehicle = vehicle.model_copy(update={"break_": None})
        return cls(vehicle, stops, progress, settled, at)

    @cached_property
    def head(self) -> tuple[Stop, ...]:
        """A vehicle that is at its end, or driving there, goes on from it."""
        if not self.stops:
            return (Stop(id="start", kind="start", place=self.vehicle.start),)
        *before, last = self.stops[: self.settled]
        return (*before, as_via(last) if last.kind == "end" else last)

    @cached_property
    def tail(self) -> tuple[Stop, ...]:
        """The pick-ups and drop-offs after the head, and the end. The break is put in again later."""
        rest = tuple(stop for stop in self.stops[self.settled :] if stop.kind not in ("break", "via"))
        return rest or (self.new_stop("end", self.vehicle.end_place),)

    @cached_property
    def pickups(self) -> dict[str, int]:
        return self._positions("pickup")

    @cached_property
    def dropoffs(self) -> dict[str, int]:
        return self._positions("dropoff")

    @cached_property
    def legs(self) -> Mapping[tuple[str, str], Leg | None]:
        """The legs that it has, by the ids of their ends, across a break that is at one of those ends."""
        legs: dict[tuple[str, str], Leg | None] = {}
        for index, stop in enumerate(self.stops[1:], 1):
            before = self.stops[index - 1]
            legs[before.id, stop.id] = stop.leg
            if before.kind == "break" and not (before.leg and stop.leg):
                legs[self.stops[index - 2].id, stop.id] = before.leg or stop.leg
        return legs

    @property
    def needs_break(self) -> bool:
        return self.vehicle.break_ is not None and all(stop.kind != "break" for stop in self.head)

    def served_at(self, index: int) -> int | None:
        return self.progress.timeline.time(serving(index))

    def has_reached(self, index: int) -> bool:
        return arrival(index) < len(self.progress.timeline.times)

    def new_stop(self, kind: StopKind, place: str, trip: str | None = None) -> Stop:
        """Its id is none that the driver may still be reporting."""
        taken = {stop.id for stop in self.stops}
        name = plain = stop_id(kind, trip)
        number = 1
        while name in taken:
            number += 1
            name = f"{plain}-{number}"
        return Stop(id=name, kind=kind, trip=trip, place=place)

    def with_stops(self, stops: Iterable[Stop], *, proved: bool = True) -> Self:
        return replace(self, stops=tuple(stops), proved=proved)

    def _positions(self, kind: StopKind) -> dict[str, int]:
        return {stop.trip: index for index, stop in enumerate(self.stops) if stop.trip and stop.kind == kind}


def as_via(stop: Stop, service_s: float | None = None) -> Stop:
    return Stop(id=stop.id, kind="via", place=stop.place, leg=stop.leg, service_s=service_s)


def voided(scenario: Scenario, stops: Iterable[Stop], trips: Iterable[str]) -> list[Stop]:
    """With these trips' stops as vias. That only takes limits away, so a proved route stays proved."""
    gone = {trip: scenario.trip_by_id[trip] for trip in trips}
    return [
        as_via(stop, trip.boarding_s if stop.kind == "pickup" else trip.alighting_s)
        if (trip := gone.get(stop.trip or ""))
        else stop
        for stop in stops
    ]


def _has_rested(
    scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop], progress: Progress, now: int
) -> bool:
    """A driver who has stood idle at the depot through a break's time has had the break."""
    times = progress.timeline.times
    if vehicle.break_ is None or any(stop.kind == "break" for stop in stops):
        return False
    if stops and len(times) <= arrival(len(stops) - 1):
        return False
    opens, closes = map(scenario.instant, vehicle.break_.window)
    begins = max([opens, *times[-1:]])
    return begins <= closes and begins + ms_up(vehicle.break_.duration_s) <= now
