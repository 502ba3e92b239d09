"""Takes the desk's commands, each once.

`ready` and `load` are carried out at once. The others change routes, so they wait in `state.pending` until a
search outside the core gives their `Outcome`. Both are inputs, so replay and recovery need no search.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from agent.core import relaying, rerouting
from agent.core.changes import Change, Outcome
from agent.core.course import serving
from messages.commands import Accept, Book, Cancel, Command, Load, NoShow, Ready, Recall
from messages.scenario import Scenario
from messages.schedules import Alert, Decision, Move, Offer, Reply
from messages.times import to_instant, to_ms

if TYPE_CHECKING:
    from agent.core.fleet import Fleet

REPLIES_REMEMBERED = 5_000
MAX_PENDING = 500


class Refused(Exception):
    """The command changes nothing. The message is the reason in the reply."""


def carry_out(fleet: Fleet, command: Command, now: int, backlog: bool) -> list[Decision]:
    state = fleet.state
    if command.id in state.replies:
        return [state.replies[command.id]]
    if command.id in state.pending:
        return []
    if fleet.plan is not None and to_ms(command.at) < _opening(fleet.plan.scenario) <= now:
        # The sender's clock is on another day, as the wall clock is during a rehearsal.
        command = command.model_copy(update={"at": to_instant(now)})
    try:
        if isinstance(command, Load):
            reason, decisions = _load(fleet, command, now, backlog)
        elif isinstance(command, Recall):
            reason, decisions = relaying.recall(fleet, command, now)
        elif isinstance(command, Ready | Cancel | NoShow) and (van := relaying.carrier(fleet, command.trip)):
            return relaying.pass_on(fleet, van, command, now)
        elif isinstance(command, Ready) and not _is_being_booked(fleet, command.trip):
            reason, decisions = _ready(fleet, command, now, backlog)
        else:
            return _queue(fleet, command)
    except Refused as refusal:
        return [remember(fleet, Reply(id=command.id, accepted=False, reason=str(refusal)))]
    return [*decisions, remember(fleet, Reply(id=command.id, accepted=True, reason=reason))]


def conclude(fleet: Fleet, outcome: Outcome, now: int) -> list[Decision]:
    """A stale outcome answers nothing, so its question stays open and is searched again."""
    state, plan, change = fleet.state, fleet.plan, outcome.change
    answered = outcome.command is not None and outcome.command not in state.pending
    if plan is None or answered or outcome.edition != state.edition:
        return []
    decisions: list[Decision] = []
    moves: tuple[Move, ...] = ()
    if change is not None:
        for vehicle in filter(fleet.units.__contains__, change.routes):
            decisions += fleet.update(vehicle, now, backlog=False)
        try:
            news, moves = rerouting.apply(fleet, plan, change, now)
        except rerouting.Stale:
            return decisions
        decisions += news + _about_the_dropped(fleet, change, now)
        if change.broken_down is not None and fleet.is_mirrored(change.broken_down):
            decisions += relaying.take_back(fleet, change.broken_down, now)
        decisions += relaying.follow_up(fleet, filter(None, change.moved.values()), now)
    if outcome.command is not None:
        return decisions + _answer(fleet, state.pending.pop(outcome.command), outcome, moves, now)
    if outcome.missed in state.missed:
        state.missed.remove(outcome.missed)
    if outcome.offered and outcome.vehicle is not None:
        decisions.append(_offer(fleet, outcome.vehicle, outcome, now))
    elif change is not None:
        decisions.append(fleet.alert(now, "moved", outcome.reason, vehicle=outcome.vehicle))
    return decisions


def abandon_pending(fleet: Fleet) -> list[Decision]:
    pending, fleet.state.pending = fleet.state.pending, {}
    reason = "Another day began before this was carried out; send it again with a new id if it still applies."
    return [remember(fleet, Reply(id=command, accepted=False, reason=reason)) for command in pending]


def _opening(scenario: Scenario) -> int:
    return min(map(scenario.origin, scenario.vehicles))


def _queue(fleet: Fleet, command: Command) -> list[Decision]:
    if fleet.plan is None:
        raise Refused("No day has begun; load a plan first.")
    if len(fleet.state.pending) >= MAX_PENDING:
        raise Refused(f"{MAX_PENDING} commands are waiting already; send this again later, with a new id.")
    fleet.state.pending[command.id] = command
    return []


def remember(fleet: Fleet, reply: Reply) -> Reply:
    replies = fleet.state.replies
    replies[reply.id] = reply
    if len(replies) > REPLIES_REMEMBERED:
        del replies[next(iter(replies))]
    return reply


def _answer(
    fleet: Fleet, command: Command, outcome: Outcome, moves: tuple[Move, ...], now: int
) -> list[Decision]:
    state = fleet.state
    if isinstance(command, Accept):
        state.offers = {name: offer for name, offer in state.offers.items() if offer.id != command.offer}
    rerouted = outcome.change.routes if outcome.change else {}
    harms = [harm for name in rerouted if name in fleet.units for harm in fleet.units[name].run.harms]
    reply = Reply(
        id=command.id,
        accepted=outcome.accepted,
        reason=outcome.reason,
        moves=moves,
        displaced=outcome.displaced,
        at_risk=tuple(dict.fromkeys(harm.trip for harm in harms if harm.trip)),
    )
    decisions: list[Decision] = [remember(fleet, reply)]
    for waiting in list(state.pending.values()):
        if isinstance(waiting, Ready) and not _is_being_booked(fleet, waiting.trip):
            del state.pending[waiting.id]
            decisions += carry_out(fleet, waiting, now, backlog=False)
    return decisions


def _about_the_dropped(fleet: Fleet, change: Change, now: int) -> list[Decision]:
    return [
        fleet.alert(now, "unserved", entry.reason, trip=entry.trip)
        for entry in change.moved.values()
        if entry and entry.state == "unserved"
    ]


def _offer(fleet: Fleet, vehicle: str, outcome: Outcome, now: int) -> Alert:
    state = fleet.state
    offer = state.offers.get(vehicle)
    # The same moves keep their id, so that a dispatcher who is about to accept them still can.
    if offer and [(m.trip, m.vehicle) for m in offer.moves] == [(m.trip, m.vehicle) for m in outcome.offered]:
        name = offer.id
    else:
        state.offers_made += 1
        name = f"offer-{state.offers_made}"
    state.offers[vehicle] = Offer(id=name, vehicle=vehicle, message=outcome.reason, moves=outcome.offered)
    return fleet.alert(now, "offer", outcome.reason, vehicle=vehicle, offer=state.offers[vehicle])


def _is_being_booked(fleet: Fleet, trip: str) -> bool:
    bookings = (command for command in fleet.state.pending.values() if isinstance(command, Book))
    return any(booked.id == trip for command in bookings for booked in (command.trip, *command.linked))


def _ready(fleet: Fleet, command: Ready, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    trip = command.trip
    vehicle = next((name for name in fleet.units if fleet.carries(name, trip)), None)
    if vehicle is None:
        raise Refused(f"No route has a trip {trip!r}.")
    run = fleet.units[vehicle].run
    if trip not in run.course.ready:
        raise Refused(f"{trip} has no ready window, so its pick-up does not wait for this.")
    if trip in run.timeline.ready:
        return f"{trip} was already known to be ready.", []
    run.note_ready(trip, min(to_ms(command.at), now))
    fleet.state.heard = True
    return f"{vehicle} collects {trip}.", fleet.update(vehicle, now, backlog)


def _load(fleet: Fleet, command: Load, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    scenario = command.plan.scenario
    if scenario.fleet != fleet.name:
        raise Refused(f"The plan is for the fleet {scenario.fleet!r}, and this is {fleet.name!r}.")
    unfinished = [
        trip
        for unit in fleet.units.values()
        for trip, stop in unit.run.course.dropoffs.items()
        if serving(stop) >= len(unit.run.timeline.times)
    ]
    # A driver who forgot the last report must not hold up the next day.
    new_day = fleet.plan is not None and fleet.plan.scenario.midnight < scenario.midnight <= now
    if fleet.heard and unfinished and not (new_day or command.afresh):
        raise Refused(
            f"The day is under way, with {len(unfinished)} trips to finish, such as {unfinished[0]}; "
            "load the plan later, or with `afresh` to abandon them."
        )
    return f"The plan for {scenario.date} is running.", fleet.begin(command.plan, now, backlog)
