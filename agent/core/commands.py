"""Takes the desk's commands, each once.

Those that change routes wait in `state.pending` until a search outside the core gives their `SearchResult`.
Both are inputs, so replay and recovery need no search. The others are carried out at once.
"""

from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from agent.core import open_alerts, patient_commands, rerouting
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Begin
from agent.core.onboard import relay
from agent.core.onboard.relay import Consequence
from agent.core.patient_commands import Done
from agent.core.searches import Change, SearchRequest, SearchResult
from agent.core.service_day import trips_in_the_way, trips_lost
from messages.commands import (
    Accept,
    BaseCommand,
    Book,
    Cancel,
    Command,
    Confirm,
    Load,
    NoShow,
    Ready,
    Recall,
    Refused,
    Undo,
)
from messages.errors import listed, suggestion
from messages.scenario import Scenario
from messages.schedules import Alert, Decision, Move, Offer, Reply
from messages.times import to_instant, to_ms
from messages.uplink import ForVehicle
from planner.rides.rules import with_defaults

MAX_PENDING = 500
OFFERS_REMEMBERED = 50


def carry_out(fleet: FleetDispatch, command: Command, now: int, backlog: bool) -> list[Decision]:
    state = fleet.state
    if command.id in state.replies:
        return [state.replies[command.id]]
    if command.id in state.pending:
        return []
    if fleet.plan is not None and to_ms(command.at) < fleet.plan.scenario.day_start <= now:
        # The sender's clock is on another day, as the wall clock is during a rehearsal.
        command = command.model_copy(update={"at": to_instant(now)})
    decisions: list[Decision] = []
    try:
        if (vehicle := relay.mirrored_addressee(fleet, command)) and isinstance(command, ForVehicle):
            return relay.pass_on(fleet, vehicle, command, now)
        if isinstance(command, Confirm) and not _is_being_changed(fleet, command.trip):
            decisions = patient_commands.put_aboard_another(fleet, command, now)
        if (done := _carry_out_now(fleet, command, now, backlog)) is None:
            return decisions + _queue(fleet, command, now)
    except Refused as refusal:
        reply = _reply(fleet, command, str(refusal), accepted=False, **refusal.details)
        if isinstance(command, NoShow) and reply.cause == "too_soon":
            decisions = patient_commands.note_nobody_yet(fleet, command, now, backlog)
        return [*decisions, reply]
    return [*decisions, *done[1], _reply(fleet, command, done[0], accepted=True)]


def _carry_out_now(fleet: FleetDispatch, command: Command, now: int, backlog: bool) -> Done | None:
    """None for a command that needs a search, or that must wait its turn behind one about the same trip."""
    match command:
        case Load():
            return _load(fleet, command, now, backlog)
        case Recall():
            return _recall(fleet, command, now)
        case Undo():
            return patient_commands.undo(fleet, command, now, backlog)
        case Ready() if not _is_being_changed(fleet, command.trip):
            return patient_commands.ready(fleet, command, now, backlog)
        case Confirm() if not _is_being_changed(fleet, command.trip):
            return patient_commands.confirm(fleet, command, now, backlog)
    return None


def _reply(fleet: FleetDispatch, command: Command, reason: str, **details: Any) -> Reply:
    for key in command.ignored:
        hint = suggestion(key, type(command).model_fields.keys() - {"ignored", "repeated"}) or "."
        reason += f" The key {key!r} is not known, and was ignored{hint}"
    details |= {"rehearsal": True} if fleet.state.rehearsal else {}
    return fleet.state.remember(Reply(id=command.id, reason=reason, **details))


