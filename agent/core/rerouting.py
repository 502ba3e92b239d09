"""Applies a search's change, if it still fits what has happened since the search began."""

from agent.core.dispatch import FleetDispatch
from agent.core.searches import Change, Rerouting, changed_plan
from agent.route.evidence import Evidence
from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints
from agent.route.splice import follows, halted, rewound, spliced
from messages.plan import Plan
from messages.scenario import Scenario
from messages.schedules import Decision, Move


class Stale(Exception):
    """The fleet has moved on, and the search must be made again."""


def apply(
    fleet: FleetDispatch, plan: Plan, change: Change, now: int
) -> tuple[list[Decision], tuple[Move, ...]]:
    """Changes nothing if it raises `Stale`. The routes in question must have been brought up to `now`."""
    if any(fleet.is_mirrored(vehicle) and vehicle != change.broken_down for vehicle in change.routes):
        raise Stale
    booked, promises, plan = plan.scenario.trip_by_id, plan.promises or {}, changed_plan(plan, change)
    scenario = plan.scenario
    before = {name: fleet.vehicles[name].execution for name in change.routes if name in fleet.vehicles}
    ready = {
        trip: time for execution in before.values() for trip, time in execution.timeline.known_ready.items()
    }
    executions = {
        vehicle: _execution_of(scenario, vehicle, rerouting, before.get(vehicle), change, ready, now)
        for vehicle, rerouting in change.routes.items()
    }
    for vehicle, execution in executions.items():
        if execution is not None:
            known = _known_stops(before[vehicle], execution, change) if vehicle in before else set()
            new = (stop.id for stop in execution.points.stops if stop.id not in known)
            execution.progress.unseen |= dict.fromkeys(
                new, fleet.state.vehicles[vehicle].published.revision + 1
            )
            for trip in change.moved:
                if promises.get(trip) != (plan.promises or {}).get(trip):  # so that it is published again
                    fleet.state.vehicles[vehicle].published.trips.pop(trip, None)
    fleet.plan = plan
    fleet.state.edition, fleet.state.has_activity = change.edition, True
    if change.broken_down is not None:
        fleet.state.broken_down.append(change.broken_down)
        for trip in (it.id for it in change.trips if it.id in change.moved):
            if (
                (broken := before.get(change.broken_down))
                and trip in broken.points.pickups
                and Evidence(broken).is_passed(broken.points.pickups[trip])
            ):
                fleet.state.booked_from.setdefault(trip, booked[trip].origin)
    decisions = [decision for name, it in executions.items() for decision in fleet.reroute(name, it, now)]
    # The ride that a return was held for may have left the routes.
    fleet.changed |= {name: None for name, it in fleet.vehicles.items() if it.execution.progress.held}
    decisions += fleet.about_the_unserved(filter(None, change.moved.values()), now)
    previous = {trip: vehicle for vehicle, execution in before.items() for trip in execution.points.pickups}
    return decisions, tuple(_move(fleet, change, trip, previous.get(trip)) for trip in change.moved)


def _known_stops(before: RouteExecution, after: RouteExecution, change: Change) -> set[str]:
    """A pick-up that was only put off has a new id, but is no news to a driver who knew of it."""
    old, new = before.points, after.points
    return set(old.index) | {
        new.stops[new.pickups[trip]].id
        for trip, index in old.pickups.items()
        if trip in new.pickups and trip not in change.moved
        if old.stops[index].id not in before.progress.unseen
    }


def _execution_of(
    scenario: Scenario,
    vehicle: str,
    rerouting: Rerouting,
    before: RouteExecution | None,
    change: Change,
    ready: dict[str, int],
    now: int,
) -> RouteExecution | None:
    progress = before.progress if before else Progress()
    past = progress if rerouting.kept is None else rewound(progress, rerouting.kept)
    if past is None:
        raise Stale
    broken = vehicle == change.broken_down
    stops = before.points.stops if before else ()
    if not broken and not follows(past.timeline, stops, rerouting.stops, may_void=rerouting.kept is not None):
        raise Stale
    if not rerouting.stops:
        return None
    points = RoutePoints(scenario, scenario.vehicle_by_id[vehicle], rerouting.stops)
    execution = halted(past, points, now) if broken else spliced(past, points, now, ready)
    execution.advance(now)
    at_risk = {violation.trip for violation in execution.violations} if change.promised else set()
    if (rerouting.proved and execution.proof.relaxed) or at_risk.intersection(change.promised):
        raise Stale
    return execution


def _move(fleet: FleetDispatch, change: Change, trip: str, previous: str | None) -> Move:
    if unserved := change.moved[trip]:
        return Move(trip=trip, state=unserved.trip_state, vehicle=None, previous=previous)
    vehicle = fleet.carrier(trip)
    assert vehicle is not None
    told = fleet.state.vehicles[vehicle].published.trips.get(trip)
    if told is None:  # a fleet that announces nothing
        return Move(trip=trip, state="waiting", vehicle=vehicle, previous=previous)
    return told.as_move(trip, fleet.vehicles[vehicle].execution.points, previous)
