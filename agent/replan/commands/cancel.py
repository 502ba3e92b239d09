"""`cancel` and `no_show`."""

from agent.replan.candidate import Absence, Answer, CandidatePlan, describe_moves
from agent.replan.removal import drop, rewind_to_pickup
from messages.commands import Cancel, NoShow, Refused
from messages.errors import listed, suggestion


def call_off(candidate: CandidatePlan, command: Cancel | NoShow) -> Answer:
    trip, trips = command.trip, candidate.scenario.trip_by_id
    if trip not in trips:
        raise Refused(f"The day has no trip {trip!r}{suggestion(trip, trips) or '.'}")
    if candidate.is_called_off(trip):
        return _call_off_again(candidate, command)
    if trip in candidate.carriers:
        _require_not_driven(candidate, command)
        candidate = rewind_to_pickup(candidate, trip)
    state: Absence = "cancelled" if isinstance(command, Cancel) else "no_show"
    reason = f"{trip} is cancelled." if state == "cancelled" else f"{trip} did not board."
    candidate = drop(candidate, trip, state, reason, keep_returns=command.keep_return)
    kept = absence.kept_returns if (absence := candidate.moved[trip]) else None
    is_kept_for_the_desk = kept and isinstance(command, NoShow) and command.driver
    notice = (
        f" {listed(kept or ())} is kept until the desk sends no_show again." if is_kept_for_the_desk else ""
    )
    return Answer(candidate, describe_moves(candidate) + notice)


def _call_off_again(candidate: CandidatePlan, command: Cancel | NoShow) -> Answer:
    """The desk agrees with a driver's no-show, or no longer wants the returns that were kept."""
    trip, absence = command.trip, candidate.absence(command.trip)
    if absence is not None and absence.delivered:
        raise Refused(f"{trip} has been delivered; if not, confirm that it is waiting first.")
    for back in absence.kept_returns or () if absence and not command.keep_return else ():
        is_waiting = not (
            candidate.has_boarded(back) or candidate.is_called_off(back) or back in candidate.moved
        )
        if is_waiting and candidate.scenario.trip_by_id[back].return_of is None:
            reason = f"{back} is cancelled, because its outward trip was called off."
            candidate = drop(candidate, back, "cancelled", reason, follows=trip)
    reason = f"{trip} was already called off. {describe_moves(candidate)}".strip()
    return Answer(candidate if candidate.moved else None, reason)


def _require_not_driven(candidate: CandidatePlan, command: Cancel | NoShow) -> None:
    """A boarding that was only taken for granted stands in nobody's way."""
    trip, route, evidence = command.trip, candidate.carriers[command.trip], candidate.evidence(command.trip)
    timeline, pickup = route.progress.timeline, route.pickups[trip]
    if not evidence.shows(pickup) or not evidence.is_passed(pickup):
        return
    gone_on = any(stop.leg for stop in route.stops[pickup + 1 : timeline.stop + 1])
    if gone_on and evidence.confirms(trip, "done") and candidate.has_alighted(trip):
        raise Refused(f"{trip} has already been driven by {route.vehicle.id}; if not, send undo or confirm.")
    if isinstance(command, Cancel) and (timeline.driving or timeline.stop > pickup):
        raise Refused(f"{trip} is aboard {route.vehicle.id}; if they never boarded, send no_show.")
