"""Takes in a vehicle's reports, whatever their order and whatever its clock says."""

from agent.core.alerts import Notice
from agent.core.gps.monitor import GpsMonitor
from agent.core.inputs import Arrival, Departure, Fix
from agent.route.execution import PATIENCE, RouteExecution
from agent.route.points import arrival, departure
from agent.route.timeline import Source
from messages.times import MINUTE, SECOND, duration

SKEW_WORTH_TELLING = 30 * SECOND
EARLY_WORTH_TELLING = MINUTE


def note_fix(monitor: GpsMonitor, fix: Fix, now: int) -> list[Notice]:
    execution = monitor.execution
    stop = execution.timeline.stop
    ahead = fix.at - now
    monitor.see(fix._replace(at=now) if ahead > PATIENCE else fix, now)
    notices = _skewed(execution, ahead, "ahead")
    if execution.timeline.stop != stop:
        notices += _skipped(execution, stop, execution.timeline.stop)
    return notices


def note_report(execution: RouteExecution, report: Arrival | Departure, now: int) -> list[Notice]:
    points, timeline = execution.points, execution.timeline
    stop = points.index.get(report.stop)
    if stop is None:
        return [Notice("refused", f"{report.stop!r} is not a stop of {report.vehicle}'s route; ignored")]
    point = arrival(stop) if isinstance(report, Arrival) else departure(stop)
    if not 0 <= point < len(points.names) or timeline.knows(point, Source.DRIVER):
        return []  # a repeat, an arrival at the start, or a departure from the end

    at, notices = report.at, []
    floor = timeline.not_before(point, Source.DRIVER)
    is_latest = Source.DRIVER not in timeline.sources[point:]
    if at > now + PATIENCE:
        at, notices = now, _skewed(execution, at - now, "ahead")
    elif at < points.origin:
        # An app may still be resending yesterday's last arrival, which would end today's route.
        if now < points.origin or stop > timeline.stop + 1 or stop == len(points.stops) - 1:
            return [
                Notice("refused", f"{report.vehicle}'s report of {report.stop} is from before the plan's day")
            ]
        at, notices = now, _skewed(execution, now - at, "behind")
    elif floor is not None and at < floor - SKEW_WORTH_TELLING and is_latest:
        at, notices = now, _skewed(execution, now - at, "behind")

    reached = timeline.stop
    execution.record(point, at, Source.DRIVER, max(now, at))
    notices += _skipped(execution, reached, stop)
    return notices + (_early(execution, stop) if point == departure(stop) else [])


def missed_trips(execution: RouteExecution, last: int, added: list[str]) -> list[str]:
    """The new pick-ups that a driver went past, on the way to a stop of the route as it was before."""
    points, reached = execution.points, execution.timeline.stop
    if points.stops[reached].trip in added:
        return []
    passed = (points.stops[stop] for stop in range(last + 1, reached) if points.is_driven(stop))
    here = points.stops[reached].place
    return [
        stop.trip for stop in passed if stop.kind == "pickup" and stop.trip in added and stop.place != here
    ]


def _skewed(execution: RouteExecution, by: int, direction: str) -> list[Notice]:
    if by < SKEW_WORTH_TELLING:
        return []
    message = f"{execution.points.vehicle.id}'s clock is {duration(by)} {direction}"
    return [Notice("skewed_clock", f"{message}; the time of receipt is used")]


def _skipped(execution: RouteExecution, last: int, reached: int) -> list[Notice]:
    points = execution.points
    missed = [points.stops[stop].id for stop in range(last + 1, reached) if points.is_driven(stop)]
    if not missed:
        return []
    message = f"{points.vehicle.id} is at {points.stops[reached].id} with no word of {', '.join(missed)}"
    return [Notice("skipped", f"{message}; taken as served, so ask the driver")]


def _early(execution: RouteExecution, index: int) -> list[Notice]:
    """Leaving a pick-up before its window opens may mean leaving without the patient."""
    stop, scenario = execution.points.stops[index], execution.points.scenario
    if stop.trip is None or stop.kind != "pickup":
        return []
    opens, _ = scenario.span(scenario.trip_by_id[stop.trip].pickup)
    early = (opens or 0) - execution.timeline.times[departure(index)]
    if early < EARLY_WORTH_TELLING:
        return []
    message = f"{execution.points.vehicle.id} left {stop.id} {duration(early)} before its window opened"
    return [Notice("early", f"{message}; ask whether {stop.trip} is aboard")]
