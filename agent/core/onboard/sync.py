"""Takes in the reports of vehicles that dispatch themselves, and adopts their state if it fits the route."""

from copy import deepcopy

from agent.core import open_alerts
from agent.core.alerts import Notice
from agent.core.dispatch import FleetDispatch
from agent.core.gps.arrivals import GpsState
from agent.core.mirror import REPORTS_MISSED, CarriedOver, Mirror, Mirrored, route_digest
from agent.core.onboard import relay
from agent.core.onboard.relay import Consequence
from agent.core.searches import Change, Rerouting, changed_plan
from agent.route.estimates import expected_times, to_range
from agent.route.execution import PROGRESS, RouteExecution
from agent.route.points import RoutePoints
from agent.route.timeline import Source, Timeline
from messages.commands import Cancel, Confirm, NoShow
from messages.plan import Plan, Unserved
from messages.scenario import Trip
from messages.schedules import Alert, Decision, Schedule
from messages.times import SECOND, duration
from messages.uplink import Report, RouteState
from planner.rides.rules import without_ties
from planner.rides.verify import route_problems

MAX_REVISION = 2**52


class Unfit(Exception):
    """The state is not taken. The message is for the desk."""


def on_report(fleet: FleetDispatch, event: Mirrored, now: int) -> list[Consequence]:
    vehicle, report, mirrors = event.vehicle, event.report, fleet.state.mirrors
    if fleet.plan is None or not (vehicle in fleet.plan.scenario.vehicle_by_id or vehicle in mirrors):
        return [
            *fleet.alerts_for(
                now, vehicle, [Notice("refused", f"{vehicle!r} is not a vehicle of the plan; ignored")]
            )
        ]
    mirror = mirrors.setdefault(vehicle, Mirror(stage="stood_down"))
    records = [record for record in report.records if mirror.is_news(report, record.sequence)]
    decisions: list[Consequence] = []
    if not fleet.is_mirrored(vehicle):
        decisions += _enlist(fleet, vehicle, report, now)
    was_differing = mirror.stage == "differs"
    was_silent, silence = mirror.out_of_touch, now - mirror.heard_at
    mirror.heard_at, mirror.out_of_touch = now, False
    mirror.patience = round(REPORTS_MISSED * report.interval_s * SECOND)
    if mirror.is_news(report, report.through):
        mirror.through = report.through
    elif report.stream != mirror.stream:
        mirror.through = 0  # it answers another backend's briefing, and must begin again
    if (report.stream, report.day) != (mirror.stream, mirror.day):
        mirror.stream, mirror.day, mirror.state_through = report.stream, report.day, 0
        mirror.note("new_day")
    mirror.date, mirror.route, mirror.open_from = report.date, report.route, report.open_from
    is_latest = report.through == mirror.through and report.through > mirror.state_through
    state = report.state if is_latest else None
    if state is not None:
        mirror.state_through = report.through
    if not fleet.is_mirrored(vehicle):
        return decisions

    if was_silent:
        message = f"{vehicle} is in touch again, after {duration(silence)}"
        decisions.append(fleet.alert(now, "in_touch", message, vehicle=vehicle))
    for record in records:
        if record.alert is not None:
            decisions.append(record.alert.model_copy(update={"vehicle": vehicle}))
        if record.command is not None:
            relay.note(mirror, record.command)
    decisions += _compare(fleet, vehicle, now)
    if mirror.stage == "followed":
        if state is not None:
            decisions += _adopt(fleet, vehicle, state, now)
        decisions += relay.on_replies(fleet, vehicle, report.replies, now)
    is_restated = was_silent or was_differing != (mirror.stage == "differs")
    if is_restated and not any(isinstance(each, Schedule) and each.vehicle == vehicle for each in decisions):
        decisions += fleet.restate_schedule(vehicle)
    fleet.set_timer(vehicle)
    return decisions


def carry_over(fleet: FleetDispatch, event: CarriedOver) -> list[Decision]:
    fleet.state.mirrors = deepcopy(event.mirrors)
    for vehicle in event.mirrors:
        fleet.set_timer(vehicle)
    return []


