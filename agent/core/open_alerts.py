"""Alerts about where a patient is. They are never throttled, and stay open until somebody settles them.

A trip has at most one. Most follow from how its route stands, and close by themselves when evidence comes.
The others are opened by an event, and only the desk or a confirmed ride closes them.
"""

import datetime as dt
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple

from agent.core.dispatch import FleetDispatch
from agent.route.estimates import unaided_times
from agent.route.evidence import Evidence
from agent.route.points import departure
from messages.schedules import AlertKind, Decision, TripState, TripUpdate
from messages.times import MINUTE, SECOND, clock_time, duration

NO_WORD_AFTER = 5 * MINUTE
NO_HALT_AFTER = 30 * MINUTE
"""In place of `NO_WORD_AFTER` while positions come, since those show a jam."""
STORED_REPORTS_WITHIN = 15 * SECOND
"""A phone that is back in touch sends its stored reports one by one."""
ASK_AGAIN_AFTER = 15 * MINUTE
SILENT_AFTER = 2 * MINUTE
MAX_EARLIER_ALERTS = 500

Cause = Literal[
    "unconfirmed_pickup",
    "unconfirmed_dropoff",
    "early",
    "passed",
    "no_word",
    "held",
    "two_vehicles",
    "left_early",
    "placed_again",
    "moved_unheard",
    "stale_report",
    "far_away",
    "stranded",
    "dropped",
    "not_at_door",
    "left_the_door",
    "no_show",
]


class Rule(NamedTuple):
    kind: AlertKind
    closed_by: Literal["route", "aboard", "done", "desk"]
    """`route` while the route gives no reason for it. `aboard` and `done` on evidence of that state."""


RULES: dict[Cause, Rule] = {
    "unconfirmed_pickup": Rule("skipped", "route"),
    "unconfirmed_dropoff": Rule("skipped", "route"),
    "early": Rule("early", "route"),
    "passed": Rule("skipped", "route"),
    "no_word": Rule("silent", "route"),
    "held": Rule("not_ready", "route"),
    "two_vehicles": Rule("skipped", "route"),
    "far_away": Rule("skipped", "route"),
    "stranded": Rule("moved", "aboard"),
    "dropped": Rule("unserved", "desk"),
    "left_the_door": Rule("not_ready", "desk"),
    "left_early": Rule("early", "aboard"),
    "placed_again": Rule("moved", "aboard"),
    "moved_unheard": Rule("moved", "done"),
    "stale_report": Rule("moved", "desk"),
    "not_at_door": Rule("not_ready", "desk"),
    "no_show": Rule("unserved", "desk"),
}

Doubt = tuple[Cause, str]


def open_alert(
    fleet: FleetDispatch, trip: str, vehicle: str | None, doubt: Doubt, now: int
) -> list[Decision]:
    cause, message = doubt
    known = fleet.state.open_alerts.get(trip)
    if not fleet.announce or (known is not None and (known.cause, known.vehicle) == (cause, vehicle)):
        return []
    alert = fleet.alert(now, RULES[cause].kind, message, vehicle=vehicle, trip=trip, cause=cause, open=True)
    fleet.state.open_alerts[trip], fleet.alerts_changed[trip] = alert, None
    return [alert]


def settle(fleet: FleetDispatch, trip: str) -> None:
    if fleet.state.open_alerts.pop(trip, None) is not None:
        fleet.alerts_changed[trip] = None


def carry_over(fleet: FleetDispatch, date: dt.date, trips: Container[str], now: int) -> None:
    """To be called before a plan of this date, which serves these trips, begins. Its ids may be today's."""
    state = fleet.state
    if fleet.plan is None or state.rehearsal:
        return
    scenario = fleet.plan.scenario
    for trip in scenario.trips:
        if date == scenario.date and trip.id in trips:
            continue
        vehicle = fleet.carrier(trip.id)
        if (
            vehicle
            and trip.id not in state.open_alerts
            and fleet.evidence(vehicle).state(trip.id) == "aboard"
        ):
            message = f"{trip.id} was aboard {vehicle} when another plan began; ask the driver"
            open_alert(fleet, trip.id, vehicle, ("dropped", message), now)
        if (alert := state.open_alerts.get(trip.id)) is not None:
            # These go only to the board, which will no longer have the day's names.
            message = ": ".join(filter(None, (trip.name, alert.message)))
            state.earlier_alerts.append(alert.model_copy(update={"date": scenario.date, "message": message}))
    del state.earlier_alerts[:-MAX_EARLIER_ALERTS]


