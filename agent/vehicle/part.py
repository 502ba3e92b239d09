"""One vehicle's part of a plan. Its computer may be stolen, so it has nothing of other patients."""

from messages.plan import Plan
from messages.scenario import Trip


def part_of(plan: Plan, vehicle: str, *, idle: bool = False) -> Plan:
    """With `idle`, the vehicle is left with no route."""
    scenario, van = plan.scenario, plan.scenario.vehicle_by_id[vehicle]
    routes = tuple(route for route in plan.routes if route.vehicle == vehicle and not idle)
    stops = [stop for route in routes for stop in route.stops]
    carried = {stop.trip for stop in stops}
    trips = [_alone(trip, carried) for trip in scenario.trips if trip.id in carried]
    places = {van.start, van.end_place, *(stop.place for stop in stops)}
    places |= {place for trip in trips for place in (trip.origin, trip.destination)}
    places |= {place for stop in stops if stop.leg for place in stop.leg.through or ()}
    part = scenario.replace(
        notes=None,
        manifest=None,
        incompatible=(),
        vehicles=[van],
        trips=trips,
        places={name: place for name, place in scenario.places.items() if name in places},
        legs=[leg for leg in scenario.legs if leg.origin in places and leg.destination in places],
    )
    return Plan(scenario=part, metres=sum(route.metres for route in routes), routes=routes)


def _alone(trip: Trip, carried: set[str | None]) -> Trip:
    """Tags may tell of an illness, and a vehicle that only ever loses trips has no use for them."""
    ties = {tie: None for tie in ("with_", "return_of") if getattr(trip, tie) not in carried}
    return trip.model_copy(update={"tags": (), **ties})
