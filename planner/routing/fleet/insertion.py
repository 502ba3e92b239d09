"""The cheapest place for one trip in the routes as they stand.

Each pair of positions is priced in O(1) and filtered by the slowest traffic, capacity and company. Only a
place that passes and is the cheapest so far goes on to the controllability check.
"""

from planner.routing.fleet.controllability import controllable
from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.model import Model
from planner.routing.fleet.rng import uniform
from planner.routing.fleet.routes import has_room, leg_cost
from planner.routing.fleet.state import State
from planner.routing.problem import NOBODY, UNREACHABLE, Flags, Ints


@entry
def cheapest_place(
    model: Model, state: State, trip: int, vehicles: Ints, blink: float, vehicle_blink: float
) -> tuple[float, int, int, int]:
    """The added cost, one of the vehicles (or NOBODY), and the positions that the two stops would follow.

    Each place is overlooked with the chance `blink`, and each vehicle with the chance `vehicle_blink`.
    """
    pickup, dropoff = model.stops[2 * trip], model.stops[2 * trip + 1]
    boards_from = max(pickup.opens, pickup.ready_by)
    host, needs, clash = model.trips[trip].host, model.needs[trip], model.clash[trip]
    driving, riding, trial = model.driving, model.riding, state.orders[len(state.routes)]
    pin, former = model.trips[trip].pin, model.trips[trip].former
    best = state.tally[0].allowance, NOBODY, 0, 0

    for vehicle in vehicles:
        route, limits = state.routes[vehicle], model.vehicles[vehicle]
        first, last = 0, route.size - 1
        moving = model.change_cost * (former != NOBODY and former != vehicle)
        if (pin != NOBODY and pin != vehicle) or moving >= best[0] + 0.5 * model.change_cost:
            continue
        if model.trips[trip].same_vehicle and state.vehicle_of[model.trips[trip].outward] != vehicle:
            continue
        if host != NOBODY:
            if state.vehicle_of[host] != vehicle:
                continue
            first, last = state.position_of[2 * host], state.position_of[2 * host + 1]
        spread = max(dropoff.opens - route.first_closes, route.last_opens - pickup.closes)
        if route.closed or route.size + 2 > len(trial) or spread > limits.max_duration:
            continue
        if vehicle_blink > 0 and uniform(state.rng) < vehicle_blink:
            continue
        order, visits, rate = state.orders[vehicle], state.visits[vehicle], limits.per_metre
        loads, capacity = state.loads[vehicle], model.capacity[vehicle]

        for boards_after in range(first, last):
            visit = visits[boards_after]
            if visits[boards_after + 1].arrive_by < boards_from + pickup.service:
                continue
            if visit.leave > pickup.arrive_by:
                break
            leg = model.legs[order[boards_after], 2 * trip]
            if visit.leave + leg.slow > pickup.arrive_by:
                continue
            added = moving + leg_cost(rate, driving, riding, leg, visit.riders, pickup) - visit.cost
            # The drop-off can only lengthen the way on, if there is one, as long as roads obey geometry.
            onward = model.legs[2 * trip, order[boards_after + 1]]
            if onward.slow < UNREACHABLE and added + rate * onward.metres >= best[0]:
                continue
            if _meets(clash, order, boards_after, visit.riders):
                continue
            # These describe the moment of leaving `previous` with the patient aboard.
            previous, ride = 2 * trip, pickup.service
            leave = max(visit.leave + leg.slow, boards_from) + pickup.service
            detour = leg.slow + pickup.service - visit.slow

            for alights_after in range(boards_after, route.size - 1):
                if not has_room(loads[alights_after], needs, capacity):
                    break
                visit, ahead = visits[alights_after], visits[alights_after + 1]
                number = order[alights_after + 1]
                following = model.stops[number]

                # Alight here.
                leg, onward = model.legs[previous, 2 * trip + 1], model.legs[2 * trip + 1, number]
                serve = max(leave + leg.slow, dropoff.opens)
                if (
                    serve <= dropoff.closes
                    and ride + leg.slow <= pickup.max_ride
                    and serve + dropoff.service + onward.slow <= ahead.arrive_by
                    and detour + leg.slow + dropoff.service + onward.slow <= visit.ride_room
                ):
                    cost = added + leg_cost(rate, driving, riding, leg, visit.riders + 1, dropoff)
                    cost += leg_cost(rate, driving, riding, onward, visit.riders, following)
                    if cost < best[0] and uniform(state.rng) >= blink:
                        insert_trip(order, route.size, trip, boards_after, alights_after, trial)
                        if controllable(model, state.scratch, vehicle, trial, route.size + 2):
                            best = cost, vehicle, boards_after, alights_after

                # Or ride on through the next stop.
                leg = model.legs[previous, number]
                if following.boards == 0 or (following.boards > 0 and clash[following.trip]):
                    break
                if leave + leg.slow > ahead.arrive_by or detour + leg.slow > visit.ride_room:
                    break
                leave = max(leave + leg.slow, max(following.opens, following.ready_by)) + following.service
                ride += leg.slow + following.service
                added += leg_cost(rate, driving, riding, leg, visit.riders + 1, following)
                if leave > dropoff.closes or ride > pickup.max_ride or added >= best[0]:
                    break
                previous, detour = number, -ahead.slow
                added -= ahead.cost
    return best


@kernel
def _meets(clash: Flags, order: Ints, position: int, riders: int) -> bool:
    """Whether the trip clashes with any of the riders who are aboard on leaving this position."""
    clashing = 0
    while riders > 0:
        boards = 1 - 2 * (order[position] & 1)
        clashing += boards * clash[order[position] >> 1]
        riders -= boards
        position -= 1
    return clashing > 0


@kernel
def insert_trip(order: Ints, size: int, trip: int, boards_after: int, alights_after: int, into: Ints) -> None:
    """Write the order with the trip in it. `into` may be `order` itself."""
    for position in range(size - 1, -1, -1):
        into[position + (position > boards_after) + (position > alights_after)] = order[position]
    into[boards_after + 1], into[alights_after + 2] = 2 * trip, 2 * trip + 1
