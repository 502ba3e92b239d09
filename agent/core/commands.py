"""Takes the desk's commands, each once.

`ready` and `load` are carried out at once. The others change routes, so they wait in `state.pending` until a
search outside the core gives their `SearchResult`. Both are inputs, so replay and recovery need no search.
"""

from collections.abc import Iterable

from agent.core import rerouting
from agent.core.dispatch import FleetDispatch
from agent.core.onboard import relay
from agent.core.onboard.relay import Consequence
from agent.core.searches import Change, SearchRequest, SearchResult
from agent.core.service_day import trips_in_the_way
from messages.commands import Accept, BaseCommand, Book, Cancel, Command, Load, NoShow, Ready, Recall, Refused
from messages.errors import suggestion
from messages.plan import Plan
from messages.schedules import Alert, Decision, Move, Offer, Reply
from messages.times import to_instant, to_ms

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
    try:
        if isinstance(command, Load):
            reason, decisions = _load(fleet, command, now, backlog)
        elif isinstance(command, Recall):
            reason, decisions = _recall(fleet, command, now)
        elif isinstance(command, Ready | Cancel | NoShow) and (
            van := relay.mirrored_carrier(fleet, command.trip)
        ):
            return relay.pass_on(fleet, van, command, now)
        elif isinstance(command, Ready) and not _is_being_booked(fleet, command.trip):
            reason, decisions = _ready(fleet, command, now, backlog)
        else:
            return _queue(fleet, command)
    except Refused as refusal:
        return [fleet.state.remember(Reply(id=command.id, accepted=False, reason=str(refusal)))]
    return [*decisions, fleet.state.remember(Reply(id=command.id, accepted=True, reason=reason))]


def conclude(fleet: FleetDispatch, result: SearchResult, now: int) -> list[Decision]:
    """A stale result answers nothing, so its request stays open and is searched again."""
    state, plan, change = fleet.state, fleet.plan, result.change
    answered = result.command is not None and result.command not in state.pending
    if plan is None or answered or result.edition != state.edition:
        return []
    decisions: list[Decision] = []
    moves: tuple[Move, ...] = ()
    if change is not None:
        for vehicle in filter(fleet.vehicles.__contains__, change.routes):
            decisions += fleet.update(vehicle, now, backlog=False)
        try:
            news, moves = rerouting.apply(fleet, plan, change, now)
        except rerouting.Stale:
            return decisions
        decisions += news + _about_the_dropped(fleet, change, now)
        if change.broken_down is not None and fleet.is_mirrored(change.broken_down):
            decisions += follow_through(fleet, relay.take_back(fleet, change.broken_down, now), now)
        gone = filter(None, change.moved.values())
        decisions += follow_through(fleet, relay.follow_up(fleet, gone, now), now)
    if result.command is not None:
        return decisions + _answer(fleet, state.pending.pop(result.command), result, moves, now)
    if result.missed in state.missed:
        state.missed.remove(result.missed)
    if result.offered and result.vehicle is not None:
        decisions.append(_offer(fleet, result.vehicle, result, now))
    elif change is not None:
        decisions.append(fleet.alert(now, "moved", result.reason, vehicle=result.vehicle))
    elif result.vehicle is not None:
        state.offers.pop(result.vehicle, None)  # no move helps any longer
    return decisions


def begin_day(fleet: FleetDispatch, plan: Plan, now: int, backlog: bool) -> list[Decision]:
    """The last day's unanswered commands are refused."""
    relayed = relay.begin_day(fleet, now)
    decisions = fleet.begin(plan, now, backlog)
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


def _recall(fleet: FleetDispatch, command: Recall, now: int) -> tuple[str, list[Decision]]:
    vehicle = command.vehicle
    if not fleet.is_mirrored(vehicle):
        cure = suggestion(vehicle, fleet.mirrored) or "."
        raise Refused(f"No vehicle {vehicle!r} dispatches itself{cure}")
    fleet.state.recalled.append(vehicle)
    decisions = follow_through(fleet, relay.take_back(fleet, vehicle, now), now)
    if vehicle in fleet.vehicles:
        decisions += fleet.update(vehicle, now, backlog=False, everything=True)
    return f"The backend dispatches {vehicle} for the rest of the day; give the driver its link.", decisions


def _queue(fleet: FleetDispatch, command: Command) -> list[Decision]:
    if fleet.plan is None:
        raise Refused("No day has begun; load a plan first.")
    if len(fleet.state.pending) >= MAX_PENDING:
        raise Refused(f"{MAX_PENDING} commands are waiting already; send this again later, with a new id.")
    fleet.state.pending[command.id] = command
    fleet.searches.append(SearchRequest(command))
    return []


def _answer(
    fleet: FleetDispatch, command: Command, result: SearchResult, moves: tuple[Move, ...], now: int
) -> list[Decision]:
    state = fleet.state
    if isinstance(command, Accept):
        state.offers = {name: offer for name, offer in state.offers.items() if offer.id != command.offer}
        state.replaced_offers = [offer for offer in state.replaced_offers if offer.id != command.offer]
    rerouted = result.change.routes if result.change else {}
    executions = [fleet.vehicles[name].execution for name in rerouted if name in fleet.vehicles]
    reply = Reply(
        id=command.id,
        accepted=result.accepted,
        reason=result.reason,
        moves=moves,
        displaced=result.displaced,
        at_risk=tuple(dict.fromkeys(it.trip for each in executions for it in each.violations if it.trip)),
    )
    decisions: list[Decision] = [fleet.state.remember(reply)]
    for waiting in list(state.pending.values()):
        if isinstance(waiting, Ready) and not _is_being_booked(fleet, waiting.trip):
            del state.pending[waiting.id]
            decisions += carry_out(fleet, waiting, now, backlog=False)
    return decisions


def _about_the_dropped(fleet: FleetDispatch, change: Change, now: int) -> list[Decision]:
    return [
        fleet.alert(now, "unserved", entry.reason, trip=entry.trip)
        for entry in change.moved.values()
        if entry and entry.state == "unserved"
    ]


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


def _is_being_booked(fleet: FleetDispatch, trip: str) -> bool:
    bookings = (command for command in fleet.state.pending.values() if isinstance(command, Book))
    return any(booked.id == trip for command in bookings for booked in (command.trip, *command.linked))


def _ready(fleet: FleetDispatch, command: Ready, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    trip = command.trip
    vehicle = fleet.carrier(trip)
    if vehicle is None:
        raise Refused(f"No route has a trip {trip!r}.")
    execution = fleet.vehicles[vehicle].execution
    if trip not in execution.points.ready:
        raise Refused(f"{trip} has no ready window, so its pick-up does not wait for this.")
    if trip in execution.timeline.ready:
        return f"{trip} was already known to be ready.", []
    execution.note_ready(trip, min(to_ms(command.at), now))
    fleet.state.has_activity = True
    return f"{vehicle} collects {trip}.", fleet.update(vehicle, now, backlog)


def _load(fleet: FleetDispatch, command: Load, now: int, backlog: bool) -> tuple[str, list[Decision]]:
    scenario = command.plan.scenario
    if scenario.fleet != fleet.state.name:
        raise Refused(f"The plan is for the fleet {scenario.fleet!r}, and this is {fleet.state.name!r}.")
    if not command.afresh and (unfinished := trips_in_the_way(fleet, scenario.date, now)):
        raise Refused(
            f"The day is under way, with {len(unfinished)} trips to finish, such as {unfinished[0]}; "
            "load the plan later, or with `afresh` to abandon them."
        )
    return f"The plan for {scenario.date} is running.", begin_day(fleet, command.plan, now, backlog)
