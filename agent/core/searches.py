"""What the core asks of the search, and what it answers.

A result is journalled whole, so that replay needs no search and no map.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from pydantic import Field, TypeAdapter

from agent.route.estimates import TripEstimate
from agent.route.execution import Progress
from messages.base import Message
from messages.commands import Command
from messages.plan import Plan, Stop, Unserved, promises_in
from messages.scenario import GivenLeg, Place, Scenario, Trip, Vehicle
from messages.schedules import Move, Offer
from messages.times import SECOND
from planner.rides.network import make_route

LEAD = 2 * SECOND


@dataclass(slots=True)
class SearchRequest:
    """One of a command, a missed trip and a vehicle at risk. With none, the search only gets ready."""

    command: Command | None = None
    missed: str | None = None
    at_risk: str | None = None
    apply: bool = False
    """The moves that relieve the vehicle are to be made, not offered."""


@dataclass(slots=True)
class SearchJob:
    request: SearchRequest
    fleet: str
    edition: str
    now: int
    lead: int
    """The answer should still hold this much later."""
    insist: bool = False
    """Earlier answers were stale, so the core is to take this one even if it then cannot prove it."""
    progress: dict[str, Progress] = field(default_factory=dict)
    told: dict[str, dict[str, TripEstimate]] = field(default_factory=dict)
    broken_down: list[str] = field(default_factory=list)
    mirrored: list[str] = field(default_factory=list)
    """The vehicles that dispatch themselves. Only a breakdown changes their routes."""
    unheard: list[str] | None = None
    """If the vehicle at risk is silent: the trips that it may have collected all the same."""
    offer: Offer | None = None
    position: tuple[float, float] | None = None
    """Of the vehicle that has broken down."""

    def as_json(self) -> bytes:
        # The search proves each route afresh, so it needs no record of how the core last did.
        return JOB.dump_json(self, exclude={"progress": {"__all__": {"known_past"}}}, by_alias=True)


JOB = TypeAdapter(SearchJob)


Named = TypeVar("Named", Trip, Vehicle)


class Rerouting(Message):
    stops: tuple[Stop, ...]
    """The whole route, with its past. Empty if the vehicle is no longer needed."""
    proved: bool
    """The core refuses the change unless it too finds the rest of this route controllable."""
    kept: int | None = None
    """How many points of the timeline are real. Any later ones were only assumed, and are undone."""


class Change(Message):
    edition: str
    """Names the plan that this leads to."""
    places: dict[str, Place] = Field(default_factory=dict)
    legs: tuple[GivenLeg, ...] = ()
    trips: tuple[Trip, ...] = ()
    """New ones, and new versions of others. So are `vehicles`."""
    vehicles: tuple[Vehicle, ...] = ()
    routes: dict[str, Rerouting] = Field(default_factory=dict)
    moved: dict[str, Unserved | None] = Field(default_factory=dict)
    """Each trip whose place in the plan changes, with None for one that is then on a route."""
    broken_down: str | None = None
    promised: tuple[str, ...] = ()
    """Trips that join a route in trouble. The core refuses the change unless their own limits are proved."""


class SearchResult(Message):
    """The answer to a `SearchRequest`."""

    edition: str
    """Of the plan that was searched."""
    reason: str
    command: str | None = None
    vehicle: str | None = None
    """The vehicle that is at risk."""
    missed: str | None = None
    change: Change | None = None
    displaced: tuple[str, ...] = ()
    to_call: tuple[str, ...] = ()
    detail: str | None = None
    offered: tuple[Move, ...] = ()
    accepted: bool = True


def amended(
    scenario: Scenario,
    places: Mapping[str, Place] | None = None,
    legs: tuple[GivenLeg, ...] = (),
    trips: tuple[Trip, ...] = (),
    vehicles: tuple[Vehicle, ...] = (),
) -> Scenario:
    """With these added or replaced. Validating it again would hold up the fleet, so the search does that."""
    if not (places or legs or trips or vehicles):
        return scenario
    fields = {name: getattr(scenario, name) for name in scenario.model_fields_set} | {
        "places": {**scenario.places, **(places or {})},
        "legs": scenario.legs + legs,
        "trips": _replaced(scenario.trip_by_id, trips),
        "vehicles": _replaced(scenario.vehicle_by_id, vehicles),
    }
    return Scenario.model_construct(**fields)


def changed_plan(plan: Plan, change: Change) -> Plan:
    """Costs are dropped, since they were for the day as planned."""
    scenario = amended(plan.scenario, change.places, change.legs, change.trips, change.vehicles)
    routes = {route.vehicle: route for route in plan.routes}
    for vehicle, rerouting in change.routes.items():
        if rerouting.stops:
            routes[vehicle] = make_route(scenario, scenario.vehicle_by_id[vehicle], rerouting.stops)
        else:
            routes.pop(vehicle, None)
    unserved = [entry for entry in plan.unserved if entry.trip not in change.moved]
    return Plan.model_construct(
        format=plan.format,
        promises=promises_in(routes.values()) if plan.format > 1 else None,
        scenario=scenario,
        metres=round(sum(route.metres for route in routes.values()), 3),
        routes=tuple(routes.values()),
        unserved=(*unserved, *filter(None, change.moved.values())),
        backdrop=plan.backdrop,
    )


def change_between(before: Plan, after: Plan, edition: str) -> Change:
    """All of a day's live changes as one, for routes that have not begun."""
    old, new = before.scenario, after.scenario
    stops_before, stops = ({it.vehicle: it.stops for it in plan.routes} for plan in (before, after))
    absences_before, absences = ({it.trip: it for it in plan.unserved} for plan in (before, after))
    return Change(
        edition=edition,
        places={name: place for name, place in new.places.items() if name not in old.places},
        legs=new.legs[len(old.legs) :],
        trips=tuple(trip for trip in new.trips if trip != old.trip_by_id.get(trip.id)),
        vehicles=tuple(vehicle for vehicle in new.vehicles if vehicle != old.vehicle_by_id.get(vehicle.id)),
        routes={
            name: Rerouting(stops=stops.get(name, ()), proved=False)
            for name in new.vehicle_by_id
            if stops.get(name) != stops_before.get(name)
        },
        moved={
            trip: absences.get(trip)
            for trip in new.trip_by_id
            if trip not in old.trip_by_id or absences.get(trip) != absences_before.get(trip)
        },
    )


def _replaced(by_id: dict[str, Named], newer: tuple[Named, ...]) -> tuple[Named, ...]:
    return tuple((by_id | {each.id: each for each in newer}).values())
