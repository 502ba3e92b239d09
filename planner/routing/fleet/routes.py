"""Keeping what is known about each route up to date, and going back to a snapshot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.controllability import controllable
from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.limits import set_limits
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.state import State
from planner.routing.problem import NO_LIMIT, NOBODY, Ints


@kernel
def leg_cost(per_metre: float, driving: float, riding: float, leg: Any, riders: int, stop: Any) -> float:
    """What it costs to drive `riders` along the leg, and to have them sit through the stop at its end."""
    ridden = riders * leg.typical + (riders - (stop.boards < 0)) * stop.service
    return float(per_metre * leg.metres + driving * leg.typical + riding * ridden)


@kernel
def has_room(load: NDArray[np.int32], needs: Ints, capacity: Ints) -> bool:
    """`planner.rides.rules.has_room`, compiled."""
    for layout in range(capacity.shape[0]):
        fits = True
        for kind in range(len(needs)):
            fits &= load[kind] + needs[kind] <= capacity[layout, kind]
        if fits:
            return True
    return False


@kernel
def refresh(model: Model, state: State, vehicle: int) -> bool:
    """Work out the route's visits, loads and cost from its order. False if it carries whom it may not."""
    route, order, visits = state.routes[vehicle], state.orders[vehicle], state.visits[vehicle]
    loads, rates = state.loads[vehicle], model.vehicles[vehicle]
    route.touched, route.cost, route.first_closes, route.last_opens = True, rates.fixed, NO_LIMIT, 0
    visits[0].leave, visits[0].riders = model.stops[order[0]].opens, 0
    route.penalty, fits = 0.0, True

    for position in range(1, route.size):
        number, before, visit = order[position], visits[position - 1], visits[position]
        stop, leg = model.stops[number], model.legs[order[position - 1], number]
        before.slow, before.ride_room = leg.slow, NO_LIMIT
        before.cost = leg_cost(rates.per_metre, model.driving, model.riding, leg, before.riders, stop)
        route.cost += before.cost
        visit.leave = max(before.leave + leg.slow, max(stop.opens, stop.ready_by)) + stop.service
        visit.riders = before.riders + stop.boards
        if stop.boards == 0:
            break
        state.position_of[number], state.vehicle_of[stop.trip] = position, vehicle
        route.first_closes = min(route.first_closes, stop.closes)
        route.last_opens = max(route.last_opens, stop.opens)
        for kind in range(loads.shape[1]):
            loads[position, kind] = loads[position - 1, kind] + stop.boards * model.needs[stop.trip, kind]
        if stop.boards > 0:
            fits &= has_room(loads[position - 1], model.needs[stop.trip], model.capacity[vehicle])
            trip = model.trips[stop.trip]
            fits &= trip.pin == NOBODY or trip.pin == vehicle
            route.penalty += stop.penalty + model.change_cost * (
                trip.former != NOBODY and trip.former != vehicle
            )
        else:
            boarded, room = state.position_of[number - 1], stop.max_ride
            for ridden in range(boarded, position):
                room -= model.stops[order[ridden]].service + visits[ridden].slow
            for ridden in range(boarded, position):
                visits[ridden].ride_room = min(visits[ridden].ride_room, room)

    arrive_by = visits[route.size - 1].arrive_by = model.stops[rates.end].closes
    for position in range(route.size - 2, 0, -1):
        stop = model.stops[order[position]]
        arrive_by = min(stop.arrive_by, arrive_by - visits[position].slow - stop.service)
        visits[position].arrive_by = arrive_by

    if route.size == 2:
        # An unused vehicle stays where it is. Replacing this leg is what brings in its fixed cost.
        route.cost, visits[0].cost = 0.0, -rates.fixed
    return fits


@kernel
def revise(model: Model, state: State, vehicle: int) -> bool:
    """Refresh a route that was changed, and say whether it still keeps every limit."""
    size = state.routes[vehicle].size
    return refresh(model, state, vehicle) and (
        size == 2 or controllable(model, state.scratch, vehicle, state.orders[vehicle], size) > 0
    )


@kernel
def save(model: Model, state: State, snapshot: Records) -> None:
    """Bring the snapshot up to date with the routes that were touched."""
    for trip in range(len(state.vehicle_of)):
        snapshot[2 * trip].vehicle = state.vehicle_of[trip]
    for vehicle in range(len(state.routes)):
        route, order = state.routes[vehicle], state.orders[vehicle]
        if route.touched:
            route.touched = False
            for position in range(route.size - 1):
                link, stop = snapshot[order[position]], model.stops[order[position]]
                link.next = order[position + 1]
                link.agreed, link.concession = stop.agreed, stop.concession


@entry
def restore(model: Model, state: State, snapshot: Records) -> None:
    """Put the routes that were touched back as the snapshot has them."""
    for trip in range(len(state.vehicle_of)):
        state.vehicle_of[trip] = snapshot[2 * trip].vehicle
    for vehicle in range(len(state.routes)):
        route = state.routes[vehicle]
        if route.touched:
            number, route.size = model.vehicles[vehicle].start, 0
            while number != NOBODY:
                link, stop = snapshot[number], model.stops[number]
                if stop.agreed != link.agreed or stop.concession != link.concession:
                    stop.agreed, stop.concession = link.agreed, link.concession
                    set_limits(model, stop.trip)
                state.orders[vehicle, route.size] = number
                number = link.next
                route.size += 1
            refresh(model, state, vehicle)
            route.touched = False
