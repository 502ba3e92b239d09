"""Takes in a vehicle's positions and reports, whatever their order and whatever its clock says."""

from agent.core.alerts import Notice
from agent.core.corrections import serve_out_of_order, take_back
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Arrival, Departure, Fix
from agent.core.open_alerts import Doubt, open_alert
from agent.core.searches import SearchRequest
from agent.core.stale_reports import take_stale_report
from agent.core.state import StopReports
from agent.route.evidence import EARLY_BOARDING
from agent.route.execution import PATIENCE, RouteExecution
from agent.route.points import arrival, departure, stop_of
from agent.route.timeline import Source
from messages.geometry import metres_between
from messages.schedules import Decision
from messages.times import MINUTE, SECOND, clock_time, duration

SKEW_WORTH_TELLING = 30 * SECOND
SAME_MOMENT = 20 * SECOND
FAR_AWAY_M = 1_500
CORRECTED_WITHIN = MINUTE
"""A report of another place this soon after an arrival corrects a wrong press."""


def on_fix(fleet: FleetDispatch, fix: Fix, now: int, backlog: bool) -> list[Decision]:
    vehicle, dispatch = fix.vehicle, fleet.vehicles.get(fix.vehicle)
    if fleet.is_mirrored(vehicle):
        fleet.state.mirrors[vehicle].position = fix.at, fix.lat, fix.lon
        return []
    if dispatch is None or vehicle in fleet.state.broken_down:
        return (
            []
            if fleet.plan and vehicle in fleet.plan.scenario.vehicle_by_id
            else _no_route(fleet, vehicle, now)
        )
    execution, progress = dispatch.execution, dispatch.execution.progress
    reached, proved, ahead = execution.timeline.stop, len(progress.evidence), fix.at - now
    dispatch.monitor.see(fix._replace(at=now) if ahead > PATIENCE else fix, now)
    notices = _skewed(vehicle, ahead, "ahead")
    if not (
        progress.stale
        or notices
        or backlog
        or len(progress.evidence) > proved
        or dispatch.publisher.eta_has_moved()
    ):
        fleet.set_timer(vehicle)
        return []
    if progress.unseen and execution.timeline.stop > reached:
        # Only a driver who has the change halts at a place that nothing else takes the vehicle to.
        revisions = [
            progress.unseen.get(execution.points.stops[it].id)
            for it in execution.points.stands[execution.timeline.stop]
        ]
        _note_seen(execution, None if None in revisions else min(filter(None, revisions)))
        _note_missed(fleet, vehicle, knows_revision=False)
    return _publish(fleet, vehicle, notices, now, backlog)


def on_report(fleet: FleetDispatch, report: Arrival | Departure, now: int, backlog: bool) -> list[Decision]:
    vehicle, state = report.vehicle, fleet.state.vehicles.get(report.vehicle)
    if fleet.is_mirrored(vehicle) or (state and (report.stop, report.at) in state.undone):
        return []
    stale = take_stale_report(fleet, report, now)
    decisions = stale or []
    if vehicle not in fleet.vehicles:
        return decisions or _no_route(fleet, vehicle, now)
    if vehicle in fleet.state.broken_down:
        return decisions
    if report.stop not in fleet.vehicles[vehicle].execution.points.index:
        notices = [Notice("refused", f"{report.stop!r} is not a stop of {vehicle}'s route; ignored")]
        return decisions + _publish(fleet, vehicle, [] if decisions else notices, now, backlog)
    notices, alerts = _record(fleet, report, now)
    return _publish(fleet, vehicle, notices, now, backlog) + decisions + alerts


def _publish(
    fleet: FleetDispatch, vehicle: str, notices: list[Notice], now: int, backlog: bool
) -> list[Decision]:
    fleet.state.has_activity |= any(fleet.vehicles[vehicle].execution.timeline.sources)
    return fleet.update(vehicle, now, backlog) + fleet.alerts_for(now, vehicle, notices)


def _no_route(fleet: FleetDispatch, vehicle: str, now: int) -> list[Decision]:
    known = fleet.plan is not None and vehicle in fleet.plan.scenario.vehicle_by_id
    cause = "has no route today" if known else "is not a vehicle of the plan"
    return fleet.alerts_for(now, vehicle, [Notice("refused", f"{vehicle!r} {cause}; ignored")])


