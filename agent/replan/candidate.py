"""The routes as a search changes them. Each step makes a new candidate, so a failed try leaves no trace."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self
from uuid import uuid4

from agent.core import Change, Rerouting, SearchJob, amended
from agent.replan.travel import LiveTravel
from agent.route.estimates import TripEstimate
from agent.route.evidence import EARLY_BOARDING, Evidence
from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints, arrival, serving
from agent.route.splice import as_via, settled_stops
from messages.commands import Book, Breakdown
from messages.plan import Leg, Plan, Stop, StopKind, Unserved, is_stop_named, promises_in, stop_id
from messages.scenario import Scenario, Trip, Vehicle
from messages.schedules import Move, Range
from messages.times import ms_up
from planner.rides.network import leg_bounds
from planner.rides.rules import RouteLimits, breaks_left, promised_span


@dataclass(frozen=True)
class CandidateRoute:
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
    idle_at: str | None = None
    """The last settled stop, if the vehicle would only stand there for now."""

    @classmethod
    def of(cls, scenario: Scenario, vehicle: Vehicle, stops: tuple[Stop, ...], job: SearchJob) -> Self:
        """A vehicle that is due to leave within the job's lead is as good as driving to its next stop."""
        progress, now, lead = job.progress.get(vehicle.id) or Progress(), job.now, job.lead
        timeline, instruction = progress.timeline, progress.instruction
        settled, at = settled_stops(timeline), now if timeline.driving else now + lead
        if instruction and not timeline.driving:
            unserved = len(timeline.times) == serving(timeline.stop)
            if (due := instruction.serve_at if unserved else instruction.depart_at) is not None:
                at = max(now, min(at, due))
            settled += instruction.depart_at is not None and instruction.depart_at <= now + lead
        command = job.request.command
        if isinstance(command, Breakdown) or (isinstance(command, Book) and command.emergency):
            # Nobody urgent waits while a vehicle is held back for a time that was only expected.
            stops = tuple(stop.model_copy(update={"told": None}) if stop.told else stop for stop in stops)
        is_idle = settled < len(stops) and _only_stands(scenario, stops, settled - 1, progress, now + lead)
        vehicle = _rested(scenario, vehicle, stops, progress, now)
        return cls(vehicle, stops, progress, settled, at, idle_at=stops[settled - 1].id if is_idle else None)

    @cached_property
    def put_off(self) -> Stop | None:
        """The pick-up or break at which it would only stand, made anew so that it can go and come back."""
        stop = self.stops[self.settled - 1] if self.settled < len(self.stops) else None
        if stop is None or stop.id != self.idle_at or stop.kind == "via":
            return None
        return stop.model_copy(update={"id": self.new_stop(stop.kind, stop.place, stop.trip).id, "leg": None})

    def joined(self, rest: Sequence[Stop]) -> tuple[Stop, ...]:
        """The head, and then these. A stop that still comes first is not put off after all."""
        if self.put_off and (rest[0].id, rest[0].leg) == (self.put_off.id, None):
            return (*self.stops[: self.settled], *rest[1:])
        return (*self.head, *rest)

    @cached_property
    def head(self) -> tuple[Stop, ...]:
        """A vehicle that is at its end, or driving there, goes on from it."""
        if not self.stops:
            return (Stop(id="start", kind="start", place=self.vehicle.start),)
        *before, last = self.stops[: self.settled]
        return (*before, as_via(last) if last.kind == "end" or self.put_off else last)

    @cached_property
    def tail(self) -> tuple[Stop, ...]:
        """The pick-ups and drop-offs after the head, and the end. The breaks are put in again later."""
        ahead = (self.put_off, *self.stops[self.settled :])
        rest = tuple(stop for stop in ahead if stop and stop.kind not in ("break", "via"))
        return rest or (self.new_stop("end", self.vehicle.end_place),)

    @cached_property
    def pickups(self) -> dict[str, int]:
        return self._positions("pickup")

    @cached_property
    def dropoffs(self) -> dict[str, int]:
        return self._positions("dropoff")

    @cached_property
    def legs(self) -> Mapping[tuple[str, str], Leg | None]:
        """The legs that it has, by the ids of their ends, across the breaks that are at those ends."""
        legs: dict[tuple[str, str], Leg | None] = {}
        for index, stop in enumerate(self.stops[1:], 1):
            leg = legs[self.stops[index - 1].id, stop.id] = stop.leg
            while (before := self.stops[index := index - 1]).kind == "break" and not (before.leg and leg):
                leg = legs[self.stops[index - 1].id, stop.id] = before.leg or leg
        if self.put_off:
            legs |= {(self.put_off.id, to): leg for (at, to), leg in legs.items() if at == self.idle_at}
        return legs

    @cached_property
    def metres(self) -> float:
        return metres_of(self.stops)

    def served_at(self, index: int) -> int | None:
        return self.progress.timeline.time(serving(index))

    def has_reached(self, index: int) -> bool:
        return arrival(index) < len(self.progress.timeline.times)

    def visits_to_pickup(self, trip: str) -> list[int]:
        """The stops reached that are the trip's pick-up, or were until they became vias."""
        name = stop_id("pickup", trip)
        named = (index for index, it in enumerate(self.stops) if is_stop_named(it.id, name))
        return list(filter(self.has_reached, named))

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


