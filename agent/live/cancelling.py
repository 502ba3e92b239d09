"""`cancel` and `no_show`, and the trips that a driver went past."""

from agent.core.course import arrival
from agent.live.answers import Answer, Refused, fates
from agent.live.draft import Absence, Draft
from agent.live.lifting import detach, drop, lift, rewind
from agent.live.placing import Wish, place
from messages.commands import Cancel, NoShow
from messages.errors import suggestion


def call_off(draft: Draft, command: Cancel | NoShow) -> Answer:
    trip, trips = command.trip, draft.scenario.trip_by_id
    if trip not in trips:
        raise Refused(f"The day has no trip {trip!r}{suggestion(trip, trips) or '.'}")
    if draft.is_called_off(trip):
        return Answer(None, f"{trip} was already called off.")
    if trip in draft.carriers:
        draft = _before_boarding(draft, command)
    if command.keep_return:
        draft = detach(draft, draft.returns.get(trip, ()), ["return_of"])
    state: Absence = "cancelled" if isinstance(command, Cancel) else "no_show"
    reason = f"{trip} is cancelled." if state == "cancelled" else f"{trip} did not board."
    draft = drop(draft, trip, state, reason)
    return Answer(draft, fates(draft))


def recover_missed(draft: Draft, trip: str) -> Answer:
    """The driver never got the change that added this trip, so it is not taken as served."""
    if (sketch := draft.carriers.get(trip)) is None:
        return Answer(None, "")
    vehicle, party = sketch.vehicle.id, draft.followers(trip, returns=False)
    party = [each for each in party if each in draft.carriers]
    lifted = lift(rewind(draft, sketch, len(sketch.progress.timeline.times)), party)
    cause = f"{vehicle} went past {trip}'s pick-up, and may not have had the change that added it"
    draft = place(lifted, party, Wish()) or drop(lifted, trip, "unserved", f"{cause}; book it again.")
    return Answer(draft, f"{cause}; call the driver. {fates(draft)}")


def _before_boarding(draft: Draft, command: Cancel | NoShow) -> Draft:
    """Undo a boarding that was only taken for granted."""
    trip, sketch = command.trip, draft.carriers[command.trip]
    timeline, pickup = sketch.progress.timeline, sketch.pickups[trip]
    if draft.has_alighted(trip) and any(stop.leg for stop in sketch.stops[pickup + 1 : timeline.stop + 1]):
        raise Refused(f"{trip} has already been driven by {sketch.vehicle.id}.")
    if not sketch.has_reached(pickup):
        return draft
    if isinstance(command, Cancel) and (timeline.driving or timeline.stop > pickup):
        raise Refused(f"{trip} is aboard {sketch.vehicle.id}; if they never boarded, send no_show.")
    gone_on = any(stop.leg for stop in sketch.stops[pickup + 1 : timeline.stop + 1])
    return rewind(draft, sketch, len(timeline.times) if gone_on else arrival(pickup) + 1)