def _record(
    fleet: FleetDispatch, report: Arrival | Departure, now: int
) -> tuple[list[Notice], list[Decision]]:
    vehicle, reports = report.vehicle, fleet.state.vehicles[report.vehicle].reports
    execution, point = fleet.vehicles[vehicle].execution, _point_of(fleet, report)
    if not 0 <= point < len(execution.points.names):
        return [], []  # an arrival at the start, or a departure from the end
    if execution.timeline.knows(point, Source.DRIVER) and not _is_second_visit(fleet, report):
        return [], []
    at, notices = _believed_time(execution, report, point, now)
    if at is None:
        return notices, []
    revisions = report.revision, execution.progress.unseen.get(report.stop)
    _note_seen(execution, max((it for it in revisions if it is not None), default=None))
    if doubts := _left_too_early(fleet, report, at):
        return notices, [it for trip in doubts for it in open_alert(fleet, trip, vehicle, doubts[trip], now)]
    _follow_order(fleet, report, at, now)

    execution, point = fleet.vehicles[vehicle].execution, _point_of(fleet, report)
    timeline, stops = execution.timeline, execution.points.stops
    passed = range(timeline.stop + 1, execution.points.stands[stop_of(point)].start)
    fresh = StopReports(timeline.times[timeline.last_observed + 1 :], any(stops[it].trip for it in passed))
    setattr(
        reports.setdefault(report.stop, fresh),
        "arrived" if isinstance(report, Arrival) else "departed",
        report.at,
    )
    if isinstance(report, Arrival):
        reports[report.stop].away_m = _metres_away(fleet, report, at)
    if execution.progress.evidence.get(report.stop) is False:
        del execution.progress.evidence[report.stop]
    execution.record(point, at, Source.DRIVER, max(now, at))
    fleet.state.vehicles[vehicle].heard_at = now
    _note_missed(fleet, vehicle, knows_revision=report.revision is not None)
    return notices, []


def _metres_away(fleet: FleetDispatch, report: Arrival, at: int) -> int | None:
    """How far GPS had the vehicle from the stop, if that was too far for any error."""
    points, fix = (
        fleet.vehicles[report.vehicle].execution.points,
        fleet.state.vehicles[report.vehicle].gps.motion.last,
    )
    door = points.scenario.places[points.stops[points.index[report.stop]].place].position
    if fix is None or door is None or abs(fix.at - at) > SAME_MOMENT:
        return None
    metres = round(metres_between(fix.spot, door))
    return metres if metres > FAR_AWAY_M else None


def _point_of(fleet: FleetDispatch, report: Arrival | Departure) -> int:
    stop = fleet.vehicles[report.vehicle].execution.points.index[report.stop]
    return arrival(stop) if isinstance(report, Arrival) else departure(stop)


def _believed_time(
    execution: RouteExecution, report: Arrival | Departure, point: int, now: int
) -> tuple[int | None, list[Notice]]:
    """None for a report that is not of this day."""
    points, timeline, at, stop = execution.points, execution.timeline, report.at, stop_of(point)
    if at > now + PATIENCE:
        return now, _skewed(report.vehicle, at - now, "ahead")
    # An app may still be resending yesterday's last arrival, which would end today's route.
    if at < points.origin and (
        now < points.origin or stop > timeline.stop + 1 or stop == len(points.stops) - 1
    ):
        message = f"{report.vehicle}'s report of {report.stop} is from before the plan's day"
        return None, [Notice("refused", message)]
    floor = timeline.not_before(point, Source.DRIVER)
    is_latest = Source.DRIVER not in timeline.sources[point:]
    if at < points.origin or (floor is not None and at < floor - SKEW_WORTH_TELLING and is_latest):
        return now, _skewed(report.vehicle, now - at, "behind")
    return at, []


def _skewed(vehicle: str, by: int, direction: str) -> list[Notice]:
    if by < SKEW_WORTH_TELLING:
        return []
    return [
        Notice(
            "skewed_clock", f"{vehicle}'s clock is {duration(by)} {direction}; the time of receipt is used"
        )
    ]