def metres_of(stops: Iterable[Stop]) -> float:
    return sum(stop.leg.metres for stop in stops if stop.leg)


def _only_stands(scenario: Scenario, stops: Sequence[Stop], index: int, progress: Progress, by: int) -> bool:
    """Whether this is a break or a pick-up that cannot have begun by then."""
    stop, timeline, instruction = stops[index], progress.timeline, progress.instruction
    came = timeline.time(arrival(index))
    if stop.kind not in ("pickup", "break") or timeline.time(serving(index)) is not None:
        return False
    if stop.kind == "break":
        return came is None or (instruction is not None and (instruction.serve_at or 0) > by)
    trip = scenario.trip_by_id[stop.trip or ""]
    if trip.ready and trip.id not in timeline.ready:
        return True
    opens = max(
        scenario.span(trip.pickup)[0] or 0, promised_span(stop)[0] or 0, timeline.ready.get(trip.id, 0)
    )
    # An arrival shortly before the time counts as evidence, since the patient may be getting in.
    return by < opens and (came or by + leg_bounds(stop.leg)[1]) < opens - EARLY_BOARDING


def _rested(
    scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop], progress: Progress, now: int
) -> Vehicle:
    """Without the breaks that its driver has had. Time spent idle with no route counts for each."""
    times = progress.timeline.times
    if stops and len(times) <= arrival(len(stops) - 1):
        return vehicle
    idle_from, owed = times[-1] if times else 0, scenario.breaks_of(vehicle)
    for each in breaks_left(scenario, vehicle, stops):
        opens, closes = map(scenario.instant, each.window)
        begins = max(opens, idle_from)
        if begins <= closes and (ends := begins + ms_up(each.duration_s)) <= now:
            owed.remove(each)
            idle_from = ends
    if len(owed) == len(scenario.breaks_of(vehicle)):
        return vehicle
    return vehicle.model_copy(update={"break_": None} if vehicle.break_ else {"breaks": tuple(owed)})


Absence = Literal["unserved", "cancelled", "no_show"]


