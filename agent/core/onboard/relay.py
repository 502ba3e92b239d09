"""The desk's commands for trips on mirrored vehicles. Each is kept until the vehicle has answered it."""

import hashlib
from collections.abc import Iterable

from agent.core.dispatch import FleetDispatch
from agent.core.mirror import Mirror
from messages.commands import Cancel, Command, Confirm, NoShow, Refused, Undo
from messages.plan import Unserved
from messages.schedules import Decision, Reply
from messages.times import to_instant
from messages.uplink import MAX_COMMANDS, ForVehicle, VehicleCommand

Consequence = Decision | VehicleCommand
"""A decision, or a command that the caller is still to carry out."""

_ANOTHER_ROUTE = "{} is on another route than the backend's; call the driver, or send recall."


def mirrored_carrier(fleet: FleetDispatch, trip: str) -> str | None:
    vehicle = fleet.carrier(trip) if fleet.state.mirrors else None
    return vehicle if vehicle is not None and fleet.is_mirrored(vehicle) else None


def mirrored_addressee(fleet: FleetDispatch, command: Command) -> str | None:
    """The vehicle whose own agent is to carry out this command."""
    if isinstance(command, Undo):
        return (
            command.vehicle
            if command.vehicle in fleet.vehicles and fleet.is_mirrored(command.vehicle)
            else None
        )
    is_of_today = not isinstance(command, Confirm) or (
        fleet.plan and command.is_about(fleet.plan.scenario.date)
    )
    return mirrored_carrier(fleet, command.trip) if isinstance(command, ForVehicle) and is_of_today else None


def pass_on(fleet: FleetDispatch, vehicle: str, command: VehicleCommand, now: int) -> list[Decision]:
    mirror = fleet.state.mirrors[vehicle]
    if mirror.stage == "differs":
        raise Refused(_ANOTHER_ROUTE.format(vehicle))
    if len(mirror.commands) >= MAX_COMMANDS and command.id not in mirror.commands:
        raise Refused(f"{MAX_COMMANDS} commands are waiting for {vehicle} already; call the driver.")
    mirror.commands.setdefault(command.id, command)
    decisions = fleet.answer_for_the_silent(vehicle, now)
    fleet.set_timer(vehicle)
    return decisions


def on_replies(fleet: FleetDispatch, vehicle: str, replies: Iterable[Reply], now: int) -> list[Decision]:
    waiting, decisions = fleet.state.mirrors[vehicle].commands, []
    for reply in replies:
        if (command := waiting.pop(reply.id, None)) is not None:
            decisions += _conclude(fleet, vehicle, command, reply, now)
    return decisions


def refuse_waiting(fleet: FleetDispatch, vehicle: str, now: int, reason: str | None = None) -> list[Decision]:
    reason = reason or _ANOTHER_ROUTE.format(vehicle)
    waiting = fleet.state.mirrors[vehicle].commands
    return on_replies(
        fleet, vehicle, [Reply(id=name, accepted=False, reason=reason) for name in waiting], now
    )


def note(mirror: Mirror, command: VehicleCommand) -> None:
    """The vehicle's plan lacks other vehicles' trips, so `keep_return` is the backend's to honour."""
    if isinstance(command, Cancel | NoShow):
        keeps = command.keep_return or (isinstance(command, NoShow) and command.driver is not None)
        others = [trip for trip in mirror.keep_returns if trip != command.trip]
        mirror.keep_returns = others[-MAX_COMMANDS:] + [command.trip] * keeps


def follow_up(fleet: FleetDispatch, gone: Iterable[Unserved], now: int) -> list[Consequence]:
    """For the returns of trips that have left the day, which whoever dropped the trip could not reach."""
    plan, fates = fleet.plan, {entry.trip: entry.state for entry in gone if not entry.delivered}
    if plan is None or not fates or not fleet.state.mirrors:
        return []
    called_off = {entry.trip for entry in plan.unserved if entry.is_called_off}
    decisions: list[Consequence] = []
    for trip in plan.scenario.trips:
        if trip.return_of is None or trip.return_of not in fates or trip.id in called_off:
            continue
        if fates[trip.return_of] != "unserved":
            name = hashlib.sha256(f"{fleet.state.edition}\n{trip.id}".encode()).hexdigest()[:16]
            cancel = Cancel(id=f"return-{name}", at=to_instant(now), type="cancel", trip=trip.id)
            decisions.append(cancel)
        elif (vehicle := mirrored_carrier(fleet, trip.id)) is not None:
            message = f"{trip.id} stays with {vehicle}, but its outward trip has no vehicle; cancel it?"
            decisions.append(fleet.alert(now, "unserved", message, vehicle=vehicle, trip=trip.id))
    return decisions


def take_back(fleet: FleetDispatch, vehicle: str, now: int) -> list[Consequence]:
    """The backend decides from now on, beginning with the commands that the vehicle has not answered."""
    mirror = fleet.state.mirrors[vehicle]
    decisions: list[Consequence] = []
    if fleet.plan is not None and (now >= mirror.silent_at or mirror.stage == "differs"):
        message = f"What {vehicle} has done lately is not known here; ask the driver who is aboard"
        decisions.append(fleet.alert(now, "out_of_touch", message, vehicle=vehicle))
    commands, mirror.commands = mirror.commands, {}
    mirror.note("taken_back")
    mirror.out_of_touch, mirror.schedule = False, None
    fleet.set_timer(vehicle)
    for command in commands.values():
        fleet.state.replies.pop(command.id, None)
    return [*decisions, *commands.values()]


def begin_day(fleet: FleetDispatch, now: int) -> list[Decision]:
    """To be called before the last day's state is cleared."""
    state, decisions = fleet.state, []
    reason = "Another day began before the vehicle answered; send it again with a new id if it still applies."
    for vehicle, mirror in state.mirrors.items():
        decisions += refuse_waiting(fleet, vehicle, now, reason)
        was_enlisted = fleet.is_mirrored(vehicle) or (
            vehicle in state.broken_down and mirror.date is not None
        )
        state.mirrors[vehicle] = mirror.next_day(enlisted=was_enlisted and vehicle not in state.recalled)
    state.recalled = []
    return decisions


def _conclude(
    fleet: FleetDispatch, vehicle: str, command: VehicleCommand, reply: Reply, now: int
) -> list[Decision]:
    """An id is replied to once. If the desk was told to expect it done, a refusal is an alert."""
    was_answered = reply.id in fleet.state.replies
    fleet.state.remember(reply)
    if not was_answered:
        return [reply]
    if reply.accepted:
        return []
    trip = None if isinstance(command, Undo) else command.trip
    about = command.stop if isinstance(command, Undo) else trip
    message = f"The {command.type} of {about} was not carried out by {vehicle}: {reply.reason}"
    return [fleet.alert(now, "refused", message, vehicle=vehicle, trip=trip)]
