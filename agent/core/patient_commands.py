"""The commands that say where a patient is: `ready`, `undo`, `confirm`, and a driver's `no_show`."""

import datetime as dt

from agent.core import open_alerts
from agent.core.corrections import take_back
from agent.core.dispatch import FleetDispatch
from agent.core.stale_reports import give_back_by_desk
from agent.route.estimates import soonest_at, unaided_times
from agent.route.evidence import CLOCK_ERROR
from agent.route.points import serving, stop_of
from agent.route.reorder import stops_made
from agent.route.timeline import Source
from messages.commands import Confirm, NoShow, Ready, Refused, Undo
from messages.errors import listed, suggestion
from messages.schedules import Decision
from messages.times import MINUTE, clock_time, duration, ms_up, to_instant, to_ms

NO_SHOW_WAIT = 5 * MINUTE

Done = tuple[str, list[Decision]]
"""The reason in the reply, and the other decisions."""

_MAY_BE_ELSEWHERE = ("moved_unheard", "stale_report", "placed_again")
_IN_WORDS = {"waiting": "is waiting", "aboard": "is aboard", "done": "has been delivered"}


def ready(fleet: FleetDispatch, command: Ready, now: int, backlog: bool) -> Done:
    trip = command.trip
    if (vehicle := fleet.carrier(trip)) is None:
        raise Refused(f"No route has a trip {trip!r}.")
    execution = fleet.vehicles[vehicle].execution
    if trip not in execution.points.ready:
        raise Refused(f"{trip} has no ready window, so its pick-up does not wait for this.")
    if trip in execution.timeline.known_ready:
        return f"{trip} was already known to be ready.", []
    if trip in execution.timeline.ready and fleet.evidence(vehicle).state(trip) == "waiting":
        raise Refused(f"{vehicle} has gone on without {trip}; confirm that it is waiting, then send this.")
    execution.note_ready(trip, min(to_ms(command.at), now))
    fleet.state.has_activity = True
    return f"{vehicle} collects {trip}.", fleet.update(vehicle, now, backlog)


def undo(fleet: FleetDispatch, command: Undo, now: int, backlog: bool) -> Done:
    vehicle, name = command.vehicle, command.stop
    if vehicle not in fleet.vehicles:
        raise Refused(f"No vehicle {vehicle!r} has a route{suggestion(vehicle, fleet.vehicles) or '.'}")
    if vehicle in fleet.state.broken_down:
        raise Refused(f"{vehicle} is out of service; confirm where each of its patients is instead.")
    points = fleet.vehicles[vehicle].execution.points
    if name in points.pickups and name not in points.index:
        own = " or ".join(points.stops[stops[name]].id for stops in (points.pickups, points.dropoffs))
        raise Refused(f"{name} is a trip; name one of its stops, {own}.")
    if name not in points.index:
        raise Refused(f"{vehicle}'s route has no stop {name!r}{suggestion(name, points.index) or '.'}")
    before = {trip: fleet.evidence(vehicle).state(trip) for trip in points.pickups}
    what = f"departure from {name}" if command.only else f"report of {name}"
    if not take_back(fleet, vehicle, points.index[name], now, only_departure=command.only is not None):
        raise Refused(f"{vehicle} has made no {what}, so there is nothing to take back.")
    if (
        not command.only
        and points.stops[stop := points.index[name]].trip
        and fleet.evidence(vehicle).shows(stop)
    ):
        fleet.vehicles[vehicle].execution.progress.evidence[name] = False  # by another stop at its place
    decisions, evidence = fleet.update(vehicle, now, backlog), fleet.evidence(vehicle)
    fleet.state.missed = [
        it for it in fleet.state.missed if it not in before or evidence.is_passed(points.pickups[it])
    ]
    changes = (
        f" {trip} {_IN_WORDS[state]} again."
        for trip in before
        if (state := evidence.state(trip)) != before[trip]
    )
    return f"{vehicle}'s {what} is taken back.{''.join(changes)}", decisions


