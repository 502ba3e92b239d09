"""What the first release did not record or did not refuse, so that its journals still replay whole."""

from collections.abc import Sequence

from agent.core import Desk, FleetView, Input
from messages.commands import Load
from messages.schedules import Alert, Decision, Reply, Schedule, ScheduledStop, TripUpdate

LATER_FIELDS: dict[type[Decision | ScheduledStop], set[str]] = {
    Schedule: {"also_here", "unconfirmed"},
    ScheduledStop: {"approximate_m", "promised"},
    TripUpdate: {"confirmed", "open_alert", "rehearsal", "promised"},
    Reply: {"rehearsal", "cause", "wait_until", "in_the_way", "to_call", "detail"},
    Alert: {"cause", "open", "date"},
}


def is_of_first_release(decisions: Sequence[Decision], so_far: bool) -> bool:
    """A journal may span an upgrade. Later releases write `confirmed` in each update of a trip on a route."""
    routed = (it for it in decisions if isinstance(it, TripUpdate) and it.vehicle is not None)
    return next(("confirmed" not in update.model_fields_set for update in routed), so_far)


def unknown_then(recorded: Decision) -> set[str]:
    return LATER_FIELDS[type(recorded)] - recorded.model_fields_set


def as_accepted(fleet: FleetView, given: Input) -> Input:
    """A `load` that began its day. It gets `afresh` if the core would now refuse it."""
    if not (isinstance(given.event, Desk) and isinstance(load := given.event.command, Load)):
        return given
    if load.afresh or fleet.has_taken(load.id):
        return given
    if not fleet.trips_in_the_way(load.plan.scenario.date, load.plan.served, given.now):
        return given
    return given._replace(event=Desk(load.model_copy(update={"afresh": True})))
