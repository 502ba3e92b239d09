"""The fleet as a search is changing it. Each step makes a new draft, so a failed try leaves no trace."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, Self
from uuid import uuid4

from agent.core.bulletin import TripNews
from agent.core.changes import Change, Rerouting, amended
from agent.core.progress import Progress
from agent.live.calls import Limits
from agent.live.jobs import Job
from agent.live.roads import Roads
from agent.live.sketch import Sketch
from messages.plan import Plan, Stop, Unserved
from messages.scenario import Scenario, Trip

Absence = Literal["unserved", "cancelled", "no_show"]


@dataclass(frozen=True)
class Draft:
    job: Job
    plan: Plan
    """As the search found it."""
    scenario: Scenario
    roads: Roads
    sketches: Mapping[str, Sketch]
    ready: Mapping[str, int]
    told: Mapping[str, TripNews]
    direct_s: Mapping[str, float | None]
    """What each trip's `max_ride_factor` multiplies. It stays when the trip changes vehicle."""
    rerouted: tuple[str, ...] = ()
    moved: Mapping[str, Unserved | None] = field(default_factory=dict)
    broken_down: str | None = None
    promised: tuple[str, ...] = ()

    @classmethod
    def of(cls, job: Job, plan: Plan, roads: Roads) -> Self:
        scenario, routes = plan.scenario, {route.vehicle: route.stops for route in plan.routes}
        sketches = {
            name: Sketch.of(
                scenario,
                vehicle,
                routes.get(name, ()),
                job.progress.get(name) or Progress(),
                job.now,
                job.lead,
            )
            for name, vehicle in scenario.vehicle_by_id.items()
        }
        ready = {trip: time for each in job.progress.values() for trip, time in each.timeline.ready.items()}
        told = {trip: news for trips in job.told.values() for trip, news in trips.items()}
        pickups = (stop for stops in routes.values() for stop in stops if stop.kind == "pickup")
        direct_s = {stop.trip: stop.direct_s for stop in pickups if stop.trip}
        return cls(job, plan, scenario, roads, sketches, ready, told, direct_s)

    @cached_property
    def carriers(self) -> dict[str, Sketch]:
        """The route of each trip that has one."""
        return {trip: sketch for sketch in self.sketches.values() for trip in sketch.pickups}

    @cached_property
    def returns(self) -> dict[str, list[str]]:
        return _led_by((trip.return_of, trip.id) for trip in self.scenario.trips)

    @cached_property
    def companions(self) -> dict[str, list[str]]:
        return _led_by((trip.with_, trip.id) for trip in self.scenario.trips)

    @property
    def in_service(self) -> list[Sketch]:
        out = {*self.job.broken_down, *self.job.mirrored, self.broken_down}
        return [sketch for name, sketch in self.sketches.items() if name not in out]

    def limits(self, sketch: Sketch, excused: Container[str | None] = ()) -> Limits:
        return Limits(self.scenario, sketch.vehicle, self.job.now, self.ready, excused)

    def is_called_off(self, trip: str) -> bool:
        return any(
            each.trip == trip and each.state in ("cancelled", "no_show") for each in self.plan.unserved
        )

    def is_out_of_reach(self, trip: str) -> bool:
        """Its vehicle dispatches itself."""
        vehicle = self.carriers[trip].vehicle.id if trip in self.carriers else None
        return vehicle in self.job.mirrored and vehicle != self.broken_down

    def has_boarded(self, trip: str) -> bool:
        sketch = self.carriers.get(trip)
        return sketch is not None and sketch.served_at(sketch.pickups[trip]) is not None

    def has_alighted(self, trip: str) -> bool:
        sketch = self.carriers.get(trip)
        return sketch is not None and sketch.served_at(sketch.dropoffs[trip]) is not None

    def followers(self, trip: str, *, returns: bool) -> list[str]:
        """The trip, then those who travel with it and, if asked, its returns: each after what it follows."""
        found = [trip]
        for leader in found:
            led = [*self.companions.get(leader, ()), *(self.returns.get(leader, ()) if returns else ())]
            found += [each for each in dict.fromkeys(led) if each not in found]
        return found

    def in_turn(self, parties: Iterable[list[str]], *, by_priority: bool = True) -> list[list[str]]:
        """The order in which to place them: no party before one that it follows, then the most important."""
        trips = self.scenario.trip_by_id

        def depth(trip: str | None) -> int:
            return 0 if trip is None else 1 + max(depth(trips[trip].with_), depth(trips[trip].return_of))

        return sorted(parties, key=lambda party: (depth(party[0]), -by_priority * trips[party[0]].priority))

    def with_route(self, sketch: Sketch, *, gains: Iterable[str] = ()) -> Self:
        name = sketch.vehicle.id
        return replace(
            self,
            sketches={**self.sketches, name: sketch},
            rerouted=tuple(dict.fromkeys((*self.rerouted, name))),
            moved={**self.moved, **dict.fromkeys(gains)},
        )

    def with_trips(self, *trips: Trip) -> Self:
        return replace(self, scenario=amended(self.scenario, Change(edition="", trips=trips)))

    def with_absence(self, trip: str, state: Absence, reason: str) -> Self:
        """For a trip that is on no route. The reason reaches its patient, so it names no other trip."""
        return replace(self, moved={**self.moved, trip: Unserved(trip=trip, reason=reason, state=state)})

    def change(self) -> Change:
        before, after = self.plan.scenario, self.scenario
        sketches = [self.sketches[name] for name in self.rerouted]
        return Change(
            edition=uuid4().hex,
            places={name: place for name, place in after.places.items() if name not in before.places},
            legs=after.legs[len(before.legs) :],
            trips=tuple(trip for trip in after.trips if trip is not before.trip_by_id.get(trip.id)),
            vehicles=tuple(each.vehicle for each in sketches if each.vehicle not in before.vehicles),
            routes={
                each.vehicle.id: Rerouting(
                    stops=self._with_paths(each), proved=each.proved and not self.job.insist, kept=each.kept
                )
                for each in sketches
            },
            moved=dict(self.moved),
            broken_down=self.broken_down,
            promised=self.promised,
        )

    def _with_paths(self, sketch: Sketch) -> tuple[Stop, ...]:
        stops = list(sketch.stops)
        for index, (before, stop) in enumerate(pairwise(sketch.stops), 1):
            if stop.leg and index >= sketch.settled:
                leg = self.roads.with_path(before.place, stop.place, stop.leg)
                stops[index] = stop.model_copy(update={"leg": leg})
        return tuple(stops)


def _led_by(pairs: Iterable[tuple[str | None, str]]) -> dict[str, list[str]]:
    led: dict[str, list[str]] = {}
    for leader, follower in pairs:
        if leader is not None:
            led.setdefault(leader, []).append(follower)
    return led
