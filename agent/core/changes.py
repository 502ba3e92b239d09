"""What a search hands to the core. It is journalled whole, so that replay needs no search and no map."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import Field

from messages.base import Message
from messages.plan import Plan, Stop, Unserved
from messages.scenario import GivenLeg, Place, Scenario, Trip, Vehicle
from messages.schedules import Move
from planner.rides.network import make_route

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
        scenario=scenario,
        metres=round(sum(route.metres for route in routes.values()), 3),
        routes=tuple(routes.values()),
        unserved=(*unserved, *filter(None, change.moved.values())),
        backdrop=plan.backdrop,
    )


def _replaced(by_id: dict[str, Named], newer: tuple[Named, ...]) -> tuple[Named, ...]:
    return tuple((by_id | {each.id: each for each in newer}).values())