def conclude(fleet: FleetDispatch, result: SearchResult, now: int) -> list[Decision]:
    """A stale result answers nothing, so its request stays open and is searched again."""
    state, plan, change = fleet.state, fleet.plan, result.change
    answered = result.command not in (None, *state.pending) or result.missed not in (None, *state.missed)
    if plan is None or answered or result.edition != state.edition:
        return []
    decisions: list[Decision] = []
    moves: tuple[Move, ...] = ()
    if change is not None:
        for vehicle in filter(fleet.vehicles.__contains__, change.routes):
            decisions += fleet.update(vehicle, now, backlog=False)
        unheard = {
            name: open_alerts.may_be_aboard_unheard(fleet, name, now)
            for name in change.routes
            if name in fleet.vehicles
        }
        try:
            news, moves = rerouting.apply(fleet, plan, change, now)
        except rerouting.Stale:
            return decisions
        state.missed = [trip for trip in state.missed if trip not in change.moved]
        decisions += news + _about_the_dropped(fleet, change, now)
        decisions += _about_the_stranded(fleet, change, now)
        decisions += _about_the_unheard(fleet, result, moves, unheard, now)
        if change.broken_down is not None and fleet.is_mirrored(change.broken_down):
            decisions += follow_through(fleet, relay.take_back(fleet, change.broken_down, now), now)
        gone = filter(None, change.moved.values())
        decisions += follow_through(fleet, relay.follow_up(fleet, gone, now), now)
    if result.command is not None:
        return decisions + _answer(fleet, state.pending.pop(result.command), result, moves, now)
    if result.missed is not None:
        state.missed = [trip for trip in state.missed if trip != result.missed]
        if change is not None:
            previous = next((move.previous for move in moves if move.trip == result.missed), None)
            decisions += open_alerts.open_alert(
                fleet, result.missed, previous, ("placed_again", result.reason), now
            )
        return decisions
    if result.offered and result.vehicle is not None:
        decisions.append(_offer(fleet, result.vehicle, result, now))
    elif change is not None:
        decisions.append(fleet.alert(now, "moved", result.reason, vehicle=result.vehicle))
    elif result.vehicle is not None:
        state.offers.pop(result.vehicle, None)  # no move helps any longer
    return decisions


def begin_day(fleet: FleetDispatch, begin: Begin, now: int, backlog: bool) -> list[Decision]:
    """The last day's unanswered commands are refused, and its unfinished trips are named."""
    scenario, before, was_real = begin.plan.scenario, fleet.plan, not fleet.state.rehearsal
    lost = trips_lost(fleet, scenario.date, begin.plan.served) if was_real and not begin.rehearsal else []
    relayed = relay.begin_day(fleet, now)
    open_alerts.carry_over(fleet, scenario.date, begin.plan.served, now)
    fleet.state.rehearsal = begin.rehearsal
    decisions = fleet.begin(begin.plan, now, backlog)
    if before is not None and lost and fleet.announce:
        message = f"Another plan has begun, which drops these trips of {before.scenario.date}: {listed(lost)}"
        decisions.append(fleet.alert(now, "unserved", message))
    pending, fleet.state.pending = fleet.state.pending, {}
    reason = "Another day began before this was carried out; send it again with a new id if it still applies."
    decisions += (fleet.state.remember(Reply(id=name, accepted=False, reason=reason)) for name in pending)
    fleet.searches.append(SearchRequest())
    return decisions + relayed


def follow_through(fleet: FleetDispatch, consequences: Iterable[Consequence], now: int) -> list[Decision]:
    """The decisions, with those of each command in its place."""
    decisions: list[Decision] = []
    for each in consequences:
        decisions += carry_out(fleet, each, now, backlog=False) if isinstance(each, BaseCommand) else [each]
    return decisions


def _recall(fleet: FleetDispatch, command: Recall, now: int) -> Done:
    vehicle = command.vehicle
    if not fleet.is_mirrored(vehicle):
        cure = suggestion(vehicle, fleet.mirrored) or "."
        raise Refused(f"No vehicle {vehicle!r} dispatches itself{cure}")
    fleet.state.recalled.append(vehicle)
    decisions = follow_through(fleet, relay.take_back(fleet, vehicle, now), now)
    if vehicle in fleet.vehicles:
        decisions += fleet.update(vehicle, now, backlog=False, everything=True)
    return f"The backend dispatches {vehicle} for the rest of the day; give the driver its link.", decisions


