"""Keeps a return behind its outward trip, when another vehicle is late with that.

A plan orders the two by their windows alone. Once the outward trip runs past those, the return's vehicle
waits for it, and its route is proved for the time at which that ride may end.
"""

from operator import sub

from agent.core.dispatch import FleetDispatch
from agent.route.estimates import USEFUL_CHANGE, expected_times
from agent.route.execution import Span
from agent.route.points import RoutePoints, departure, serving
from messages.schedules import Decision
from messages.times import MINUTE
from planner.rides.rules import boards_from

PLANNED_OVERRUN = 10 * MINUTE


def to_reconsider(fleet: FleetDispatch, changed: list[str]) -> set[str]:
    """The vehicles whose holds may change: a route that is still proved makes nobody wait."""
    vehicles = fleet.vehicles
    return {
        *changed,
        *(
            other
            for name in changed
            for other in fleet.partners(name)
            if vehicles[other].execution.progress.held or vehicles[name].execution.proof.violations
        ),
    }


def hold_returns(fleet: FleetDispatch, vehicle: str, now: int) -> list[Decision]:
    execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
    points, before, held = execution.points, execution.progress.held, {}
    for trip, pickup in points.pickups.items():
        outward = points.scenario.trip_by_id[trip].return_of
        # A will-call is waited for already, and its `ready` shows that the patient is there.
        if outward is None or trip in points.ready or evidence.is_passed(pickup):
            continue
        if (other := fleet.carrier(outward)) not in (None, vehicle) and (
            span := _end_of(fleet, other or "", outward, now)
        ):
            if execution.timeline.stop < pickup:
                span = min(span[0], limit := _plans_until(points, trip)), min(span[1], limit)
            if trip in before and max(map(abs, map(sub, span, before[trip]))) < USEFUL_CHANGE:
                held[trip] = before[trip]
            elif trip in before or span[1] > boards_from(
                points.scenario, points.vehicle, points.stops[pickup]
            ):
                held[trip] = span
    if held == before:
        return []
    execution.hold(held, now)
    fleet.held_or_released.append(vehicle)
    return fleet.update(vehicle, now, backlog=False)


def _plans_until(points: RoutePoints, trip: str) -> int:
    """The latest end of the outward trip for which a vehicle stands at earlier stops.

    A silent vehicle's ride has no end, and would keep this one's other patients waiting all day. Past this
    time it goes on to the return's door, where it is held and the desk is asked.
    """
    closes = points.scenario.span(points.scenario.trip_by_id[trip].pickup)[1]
    opens = boards_from(points.scenario, points.vehicle, points.stops[points.pickups[trip]])
    return (closes or opens) + PLANNED_OVERRUN


def _end_of(fleet: FleetDispatch, vehicle: str, trip: str, now: int) -> Span | None:
    """When the patient will have alighted. None if the plan's order holds, or the ride is over."""
    execution = fleet.vehicles[vehicle].execution
    dropoff = execution.points.dropoffs[trip]
    if fleet.evidence(vehicle).is_passed(dropoff) or not execution.proof.violations:
        return None
    earliest, latest = expected_times(execution, now)[serving(dropoff)]
    alighting = execution.points.fastest[departure(dropoff)]
    return max(now, earliest + alighting), max(now + USEFUL_CHANGE, latest + alighting)
