"""Recreate: give each waiting trip its cheapest place, in an order that changes from one time to the next."""

import numpy as np
from numpy.typing import NDArray

from messages.times import DAY, MINUTE
from planner.routing.fleet.insertion import cheapest_place, insert_trip
from planner.routing.fleet.jit import kernel
from planner.routing.fleet.limits import CONCESSIONS, most_conceded, set_limits
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.return_times import move_return_time
from planner.routing.fleet.rng import below, uniform
from planner.routing.fleet.routes import refresh
from planner.routing.fleet.state import State
from planner.routing.problem import NOBODY

_BLINK_CHANCE = 0.03
_DIVERSIFY_CHANCE, _DIVERSE_BLINK_CHANCE, _VEHICLE_BLINK_CHANCE = 0.1, 0.3, 0.5
_GENEROUS_CHANCE = 0.1
_ANY_REACH = float(DAY)
_USUAL_REACH = 30.0 * MINUTE

_SHORTLIST_LENGTH = 16
_SHORTLISTED_AT_RANDOM = 3


@kernel
def recreate(
    model: Model, state: State, kept: Records, neighbours: NDArray[np.int32], squeezing: bool
) -> bool:
    """False if it gave up, as the result could not be kept."""
    _sort_waiting(model, state, kept)
    for index in range(state.tally[0].waiting):
        bundle = model.trips[state.waiting[index].trip]
        # The place that is cheapest for one trip may leave none for the rest of its bundle, so now and
        # then many places are overlooked.
        diversify = bundle.bundle_end - bundle.bundle > 1 and uniform(state.rng) < _DIVERSIFY_CHANCE
        for member in range(bundle.bundle, bundle.bundle_end):
            trip = model.members[member]
            if state.vehicle_of[trip] == NOBODY:
                shortlisted = _shortlist(state, neighbours, trip, kept[2 * trip].vehicle)
                # Two trips may fit only if both concede, and neither would need to alone.
                generous = squeezing and uniform(state.rng) < _GENEROUS_CHANCE
                least = most_conceded(model, trip) & below(state.rng, CONCESSIONS) if generous else 0
                _concede(model, trip, least)
                _place(model, state, trip, shortlisted, diversify)
                if state.vehicle_of[trip] == NOBODY and state.tally[0].allowance < np.inf:
                    return False
    return True


@kernel
def _place(model: Model, state: State, trip: int, shortlisted: int, diversify: bool) -> None:
    outward = model.trips[trip].outward
    follows = outward != NOBODY and model.trips[outward].overlaps_return
    leads = model.trips[trip].overlaps_return
    if follows:
        move_return_time(model, state, outward, 0.0, _ANY_REACH)
    if leads:
        move_return_time(model, state, trip, uniform(state.rng) if diversify else 1.0, _ANY_REACH)

    blink = _DIVERSE_BLINK_CHANCE if diversify else _BLINK_CHANCE
    vehicle_blink = _VEHICLE_BLINK_CHANCE if diversify and model.trips[trip].host == NOBODY else 0.0
    vehicle, boards_after, alights_after = _cheapest(model, state, trip, shortlisted, blink, vehicle_blink)
    tried, most = model.stops[2 * trip].concession, most_conceded(model, trip)
    if vehicle == NOBODY and tried < most:
        # If the most that it can concede finds a place, the least that does is taken.
        _concede(model, trip, most)
        vehicle, boards_after, alights_after = _cheapest(model, state, trip, shortlisted, 0.0, 0.0)
        for concession in range(tried, most if vehicle != NOBODY else 0):
            if concession & most == concession:
                _concede(model, trip, concession)
                found = _cheapest(model, state, trip, shortlisted, 0.0, 0.0)
                if found[0] != NOBODY:
                    vehicle, boards_after, alights_after = found
                    break
                _concede(model, trip, most)
    if vehicle == NOBODY:
        return
    route, order = state.routes[vehicle], state.orders[vehicle]
    insert_trip(order, route.size, trip, boards_after, alights_after, order)
    route.size += 2
    before = route.cost + route.penalty
    refresh(model, state, vehicle)
    state.tally[0].allowance -= route.cost + route.penalty - before

    if follows:
        move_return_time(model, state, outward, uniform(state.rng), _USUAL_REACH)
    if leads:
        move_return_time(model, state, trip, uniform(state.rng), _USUAL_REACH)


@kernel
def _cheapest(
    model: Model, state: State, trip: int, shortlisted: int, blink: float, vehicle_blink: float
) -> tuple[int, int, int]:
    """Among the shortlist, or else among the other vehicles."""
    found = cheapest_place(model, state, trip, state.asked[:shortlisted], blink, vehicle_blink)
    if found[1] == NOBODY and shortlisted < len(state.asked):
        found = cheapest_place(model, state, trip, state.asked[shortlisted:], blink, vehicle_blink)
    return found[1], found[2], found[3]


@kernel
def _concede(model: Model, trip: int, concession: int) -> None:
    if model.stops[2 * trip].concession != concession:
        model.stops[2 * trip].concession = concession
        set_limits(model, trip)


@kernel
def _sort_waiting(model: Model, state: State, kept: Records) -> None:
    """Sort the waiting trips: at random, by time or by length, and often with the neediest in front."""
    manner = uniform(state.rng)
    by_priority, unserved_first = uniform(state.rng) < 0.7, uniform(state.rng) < 0.5
    for index in range(state.tally[0].waiting):
        trip = state.waiting[index].trip
        if manner < 0.8:
            turn = uniform(state.rng)
        elif manner < 0.86:
            turn = model.stops[2 * trip].opens / DAY
        elif manner < 0.92:
            turn = -model.stops[2 * trip].opens / DAY
        else:
            turn = -min(model.legs[2 * trip, 2 * trip + 1].typical / DAY, 1.0)
        turn -= 10.0 * (unserved_first and kept[2 * trip].vehicle == NOBODY)
        turn -= 100.0 * by_priority * model.trips[trip].rank

        slot = index
        while slot > 0 and state.waiting[slot - 1].turn > turn:
            state.waiting[slot] = state.waiting[slot - 1]
            slot -= 1
        state.waiting[slot].trip, state.waiting[slot].turn = trip, turn


@kernel
def _shortlist(state: State, neighbours: NDArray[np.int32], trip: int, last_vehicle: int) -> int:
    """Bring the likeliest vehicles to the front of `state.asked`, and say how many they are.

    This keeps an iteration short in a large fleet. The trip's last vehicle leads, since a cheap place found
    early cuts short the search of the others. Those that call nearby follow, and a few at random, which is
    how an unused vehicle gets its chance.
    """
    count, vehicles = 0, len(state.asked)
    for turn in range(2 * neighbours.shape[1] if vehicles > _SHORTLIST_LENGTH else 1):
        if turn == 0:
            vehicle = last_vehicle
        elif turn <= _SHORTLISTED_AT_RANDOM:
            vehicle = below(state.rng, vehicles)
        else:
            nearby = neighbours[2 * trip + turn % 2, (turn - _SHORTLISTED_AT_RANDOM) // 2]
            vehicle = state.vehicle_of[nearby >> 1]
        if vehicle != NOBODY and state.routes[vehicle].slot >= count:
            slot, displaced = state.routes[vehicle].slot, state.asked[count]
            state.asked[count], state.asked[slot] = vehicle, displaced
            state.routes[displaced].slot, state.routes[vehicle].slot = slot, count
            count += 1
            if count == _SHORTLIST_LENGTH:
                break
    return count if vehicles > _SHORTLIST_LENGTH else vehicles
