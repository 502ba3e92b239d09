"""Taking trips out of their routes, with whatever cannot stay without them."""

import numpy as np

from planner.routing.fleet.compiling import kernel
from planner.routing.fleet.dice import below
from planner.routing.fleet.model import Model
from planner.routing.fleet.routes import revise
from planner.routing.fleet.state import State
from planner.routing.tables import NOBODY


@kernel
def withdraw(model: Model, state: State, trip: int) -> None:
    """Have the trip's party wait to be placed. If the trip is in a route, `mend` takes its stops out."""
    if state.vehicle_of[trip] != NOBODY:
        state.routes[state.vehicle_of[trip]].holed = True
        state.vehicle_of[trip] = NOBODY
    tally = state.tally[0]
    for index in range(tally.waiting):
        if model.trips[state.waiting[index].trip].party == model.trips[trip].party:
            return
    state.waiting[tally.waiting].trip = trip
    tally.waiting += 1


@kernel
def mend(model: Model, state: State, whole_pairs: np.bool_) -> None:
    """Close the holes in the routes, withdrawing more trips until every rule is kept.

    Nobody stays without their host and, if `whole_pairs`, neither half of a return pair without the other.
    A route can also break by losing a stop: the rest may then wait too long, or have no road between them.
    """
    unsettled = True
    while unsettled:
        unsettled = False
        for index in range(state.tally[0].waiting):
            party = model.trips[state.waiting[index].trip]
            for member in range(party.party, party.party_end):
                trip = model.members[member]
                host, outward = model.trips[trip].host, model.trips[trip].outward
                placed, stranded = state.vehicle_of[trip] != NOBODY, NOBODY
                if placed and host != NOBODY and state.vehicle_of[host] == NOBODY:
                    stranded = trip
                elif whole_pairs and outward != NOBODY and placed != (state.vehicle_of[outward] != NOBODY):
                    stranded = trip if placed else outward
                if stranded != NOBODY:
                    withdraw(model, state, stranded)
                    unsettled = True

        for vehicle in range(len(state.routes)):
            route, order = state.routes[vehicle], state.orders[vehicle]
            if not route.holed:
                continue
            size = 1
            for position in range(1, route.size):
                if position == route.size - 1 or state.vehicle_of[order[position] >> 1] != NOBODY:
                    order[size] = order[position]
                    size += 1
            route.size, route.holed = size, False
            if not revise(model, state, vehicle):
                withdraw(model, state, order[1 + below(state.dice, size - 2)] >> 1)
                unsettled = True
