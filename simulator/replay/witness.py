"""What the core has learnt of one day, with what was observed kept apart from what it assumed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from agent.core.course import arrival, departure, serving
from agent.core.fleet import Fleet
from agent.core.inputs import Arrival, Departure, Event
from agent.core.mirrors import Mirrored
from agent.core.run import Run
from agent.core.timeline import Source
from messages.plan import Leg, Plan, Stop
from simulator.day import Day, Visit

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
class Evidence:
    plan: Plan
    """As it stood at the end, after any live changes."""
    day: Day
    legs: list[SeenLeg]
    """Those whose two ends were observed."""
    left_out: Counter[str]
    """The other legs, by the reason."""
    assumed: Counter[str]
    """For each vehicle, how many of the day's arrivals and departures nobody observed."""
    heard: bool
    unanswered: int
    """Commands that were still waiting for a search."""


class Witness:
    """Make one when a day has begun, and let it `see` each event once the fleet has handled it."""

    def __init__(self, fleet: Fleet) -> None:
        assert fleet.plan is not None, "no day has begun"
        self._fleet, self._plan = fleet, fleet.plan
        self._heard, self._unanswered = False, 0
        # Held here, because the fleet lets go of them when the next day begins.
        self._runs = {vehicle: unit.run for vehicle, unit in fleet.units.items()}
        self._reported: set[tuple[str, int]] = set()

    def see(self, event: Event) -> None:
        fleet = self._fleet
        self._heard, self._unanswered = fleet.heard, len(fleet.state.pending)
        if isinstance(event, Arrival | Departure):
            self._reported.add((event.vehicle, event.at))
        if isinstance(event, Mirrored) and event.vehicle in fleet.units:
            self._runs[event.vehicle] = fleet.units[event.vehicle].run
        if fleet.plan is not self._plan and fleet.plan is not None:
            self._plan = fleet.plan
            self._runs = {vehicle: unit.run for vehicle, unit in fleet.units.items()}

    def evidence(self) -> Evidence:
        evidence = Evidence(self._plan, Day({}, {}), [], Counter(), Counter(), self._heard, self._unanswered)
        for vehicle, run in self._runs.items():
            visits = evidence.day.visits[vehicle] = list(_visits(run))
            evidence.day.ready |= run.timeline.ready
            for index, visit in enumerate(visits):
                if visit.stop.leg is None:
                    continue
                left, arrived = visits[index - 1].departed, visit.arrived
                evidence.assumed[vehicle] += sum(
                    time is not None and not run.timeline.confirmed(point)
                    for time, point in ((left, departure(index - 1)), (arrived, arrival(index)))
                )
                if (doubt := self._doubt(vehicle, run, index)) or left is None or arrived is None:
                    evidence.left_out[doubt or NOT_DRIVEN] += 1
                else:
                    origin = visits[index - 1].stop
                    evidence.legs.append(SeenLeg(vehicle, origin, visit.stop, visit.stop.leg, left, arrived))
        return evidence

    def _doubt(self, vehicle: str, run: Run, index: int) -> str | None:
        """Why the leg to this stop says nothing sure about the traffic."""
        timeline, ends = run.timeline, (departure(index - 1), arrival(index))
        if timeline.time(ends[1]) is None:
            return NOT_DRIVEN
        if not timeline.confirmed(ends[1]):
            return ARRIVAL_ASSUMED
        if not timeline.confirmed(ends[0]):
            return DEPARTURE_ASSUMED
        moved = any(
            timeline.sources[point] == Source.DRIVER
            and (vehicle, timeline.times[point]) not in self._reported
            for point in ends
        )
        return CORRECTED if moved or timeline.times[ends[0]] >= timeline.times[ends[1]] else None


def _visits(run: Run) -> Iterator[Visit]:
    """The core takes a place that it had no word of as served. Here it was never visited."""
    stops, timeline = run.course.stops, run.timeline
    firsts = [index for index, stop in enumerate(stops) if index == 0 or stop.leg is not None]
    for first, ahead in zip(firsts, [*firsts[1:], len(stops)], strict=True):
        # Being seen anywhere shows that the vehicle has left its start.
        points = range(arrival(first), arrival(ahead)) if first else range(len(timeline.times))
        seen = any(map(timeline.confirmed, points))
        for index in range(first, ahead):
            arrived, served, departed = (timeline.time(at(index)) for at in (arrival, serving, departure))
            yield Visit(stops[index], arrived, served, departed) if seen else Visit(stops[index])
