"""Makes room for an urgent trip by removing others that have not begun, and placing those again."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.insertion import OpenRoute, insertions
from agent.replan.moving import move
from agent.replan.placement import PlacementOptions, place
from agent.replan.removal import drop, remove_trips
from agent.route.splice import voided
from messages.scenario import Trip

VEHICLES_TRIED = 6
SINGLES_TRIED = 3
MOST_DISPLACED = 4
COMPARED = 4


class Displacement(NamedTuple):
    loss: tuple[int, int, int, int, int]
    """Of the unserved: the returns, the top priority, the count. Then the promises lost, and who gave way."""
    candidate: CandidatePlan
    displaced: tuple[str, ...]


def displace(
    candidate: CandidatePlan, trips: Sequence[str], boards_by: int, may_yield: Callable[[Trip], bool]
) -> Displacement | None:
    """Place `trips` where the least is lost."""
    best = None
    for roomy, parties in islice(_ways_to_make_room(candidate, trips, boards_by, may_yield), COMPARED):
        found = _replaced(roomy, parties)
        if best is None or found.loss < best.loss:
            best = found
        if not any(best.loss[2:4]):
            break
    return best


def _ways_to_make_room(
    candidate: CandidatePlan, trips: Sequence[str], boards_by: int, may_yield: Callable[[Trip], bool]
) -> Iterator[tuple[CandidatePlan, list[list[str]]]]:
    urgent = candidate.scenario.trip_by_id[trips[0]]
    candidate.travel.focus(urgent.origin)
    hopes = []
    for route in candidate.in_service:
        if parties := _yielding(candidate, route, may_yield):
            gone = {trip for party in parties for trip in party}
            head = voided(candidate.scenario, route.stops[: route.settled], gone)
            rest = (stop for stop in route.stops[route.settled :] if stop.trip not in gone)
            cleared = route.with_stops([*head, *rest])
            times = [
                (each.boards, each.alights) for each in insertions(OpenRoute(candidate, cleared), urgent)
            ]
            if times and min(times)[0] <= boards_by:
                hopes.append((min(times), route.vehicle.id, parties))
    for span, vehicle, parties in sorted(hopes)[:VEHICLES_TRIED]:
        parties.sort(key=partial(_apart, candidate, span))
        options = PlacementOptions(True, [vehicle], boards_by)
        make_room = partial(_in_place_of, candidate, trips, options, vehicle)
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
    candidate: CandidatePlan,
    trips: Sequence[str],
    options: PlacementOptions,
    vehicle: str,
    parties: list[list[str]],
) -> CandidatePlan | None:
    reduced = remove_trips(candidate, [trip for party in parties for trip in party])
    return place(reduced, trips, options) if reduced.routes[vehicle].proved else None


def _yielding(
    candidate: CandidatePlan, route: CandidateRoute, may_yield: Callable[[Trip], bool]
) -> list[list[str]]:
    """The parties that could leave this route. Their returns may be lost too, so those must yield as well."""
    trips = candidate.scenario.trip_by_id
    return [
        candidate.party(trip, route.pickups)
        for trip, stop in route.pickups.items()
        if stop >= route.settled - bool(route.put_off)
        if trips[trip].with_ is None and trip not in candidate.moved
        if all(may_yield(trips[each]) for each in candidate.followers(trip))
    ]


def _apart(candidate: CandidatePlan, span: tuple[int, int], party: list[str]) -> tuple[int, int]:
    told = candidate.told.get(party[0])
    gap = 0 if told is None else max(0, told.pickup[0] - span[1], span[0] - told.dropoff[1])
    return gap, candidate.scenario.trip_by_id[party[0]].priority


def _replaced(candidate: CandidatePlan, parties: list[list[str]]) -> Displacement:
    trips, before = candidate.scenario.trip_by_id, candidate.moved
    for party in candidate.in_turn(parties):
        if party[0] not in candidate.carriers and candidate.moved.get(party[0]) is None:
            only = trips[party[0]].vehicle
            cause = f"only {only} may take it" if only else "no other vehicle can keep its limits"
            reason = f"{party[0]} gave way to an emergency, and {cause}."
            candidate = move(candidate, party) or drop(candidate, party[0], "unserved", reason)
    lost = [trips[trip] for trip, absence in candidate.moved.items() if absence and trip not in before]
    stranded = sum(candidate.has_boarded(trip.return_of or "") for trip in lost)
    displaced = tuple(trip for party in parties for trip in party)
    top = max((trip.priority for trip in lost), default=-10_000)
    loss = stranded, top, len(lost), len(candidate.unpromised), len(displaced)
    return Displacement(loss, candidate, displaced)
