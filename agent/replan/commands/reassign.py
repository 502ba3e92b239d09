"""Relieves a route at risk by moving its waiting trips to vehicles that serve them better."""

from agent.replan.candidate import Answer, CandidatePlan, describe_moves
from agent.replan.evaluation import describe_lateness, evaluate
from agent.replan.placement import PlacementOptions, place, place_late
from agent.replan.removal import remove_trips
from agent.route.points import RoutePoints
from messages.commands import Refused
from messages.schedules import Move
from messages.times import MINUTE, SECOND, duration

PARTIES_TRIED = 6
WORTH_MOVING = 30 * SECOND
"""A move must end the route's violations, or take this much off them."""
WORTH_BEING_LATE = 10 * MINUTE
"""A trip that is late with any vehicle moves only if that saves this much in all."""


def relieve(candidate: CandidatePlan, vehicle: str, *, apply: bool) -> Answer:
    if not candidate.routes[vehicle].stops or vehicle in candidate.job.broken_down:
        return Answer(None, "")
    excess = first_excess = _excess(candidate, vehicle)
    while excess and (better := _one_move(candidate, vehicle, excess)):
        candidate, excess = better
    if excess and (better := _less_late(candidate, vehicle, excess)):
        candidate, excess = better
    if not candidate.moved:
        return Answer(None, "")
    less = duration(first_excess - excess)
    gain = f"breaks its limits by {less} less" if excess else "is guaranteed again"
    gain += "." + describe_lateness(candidate)
    if (unheard := candidate.job.unheard) is not None:
        maybe = [trip for trip in candidate.moved if trip in unheard]
        gain += f" {vehicle} is silent" + f", and may have collected {', '.join(maybe)} already" * bool(maybe)
        gain, apply = gain + "; call its driver.", apply and not maybe
    if apply:
        return Answer(candidate, f"{describe_moves(candidate)} The rest of {vehicle}'s route {gain}")
    moves = tuple(_move(candidate, trip, vehicle) for trip in candidate.moved)
    listed = ", ".join(f"{move.trip} to {move.vehicle}" for move in moves)
    return Answer(None, f"Move {listed}, and the rest of {vehicle}'s route {gain}", offered=moves)


def accept(candidate: CandidatePlan, name: str) -> Answer:
    """An offer holds its moves and not its routes, so it outlives other changes to them."""
    if (offer := candidate.job.offer) is None:
        raise Refused(
            f"There is no open offer {name!r}; its route may have recovered, or its trips moved on."
        )
    candidate = remove_trips(candidate, [move.trip for move in offer.moves])
    takers = {move.trip: move.vehicle or "" for move in offer.moves}
    late = {move.trip for move in offer.moves if move.status != "guaranteed"}
    for party in candidate.parties(takers):
        moved = place(candidate, party, PlacementOptions(vehicles=[takers[party[0]]]))
        if moved is None and late.intersection(party):
            moved = place_late(candidate, party, [takers[party[0]]])
        if moved is None:
            raise Refused(f"{takers[party[0]]} can no longer take {party[0]} and keep every limit.")
        candidate = moved
    return Answer(candidate, describe_moves(candidate) + describe_lateness(candidate))


def _party(candidate: CandidatePlan, host: str) -> list[str]:
    """All who change vehicle if this trip does."""
    party = candidate.party(host, candidate.carriers[host].pickups)
    return party + candidate.bound_returns(party)


def _excess(candidate: CandidatePlan, vehicle: str) -> int:
    route = candidate.routes[vehicle]
    return evaluate(candidate, route).excess if route.stops else 0


def _one_move(candidate: CandidatePlan, vehicle: str, excess: int) -> tuple[CandidatePlan, int] | None:
    """The move of one party that leaves the least excess over the limits."""
    route, trips = candidate.routes[vehicle], candidate.scenario.trip_by_id
    harmed = {each.trip for each in evaluate(candidate, route).violations}
    hosts = [
        trip for trip, stop in route.pickups.items() if not route.has_reached(stop) and not trips[trip].with_
    ]
    others = [name for name in candidate.routes if name != vehicle]
    choices = []
    for host in sorted(hosts, key=lambda trip: trip not in harmed)[:PARTIES_TRIED]:
        party = _party(candidate, host)
        reduced = remove_trips(candidate, party)
        if (left := _excess(reduced, vehicle)) <= max(0, excess - WORTH_MOVING):
            choices.append((left, reduced, party))
    for left, reduced, party in sorted(choices, key=lambda choice: choice[0]):
        if moved := place(reduced, party, PlacementOptions(vehicles=others)):
            return moved, left
    return None


def _less_late(candidate: CandidatePlan, vehicle: str, excess: int) -> tuple[CandidatePlan, int] | None:
    """The move of the worst-off waiting party to a vehicle with which it is late too, but by far less."""
    route, trips = candidate.routes[vehicle], candidate.scenario.trip_by_id
    waiting = {trip for trip, stop in route.pickups.items() if not route.has_reached(stop)}
    violations = [each for each in evaluate(candidate, route).violations if each.by >= WORTH_BEING_LATE]
    host = next(
        (it.trip for it in violations if it.trip and it.trip in waiting and not trips[it.trip].with_), None
    )
    if host is None:
        return None
    party = _party(candidate, host)
    reduced = remove_trips(candidate, party)
    if (moved := place_late(reduced, party, [name for name in candidate.routes if name != vehicle])) is None:
        return None
    taker, left = moved.carriers[host].vehicle.id, _excess(reduced, vehicle)
    added = _excess(moved, taker) - _excess(candidate, taker)
    return (moved, left) if left + added <= excess - WORTH_BEING_LATE else None


def _move(candidate: CandidatePlan, trip: str, previous: str) -> Move:
    route = candidate.carriers[trip]
    estimate = evaluate(candidate, route).estimates[trip]._replace(state="waiting")
    return estimate.as_move(trip, RoutePoints(candidate.scenario, route.vehicle, route.stops), previous)