def _left_too_early(fleet: FleetDispatch, report: Arrival | Departure, at: int) -> dict[str, Doubt]:
    """A departure long before a patient here could board does not count: the driver has gone to park."""
    points, evidence = fleet.vehicles[report.vehicle].execution.points, fleet.evidence(report.vehicle)
    stop, doubts = points.index[report.stop], dict[str, Doubt]()
    for trip, pickup in points.pickups.items() if isinstance(report, Departure) else ():
        is_left = points.stands[stop].start <= pickup <= stop and not evidence.is_passed(pickup)
        if is_left and at < (opens := evidence.boards_from(trip)) - EARLY_BOARDING:
            left, due = (clock_time(time, points.scenario.zone)[:5] for time in (at, opens))
            because = f"{report.vehicle} left at {left}, and the pick-up is from {due}"
            doubts[trip] = "left_early", f"{trip} is taken as still waiting: {because}; ask the driver"
    return doubts


def _is_second_visit(fleet: FleetDispatch, report: Arrival | Departure) -> bool:
    """An arrival that had skipped other stops comes again after those, so the first was a wrong press."""
    known = fleet.state.vehicles[report.vehicle].reports.get(report.stop)
    execution = fleet.vehicles[report.vehicle].execution
    stop, timeline = execution.points.index[report.stop], execution.timeline
    if (
        isinstance(report, Departure)
        or known is None
        or not known.skipped
        or not execution.points.stops[stop].trip
    ):
        return False
    return (
        stop_of(timeline.last_observed) >= execution.points.stands[stop].stop
        and report.at > timeline.last_reported
    )


def _follow_order(fleet: FleetDispatch, report: Arrival | Departure, at: int, now: int) -> None:
    """A stop that was passed over is served only now: the later report was wrong, or the order is another."""
    vehicle, reports = report.vehicle, fleet.state.vehicles[report.vehicle].reports
    while True:
        execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
        points, timeline = execution.points, execution.timeline
        stop, latest = points.index[report.stop], stop_of(max(0, timeline.last_observed))
        trip = points.stops[stop].trip
        if trip is None or latest <= stop or at <= timeline.last_reported:
            return
        last = reports.get(points.stops[latest].id)
        is_impossible = points.stops[latest].kind == "end" or (
            latest == points.dropoffs[trip] and last is not None
        )
        is_slip = last is not None and last.departed is None and latest not in points.stands[stop]
        is_slip = is_slip and (
            at - timeline.last_reported <= CORRECTED_WITHIN or _reports_departures(fleet, vehicle)
        )
        # Another report may show this stop, and yet the one after that be a slip.
        if evidence.shows(stop) and not is_slip and not _is_second_visit(fleet, report):
            return
        if not (is_impossible or is_slip):
            serve_out_of_order(fleet, vehicle, stop, now)
            return
        take_back(fleet, vehicle, latest, now)


def _reports_departures(fleet: FleetDispatch, vehicle: str) -> bool:
    """Whether this driver's app tells of every stop. One with only `arrived` tells of every place."""
    return any(it.departed for name, it in fleet.state.vehicles[vehicle].reports.items() if name != "start")


def _note_seen(execution: RouteExecution, revision: int | None) -> None:
    progress = execution.progress
    if revision is not None and progress.unseen:
        progress.unseen = {name: brought for name, brought in progress.unseen.items() if brought > revision}


def _note_missed(fleet: FleetDispatch, vehicle: str, *, knows_revision: bool) -> None:
    """Ask for another place for each pick-up that the driver went past, and surely never saw."""
    execution, evidence, missed = (
        fleet.vehicles[vehicle].execution,
        fleet.evidence(vehicle),
        fleet.state.missed,
    )
    for trip, stop in execution.points.pickups.items() if execution.progress.unseen else ():
        if trip in missed or execution.points.stops[stop].id not in execution.progress.unseen:
            continue
        is_sure = knows_revision or not evidence.times_here(stop) or _reports_departures(fleet, vehicle)
        if is_sure and evidence.first_point_beyond(stop) is not None and not evidence.shows(stop):
            missed.append(trip)
            fleet.searches.append(SearchRequest(missed=trip))
