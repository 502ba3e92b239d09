"""Ruin: withdraw strings of stops from a few routes that pass near one another, and repair those routes.

This is slack induction by string removals (Christiaens and Vanden Berghe, 2020). Here a stop takes the other
end of its trip with it, and unserved trips near the strings join those that wait to be placed.
"""

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.jit import kernel
from planner.routing.fleet.model import Model
from planner.routing.fleet.rng import below, uniform
from planner.routing.fleet.routes import revise
from planner.routing.fleet.state import State
from planner.routing.problem import NOBODY

_MOST_STRINGS = 6
# Many short strings do best as a rule, but some gains need a whole ride to be taken apart.
_LONGEST_STRING, _LONGEST_RARE_STRING, _RARE_CHANCE = 3, 8, 0.15
_MOST_SPARED = 6
_SPLIT_CHANCE = 0.2
_MOST_RETRIED = 6


@kernel
def ruin(model: Model, state: State, neighbours: NDArray[np.int32]) -> None:
    """Withdraw strings around these stops, which are in order of nearness to the first."""
    retried = 0
    for stop in neighbours:
        if state.vehicle_of[stop >> 1] == NOBODY and retried < _MOST_RETRIED:
            withdraw(model, state, stop >> 1)
            retried += 1

    strings = 1 + int(uniform(state.rng) * _MOST_STRINGS)
    longest = _LONGEST_RARE_STRING if uniform(state.rng) < _RARE_CHANCE else _LONGEST_STRING
    for stop in neighbours:
        vehicle = state.vehicle_of[stop >> 1]
        if vehicle == NOBODY or state.routes[vehicle].needs_repair:
            continue
        stops = state.routes[vehicle].size - 2
        length = 1 + below(state.rng, min(stops, longest))
        spared = 0
        if 1 < length < stops and uniform(state.rng) < _SPLIT_CHANCE:
            spared = 1 + below(state.rng, min(stops - length, _MOST_SPARED))
        span = length + spared
        first = min(max(state.position_of[stop] - below(state.rng, span), 1), stops - span + 1)
        spared_from = first + 1 + below(state.rng, length - 1)
        for position in range(first, first + span):
            if not spared_from <= position < spared_from + spared:
                withdraw(model, state, state.orders[vehicle, position] >> 1)
        strings -= 1
        if strings == 0:
            return


@kernel
def withdraw(model: Model, state: State, trip: int) -> None:
    """Have the trip's bundle wait to be placed. If the trip is in a route, `repair` takes its stops out."""
    if state.vehicle_of[trip] != NOBODY:
        state.routes[state.vehicle_of[trip]].needs_repair = True
        state.vehicle_of[trip] = NOBODY
    tally = state.tally[0]
    for index in range(tally.waiting):
        if model.trips[state.waiting[index].trip].bundle == model.trips[trip].bundle:
            return
    state.waiting[tally.waiting].trip = trip
    tally.waiting += 1


@kernel
def repair(model: Model, state: State, whole_pairs: np.bool_) -> None:
    """Close the holes in the routes, withdrawing more trips until every rule is kept.

    Nobody stays apart from a trip whose vehicle they must share and, if `whole_pairs`, neither half of a
    return pair without the other. A route can also break by losing a stop: the rest may then wait
    too long, or have no road between them.
    """
    unsettled = True
    while unsettled:
        unsettled = False
        for index in range(state.tally[0].waiting):
            bundle = model.trips[state.waiting[index].trip]
            for member in range(bundle.bundle, bundle.bundle_end):
                trip = model.members[member]
                host, outward = model.trips[trip].host, model.trips[trip].outward
                placed, stranded = state.vehicle_of[trip] != NOBODY, NOBODY
                strayed = (
                    model.trips[trip].same_vehicle and state.vehicle_of[trip] != state.vehicle_of[outward]
                )
                if placed and (strayed or (host != NOBODY and state.vehicle_of[host] == NOBODY)):
                    stranded = trip
                elif whole_pairs and outward != NOBODY and placed != (state.vehicle_of[outward] != NOBODY):
                    # A patient aboard is delivered even if nobody can bring them back.
                    stranded = trip if placed else NOBODY if model.stops[2 * outward].is_aboard else outward
                if stranded != NOBODY:
                    withdraw(model, state, stranded)
                    unsettled = True

        for vehicle in range(len(state.routes)):
            route, order = state.routes[vehicle], state.orders[vehicle]
            if not route.needs_repair:
                continue
            size = 1
            for position in range(1, route.size):
                if position == route.size - 1 or state.vehicle_of[order[position] >> 1] != NOBODY:
                    order[size] = order[position]
                    size += 1
            route.size, route.needs_repair = size, False
            if not revise(model, state, vehicle):
                withdraw(model, state, order[1 + below(state.rng, size - 2)] >> 1)
                unsettled = True
