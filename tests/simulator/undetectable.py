"""The mistakes that leave the agent with just the messages that a careful driver could have sent."""

from agent.core import Arrival, Departure, Desk
from messages.commands import NoShow
from messages.times import MINUTE

EARLY = 20 * MINUTE
ONE_LEG = 15 * MINUTE


def why_undetectable(day, trip):
    """None if the agent is to blame for being wrong about this trip."""
    update = day.board.trips[trip]
    if trip in day.patients.stranded and (why := _before_a_breakdown(day, trip, update)):
        return why
    if update.state != "done" or update.vehicle is None or _was_told(day, trip, update.vehicle):
        return None
    booked, halts, patients = (
        day.core.plan.scenario.trip_by_id[trip],
        _halts(day, update.vehicle),
        day.patients,
    )
    for number, halt in enumerate(halts):
        if halt.stop.place != booked.origin or all(
            it.stop.place != booked.destination for it in halts[number:]
        ):
            continue
        # One report stands for every patient at a place.
        if halt.stop.trip == trip and halt.served and trip in patients.stranded:
            return "kept one of several aboard at their destination"
        if any(it.stop.trip == trip and it.found_nobody for it in halts):
            return "drove on from an empty door"
        never_boarded = not any(it.stop.trip == trip and it.served for it in halts)
        if (
            never_boarded
            and halt.stop.trip != trip
            and (halt.departed or 0) >= patients.expected_at(trip) - EARLY
        ):
            return "left one of several at a door"
    return None


def _before_a_breakdown(day, trip, update):
    """The van broke down before any later report could show the mistake."""
    (vehicle,) = day.core.broken_down
    broke_at, visits = day.breakdown
    reports = [it.stop for it in _events(day, Arrival | Departure) if it.vehicle == vehicle]
    if update.state == "done":
        is_wrong = reports and all(it.stop.id != reports[-1] for it in visits if it.arrived)
        return "broke down after a wrong press" if is_wrong else None
    pickup = next(it for it in reversed(visits) if it.stop.trip == trip and it.served)
    is_news = pickup.stop.id not in reports and broke_at - pickup.served <= ONE_LEG
    return "broke down after an unreported pick-up" if is_news else None


def _halts(day, vehicle):
    return [visit for visit in day.crew.drivers[vehicle].visits if visit.arrived]


def _events(day, kind):
    return [given.event for given, _ in day.journal if isinstance(given.event, kind)]


def _was_told(day, trip, vehicle):
    commands = (desk.command for desk in _events(day, Desk))
    return any(isinstance(it, NoShow) and (it.trip, it.driver) == (trip, vehicle) for it in commands)
