"""What the core has learnt of one day, with what was observed kept apart from what it assumed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from agent.core import Arrival, Departure, Event, FleetView, Mirrored, Observation, Source, StopRecord
from messages.plan import Leg, Plan, Stop
from messages.schedules import Range, Reply
from simulator.day import Day, Visit, promises_told

NOT_DRIVEN = "not driven, or not finished"
DEPARTURE_ASSUMED = "the departure was assumed, not observed"
ARRIVAL_ASSUMED = "the arrival was assumed, not observed"
CORRECTED = "a reported time was out of order or from a wrong clock"


class SeenLeg(NamedTuple):
    vehicle: str
    origin: Stop
    stop: Stop
    leg: Leg
    departed: int
    arrived: int


@dataclass
class ObservedDay:
    plan: Plan
    """As it stood at the end, after any live changes."""
    day: Day
    legs: list[SeenLeg]
    """Those whose two ends were observed."""
    left_out: Counter[str]
    """The other legs, by the reason."""
    assumed: Counter[str]
    """For each vehicle, how many of the day's arrivals and departures nobody observed."""
    has_activity: bool
    unanswered: int
    """Commands that were still waiting for a search."""


class DayObserver:
    """Make one when a day has begun, and let it `observe` each event once the fleet has handled it."""

    def __init__(self, fleet: FleetView) -> None:
        assert fleet.plan is not None, "no day has begun"
        self._fleet, self._plan = fleet, fleet.plan
        self._has_activity, self._unanswered = False, 0
        # Held here, because the fleet lets go of them when the next day begins.
        self._routes = fleet.route_records()
        self._reported: set[tuple[str, int]] = set()
        self._promises: dict[str, Range | None] = dict(fleet.plan.promises or {})

    def observe(self, event: Event, outputs: Iterable[object]) -> None:
        fleet = self._fleet
        for reply in (it for it in outputs if isinstance(it, Reply)):
            self._promises |= promises_told(reply)
        self._has_activity, self._unanswered = (
            fleet.has_activity,
            sum(bool(it.command) for it in fleet.open_searches()),
        )
        if isinstance(event, Arrival | Departure):
            self._reported.add((event.vehicle, event.at))
        if fleet.plan is not None and (fleet.plan is not self._plan or isinstance(event, Mirrored)):
            self._plan, self._routes = fleet.plan, fleet.route_records()

    def observed(self) -> ObservedDay:
        planned = self._plan.promises or {}
        day = Day(
            {}, {}, promises={trip: it for trip, it in self._promises.items() if it != planned.get(trip)}
        )
        observed = ObservedDay(
            self._plan, day, [], Counter(), Counter(), self._has_activity, self._unanswered
        )
        for vehicle, route in self._routes.items():
            stops = route.stops()
            visits = observed.day.visits[vehicle] = list(_visits(stops))
            observed.day.ready |= route.ready
            for index, visit in enumerate(visits):
                if visit.stop.leg is None:
                    continue
                left, arrived = visits[index - 1].departed, visit.arrived
                ends = stops[index - 1].departed, stops[index].arrived
                observed.assumed[vehicle] += sum(
                    time is not None and not _observed(end)
                    for time, end in zip((left, arrived), ends, strict=True)
                )
                if (doubt := self._doubt(vehicle, *ends)) or left is None or arrived is None:
                    observed.left_out[doubt or NOT_DRIVEN] += 1
                else:
                    origin = visits[index - 1].stop
                    observed.legs.append(SeenLeg(vehicle, origin, visit.stop, visit.stop.leg, left, arrived))
        return observed

    def _doubt(self, vehicle: str, left: Observation | None, arrived: Observation | None) -> str | None:
        """Why the leg between these says nothing sure about the traffic."""
        if left is None or arrived is None:
            return NOT_DRIVEN
        if not _observed(arrived):
            return ARRIVAL_ASSUMED
        if not _observed(left):
            return DEPARTURE_ASSUMED
        moved = any(
            end.source == Source.DRIVER and (vehicle, end.time) not in self._reported
            for end in (left, arrived)
        )
        return CORRECTED if moved or left.time >= arrived.time else None


def _observed(point: Observation | None) -> bool:
    return point is not None and point.source > Source.ASSUMED


def _visits(stops: list[StopRecord]) -> Iterator[Visit]:
    """The core takes a place that it had no word of as served. Here it was never visited."""
    firsts = [index for index, record in enumerate(stops) if index == 0 or record.stop.leg is not None]
    for first, ahead in zip(firsts, [*firsts[1:], len(stops)], strict=True):
        # Being seen anywhere shows that the vehicle has left its start.
        seen = any(
            _observed(point) for _, *points in (stops[first:ahead] if first else stops) for point in points
        )
        for stop, *points in stops[first:ahead]:
            arrived, served, departed = (point.time if point and seen else None for point in points)
            yield Visit(stop, arrived, served, departed)
