"""Takes in a vehicle's reports, whatever their order and whatever its clock says."""

from typing import NamedTuple

from agent.core.course import arrival, departure
from agent.core.inputs import Arrival, Departure, Fix
from agent.core.orders import PATIENCE
from agent.core.run import Run
from agent.core.timeline import Source
from agent.core.watch import Watch
from messages.schedules import AlertKind
from messages.times import MINUTE, SECOND, duration

SKEW_WORTH_TELLING = 30 * SECOND
EARLY_WORTH_TELLING = MINUTE


class Notice(NamedTuple):
    kind: AlertKind
    message: str


def note_fix(watch: Watch, fix: Fix, now: int) -> list[Notice]:
    run = watch.run
    stop = run.timeline.stop
    ahead = fix.at - now
    watch.see(fix._replace(at=now) if ahead > PATIENCE else fix, now)
    notices = _skewed(run, ahead, "ahead")
    if run.timeline.stop != stop and run.timeline.stop > (run.course.next_driven(stop) or stop):
        notices += _skipped(run, stop, run.timeline.stop)
    return notices


def note_report(run: Run, report: Arrival | Departure, now: int) -> list[Notice]:
    course, timeline = run.course, run.timeline
    stop = course.index.get(report.stop)
    if stop is None:
        return [Notice("refused", f"{report.stop!r} is not a stop of {report.vehicle}'s route; ignored")]
    point = arrival(stop) if isinstance(report, Arrival) else departure(stop)
    if not 0 <= point < len(course.names) or timeline.knows(point, Source.DRIVER):
        return []  # a repeat, an arrival at the start, or a departure from the end

    at, notices = report.at, []
    floor = timeline.not_before(point, Source.DRIVER)
    is_latest = Source.DRIVER not in timeline.sources[point:]
    if at > now + PATIENCE:
        at, notices = now, _skewed(run, at - now, "ahead")
    elif at < course.origin:
        # An app may still be resending yesterday's last arrival, which would end today's route.
        if now < course.origin or stop > timeline.stop + 1 or stop == len(course.stops) - 1:
            return [
                Notice("refused", f"{report.vehicle}'s report of {report.stop} is from before the plan's day")
            ]
        at, notices = now, _skewed(run, now - at, "behind")
    elif floor is not None and at < floor - SKEW_WORTH_TELLING and is_latest:
        at, notices = now, _skewed(run, now - at, "behind")

    reached = timeline.stop
    run.record(point, at, Source.DRIVER, max(now, at))
    return notices + _skipped(run, reached, stop) + (_early(run, stop) if point == departure(stop) else [])


def missed_trips(run: Run, last: int, added: list[str]) -> list[str]:
    """The new pick-ups that a driver went past, on the way to a stop of the route as it was before."""
    course, reached = run.course, run.timeline.stop
    if course.stops[reached].trip in added:
        return []
    passed = (course.stops[stop] for stop in range(last + 1, reached) if course.is_driven(stop))
    here = course.stops[reached].place
    return [
        stop.trip for stop in passed if stop.kind == "pickup" and stop.trip in added and stop.place != here
    ]


def _skewed(run: Run, by: int, direction: str) -> list[Notice]:
    if by < SKEW_WORTH_TELLING:
        return []
    vehicle = run.course.vehicle.id
    return [
        Notice(
            "skewed_clock", f"{vehicle}'s clock is {duration(by)} {direction}; the time of receipt is used"
        )
    ]


def _skipped(run: Run, last: int, reached: int) -> list[Notice]:
    course = run.course
    missed = [course.stops[stop].id for stop in range(last + 1, reached) if course.is_driven(stop)]
    if not missed:
        return []
    message = f"{course.vehicle.id} is at {course.stops[reached].id} with no word of {', '.join(missed)}"
    return [Notice("skipped", f"{message}; taken as served, so ask the driver")]


def _early(run: Run, index: int) -> list[Notice]:
    """Leaving a pick-up before its window opens may mean leaving without the patient."""
    stop, scenario = run.course.stops[index], run.course.scenario
    if stop.trip is None or stop.kind != "pickup":
        return []
    opens, _ = scenario.span(scenario.trip_by_id[stop.trip].pickup)
    early = (opens or 0) - run.timeline.times[departure(index)]
    if early < EARLY_WORTH_TELLING:
        return []
    message = f"{run.course.vehicle.id} left {stop.id} {duration(early)} before its window opened"
    return [Notice("early", f"{message}; ask whether {stop.trip} is aboard")]
