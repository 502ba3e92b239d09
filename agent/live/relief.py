"""Relieves a route at risk by moving its waiting trips to vehicles that can keep their limits."""

from agent.live.answers import Answer, Refused, fates
from agent.live.draft import Draft
from agent.live.lifting import lift
from agent.live.placing import Wish, place
from agent.live.trials import weigh
from messages.schedules import Move
from messages.times import SECOND, duration, to_instant

PARTIES_TRIED = 6
WORTH_MOVING = 30 * SECOND
"""A move must end the route's harm, or take this much off it."""


def relieve(draft: Draft, vehicle: str, *, apply: bool) -> Answer:
    if not draft.sketches[vehicle].stops or vehicle in draft.job.broken_down:
        return Answer(None, "")
    harm = first_harm = _harm(draft, vehicle)
    while harm and (better := _one_move(draft, vehicle, harm)):
        draft, harm = better
    if not draft.moved:
        return Answer(None, "")
    gain = "is guaranteed again" if not harm else f"breaks its limits by {duration(first_harm - harm)} less"
    if apply:
        return Answer(draft, f"{fates(draft)} The rest of {vehicle}'s route {gain}.")
    moves = tuple(_move(draft, trip, vehicle) for trip in draft.moved)
    listed = ", ".join(f"{move.trip} to {move.vehicle}" for move in moves)
    return Answer(None, f"Move {listed}, and the rest of {vehicle}'s route {gain}.", offered=moves)


def accept(draft: Draft, name: str) -> Answer:
    """An offer holds its moves and not its routes, so it outlives other changes to them."""
    if (offer := draft.job.offer) is None:
        raise Refused(
            f"There is no open offer {name!r}; its route may have recovered, or its trips moved on."
        )
    draft = lift(draft, [move.trip for move in offer.moves])
    takers = {move.trip: move.vehicle or "" for move in offer.moves}
    hosts = [trip for trip in takers if draft.scenario.trip_by_id[trip].with_ is None]
    for party in draft.in_turn(
        [[t for t in draft.followers(host, returns=False) if t in takers] for host in hosts]
    ):
        moved = place(draft, party, Wish(vehicles=[takers[party[0]]]))
        if moved is None:
            raise Refused(f"{takers[party[0]]} can no longer take {party[0]} and keep every limit.")
        draft = moved
    return Answer(draft, fates(draft))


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


def _move(draft: Draft, trip: str, previous: str) -> Move:
    sketch, zone = draft.carriers[trip], draft.scenario.zone
    news = weigh(draft, sketch, sketch.stops).news[trip]
    pickup, dropoff = ((to_instant(span[0], zone), to_instant(span[1], zone)) for span in news[2:])
    return Move(
        trip=trip,
        state="waiting",
        vehicle=sketch.vehicle.id,
        previous=previous,
        pickup=pickup,
        dropoff=dropoff,
    )
