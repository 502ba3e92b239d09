"""Follows the desk's live changes in a rehearsal, from the agent's schedules alone.

A schedule gives the order of the stops and the bounds of the next leg, but not a new trip's limits. So a
trip is judged in full only while it is the plan's own ride, in whichever vehicle. Other stops are driven as
vias, and only their promises are judged.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise

from agent.core import amended
from messages.base import MAX_SECONDS
from messages.plan import Leg, Plan, Stop
from messages.scenario import Break, Place
from messages.schedules import Schedule, ScheduledStop
from messages.times import SECOND, to_ms
from planner.rides.network import make_route
from simulator.day import Day, Visit
from simulator.traffic import Traffic, WithinBounds


class RouteChanges:
    """It is the day's traffic too: a new leg takes a time between the bounds that its schedule gave."""

    def __init__(self, plan: Plan, traffic: Traffic, seed: str) -> None:
        self.scenario = plan.scenario
        """With the places that schedules have named."""
        self._traffic, self._off_plan = traffic, WithinBounds(f"{seed}/detours", "between")
        self._planned = {(route.vehicle, stop.id): stop for route in plan.routes for stop in route.stops}
        self._rides = {stop.id: stop for stop in self._planned.values() if stop.trip}
        self._pickups: dict[str, tuple[str, str]] = {}
        """For each trip, the vehicle and the stop that were last to collect it."""

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        traffic = self._traffic if self._is_planned(vehicle, stop) else self._off_plan
        return traffic.leg_ms(vehicle, stop, departed)

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return self._traffic.ready_at(trip, earliest, latest)

    def route_in(self, schedule: Schedule, stops: Sequence[Stop], index: int, *, driving: bool) -> list[Stop]:
        """The whole route of a driver who has reached `stops[index]`."""
        first, *ahead = schedule.stops
        self._learn(schedule)
        shown = next((number for number, stop in enumerate(stops) if stop.id == first.id), None)
        if shown is None or (shown > index and not driving and first.place == stops[index].place):
            # The agent has gone on at this place. Stops in between that are elsewhere were taken out.
            between = stops[index + 1 : shown or 0]
            route = [*stops[: index + 1], *(stop for stop in between if stop.place == first.place)]
        else:
            route = list(stops[:shown])
        still_to_leave = shown is None or shown >= index + driving
        known = {(before.id, stop.id): stop for before, stop in pairwise([stops[0], *stops])}
        for listed in schedule.stops:
            before = route[-1] if route else stops[0]
            stop = known.get((before.id, listed.id))
            is_next = still_to_leave and bool(ahead) and listed is ahead[0]
            if stop is None or (is_next and not self._is_planned(schedule.vehicle, stop)):
                leg = None if listed.place == before.place else _leg(first, listed)
                stop = self._stop(schedule.vehicle, listed, leg)
            elif listed.kind == "via":
                stop = _as_via(stop)
            elif stop.trip and stop.promised != listed.promised:
                stop = stop.model_copy(update={"promised": listed.promised})
            route.append(stop)
        return route

    def stops_in(self, schedule: Schedule) -> list[Stop]:
        """Those that it lists, for a driver who finds their own way between them."""
        self._learn(schedule)
        stops = []
        for listed in schedule.stops:
            planned = self._planned.get((schedule.vehicle, listed.id))
            if planned is not None and (planned.kind, planned.place) == (listed.kind, listed.place):
                stops.append(planned.model_copy(update={"leg": None, "promised": listed.promised}))
            else:
                stops.append(self._stop(schedule.vehicle, listed, None))
        return stops

    def name_pickups(self, day: Day) -> None:
        """Say who boarded at each via that was a pick-up."""
        trips = {stop: trip for trip, stop in self._pickups.items()}
        for vehicle, visits in day.visits.items():
            for visit in (it for it in visits if it.stop.kind == "via"):
                visit.collects = trips.get((vehicle, visit.stop.id))

    def has_moved_a_trip(self, day: Day) -> bool:
        made = ((vehicle, it.stop.id) for vehicle, visits in day.visits.items() for it in visits)
        return any(stop not in self._planned for stop in made)

    def _is_planned(self, vehicle: str, stop: Stop) -> bool:
        planned = self._planned.get((vehicle, stop.id))
        return planned is not None and planned.leg is stop.leg

    def _stop(self, vehicle: str, listed: ScheduledStop, leg: Leg | None) -> Stop:
        stop = Stop(id=listed.id, kind=listed.kind, place=listed.place, leg=leg, promised=listed.promised)
        if listed.kind == "break":
            return stop.model_copy(update={"which_break": self._break_at(vehicle, listed)})
        ride = self._rides.get(f"{listed.trip}.{listed.kind}")
        if ride is not None and ride.place == listed.place:
            return stop.model_copy(update={"trip": ride.trip, "direct_s": ride.direct_s})
        return _as_via(stop) if listed.trip or listed.kind == "via" else stop

    def _break_at(self, vehicle: str, listed: ScheduledStop) -> Break | None:
        """A schedule does not say which break it means: the first that can still begin on arrival."""
        reached = listed.arrived_at or (listed.eta and listed.eta[0])
        breaks = self.scenario.breaks_of(self.scenario.vehicle_by_id[vehicle])
        ahead = (it for it in breaks if not reached or self.scenario.instant(it.window[1]) >= to_ms(reached))
        return next(ahead, breaks[-1] if breaks else None)

    def _learn(self, schedule: Schedule) -> None:
        for stop in schedule.stops:
            if stop.trip and stop.kind == "pickup":
                self._pickups[stop.trip] = schedule.vehicle, stop.id
        new = (stop for stop in schedule.stops if stop.place not in self.scenario.places)
        places = {stop.place: Place(lat=stop.lat, lon=stop.lon) for stop in new}
        self.scenario = amended(self.scenario, places)


