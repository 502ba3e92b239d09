"""Applies a search's change, if it still fits what has happened since the search began."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.core.changes import Change, Rerouting, amended, changed_plan
from agent.core.course import Course
from agent.core.progress import Progress
from agent.core.run import Run
from agent.core.splicing import follows, halted, rewound, spliced
from messages.plan import Plan
from messages.scenario import Scenario
from messages.schedules import Decision, Move
from messages.times import to_instant

if TYPE_CHECKING:
    from agent.core.fleet import Fleet


class Stale(Exception):
    """The fleet has moved on, and the search must be made again."""


def apply(fleet: Fleet, plan: Plan, change: Change, now: int) -> tuple[list[Decision], tuple[Move, ...]]:
    """Changes nothing if it raises `Stale`. The routes in question must have been brought up to `now`."""
    if any(fleet.is_mirrored(vehicle) and vehicle != change.broken_down for vehicle in change.routes):
        raise Stale
    scenario = amended(plan.scenario, change)
    before = {vehicle: fleet.units[vehicle].run for vehicle in change.routes if vehicle in fleet.units}
    ready = {trip: time for run in before.values() for trip, time in run.timeline.ready.items()}
    runs = {
        vehicle: _run_of(scenario, vehicle, rerouting, before.get(vehicle), change, ready, now)
        for vehicle, rerouting in change.routes.items()
    }
    fleet.plan = changed_plan(plan, scenario, change)
    fleet.state.edition, fleet.state.heard = change.edition, True
    if change.broken_down is not None:
        fleet.state.broken_down.append(change.broken_down)
    decisions = [decision for vehicle, run in runs.items() for decision in fleet.reroute(vehicle, run, now)]
    decisions += fleet.about_the_unserved(filter(None, change.moved.values()), now)
    previous = {trip: vehicle for vehicle, run in before.items() for trip in run.course.pickups}
    return decisions, tuple(_move(fleet, scenario, change, trip, previous.get(trip)) for trip in change.moved)


def _run_of(
    scenario: Scenario,
    vehicle: str,
    rerouting: Rerouting,
    before: Run | None,
    change: Change,
    ready: dict[str, int],
    now: int,
) -> Run | None:
    progress = before.progress if before else Progress()
    past = progress if rerouting.kept is None else rewound(progress, rerouting.kept)
    if past is None:
        raise Stale
    broken = vehicle == change.broken_down
    stops = before.course.stops if before else ()
    if not broken and not follows(past.timeline, stops, rerouting.stops, may_void=rerouting.kept is not None):
        raise Stale
    if not rerouting.stops:
        return None
    course = Course(scenario, scenario.vehicle_by_id[vehicle], rerouting.stops)
    run = halted(past, course, now) if broken else spliced(past, course, now, ready)
    run.settle(now)
    if (rerouting.proved and run.proof.eased) or any(harm.trip in change.promised for harm in run.harms):
        raise Stale
    return run


def _move(fleet: Fleet, scenario: Scenario, change: Change, trip: str, previous: str | None) -> Move:
    if unserved := change.moved[trip]:
        return Move(trip=trip, state=unserved.state or "unserved", vehicle=None, previous=previous)
    vehicle = next(name for name in change.routes if fleet.carries(name, trip))
    told = fleet.state.vehicles[vehicle].said.trips.get(trip)
    if told is None:  # a fleet that announces nothing
        return Move(trip=trip, state="waiting", vehicle=vehicle, previous=previous)
    pickup, dropoff = (
        (to_instant(span[0], scenario.zone), to_instant(span[1], scenario.zone))
        for span in (told.pickup, told.dropoff)
    )
    return Move(
        trip=trip,
        state=told.state,
        vehicle=vehicle,
        previous=previous,
        status=told.status,
        pickup=pickup,
        dropoff=dropoff,
    )