def confirm(fleet: FleetDispatch, command: Confirm, now: int, backlog: bool) -> Done | None:
    """None if routes must change for it, which takes a search."""
    trip, state, plan = command.trip, command.state, fleet.plan
    if plan is not None and not command.is_about(plan.scenario.date):
        return _settle_earlier(fleet, trip, command.date or plan.scenario.date), []
    if (vehicle := fleet.carrier(trip)) is None:
        return None
    execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
    points, timeline = execution.points, execution.timeline
    pickup, dropoff = points.pickups[trip], points.dropoffs[trip]
    at = min(to_ms(command.at), now)
    if state != "waiting" and (outward := _unfinished_outward(fleet, trip)):
        raise Refused(f"{trip} is the return of {outward}, which is not over; confirm that one first.")
    if state == "waiting":
        if evidence.is_passed(pickup):
            return None
        if evidence.shows(pickup):  # the arrival is not to board them all the same
            execution.progress.evidence[points.stops[pickup].id] = False
    elif state == "aboard" and evidence.is_passed(dropoff):
        # Only this patient's own drop-off, and nothing since, has put the vehicle there.
        is_last = stop_of(timeline.last_observed) == dropoff and vehicle not in fleet.state.broken_down
        if not (is_last and points.is_driven(dropoff) and take_back(fleet, vehicle, dropoff, now)):
            return None
    elif state == "aboard" and not evidence.is_passed(pickup):
        if (soonest := soonest_at(execution, pickup)) > at + CLOCK_ERROR:
            time = clock_time(soonest, points.scenario.zone)[:5]
            raise Refused(
                f"{vehicle} cannot be at {trip}'s pick-up before {time}; "
                "if it has changed its order, have the driver report the pick-up."
            )
        execution.record(serving(pickup), at, Source.DESK, now)
    elif state == "done" and not evidence.is_passed(dropoff):
        # One patient's arrival says nothing of where the vehicle is, with the others in it.
        if timeline.stop not in points.stands[dropoff] or not evidence.is_passed(pickup):
            return None
        execution.record(serving(dropoff), at, Source.DESK, now)
    fleet.state.has_activity = True
    return f"{trip} {_IN_WORDS[state]}.", note_confirmed(fleet, command, now, backlog)


def put_aboard_another(fleet: FleetDispatch, command: Confirm, now: int) -> list[Decision]:
    """The trip goes back to the vehicle that the desk names, if that is not the one which has it."""
    trip, named, carrier = command.trip, command.vehicle, fleet.carrier(command.trip)
    if command.state != "aboard" or (fleet.plan and not command.is_about(fleet.plan.scenario.date)):
        return []
    alert = fleet.state.open_alerts.get(trip)
    in_doubt = alert is not None and alert.cause in ("moved_unheard", "stale_report")
    if named is None and in_doubt and alert and carrier not in (None, alert.vehicle):
        raise Refused(f"Say which `vehicle` has {trip} aboard: {alert.vehicle} or {carrier}.")
    if named in (None, carrier):
        return []
    if (decisions := give_back_by_desk(fleet, named or "", trip, now)) is not None:
        return decisions
    if carrier is None:
        return []  # the search finds the vehicle that was at the pick-up
    raise Refused(
        f"{trip} is {carrier}'s, and cannot be given back to {named!r}; confirm it once it is delivered."
    )


def note_confirmed(fleet: FleetDispatch, command: Confirm, now: int, backlog: bool) -> list[Decision]:
    """The routes agree with the command by now."""
    trip, vehicle = command.trip, fleet.carrier(command.trip)
    open_alerts.settle(fleet, trip)
    fleet.state.confirmed_at[trip] = now
    fleet.state.missed = [each for each in fleet.state.missed if each != trip]
    if vehicle is None:
        return []
    execution = fleet.vehicles[vehicle].execution
    points, timeline = execution.points, execution.timeline
    pickup, dropoff = points.pickups[trip], points.dropoffs[trip]
    for stop in {"waiting": (), "aboard": (pickup,), "done": (pickup, dropoff)}[command.state]:
        execution.progress.evidence[points.stops[stop].id] = True
        # No `undo` of a later stop is to take the desk's word back with it.
        if timeline.time(serving(stop)) is not None and not timeline.observed(serving(stop)):
            timeline.sources[serving(stop)] = Source.DESK
    return fleet.update(vehicle, now, backlog)