def _queue(fleet: FleetDispatch, command: Command, now: int) -> list[Decision]:
    if fleet.plan is None:
        raise Refused("No day has begun; load a plan first.")
    if len(fleet.state.pending) >= MAX_PENDING:
        raise Refused(f"{MAX_PENDING} commands are waiting already; send this again later, with a new id.")
    if isinstance(command, NoShow):
        if command.driver is not None:
            patient_commands.check_no_show(fleet, command, now)
        if patient_commands.needs_second_word(fleet, command):
            command = command.model_copy(update={"keep_return": True, "driver": fleet.carrier(command.trip)})
    if isinstance(command, Book):
        command = _with_defaults(command, fleet.plan.scenario)
    fleet.state.pending[command.id] = command
    fleet.searches.append(SearchRequest(command))
    return []


def _with_defaults(command: Book, scenario: Scenario) -> Book:
    """It is done here, since neither a snapshot nor a search's job shows which keys a trip left out."""
    if scenario.plan_format == 1:
        return command
    defaults = scenario.defaults, scenario.manifest.defaults if scenario.manifest else None
    trip, *linked = (with_defaults(each, *defaults) for each in (command.trip, *command.linked))
    return command.model_copy(update={"trip": trip, "linked": tuple(linked)})


def _answer(
    fleet: FleetDispatch, command: Command, result: SearchResult, moves: tuple[Move, ...], now: int
) -> list[Decision]:
    state = fleet.state
    if isinstance(command, Accept):
        state.offers = {name: offer for name, offer in state.offers.items() if offer.id != command.offer}
        state.replaced_offers = [offer for offer in state.replaced_offers if offer.id != command.offer]
    rerouted = result.change.routes if result.change else {}
    executions = [fleet.vehicles[name].execution for name in rerouted if name in fleet.vehicles]
    at_risk = tuple(dict.fromkeys(it.trip for each in executions for it in each.violations if it.trip))
    decisions = _after_command(fleet, command, moves, now) if result.accepted else []
    details: dict[str, Any] = {"moves": moves, "displaced": result.displaced, "at_risk": at_risk}
    details |= {"to_call": result.to_call} if fleet.plan and fleet.plan.format > 1 else {}
    details |= {"detail": result.detail} if result.detail else {}
    decisions.append(_reply(fleet, command, result.reason, accepted=result.accepted, **details))
    if command.repeated and not result.accepted:
        decisions.append(
            fleet.alert(now, "unserved", f"After the rehearsal, this was refused: {result.reason}")
        )
    for waiting in [it for it in state.pending.values() if isinstance(it, Ready | Confirm)]:
        if not _is_being_changed(fleet, waiting.trip, before=waiting.id):
            # It waited only for its turn, unless it now turns out to need a search of its own.
            later = {
                name: state.pending.pop(name)
                for name in list(state.pending)[list(state.pending).index(waiting.id) :]
            }
            del later[waiting.id]
            decisions += carry_out(fleet, waiting, now, backlog=False)
            state.pending |= later
    return decisions


def _after_command(
    fleet: FleetDispatch, command: Command, moves: tuple[Move, ...], now: int
) -> list[Decision]:
    """What the desk has decided about a patient settles their alert. A driver's word opens one."""
    if isinstance(command, NoShow) and command.driver is not None:
        # Those who were to go with the patient lose their ride on the driver's word too.
        gone = dict.fromkeys((command.trip, *(move.trip for move in moves if move.vehicle is None)))
        return [
            alert
            for trip in gone
            for alert in patient_commands.tell_of_no_show(fleet, trip, command.driver, now)
        ]
    if isinstance(command, Cancel | NoShow | Book | Confirm):
        named = command.trip.id if isinstance(command, Book) else command.trip
        if isinstance(command, Book):
            fleet.state.booked_from.pop(named, None)
        for trip in (named, *(move.trip for move in moves if move.state in ("cancelled", "no_show"))):
            open_alerts.settle(fleet, trip)
        for entry in fleet.plan.unserved if fleet.plan and isinstance(command, Cancel | NoShow) else ():
            if entry.follows == named:
                open_alerts.settle(fleet, entry.trip)
    return patient_commands.note_confirmed(fleet, command, now, False) if isinstance(command, Confirm) else []


