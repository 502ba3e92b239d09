"""Makes room for an urgent trip by lifting others that have not begun, and placing those again."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from agent.live.draft import Draft
from agent.live.insertion import insertions
from agent.live.layout import Layout
from agent.live.lifting import drop, lift
from agent.live.placing import Wish, place
from agent.live.sketch import Sketch
from messages.scenario import Trip

VEHICLES_TRIED = 6
SINGLES_TRIED = 3
MOST_DISPLACED = 4
COMPARED = 4


class Displacement(NamedTuple):
    loss: tuple[int, int, int, int]
    """Of the trips left unserved: the returns, the top priority, the count. Then how many gave way."""
    draft: Draft
    displaced: tuple[str, ...]


def displace(
    draft: Draft, trips: Sequence[str], boards_by: int, may_yield: Callable[[Trip], bool]
) -> Displacement | None:
    """Place `trips` where the least is lost."""
    best = None
    for roomy, parties in islice(_ways_to_make_room(draft, trips, boards_by, may_yield), COMPARED):
        found = _replaced(roomy, parties)
        if best is None or found.loss < best.loss:
            best = found
        if not best.loss[2]:
            break
    return best


def _ways_to_make_room(
    draft: Draft, trips: Sequence[str], boards_by: int, may_yield: Callable[[Trip], bool]
) -> Iterator[tuple[Draft, list[list[str]]]]:
    urgent = draft.scenario.trip_by_id[trips[0]]
    draft.roads.focus(urgent.origin)
    hopes = []
    for sketch in draft.in_service:
        if parties := _yielding(draft, sketch, may_yield):
            gone = {trip for party in parties for trip in party}
            cleared = sketch.with_stops(stop for stop in sketch.stops if stop.trip not in gone)
            times = [(each.boards, each.alights) for each in insertions(Layout(draft, cleared), urgent)]
            if times and min(times)[0] <= boards_by:
                hopes.append((min(times), sketch.vehicle.id, parties))
    for span, vehicle, parties in sorted(hopes)[:VEHICLES_TRIED]:
        parties.sort(key=partial(_apart, draft, span))
        make_room = partial(_in_place_of, draft, trips, Wish(True, [vehicle], boards_by), vehicle)
        fitted = False
        for party in parties[:SINGLES_TRIED]:
            if roomy := make_room([party]):
                fitted = True
                yield roomy, [party]
        chosen = parties[:MOST_DISPLACED]
        if not fitted and len(chosen) > 1 and (roomy := make_room(chosen)):
            for party in chosen[::-1]:
                fewer = [other for other in chosen if other is not party]
                if fewer and (leaner := make_room(fewer)):
                    roomy, chosen = leaner, fewer
            yield roomy, chosen


def _in_place_of(
    draft: Draft, trips: Sequence[str], wish: Wish, vehicle: str, parties: list[list[str]]
) -> Draft | None:
    lifted = lift(draft, [trip for party in parties for trip in party])
    return place(lifted, trips, wish) if lifted.sketches[vehicle].proved else None


def _yielding(draft: Draft, sketch: Sketch, may_yield: Callable[[Trip], bool]) -> list[list[str]]:
    """The parties that could leave this route. Their returns may be lost too, so those must yield as well."""
    trips = draft.scenario.trip_by_id
    return [
        [each for each in draft.followers(trip, returns=False) if each in sketch.pickups]
        for trip, stop in sketch.pickups.items()
        if stop >= sketch.settled and trips[trip].with_ is None and trip not in draft.moved
        if all(may_yield(trips[each]) for each in draft.followers(trip, returns=True))
    ]


def _apart(draft: Draft, span: tuple[int, int], party: list[str]) -> tuple[int, int]:
    told = draft.told.get(party[0])
    gap = 0 if told is None else max(0, told.pickup[0] - span[1], span[0] - told.dropoff[1])
    return gap, draft.scenario.trip_by_id[party[0]].priority


def _replaced(draft: Draft, parties: list[list[str]]) -> Displacement:
    trips, before = draft.scenario.trip_by_id, draft.moved
    for party in draft.in_turn(parties):
        if draft.moved.get(party[0]) is None:
            reason = f"{party[0]} gave way to an emergency, and no other vehicle can keep its limits."
            draft = place(draft, party, Wish()) or drop(draft, party[0], "unserved", reason)
    lost = [trips[trip] for trip, absence in draft.moved.items() if absence and trip not in before]
    stranded = sum(draft.has_boarded(trip.return_of or "") for trip in lost)
    displaced = tuple(trip for party in parties for trip in party)
    loss = stranded, max((trip.priority for trip in lost), default=-10_000), len(lost), len(displaced)
    return Displacement(loss, draft, displaced)