def review(fleet: FleetDispatch, vehicle: str, now: int) -> list[Decision]:
    """Open and close the alerts of one vehicle's trips, and note when to look again."""
    dispatch, evidence, decisions = fleet.vehicles[vehicle], fleet.evidence(vehicle), []
    looks, overdue = [evidence.presume(now)], _overdue_stops(fleet, vehicle, now)
    looks.append(now + MINUTE if dispatch.execution.progress.held else None)  # its wait grows with no event
    for trip in dispatch.execution.points.pickups:
        state, alert = evidence.state(trip), fleet.state.open_alerts.get(trip)
        if alert is not None and alert.cause == "not_at_door" and state != "waiting":
            message = f"{trip} was not at the door at first, and {vehicle} has gone on; ask if they boarded"
            decisions += open_alert(fleet, trip, vehicle, ("left_the_door", message), now)
        doubt = (
            _doubt_of_stops(fleet, vehicle, trip, state)
            or _doubt_of_position(fleet, vehicle, trip)
            or _doubt_of_order(fleet, vehicle, trip, state)
        )
        if doubt is None and trip in overdue:
            due, doubt = overdue[trip]
            looks.append(due if due > now else None)
            doubt = doubt if due <= now else None
        closed_by = next(
            (rule.closed_by for cause, rule in RULES.items() if alert and cause == alert.cause), None
        )
        if closed_by == "route" and alert is not None and alert.vehicle != vehicle:
            closed_by = "done"  # the trip has changed vehicle since, which answers nothing
        if doubt is not None:
            # What an event opened says more, and would be lost.
            decisions += open_alert(fleet, trip, vehicle, doubt, now) if closed_by in (None, "route") else []
        elif closed_by == "route" or (closed_by, state) in (
            ("aboard", "aboard"),
            ("aboard", "done"),
            ("done", "done"),
        ):
            settle(fleet, trip)
    dispatch.state.review_at = min(filter(None, looks), default=None)
    fleet.set_timer(vehicle)
    return decisions


def may_be_aboard_unheard(fleet: FleetDispatch, vehicle: str, now: int) -> list[str]:
    """The trips with no evidence of boarding that the vehicle may have collected all the same."""
    execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
    soonest = unaided_times(execution, slowest=False) if is_unheard(fleet, vehicle, now) else {}
    return [
        trip
        for trip, stop in execution.points.pickups.items()
        if not evidence.shows(stop) and (evidence.is_passed(stop) or soonest.get(stop, now + 1) <= now)
    ]


def is_unheard(fleet: FleetDispatch, vehicle: str, now: int) -> bool:
    """It is overdue, and no position shows why. It may be in a jam, or going on with a dead phone."""
    execution = fleet.vehicles[vehicle].execution
    times = execution.timeline.times
    overdue = execution.timeline.driving and now > times[-1] + execution.points.slowest[len(times)]
    return overdue and now - _last_fix(fleet, vehicle) > SILENT_AFTER


def with_flags(fleet: FleetDispatch, update: TripUpdate) -> TripUpdate:
    flags = {"open_alert": update.trip in fleet.state.open_alerts, "rehearsal": fleet.state.rehearsal}
    raised = {name: True for name, flag in flags.items() if flag}
    return update.model_copy(update=raised) if raised else update


def _last_fix(fleet: FleetDispatch, vehicle: str) -> int:
    last = fleet.state.vehicles[vehicle].gps.motion.last
    return last.at if last else 0


def _doubt_of_stops(fleet: FleetDispatch, vehicle: str, trip: str, state: TripState) -> Doubt | None:
    points, evidence = fleet.vehicles[vehicle].execution.points, fleet.evidence(vehicle)
    pickup = points.pickups[trip]
    if state == "waiting":
        if evidence.first_point_beyond(pickup) is None:
            return None
        return (
            "passed",
            f"{trip} may have been left behind: {vehicle} has gone on from the pick-up; ask the driver",
        )
    if evidence.confirms(trip, state):
        return None
    if evidence.shows(pickup):
        return (
            "unconfirmed_dropoff",
            f"{trip} is taken as delivered, but {vehicle} gave no word of the drop-off; ask the driver",
        )
    left = evidence.reported(departure(pickup))
    if left is not None and left < evidence.boards_from(trip):
        early = duration(evidence.boards_from(trip) - left)
        return (
            "early",
            f"{trip} may not be aboard: {vehicle} left the pick-up {early} before its time; ask the driver",
        )
    return (
        "unconfirmed_pickup",
        f"{trip} is taken to have boarded, but {vehicle} gave no word of the pick-up; ask the driver",
    )