def _enlist(fleet: FleetDispatch, vehicle: str, report: Report, now: int) -> list[Decision]:
    """The backend stops deciding for a vehicle, unless it has reason to go on."""
    state, dispatch = fleet.state, fleet.vehicles.get(vehicle)
    if vehicle in state.recalled or vehicle in state.broken_down:
        return []
    assert fleet.plan is not None
    is_idle = report.open_from is not None and report.open_from <= fleet.plan.scenario.date
    if dispatch is not None and is_idle and Source.DRIVER in dispatch.execution.timeline.sources:
        state.recalled.append(vehicle)
        message = f"{vehicle}'s driver already reports to the backend, so its own agent stands down for today"
        return [fleet.alert(now, "refused", message, vehicle=vehicle)]
    state.mirrors[vehicle].note("enlisted")
    state.offers.pop(vehicle, None)
    if dispatch is not None:
        dispatch.monitor.gps = dispatch.state.gps = GpsState()
    return []


def _compare(fleet: FleetDispatch, vehicle: str, now: int) -> list[Decision]:
    """A vehicle that is open to the backend's route is sent it. One that is not must not be mirrored."""
    mirror, plan = fleet.state.mirrors[vehicle], fleet.plan
    assert plan is not None
    if mirror.stage == "followed" or vehicle not in plan.scenario.vehicle_by_id:
        return []
    date, before = plan.scenario.date, mirror.stage
    if mirror.route == route_digest(plan, vehicle):
        mirror.note("same_route")
    else:
        mirror.note("open_to_route" if mirror.is_open_to(date) else "other_route")
    if mirror.stage != "differs" or before == "differs":
        return []
    mirror.differs_since = now
    has = "another route than the backend's" if mirror.date == date else f"its route of {mirror.date}"
    message = f"{vehicle} is on {has}, so its times here are not live; call the driver, or send recall"
    return [
        fleet.alert(now, "refused", message, vehicle=vehicle),
        *relay.refuse_waiting(fleet, vehicle, now),
    ]


def _adopt(fleet: FleetDispatch, vehicle: str, state: RouteState, now: int) -> list[Consequence]:
    dispatch, mirror = fleet.vehicles.get(vehicle), fleet.state.mirrors[vehicle]
    if dispatch is None:
        return []
    gone = [entry for entry in state.called_off if entry.trip in dispatch.execution.points.pickups]
    try:
        plan, execution = _judge(fleet, dispatch.execution, state, gone, now)
    except Unfit as cause:
        return [
            *fleet.alerts_for(now, vehicle, [Notice("refused", f"{vehicle}'s state is not shown: {cause}")])
        ]

    if plan is not fleet.plan:
        fleet.plan, fleet.state.edition = plan, f"{fleet.state.days_begun}-{fleet.state.revision}-mirrored"
    fleet.state.has_activity |= bool(gone) or (execution is not None and any(execution.timeline.sources))
    mirror.schedule = state.schedule.payload().decode()
    # So that an app that changes brokers, as after a recall, sees no revision go back.
    dispatch.state.published.revision = max(dispatch.state.published.revision, state.schedule.revision - 1)
    # The vehicle's own alerts are passed on, so those that the backend would draw are left out.
    decisions: list[Consequence] = [
        fleet.mirrored_schedule(vehicle) if execution and isinstance(each, Schedule) else each
        for each in fleet.reroute(vehicle, execution, now)
        if not isinstance(each, Alert)
    ]
    decisions += fleet.about_the_unserved(gone, now)
    for trip in dispatch.execution.points.pickups:
        alert = next((it for it in state.open_alerts if it.trip == trip), None)
        if alert is None:
            open_alerts.settle(fleet, trip)
        elif (alert := alert.model_copy(update={"vehicle": vehicle})) != fleet.state.open_alerts.get(trip):
            fleet.state.open_alerts[trip], fleet.alerts_changed[trip] = alert, None
    asked = {it.trip for it in mirror.commands.values() if isinstance(it, Cancel | NoShow | Confirm)}
    decisions += [
        fleet.alert(now, "moved", f"On {vehicle}: {entry.reason}", vehicle=vehicle, trip=entry.trip)
        for entry in gone
        if entry.trip not in asked
    ]
    return decisions + relay.follow_up(fleet, gone, now)


