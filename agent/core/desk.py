"""Carries out the desk's commands, each once."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.core.course import serving
from messages.commands import Command, Load, Ready
from messages.schedules import Decision, Reply
from messages.times import to_ms

if TYPE_CHECKING:
    from agent.core.fleet import Fleet

REPLIES_REMEMBERED = 5_000


class Refused(Exception):
    """The command changes nothing. The message is the reason in the reply."""


def carry_out(fleet: Fleet, command: Command, now: int, backlog: bool) -> list[Decision]:
    replies = fleet.state.replies
    if command.id in replies:
        return [replies[command.id]]
    decisions: list[Decision] = []
    try:
        if isinstance(command, Ready):
            reason, decisions = _ready(fleet, command, now, backlog)
        else:
            reason, decisions = _load(fleet, command, now, backlog)
        reply = Reply(id=command.id, accepted=True, reason=reason)
    except Refused as refusal:
        reply = Reply(id=command.id, accepted=False, reason=str(refusal))
    replies[command.id] = reply
    if len(replies) > REPLIES_REMEMBERED:
        del replies[next(iter(replies))]
    return [*decisions, reply]


def _ready(fleet: Fleet, command: Ready, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    trip = command.trip
    for vehicle, unit in fleet.units.items():
        run = unit.run
        if trip not in run.course.pickups:
            continue
        if trip not in run.course.ready:
            raise Refused(f"{trip} has no ready window, so its pick-up does not wait for this")
        if trip in run.timeline.ready:
            return f"{trip} was already known to be ready", []
        run.note_ready(trip, min(to_ms(command.at), now))
        fleet.state.heard = True
        return f"{vehicle} collects {trip}", fleet.update(vehicle, now, backlog)
    raise Refused(f"no route has a trip {trip!r}")


def _load(fleet: Fleet, command: Load, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    scenario = command.plan.scenario
    if scenario.fleet != fleet.name:
        raise Refused(f"the plan is for the fleet {scenario.fleet!r}, and this is {fleet.name!r}")
    unfinished = [
        trip
        for unit in fleet.units.values()
        for trip, stop in unit.run.course.dropoffs.items()
        if serving(stop) >= len(unit.run.timeline.times)
    ]
    # A driver who forgot the last report must not hold up the next day.
    new_day = fleet.plan is not None and fleet.plan.scenario.midnight < scenario.midnight <= now
    if fleet.heard and unfinished and not new_day:
        raise Refused(
            f"the day is under way, with {len(unfinished)} trips to finish, such as {unfinished[0]}"
        )
    return f"the plan for {scenario.date} is running", fleet.begin(command.plan, now, backlog)
