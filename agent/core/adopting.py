"""Takes a mirrored vehicle's state as the backend's own, once it is seen to fit the route."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from agent.core import mirroring, relaying
from agent.core.bulletin import Bulletin, Said
from agent.core.changes import Change, Rerouting, amended, changed_plan
from agent.core.course import Course
from agent.core.progress import Progress
from agent.core.reports import Notice
from agent.core.run import Run
from agent.core.timeline import Source, Timeline
from messages.plan import Plan, Unserved
from messages.scenario import Trip
from messages.schedules import Alert, Decision, Schedule
from messages.uplink import RouteState
from planner.rides.verify import route_problems

if TYPE_CHECKING:
    from agent.core.fleet import Fleet

PROGRESS = TypeAdapter(Progress)
MAX_REVISION = 2**52


class Unfit(Exception):
    """The state is not taken. The message is for the desk."""


def adopt(fleet: Fleet, vehicle: str, state: RouteState, now: int) -> list[Decision]:
    unit, mirror = fleet.units.get(vehicle), fleet.state.mirrors[vehicle]
    if unit is None:
        return []
    gone = [entry for entry in state.called_off if entry.trip in unit.run.course.pickups]
    try:
        plan, run = _judge(fleet, unit.run, state, gone, now)
    except Unfit as cause:
        return fleet.tell(now, vehicle, [Notice("refused", f"{vehicle}'s state is not shown: {cause}")])

    if plan is not fleet.plan:
        fleet.plan, fleet.state.edition = plan, f"{fleet.state.days_begun}-{fleet.state.revision}-mirrored"
    fleet.state.heard |= bool(gone) or (run is not None and any(run.timeline.sources))
    mirror.schedule = state.schedule.payload().decode()
    # So that an app that changes brokers, as after a recall, sees no revision go back.
    unit.state.said.revision = max(unit.state.said.revision, state.schedule.revision - 1)
    # The vehicle's own alerts are passed on, so those that the backend would draw are left out.
    decisions: list[Decision] = [
        mirroring.schedule(fleet, vehicle) if run and isinstance(each, Schedule) else each
        for each in fleet.reroute(vehicle, run, now)
        if not isinstance(each, Alert)
    ]
    decisions += fleet.about_the_unserved(gone, now)
    asked = {command.trip for command in mirror.commands.values() if command.type != "ready"}
    decisions += [
        fleet.alert(now, "moved", f"On {vehicle}: {entry.reason}", vehicle=vehicle, trip=entry.trip)
        for entry in gone
        if entry.trip not in asked
    ]
    return decisions + relaying.follow_up(fleet, gone, now)


def _judge(
    fleet: Fleet, before: Run, state: RouteState, gone: list[Unserved], now: int
) -> tuple[Plan, Run | None]:
    """It comes from another computer, so it is tried out on copies before anything changes."""
    try:
        plan, course = _rerouted(fleet, before.course, state, gone)
        if course is None:
            return plan, None
        run = Run(course, PROGRESS.validate_python(state.progress))
        timeline, orders, schedule = run.timeline, run.progress.orders, state.schedule
        if not (
            len(timeline.sources) == len(timeline.times) <= len(course.names)
            and timeline.times == sorted(timeline.times)
            and timeline.ready.keys() | run.progress.ready_by.keys() <= course.ready.keys()
            and orders is not None
            and orders.stop == timeline.stop
            and schedule.vehicle == course.vehicle.id
            and schedule.revision <= MAX_REVISION
            and [stop.id for stop in schedule.stops] == [stop.id for stop in course.stops[orders.stop :]]
        ):
            raise ValueError("it contradicts itself")
        Bulletin(run, Said(), int).news(now, everything=True)
    except Exception:
        raise Unfit("it does not fit the route; check that both agents run one release") from None
    if _reported(timeline) < _reported(before.timeline):
        raise Unfit("its agent has lost the day's stops; ask the driver to report the next arrival")
    return plan, run


def _reported(timeline: Timeline) -> int:
    """The last point that the driver has reported. No later news undoes it."""
    return max(
        (point for point, source in enumerate(timeline.sources) if source == Source.DRIVER), default=-1
    )


def _rerouted(
    fleet: Fleet, course: Course, state: RouteState, gone: list[Unserved]
) -> tuple[Plan, Course | None]:
    """A vehicle may take off its route the trips that were called off, and no others."""
    plan, vehicle = fleet.plan, course.vehicle
    assert plan is not None
    if not gone:
        return plan, course
    stops, names = state.stops or (), {entry.trip for entry in gone}
    left = {stop.trip for stop in stops if stop.trip}
    if left != course.pickups.keys() - names or any(e.state not in ("cancelled", "no_show") for e in gone):
        raise ValueError("its trips are not the route's")
    kept = names.intersection(fleet.state.mirrors[vehicle.id].keep_returns)
    freed = [_freed(trip, names, left, kept) for trip in plan.scenario.trips]
    change = Change(
        edition="",
        trips=tuple(trip for trip in freed if trip is not None),
        routes={vehicle.id: Rerouting(stops=stops, proved=False)},
        moved={entry.trip: entry for entry in gone},
    )
    plan = changed_plan(plan, amended(plan.scenario, change), change)
    route = next((route for route in plan.routes if route.vehicle == vehicle.id), None)
    if route is not None and route_problems(plan.scenario, route, live=True):
        raise ValueError("it breaks a rule")
    return plan, Course(plan.scenario, vehicle, stops) if stops else None


def _freed(trip: Trip, gone: set[str], left: set[str], kept: set[str]) -> Trip | None:
    """The trip without its ties to those that are gone, if it goes on without them."""
    ties = ["with_"] if trip.id in left and trip.with_ in gone else []
    if trip.return_of in (gone if trip.id in left else kept):
        ties.append("return_of")
    return trip.model_copy(update=dict.fromkeys(ties)) if ties else None