def _judge(
    fleet: FleetDispatch, before: RouteExecution, state: RouteState, gone: list[Unserved], now: int
) -> tuple[Plan, RouteExecution | None]:
    """It comes from another computer, so it is tried out on copies before anything changes."""
    try:
        plan, points = _rerouted(fleet, before.points, state, gone)
        if points is None:
            return plan, None
        execution = RouteExecution(points, PROGRESS.validate_python(state.progress))
        timeline, instruction, schedule = execution.timeline, execution.progress.instruction, state.schedule
        if not (
            len(timeline.sources) == len(timeline.times) <= len(points.names)
            and timeline.times == sorted(timeline.times)
            and timeline.ready.keys() | execution.progress.ready_by.keys() <= points.ready.keys()
            and instruction is not None
            and instruction.stop == timeline.stop
            and schedule.vehicle == points.vehicle.id
            and schedule.revision <= MAX_REVISION
            and [stop.id for stop in schedule.stops]
            == [stop.id for stop in points.stops[-len(schedule.stops) :]]
            and len(schedule.stops) >= len(points.stops) - instruction.stop
        ):
            raise ValueError("it contradicts itself")
        ordered = [(time, time) for time in instruction[1:-1] if isinstance(time, int)]
        for span in (*ordered, *expected_times(execution, now)):
            to_range(span, plan.scenario.zone)  # raises for a time that no message can hold
    except Exception:
        raise Unfit("it does not fit the route; check that both agents run one release") from None
    was_undone = execution.progress.reports_undone > before.progress.reports_undone
    if _reported(timeline) < _reported(before.timeline) and not was_undone:
        raise Unfit("its agent has lost the day's stops; ask the driver to report the next arrival")
    return plan, execution


def _reported(timeline: Timeline) -> int:
    """The last point that the driver has reported. Only an undo takes it back."""
    return max(
        (point for point, source in enumerate(timeline.sources) if source == Source.DRIVER), default=-1
    )


def _rerouted(
    fleet: FleetDispatch, points: RoutePoints, state: RouteState, gone: list[Unserved]
) -> tuple[Plan, RoutePoints | None]:
    """A vehicle may reorder its route, and take off it the trips that it says have left, and no others."""
    plan, vehicle = fleet.plan, points.vehicle
    assert plan is not None
    if not gone and (state.stops is None or state.stops == tuple(points.stops)):
        return plan, points
    stops, names = state.stops or (), {entry.trip for entry in gone}
    left = {stop.trip for stop in stops if stop.trip}
    if left != points.pickups.keys() - names or not all(entry.state for entry in gone):
        raise ValueError("its trips are not the route's")
    kept = names.intersection(fleet.state.mirrors[vehicle.id].keep_returns)
    kept |= {entry.trip for entry in gone if entry.delivered}
    gone = [
        it.model_copy(update={"kept_returns": tuple(fleet.returns_of(it.trip))}) if it.trip in kept else it
        for it in gone
    ]
    freed = [_freed(trip, names, left, kept) for trip in plan.scenario.trips]
    change = Change(
        edition="",
        trips=tuple(trip for trip in freed if trip is not None),
        routes={vehicle.id: Rerouting(stops=stops, proved=False)},
        moved={entry.trip: entry for entry in gone},
    )
    plan = changed_plan(plan, change)
    route = next((route for route in plan.routes if route.vehicle == vehicle.id), None)
    if route is not None and route_problems(plan.scenario, route, live=True):
        raise ValueError("it breaks a rule")
    return plan, RoutePoints(plan.scenario, vehicle, stops) if stops else None


def _freed(trip: Trip, gone: set[str], left: set[str], kept: set[str]) -> Trip | None:
    """The trip without its ties to those that are gone, if it goes on without them."""
    ties = ["with_"] if trip.id in left and trip.with_ in gone else []
    if trip.return_of in (gone if trip.id in left else kept):
        ties.append("return_of")
    return without_ties(trip, ties) if ties else None