def check_no_show(fleet: FleetDispatch, command: NoShow, now: int) -> None:
    """A driver must have waited. The refusal is shown to the driver, so it names nobody else."""
    trip, vehicle = command.trip, command.driver or ""
    if fleet.carrier(trip) != vehicle:
        raise Refused(f"{trip} is not on {vehicle}'s route.")
    if _unfinished_outward(fleet, trip):
        raise Refused(f"{trip}'s ride out is not over; wait, or call the desk.", cause="riding_out")
    execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
    points, pickup = execution.points, execution.points.pickups[trip]
    if points.stands[pickup].start > max(stops_made(execution), points.stands[execution.timeline.stop].stop):
        raise Refused(
            f"{trip}'s pick-up is further on; report a no-show from the door, or call the desk.",
            cause="further_on",
        )
    came = next(iter(evidence.times_here(pickup)), None)
    there = came + points.parking(pickup) if came else unaided_times(execution, slowest=False)[pickup]
    due = evidence.boards_from(trip) if evidence.is_ready(trip) else points.ready[trip][1]
    if points.scenario.plan_format > 1:  # the journals of format 1 must replay as they were answered
        due = max(due, _serving_due(fleet, vehicle, trip, now))
    wait = NO_SHOW_WAIT if points.scenario.no_show_wait_s is None else ms_up(points.scenario.no_show_wait_s)
    if min(to_ms(command.at), now) < (allowed := max(due, there) + wait):
        until = clock_time(-(-allowed // MINUTE) * MINUTE, points.scenario.zone)
        raise Refused(
            f"Wait until {until}: a no-show needs {duration(wait)} at the door from the pick-up time.",
            cause="too_soon",
            wait_until=to_instant(allowed, points.scenario.zone),
        )


def _serving_due(fleet: FleetDispatch, vehicle: str, trip: str, now: int) -> int:
    """The patient was shown this time, which may be well after their promise opens. 0 if there is none."""
    execution = fleet.vehicles[vehicle].execution
    pickup, timeline = execution.points.pickups[trip], execution.timeline
    if (served := timeline.time(serving(pickup))) is not None:
        return served
    if timeline.stop == pickup:
        return execution.instruction.serve_at or 0
    # The estimate for an overdue vehicle moves with the clock, and would put the no-show off for ever.
    told = fleet.state.vehicles[vehicle].published.trips.get(trip)
    return told.pickup[0] if told and told.pickup[0] > now + MINUTE else 0


def note_nobody_yet(fleet: FleetDispatch, command: NoShow, now: int, backlog: bool) -> list[Decision]:
    """A no-show that came too soon still says that the arrival brought nobody aboard."""
    trip, vehicle = command.trip, command.driver or ""
    execution = fleet.vehicles[vehicle].execution
    points = execution.points
    execution.progress.evidence[points.stops[points.pickups[trip]].id] = False
    at = clock_time(min(to_ms(command.at), now), points.scenario.zone)[:5]
    message = f"{trip} was not at the door at {at}, and {vehicle} was told to wait; call the patient"
    decisions = open_alerts.open_alert(fleet, trip, vehicle, ("not_at_door", message), now)
    return decisions + fleet.update(vehicle, now, backlog)


def needs_second_word(fleet: FleetDispatch, command: NoShow) -> bool:
    """Whether the desk is yet to agree, before the patient's return is cancelled too."""
    alert = fleet.state.open_alerts.get(command.trip)
    elsewhere = alert is not None and alert.cause in _MAY_BE_ELSEWHERE
    return command.driver is not None or (elsewhere and fleet.carrier(command.trip) is not None)


def tell_of_no_show(fleet: FleetDispatch, trip: str, vehicle: str | None, now: int) -> list[Decision]:
    absence, earlier = fleet.absence(trip), fleet.state.open_alerts.get(trip)
    message = f"{trip} did not board {vehicle}; call the patient"
    if earlier is not None and earlier.cause in _MAY_BE_ELSEWHERE:
        message = (
            f"{trip} did not board {vehicle}, and may have gone with {earlier.vehicle}; call the patient"
        )
    if absence is not None and absence.kept_returns:
        message += f". The ride home, {listed(absence.kept_returns)}, is kept until you agree"
    return open_alerts.open_alert(fleet, trip, vehicle, ("no_show", message), now)


def _unfinished_outward(fleet: FleetDispatch, trip: str) -> str | None:
    outward = fleet.plan.scenario.trip_by_id[trip].return_of if fleet.plan else None
    return outward if fleet.still_with(outward) else None


def _settle_earlier(fleet: FleetDispatch, trip: str, date: dt.date) -> str:
    alerts = fleet.state.earlier_alerts
    fleet.state.earlier_alerts = [it for it in alerts if (it.trip, it.date) != (trip, date)]
    if len(fleet.state.earlier_alerts) == len(alerts):
        raise Refused(f"{date} has no open alert about {trip!r}.")
    return f"The alert of {date} about {trip} is settled."