def _about_the_dropped(fleet: FleetDispatch, change: Change, now: int) -> list[Decision]:
    return [
        fleet.alert(now, "unserved", entry.reason, trip=entry.trip)
        for entry in change.moved.values()
        if entry and entry.state == "unserved"
    ]


def _about_the_stranded(fleet: FleetDispatch, change: Change, now: int) -> list[Decision]:
    broken, decisions = change.broken_down, []
    for trip in (it for it in change.moved if broken is not None and it in fleet.state.booked_from):
        rescue = f"{other} is sent for them" if (other := fleet.carrier(trip)) else "send other transport now"
        decisions += open_alerts.open_alert(
            fleet, trip, broken, ("stranded", f"{trip} is stranded by a breakdown; {rescue}"), now
        )
    return decisions


def _about_the_unheard(
    fleet: FleetDispatch,
    result: SearchResult,
    moves: tuple[Move, ...],
    unheard: dict[str, list[str]],
    now: int,
) -> list[Decision]:
    """A trip that is taken from a vehicle which may have collected it is the desk's to watch."""
    command, decisions = fleet.state.pending.get(result.command or ""), []
    known = {result.missed, command.trip if isinstance(command, Confirm) else None}
    for trip, state, previous in ((it.trip, it.state, it.previous) for it in moves):
        if trip not in known and state in ("waiting", "unserved") and trip in unheard.get(previous or "", ()):
            message = f"{trip} is taken off {previous}, which may have collected them; call its driver"
            decisions += open_alerts.open_alert(fleet, trip, previous, ("moved_unheard", message), now)
    return decisions


def _offer(fleet: FleetDispatch, vehicle: str, result: SearchResult, now: int) -> Alert:
    state = fleet.state
    offer = state.offers.get(vehicle)
    # The same moves keep their id, so that a dispatcher who is about to accept them still can.
    if offer and offer.is_for(result.offered):
        name = offer.id
    else:
        state.replaced_offers = [*state.replaced_offers[-OFFERS_REMEMBERED:], *filter(None, [offer])]
        state.offers_made += 1
        name = f"offer-{state.offers_made}"
    state.offers[vehicle] = Offer(id=name, vehicle=vehicle, message=result.reason, moves=result.offered)
    return fleet.alert(now, "offer", result.reason, vehicle=vehicle, offer=state.offers[vehicle])


def _is_being_changed(fleet: FleetDispatch, trip: str, before: str | None = None) -> bool:
    """Whether a command that waits for its search, ahead of the one named, may put this trip on a route."""
    for command in takewhile(lambda it: it.id != before, fleet.state.pending.values()):
        if isinstance(command, Book) and any(it.id == trip for it in (command.trip, *command.linked)):
            return True
        if isinstance(command, Confirm | Cancel | NoShow) and command.trip == trip:
            return True
    return False


def _load(fleet: FleetDispatch, command: Load, now: int, backlog: bool) -> Done:
    scenario = command.plan.scenario
    if scenario.fleet != fleet.state.name:
        raise Refused(f"The plan is for the fleet {scenario.fleet!r}, and this is {fleet.state.name!r}.")
    if not command.afresh and (trips := trips_in_the_way(fleet, scenario.date, command.plan.served, now)):
        stage = "under way" if fleet.state.has_activity else "about to begin"
        raise Refused(
            f"The day is {stage}, with {len(trips)} trip{'s' * (len(trips) > 1)} to finish: {listed(trips)}; "
            "load the plan later, or with `afresh` to abandon them.",
            in_the_way=tuple(trips),
        )
    lost = trips_lost(fleet, scenario.date, command.plan.served)
    reason = f"The plan for {scenario.date} is running." + f" It drops {listed(lost)}." * bool(lost)
    return reason, begin_day(fleet, Begin(command.plan, fleet.state.rehearsal), now, backlog)
