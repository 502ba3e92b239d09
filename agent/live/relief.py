"""Relieves a route at risk by moving its waiting trips to vehicles that serve them better."""

from agent.core.wording import sentence
from agent.live.answers import Answer, Refused, fates
from agent.live.draft import Draft
from agent.live.lifting import lift
from agent.live.placing import Wish, least_late, place
from agent.live.trials import weigh
from messages.schedules import Move
from messages.times import MINUTE, SECOND, duration, to_instant

PARTIES_TRIED = 6
WORTH_MOVING = 30 * SECOND
"""A move must end the route's harm, or take this much off it."""
WORTH_BEING_LATE = 10 * MINUTE
"""A trip that is late with any vehicle moves only if that saves this much in all."""


def relieve(draft: Draft, vehicle: str, *, apply: bool) -> Answer:
    if not draft.sketches[vehicle].stops or vehicle in draft.job.broken_down:
        return Answer(None, "")
    harm = first_harm = _harm(draft, vehicle)
    while harm and (better := _one_move(draft, vehicle, harm)):
        draft, harm = better
    if harm and (better := _less_late(draft, vehicle, harm)):
        draft, harm = better
    if not draft.moved:
        return Answer(None, "")
    gain = "is guaranteed again" if not harm else f"breaks its limits by {duration(first_harm - harm)} less"
    gain += "." + _still_late(draft)
    if apply:
        return Answer(draft, f"{fates(draft)} The rest of {vehicle}'s route {gain}")
    moves = tuple(_move(draft, trip, vehicle) for trip in draft.moved)
    listed = ", ".join(f"{move.trip} to {move.vehicle}" for move in moves)
    return Answer(None, f"Move {listed}, and the rest of {vehicle}'s route {gain}", offered=moves)


def accept(draft: Draft, name: str) -> Answer:
    """An offer holds its moves and not its routes, so it outlives other changes to them."""
    if (offer := draft.job.offer) is None:
        raise Refused(
            f"There is no open offer {name!r}; its route may have recovered, or its trips moved on."
        )
    draft = lift(draft, [move.trip for move in offer.moves])
    takers = {move.trip: move.vehicle or "" for move in offer.moves}
    late = {move.trip for move in offer.moves if move.status != "guaranteed"}
    hosts = [trip for trip in takers if draft.scenario.trip_by_id[trip].with_ is None]
    for party in draft.in_turn(
        [[t for t in draft.followers(host, returns=False) if t in takers] for host in hosts]
    ):
        moved = place(draft, party, Wish(vehicles=[takers[party[0]]]))
        if moved is None and late.intersection(party):
            moved = _place_late(draft, party, [takers[party[0]]])
        if moved is None:
            raise Refused(f"{takers[party[0]]} can no longer take {party[0]} and keep every limit.")
        draft = moved
    return Answer(draft, fates(draft) + _still_late(draft))


def _harm(draft: Draft, vehicle: str) -> int:
    sketch = draft.sketches[vehicle]
    return weigh(draft, sketch, sketch.stops).harm if sketch.stops else 0


def _one_move(draft: Draft, vehicle: str, harm: int) -> tuple[Draft, int] | None:
    """The move of one party that leaves the least harm."""
    sketch, trips = draft.sketches[vehicle], draft.scenario.trip_by_id
    harmed = {each.trip for each in weigh(draft, sketch, sketch.stops).harms}
    hosts = [
        trip
        for trip, stop in sketch.pickups.items()
        if not sketch.has_reached(stop) and not trips[trip].with_
    ]
    others = [name for name in draft.sketches if name != vehicle]
    choices = []
    for host in sorted(hosts, key=lambda trip: trip not in harmed)[:PARTIES_TRIED]:
        party = [trip for trip in draft.followers(host, returns=False) if trip in sketch.pickups]
        lifted = lift(draft, party)
        if (left := _harm(lifted, vehicle)) <= max(0, harm - WORTH_MOVING):
            choices.append((left, lifted, party))
    for left, lifted, party in sorted(choices, key=lambda choice: choice[0]):
        if moved := place(lifted, party, Wish(vehicles=others)):
            return moved, left
    return None


def _less_late(draft: Draft, vehicle: str, harm: int) -> tuple[Draft, int] | None:
    """The move of the worst-off waiting party to a vehicle with which it is late too, but by far less."""
    sketch, trips = draft.sketches[vehicle], draft.scenario.trip_by_id
    waiting = {trip for trip, stop in sketch.pickups.items() if not sketch.has_reached(stop)}
    harms = [each for each in weigh(draft, sketch, sketch.stops).harms if each.by >= WORTH_BEING_LATE]
    host = next(
        (it.trip for it in harms if it.trip and it.trip in waiting and not trips[it.trip].with_), None
    )
    if host is None:
        return None
    party = [trip for trip in draft.followers(host, returns=False) if trip in sketch.pickups]
    lifted = lift(draft, party)
    if (moved := _place_late(lifted, party, [name for name in draft.sketches if name != vehicle])) is None:
        return None
    taker, left = moved.carriers[host].vehicle.id, _harm(lifted, vehicle)
    added = _harm(moved, taker) - _harm(draft, taker)
    return (moved, left) if left + added <= harm - WORTH_BEING_LATE else None


def _place_late(draft: Draft, party: list[str], vehicles: list[str]) -> Draft | None:
    """With no harm to any other patient."""
    for trip in party:
        if (placed := least_late(draft, trip, party, vehicles=vehicles)) is None:
            return None
        draft = placed.draft
    return draft


def _still_late(draft: Draft) -> str:
    takers = {draft.carriers[trip].vehicle.id: draft.carriers[trip] for trip in draft.moved}
    return "".join(
        f" With {name}, {sentence(harm, name)}."
        for name, sketch in takers.items()
        if not sketch.proved
        for harm in weigh(draft, sketch, sketch.stops).harms
        if harm.trip is None or harm.trip in draft.moved
    )


def _move(draft: Draft, trip: str, previous: str) -> Move:
    sketch, zone = draft.carriers[trip], draft.scenario.zone
    news = weigh(draft, sketch, sketch.stops).news[trip]
    pickup, dropoff = ((to_instant(span[0], zone), to_instant(span[1], zone)) for span in news[2:])
    return Move(
        trip=trip,
        state="waiting",
        vehicle=sketch.vehicle.id,
        previous=previous,
        status=news.status,
        pickup=pickup,
        dropoff=dropoff,
    )