def keep_whole_rides(day: Day, withdrawn: Collection[str]) -> None:
    """Make vias of the trips that were taken out of the day, if only for a while, or cut short."""
    for visits in day.visits.values():
        trips = [visit.stop.trip for visit in visits]
        for visit in visits:
            if (trip := visit.stop.trip) and (trip in withdrawn or trips.count(trip) != 2):
                visit.stop = _as_via(visit.stop)


def as_driven(plan: Plan, day: Day) -> Plan:
    """The plan that the day's verdict is about. It is `plan` itself unless the desk changed a route."""
    routes = {vehicle: tuple(visit.stop for visit in visits) for vehicle, visits in day.visits.items()}
    planned = {route.vehicle: route.stops for route in plan.routes}
    if routes == planned:
        return plan
    scenario, stops = plan.scenario, [stop for route in routes.values() for stop in route]
    judged = {stop.trip for stop in stops}
    # Nothing is known of a trip that is not judged, and a vehicle that broke down ends where it stood.
    scenario = amended(
        scenario,
        places={stop.place: Place() for stop in stops if stop.place not in scenario.places},
        trips=tuple(
            trip.model_copy(
                update={link: None for link in ("with_", "return_of") if getattr(trip, link) not in judged}
            )
            for trip in scenario.trips
        ),
        vehicles=tuple(
            scenario.vehicle_by_id[vehicle].model_copy(update={"end": route[-1].place})
            for vehicle, route in routes.items()
            if not scenario.vehicle_by_id[vehicle].open_end
        ),
    )
    driven = tuple(make_route(scenario, scenario.vehicle_by_id[name], routes[name]) for name in routes)
    return plan.model_copy(update={"scenario": scenario, "routes": driven})


def remark_on(plan: Plan, driven: Plan) -> str:
    planned, judged = ({stop.trip for route in it.routes for stop in route.stops} for it in (plan, driven))
    others = ", ".join(sorted(trip for trip in planned - judged if trip))
    return (
        "The desk changed the routes, and the drivers followed. New bookings are judged by promises alone."
        + (f" Trips that were called off, dropped or cut short are not judged: {others}." if others else "")
    )


def has_broken_down(schedule: Schedule, visits: Sequence[Visit], index: int) -> bool:
    """Whether the agent has ended the route where the vehicle last was, with stops still to be driven to."""
    if schedule.status != "done" or not schedule.stops:
        return False
    place, rest = schedule.stops[0].place, [visit.stop.place for visit in visits[index:]]
    return place != rest[-1] or (place == rest[0] and len(set(rest)) > 1)


def _as_via(stop: Stop) -> Stop:
    """How long it takes is not known, so standing there is not counted as a rider's waiting."""
    return Stop(id=stop.id, kind="via", place=stop.place, leg=stop.leg, service_s=MAX_SECONDS)


def _leg(here: ScheduledStop, ahead: ScheduledStop) -> Leg:
    """It is right only for the next stop, once there is a time to leave. The others are asked for again."""
    left, low, high = here.departed_at or here.depart_at, 0.0, 0.0
    if left and ahead.eta:
        low, high = (min(MAX_SECONDS, max(0, to_ms(time) - to_ms(left)) / SECOND) for time in ahead.eta)
    return Leg(metres=0, seconds=(low, high), typical_s=(low + high) / 2, source="legs")
