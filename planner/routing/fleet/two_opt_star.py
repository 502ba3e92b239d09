"""Two vehicles swap the rest of their days, at moments when both are empty.

This is the 2-opt* move (Potvin and Rousseau, 1995). It moves more trips at once than a ruin ever withdraws.
"""

import math

from planner.routing.fleet.jit import kernel
from planner.routing.fleet.model import Model
from planner.routing.fleet.rng import below
from planner.routing.fleet.routes import revise
from planner.routing.fleet.state import State

_DRAWS = 12


@kernel
def two_opt_star(model: Model, state: State, one: int, allowance: float) -> None:
    """Try a few cuts of this route and others, and take the first whose two new legs add little."""
    for _ in range(_DRAWS):
        other, cut = below(state.rng, len(state.routes)), below(state.rng, state.routes[one].size - 1)
        while state.visits[one, cut].riders > 0:
            cut -= 1
        if other == one or state.routes[other].closed:
            continue
        alike = model.vehicles[one].kind == model.vehicles[other].kind
        size, other_size = state.routes[one].size, state.routes[other].size
        for other_cut in range(other_size - 1):
            if state.visits[other, other_cut].riders > 0 or (alike and cut == other_cut == 0):
                continue
            tail, other_tail = size - cut - 2, other_size - other_cut - 2
            if tail == other_tail == 0 or max(cut + other_tail, other_cut + tail) + 2 > state.orders.shape[1]:
                continue
            added = _joining(model, state, one, cut, other, other_cut)
            if added + _joining(model, state, other, other_cut, one, cut) > allowance:
                continue
            if _exchange(model, state, one, cut, other, other_cut):
                return
            _exchange(model, state, one, cut, other, other_cut)


@kernel
def _joining(model: Model, state: State, head: int, cut: int, tail: int, tail_cut: int) -> float:
    """About what it adds to follow one route's head with another's tail. Infinite if that would be late."""
    rates, visit = model.vehicles[head], state.visits[head, cut]
    number, arrive_by = state.orders[tail, tail_cut + 1], state.visits[tail, tail_cut + 1].arrive_by
    if tail_cut + 2 == state.routes[tail].size:
        if cut == 0:
            return float(-visit.cost - rates.fixed)
        number, arrive_by = rates.end, model.stops[rates.end].closes
    leg = model.legs[state.orders[head, cut], number]
    if visit.leave + leg.slow > arrive_by:
        return math.inf
    return float(rates.per_metre * leg.metres + model.driving * leg.typical - visit.cost)


@kernel
def _exchange(model: Model, state: State, one: int, cut: int, other: int, other_cut: int) -> bool:
    """Swap what follows the cuts, and say whether both routes hold. Doing it twice undoes it."""
    order, other_order = state.orders[one], state.orders[other]
    route, other_route = state.routes[one], state.routes[other]
    tail, other_tail = route.size - cut - 2, other_route.size - other_cut - 2
    for step in range(1, max(tail, other_tail) + 1):
        order[cut + step], other_order[other_cut + step] = other_order[other_cut + step], order[cut + step]
    route.size, other_route.size = cut + other_tail + 2, other_cut + tail + 2
    order[route.size - 1] = model.vehicles[one].end
    other_order[other_route.size - 1] = model.vehicles[other].end
    holds = revise(model, state, one) & revise(model, state, other)
    return holds and _keeps_pairs(model, state, one) and _keeps_pairs(model, state, other)


@kernel
def _keeps_pairs(model: Model, state: State, vehicle: int) -> bool:
    """Whether each return in the route that must be in its outward trip's vehicle still is."""
    for position in range(1, state.routes[vehicle].size - 1):
        trip = model.trips[state.orders[vehicle, position] >> 1]
        if trip.same_vehicle and state.vehicle_of[trip.outward] != vehicle:
            return False
    return True
