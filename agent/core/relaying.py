"""The desk's commands for trips on mirrored vehicles. Each is kept until the vehicle has answered it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from agent.core import desk
from agent.core.mirrors import Mirror
from messages.commands import Cancel, Ready, Recall
from messages.errors import suggestion
from messages.plan import Unserved
from messages.schedules import Decision, Reply
from messages.times import clock_time, to_instant
from messages.uplink import MAX_COMMANDS, VehicleCommand

if TYPE_CHECKING:
    from agent.core.fleet import Fleet

_ANOTHER_ROUTE = "{} is on another route than the backend's; call the driver, or send recall."


def carrier(fleet: Fleet, trip: str) -> str | None:
    """The mirrored vehicle that has this trip."""
    return next((name for name in fleet.mirrored if fleet.carries(name, trip)), None)


def pass_on(fleet: Fleet, vehicle: str, command: VehicleCommand, now: int) -> list[Decision]:
    mirror = fleet.state.mirrors[vehicle]
    if mirror.standing == "differs":
        raise desk.Refused(_ANOTHER_ROUTE.format(vehicle))
    if len(mirror.commands) >= MAX_COMMANDS and command.id not in mirror.commands:
        raise desk.Refused(f"{MAX_COMMANDS} commands are waiting for {vehicle} already; call the driver.")
    mirror.commands.setdefault(command.id, command)
    decisions = answer_for_the_silent(fleet, vehicle, now)
    fleet.set_timer(vehicle)
    return decisions


def answer_for_the_silent(fleet: Fleet, vehicle: str, now: int) -> list[Decision]:
    """The desk is not left waiting. A command cannot be withdrawn, since it may have got through."""
    mirror = fleet.state.mirrors[vehicle]
    if now < mirror.silent_at:
        return []
    since = clock_time(mirror.heard_at, fleet.units[vehicle].run.course.scenario.zone)
    reason = (
        f"Not yet carried out: {vehicle} has been out of touch since {since}, and gets this as soon as its "
        "link returns. Call the driver if it cannot wait."
    )
    unanswered = [name for name in mirror.commands if name not in fleet.state.replies]
    return [
        desk.remember(fleet, Reply(id=name, accepted=True, reason=reason, deferred=True))
        for name in unanswered
    ]


def hear_replies(fleet: Fleet, vehicle: str, replies: Iterable[Reply], now: int) -> list[Decision]:
    waiting, decisions = fleet.state.mirrors[vehicle].commands, []
    for reply in replies:
        if (command := waiting.pop(reply.id, None)) is not None:
            decisions += _conclude(fleet, vehicle, command, reply, now)
    return decisions


def refuse_waiting(fleet: Fleet, vehicle: str, now: int, reason: str | None = None) -> list[Decision]:
    reason = reason or _ANOTHER_ROUTE.format(vehicle)
    waiting = fleet.state.mirrors[vehicle].commands
    return hear_replies(
        fleet, vehicle, [Reply(id=name, accepted=False, reason=reason) for name in waiting], now
    )


def note(mirror: Mirror, command: VehicleCommand) -> None:
    """The vehicle's plan lacks other vehicles' trips, so `keep_return` is the backend's to honour."""
    if not isinstance(command, Ready):
        others = [trip for trip in mirror.keep_returns if trip != command.trip]
        mirror.keep_returns = others[-MAX_COMMANDS:] + [command.trip] * command.keep_return


def follow_up(fleet: Fleet, gone: Iterable[Unserved], now: int) -> list[Decision]:
    """For the returns of trips that have left the day, which whoever dropped the trip could not reach."""
    plan, fates = fleet.plan, {entry.trip: entry.state for entry in gone}
    if plan is None or not fates or not fleet.state.mirrors:
        return []
    called_off = {entry.trip for entry in plan.unserved if entry.state in ("cancelled", "no_show")}
    decisions: list[Decision] = []
    for trip in plan.scenario.trips:
        if trip.return_of is None or trip.return_of not in fates or trip.id in called_off:
            continue
        if fates[trip.return_of] != "unserved":
            name = hashlib.sha256(f"{fleet.state.edition}\n{trip.id}".encode()).hexdigest()[:16]
            cancel = Cancel(id=f"return-{name}", at=to_instant(now), type="cancel", trip=trip.id)
            decisions += desk.carry_out(fleet, cancel, now, backlog=False)
        elif (vehicle := carrier(fleet, trip.id)) is not None:
            message = f"{trip.id} stays with {vehicle}, but its outward trip has no vehicle; cancel it?"
            decisions.append(fleet.alert(now, "unserved", message, vehicle=vehicle, trip=trip.id))
    return decisions


def recall(fleet: Fleet, command: Recall, now: int) -> tuple[str, list[Decision]]:
    vehicle = command.vehicle
    if not fleet.is_mirrored(vehicle):
        cure = suggestion(vehicle, fleet.mirrored) or "."
        raise desk.Refused(f"No vehicle {vehicle!r} dispatches itself{cure}")
    fleet.state.recalled.append(vehicle)
    decisions = take_back(fleet, vehicle, now)
    if vehicle in fleet.units:
        decisions += fleet.update(vehicle, now, backlog=False, everything=True)
    return f"The backend dispatches {vehicle} for the rest of the day; give the driver its link.", decisions


def take_back(fleet: Fleet, vehicle: str, now: int) -> list[Decision]:
    """The backend decides from now on, beginning with the commands that the vehicle has not answered."""
    mirror = fleet.state.mirrors[vehicle]
    decisions: list[Decision] = []
    if fleet.plan is not None and (now >= mirror.silent_at or mirror.standing == "differs"):
        message = f"What {vehicle} has done lately is not known here; ask the driver who is aboard"
        decisions.append(fleet.alert(now, "out_of_touch", message, vehicle=vehicle))
    commands, mirror.commands = mirror.commands, {}
    mirror.standing, mirror.out_of_touch, mirror.schedule = "stood_down", False, None
    fleet.set_timer(vehicle)
    for command in commands.values():
        fleet.state.replies.pop(command.id, None)
        decisions += desk.carry_out(fleet, command, now, backlog=False)
    return decisions


def begin_day(fleet: Fleet, now: int) -> list[Decision]:
    """To be called before the last day's state is cleared."""
    state, decisions = fleet.state, []
    reason = "Another day began before the vehicle answered; send it again with a new id if it still applies."
    for vehicle, mirror in state.mirrors.items():
        decisions += refuse_waiting(fleet, vehicle, now, reason)
        was_aboard = fleet.is_mirrored(vehicle) or (vehicle in state.broken_down and mirror.date is not None)
        state.mirrors[vehicle] = mirror.next_day(still_aboard=was_aboard and vehicle not in state.recalled)
    state.recalled = []
    return decisions


def _conclude(fleet: Fleet, vehicle: str, command: VehicleCommand, reply: Reply, now: int) -> list[Decision]:
    """An id is replied to once. If the desk was told to expect it done, a refusal is an alert."""
    was_answered = reply.id in fleet.state.replies
    desk.remember(fleet, reply)
    if not was_answered:
        return [reply]
    if reply.accepted:
        return []
    message = f"The {command.type} of {command.trip} was not carried out by {vehicle}: {reply.reason}"
    return [fleet.alert(now, "refused", message, vehicle=vehicle, trip=command.trip)]