def _doubt_of_position(fleet: FleetDispatch, vehicle: str, trip: str) -> Doubt | None:
    """The driver's word sets the times, but does not vouch for a patient where GPS says otherwise."""
    execution, reports = fleet.vehicles[vehicle].execution, fleet.state.vehicles[vehicle].reports
    points = execution.points
    for stop, task in ((points.pickups[trip], "pick-up"), (points.dropoffs[trip], "drop-off")):
        made = (reports.get(points.stops[it].id) for it in points.stands[stop])
        away_m = next((it.away_m for it in made if it and it.away_m), None)
        if away_m and not execution.progress.evidence.get(points.stops[stop].id):
            where = f"{vehicle} reported the {task} from {away_m / 1000:.1f} km away"
            return "far_away", f"{trip} may not be where the board says: {where}; ask the driver"
    return None


def _doubt_of_order(fleet: FleetDispatch, vehicle: str, trip: str, state: TripState) -> Doubt | None:
    """One patient cannot ride out and back at once."""
    execution = fleet.vehicles[vehicle].execution
    outward = execution.points.scenario.trip_by_id[trip].return_of
    if other := fleet.still_with(outward):
        if state != "waiting":
            return (
                "two_vehicles",
                f"{trip} has boarded {vehicle}, but {outward} is not over on {other}; ask both drivers",
            )
        if execution.instruction.waiting_for == trip and trip in execution.progress.held:
            return (
                "held",
                f"{trip} is held: {vehicle} waits until {other} has dropped off the ride out, {outward}",
            )
    for back in fleet.returns_of(trip) if state != "done" else ():
        if (other := fleet.carrier(back)) and fleet.evidence(other).state(back) != "waiting":
            return (
                "two_vehicles",
                f"{trip} is not over on {vehicle}, but {back} has boarded {other}; ask both drivers",
            )
    return None


def partners_in_doubt(fleet: FleetDispatch, vehicle: str) -> Iterator[str]:
    """The other vehicles on which `_doubt_of_order` may open or close an alert, as this one has changed."""
    points = fleet.vehicles[vehicle].execution.points
    for trip in points.pickups if fleet.partners(vehicle) else ():
        outward = points.scenario.trip_by_id[trip].return_of
        for out, back in (
            *([(outward, trip)] if outward else ()),
            *((trip, it) for it in fleet.returns_of(trip)),
        ):
            other = out if back == trip else back
            if (partner := fleet.carrier(other)) in (None, vehicle) or not (bringer := fleet.carrier(back)):
                continue
            alert = fleet.state.open_alerts.get(other)
            is_alerted = alert is not None and alert.cause in ("two_vehicles", "held")
            if partner and (
                is_alerted or (fleet.evidence(bringer).state(back) != "waiting" and fleet.still_with(out))
            ):
                yield partner


def _overdue_stops(fleet: FleetDispatch, vehicle: str, now: int) -> dict[str, tuple[int, Doubt]]:
    """For each unfinished trip, when its next stop will have been due for too long.

    A driver whose phone has died goes on serving patients, while the timeline stands still.
    """
    execution = fleet.vehicles[vehicle].execution
    points, evidence, last_fix = execution.points, Evidence(execution), _last_fix(fleet, vehicle)
    times, overdue = unaided_times(execution, slowest=True), dict[str, tuple[int, Doubt]]()
    awaited = execution.instruction.waiting_for
    standing = f"was last told to wait for {awaited}" if awaited else "has given no word of it"
    for trip, pickup in points.pickups.items():
        if (state := evidence.state(trip)) == "done":
            continue
        stop, task = (pickup, "pick-up") if state == "waiting" else (points.dropoffs[trip], "drop-off")
        due = times[stop] + (NO_HALT_AFTER if last_fix > times[stop] else NO_WORD_AFTER)
        due = max(due, fleet.state.confirmed_at.get(trip, 0) + ASK_AGAIN_AFTER)
        if trip not in fleet.state.open_alerts:
            due = max(due, fleet.state.vehicles[vehicle].heard_at + STORED_REPORTS_WITHIN)
        by = clock_time(times[stop], points.scenario.zone)[:5] if due <= now else ""
        message = f"{trip} was due for {task} by {by}, and {vehicle} {standing}; ask the driver"
        overdue[trip] = due, ("no_word", message)
    return overdue
