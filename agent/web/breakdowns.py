"""Whom the day's breakdowns have stranded, in which vehicle, and where."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from messages.plan import Plan, is_stop_named, stop_id


class Breakdowns(NamedTuple):
    stranded_in: dict[str, str]
    """By trip, whether or not the patient has been collected since."""
    roadsides: frozenset[str]
    """The places that exist only because a vehicle stands there."""

    @classmethod
    def of(cls, plan: Plan, broken_down: Sequence[str], booked_from: Mapping[str, str]) -> Self:
        """`broken_down` is in order, so a patient who was stranded twice is in the later vehicle."""
        scenario, routes = plan.scenario, {route.vehicle: route.stops for route in plan.routes}
        stranded_in: dict[str, str] = {}
        for vehicle in broken_down:
            # A halted route keeps the pick-ups that it made as vias, under their ids.
            stranded_in |= {
                trip: vehicle
                for trip in booked_from
                if any(is_stop_named(it.id, stop_id("pickup", trip)) for it in routes.get(vehicle, ()))
            }
        booked = {booked_from.get(trip.id, trip.origin) for trip in scenario.trips}
        booked |= {trip.destination for trip in scenario.trips} | {van.start for van in scenario.vehicles}
        return cls(stranded_in, frozenset({trip.origin for trip in scenario.trips} - booked))