@dataclass(frozen=True)
class CandidatePlan:
    job: SearchJob
    plan: Plan
    """As the search found it."""
    scenario: Scenario
    travel: LiveTravel
    routes: Mapping[str, CandidateRoute]
    ready: Mapping[str, int]
    told: Mapping[str, TripEstimate]
    direct_s: Mapping[str, float | None]
    """What each trip's `max_ride_factor` multiplies. It stays when the trip changes vehicle."""
    promises: Mapping[str, Range]
    """They stay too."""
    unpromised: tuple[str, ...] = ()
    """The trips that have given up their promise for a new one."""
    rerouted: tuple[str, ...] = ()
    moved: Mapping[str, Unserved | None] = field(default_factory=dict)
    broken_down: str | None = None
    behind_delays: tuple[str, ...] = ()
    """As `Change.promised`."""

    @classmethod
    def of(cls, job: SearchJob, plan: Plan, travel: LiveTravel) -> Self:
        scenario, planned = plan.scenario, {route.vehicle: route.stops for route in plan.routes}
        routes = {
            name: CandidateRoute.of(scenario, van, planned.get(name, ()), job)
            for name, van in scenario.vehicle_by_id.items()
        }
        ready = {
            trip: time for each in job.progress.values() for trip, time in each.timeline.known_ready.items()
        }
        told = {trip: estimate for trips in job.told.values() for trip, estimate in trips.items()}
        pickups = (stop for stops in planned.values() for stop in stops if stop.kind == "pickup")
        direct_s = {stop.trip: stop.direct_s for stop in pickups if stop.trip}
        return cls(job, plan, scenario, travel, routes, ready, told, direct_s, promises_in(plan.routes))

    @cached_property
    def carriers(self) -> dict[str, CandidateRoute]:
        """The route of each trip that has one."""
        return {trip: route for route in self.routes.values() for trip in route.pickups}

    @cached_property
    def returns(self) -> dict[str, list[str]]:
        return _led_by((trip.return_of, trip.id) for trip in self.scenario.trips)

    @cached_property
    def companions(self) -> dict[str, list[str]]:
        return _led_by((trip.with_, trip.id) for trip in self.scenario.trips)

    @property
    def in_service(self) -> list[CandidateRoute]:
        out = {*self.job.broken_down, *self.job.mirrored, self.broken_down}
        return [route for name, route in self.routes.items() if name not in out]

    @property
    def makes_promises(self) -> bool:
        """A plan of format 1 has neither promises nor soft ride limits, and its changes bring none."""
        return self.scenario.plan_format > 1

    def as_found(self, vehicle: str) -> CandidateRoute:
        """The vehicle's route when the search began."""
        stops = next((route.stops for route in self.plan.routes if route.vehicle == vehicle), ())
        return CandidateRoute.of(
            self.plan.scenario, self.plan.scenario.vehicle_by_id[vehicle], stops, self.job
        )

    def is_owed_a_promise(self, trip: str) -> bool:
        """It has come into the day, or given up the promise that it had."""
        if trip not in self.moved or self.scenario.trip_by_id[trip].ready is not None:
            return False
        is_new = trip not in self.plan.scenario.trip_by_id or self.absence(trip) is not None
        return is_new or trip in self.unpromised

    def limits(self, route: CandidateRoute, excused: Container[str | None] = ()) -> RouteLimits:
        return RouteLimits(self.scenario, route.vehicle, self.job.now, self.ready, excused)

    def absence(self, trip: str) -> Unserved | None:
        """Why the trip had no route when the search began."""
        return next((entry for entry in self.plan.unserved if entry.trip == trip), None)

    def evidence(self, trip: str) -> Evidence:
        route = self.carriers[trip]
        return Evidence(
            RouteExecution(RoutePoints(self.scenario, route.vehicle, route.stops), route.progress)
        )

    def is_called_off(self, trip: str) -> bool:
        return (absence := self.absence(trip)) is not None and absence.is_called_off

    def is_out_of_reach(self, trip: str) -> bool:
        """Its vehicle dispatches itself."""
        vehicle = self.carriers[trip].vehicle.id if trip in self.carriers else None
        return vehicle in self.job.mirrored and vehicle != self.broken_down

    def has_boarded(self, trip: str) -> bool:
        route = self.carriers.get(trip)
        return route is not None and route.served_at(route.pickups[trip]) is not None

    def has_alighted(self, trip: str) -> bool:
        route = self.carriers.get(trip)
        return route is not None and route.served_at(route.dropoffs[trip]) is not None

    def followers(self, trip: str, *, returns: bool = True) -> list[str]:
        """The trip, then those who travel with it and, if asked, its returns: each after what it follows."""
        found = [trip]
        for leader in found:
            led = [*self.companions.get(leader, ()), *(self.returns.get(leader, ()) if returns else ())]
            found += [each for each in dict.fromkeys(led) if each not in found]
        return found

    def party(self, trip: str, among: Container[str]) -> list[str]:
        """The trip and its companions, as far as they are among these."""
        return [each for each in self.followers(trip, returns=False) if each in among]

    def bound_returns(self, party: Sequence[str]) -> list[str]:
        """The waiting returns that must change vehicle if the party does, each before its companions."""
        found = list(party)
        for trip in found:
            for back in self.returns.get(trip, ()):
                if self.scenario.trip_by_id[back].same_vehicle and back not in found:
                    found += filter(self._is_movable, self.followers(back, returns=False))
        return found[len(party) :]

    def _is_movable(self, trip: str) -> bool:
        absence = self.moved[trip] if trip in self.moved else self.absence(trip)
        return not (absence or self.has_boarded(trip) or self.is_out_of_reach(trip))

    def parties(self, trips: Collection[str]) -> list[list[str]]:
        """These trips in parties, in the order in which to place them."""
        hosts = (trip for trip in trips if self.scenario.trip_by_id[trip].with_ not in trips)
        return self.in_turn(self.party(host, trips) for host in hosts)

    def in_turn(self, parties: Iterable[list[str]], *, by_priority: bool = True) -> list[list[str]]:
        """The order in which to place them: no party before one that it follows, then the most important."""
        trips = self.scenario.trip_by_id

        def depth(trip: str | None) -> int:
            return 0 if trip is None else 1 + max(depth(trips[trip].with_), depth(trips[trip].return_of))

        return sorted(parties, key=lambda party: (depth(party[0]), -by_priority * trips[party[0]].priority))

    def with_route(self, route: CandidateRoute, *, gains: Iterable[str] = ()) -> Self:
        name = route.vehicle.id
        return replace(
            self,
            routes={**self.routes, name: route},
            rerouted=tuple(dict.fromkeys((*self.rerouted, name))),
            moved={**self.moved, **dict.fromkeys(gains)},
        )

    def with_trips(self, *trips: Trip) -> Self:
        return replace(self, scenario=amended(self.scenario, trips=trips))

    def without_promises(self, trips: Collection[str]) -> Self:
        """For trips that are on no route. Each gets a new promise once it is placed."""
        promises = {trip: window for trip, window in self.promises.items() if trip not in trips}
        return replace(self, promises=promises, unpromised=(*self.unpromised, *trips))

    def with_absence(self, trip: str, state: Absence, reason: str, **details: Any) -> Self:
        """For a trip that is on no route. The reason reaches its patient, so it names no other trip."""
        return replace(
            self, moved={**self.moved, trip: Unserved(trip=trip, reason=reason, state=state, **details)}
        )

    def change(self) -> Change:
        before, after = self.plan.scenario, self.scenario
        routes = [self.routes[name] for name in self.rerouted]
        return Change(
            edition=uuid4().hex,
            places={name: place for name, place in after.places.items() if name not in before.places},
            legs=after.legs[len(before.legs) :],
            trips=tuple(trip for trip in after.trips if trip is not before.trip_by_id.get(trip.id)),
            vehicles=tuple(each.vehicle for each in routes if each.vehicle not in before.vehicles),
            routes={
                each.vehicle.id: Rerouting(
                    stops=self._with_paths(each), proved=each.proved and not self.job.insist, kept=each.kept
                )
                for each in routes
            },
            moved=dict(self.moved),
            broken_down=self.broken_down,
            promised=self.behind_delays,
        )

    def _with_paths(self, route: CandidateRoute) -> tuple[Stop, ...]:
        stops = list(route.stops)
        for index, (before, stop) in enumerate(pairwise(route.stops), 1):
            if stop.leg and index >= route.settled:
                leg = self.travel.with_path(before.place, stop.place, stop.leg)
                stops[index] = stop.model_copy(update={"leg": leg})
        return tuple(stops)


def _led_by(pairs: Iterable[tuple[str | None, str]]) -> dict[str, list[str]]:
    led: dict[str, list[str]] = {}
    for leader, follower in pairs:
        if leader is not None:
            led.setdefault(leader, []).append(follower)
    return led


class Answer(NamedTuple):
    candidate: CandidatePlan | None
    """None if nothing changes."""
    reason: str
    displaced: tuple[str, ...] = ()
    offered: tuple[Move, ...] = ()


def describe_moves(candidate: CandidatePlan) -> str:
    """A sentence for each trip whose place in the plan changes."""
    before = {stop.trip: route.vehicle for route in candidate.plan.routes for stop in route.stops}
    sentences = []
    for trip, absence in candidate.moved.items():
        if absence is not None:
            sentences.append(absence.reason)
        elif (vehicle := candidate.carriers[trip].vehicle.id) == before.get(trip):
            sentences.append(f"{trip} stays with {vehicle}, at another time.")
        else:
            sentences.append(f"{trip} moves to {vehicle}." if trip in before else f"{vehicle} takes {trip}.")
    return " ".join(sentences)
