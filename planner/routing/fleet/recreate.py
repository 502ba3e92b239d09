"""Recreate: give each waiting trip its cheapest place, in an order that changes from one time to the next."""

import numpy as np
from numpy.typing import NDArray

from messages.times import DAY, MINUTE
from planner.routing.fleet.compiling import kernel
from planner.routing.fleet.dice import uniform
from planner.routing.fleet.handover import move_handover
from planner.routing.fleet.insertion import cheapest_place, splice
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.routes import refresh
from planner.routing.fleet.shortlist import shortlist
from planner.routing.fleet.state import State
from planner.routing.tables import NOBODY

_BLINK_CHANCE = 0.03
_WARY_CHANCE, _WARY_BLINK_CHANCE, _WARY_SHUN_CHANCE = 0.1, 0.3, 0.5
_ANY_REACH = float(DAY)
_USUAL_REACH = 30.0 * MINUTE


@kernel
def recreate(model: Model, state: State, kept: Records, neighbours: NDArray[np.int32]) -> None:
    _line_up(model, state, kept)
    for index in range(state.tally[0].waiting):
        party = model.trips[state.waiting[index].trip]
        # The place that is cheapest for one trip may leave none for the rest of its party, so now and
        # then many places are overlooked.
        wary = party.party_end - party.party > 1 and uniform(state.dice) < _WARY_CHANCE
        for member in range(party.party, party.party_end):
            trip = model.members[member]
            if state.vehicle_of[trip] == NOBODY:
                _place(model, state, trip, shortlist(state, neighbours, trip, kept[2 * trip].vehicle), wary)


@kernel
def _place(model: Model, state: State, trip: int, shortlisted: int, wary: bool) -> None:
    outward = model.trips[trip].outward
    follows, leads = outward != NOBODY and model.trips[outward].hands_over, model.trips[trip].hands_over
    if follows:
        move_handover(model, state, outward, 0.0, _ANY_REACH)
    if leads:
        move_handover(model, state, trip, uniform(state.dice) if wary else 1.0, _ANY_REACH)

    blink = _WARY_BLINK_CHANCE if wary else _BLINK_CHANCE
    shun = _WARY_SHUN_CHANCE if wary and model.trips[trip].host == NOBODY else 0.0
    for vehicles in (state.asked[:shortlisted], state.asked[shortlisted:]):
        _, vehicle, boards_after, alights_after = cheapest_place(model, state, trip, vehicles, blink, shun)
        if vehicle != NOBODY:
            break
    else:
        return
    route, order = state.routes[vehicle], state.orders[vehicle]
    splice(order, route.size, trip, boards_after, alights_after, order)
    route.size += 2
    refresh(model, state, vehicle)

    if follows:
        move_handover(model, state, outward, uniform(state.dice), _USUAL_REACH)
    if leads:
        move_handover(model, state, trip, uniform(state.dice), _USUAL_REACH)


@kernel
def _line_up(model: Model, state: State, kept: Records) -> None:
    """Sort the waiting trips: at random, by time or by length, and often with the neediest in front."""
    manner = uniform(state.dice)
    by_priority, unserved_first = uniform(state.dice) < 0.7, uniform(state.dice) < 0.5
    for index in range(state.tally[0].waiting):
        trip = state.waiting[index].trip
        if manner < 0.5:
            turn = uniform(state.dice)
        elif manner < 0.65:
            turn = model.stops[2 * trip].opens / DAY
        elif manner < 0.8:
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
