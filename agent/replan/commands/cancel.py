"""`cancel` and `no_show`, and the trips that a driver went past."""

from agent.replan.candidate import Absence, Answer, CandidatePlan, describe_moves
from agent.replan.placement import place
from agent.replan.removal import detach, drop, remove_trips, rewind
from agent.route.points import arrival
from messages.commands import Cancel, NoShow, Refused
from messages.errors import suggestion


def call_off(candidate: CandidatePlan, command: Cancel | NoShow) -> Answer:
    trip, trips = command.trip, candidate.scenario.trip_by_id
    if trip not in trips:
        raise Refused(f"The day has no trip {trip!r}{suggestion(trip, trips) or '.'}")
    if candidate.is_called_off(trip):
        return Answer(None, f"{trip} was already called off.")
    if trip in candidate.carriers:
        candidate = _before_boarding(candidate, command)
    if command.keep_return:
        candidate = detach(candidate, candidate.returns.get(trip, ()), ["return_of"])
    state: Absence = "cancelled" if isinstance(command, Cancel) else "no_show"
    reason = f"{trip} is cancelled." if state == "cancelled" else f"{trip} did not board."
    candidate = drop(candidate, trip, state, reason)
    return Answer(candidate, describe_moves(candidate))


def recover_missed(candidate: CandidatePlan, trip: str) -> Answer:
    """The driver never got the change that added this trip, so it is not taken as served."""
    if (route := candidate.carriers.get(trip)) is None:
        return Answer(None, "")
    vehicle, party = route.vehicle.id, candidate.party(trip, candidate.carriers)
    reduced = remove_trips(rewind(candidate, route, len(route.progress.timeline.times)), party)
    cause = f"{vehicle} went past {trip}'s pick-up, and may not have had the change that added it"
    candidate = place(reduced, party) or drop(reduced, trip, "unserved", f"{cause}; book it again.")
    return Answer(candidate, f"{cause}; call the driver. {describe_moves(candidate)}")


def _before_boarding(candidate: CandidatePlan, command: Cancel | NoShow) -> CandidatePlan:
    """Undo a boarding that was only taken for granted."""
    trip, route = command.trip, candidate.carriers[command.trip]
    timeline, pickup = route.progress.timeline, route.pickups[trip]
    if candidate.has_alighted(trip) and any(stop.leg for stop in route.stops[pickup + 1 : timeline.stop + 1]):
        raise Refused(f"{trip} has already been driven by {route.vehicle.id}.")
    if not route.has_reached(pickup):
        return candidate
    if isinstance(command, Cancel) and (timeline.driving or timeline.stop > pickup):
        raise Refused(f"{trip} is aboard {route.vehicle.id}; if they never boarded, send no_show.")
    gone_on = any(stop.leg for stop in route.stops[pickup + 1 : timeline.stop + 1])
    return rewind(candidate, route, len(timeline.times) if gone_on else arrival(pickup) + 1)
