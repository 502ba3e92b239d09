"""Whether one route is dynamically controllable, decided without building its network.

A route's points happen in a fixed order, so they can be eliminated from last to first, as quantifiers are.
Only the start and the patients aboard stay open, so a sweep costs O(stops x patients aboard).

A patient's ready time is the one point outside that order. It asks the vehicle to be there in case the
patient is early, and to be able to wait in case they are late. Those two cases never happen together, and a
driver who is at most `pickup_within_s` away can wait to hear which it is. So one sweep takes every patient
as early, and one more for each of them takes that patient as late.
"""

import numpy as np

from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.model import Model
from planner.routing.fleet.state import Scratch
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, NO_LIMIT, NOBODY, UNREACHABLE, Ints

# Numba would compile a function anew for each plain integer constant that it is called with.
_NOBODY_LATE = np.int64(NOBODY)
_ANY_TIME = np.int64(NO_LIMIT)


@entry
def controllable(model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int) -> int:
    """0 if `order[:size]`, which runs from start to end, is not controllable. Otherwise its size.

    That is `size + 1` if it needs the driver's break, and `scratch.rested` then holds the order with it.
    """
    if not _holds(model, scratch, vehicle, order, size, _ANY_TIME):
        return 0
    if model.vehicles[vehicle].rest == NOBODY:
        return size
    rest = model.stops[model.vehicles[vehicle].rest]
    if _holds(model, scratch, vehicle, order, size, rest.closes):
        return size

    leave, riders = model.stops[order[0]].opens, 0
    for position in range(size - 1):
        if leave > rest.closes:
            break
        following = model.stops[order[position + 1]]
        slow = model.legs[order[position], order[position + 1]].slow
        for ahead in range(2 if riders == 0 else 0):
            begins = max(leave + ahead * slow, rest.opens)
            if begins > rest.closes or begins + rest.service + (1 - ahead) * slow > following.arrive_by:
                continue
            for index in range(size):
                scratch.rested[index + (index > position)] = order[index]
            scratch.rested[position + 1] = BREAK_AHEAD if ahead else BREAK_HERE
            if _holds(model, scratch, vehicle, scratch.rested, size + 1, _ANY_TIME):
                return size + 1
        leave = max(leave + slow, max(following.opens, following.ready_by)) + following.service
        riders += following.boards
    return 0


@kernel
def _holds(model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int, end_by: np.int64) -> bool:
    for position in range(size - 1):
        late = order[position] if position else _NOBODY_LATE
        if position and (late < 0 or model.stops[late].ready_by == 0):
            continue
        if not _sweep(model, scratch, vehicle, order, size, end_by, late):
            return False
    return True


@kernel
def _sweep(
    model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int, end_by: np.int64, late: np.int64
) -> bool:
    """Eliminate the points, taking the patient of the stop `late` as ready at the last moment.

    `elapsed` is the time that must be allowed from the current point to the end. Upper bounds (`latest`,
    `deadline`) and the lower bounds that press on them (`pressure`) have it added, so they stay as they
    are while the sweep moves on. `earliest` is the current point's own lower bound.
    """
    aboard, riders = scratch.aboard, 0
    there = order[size - 1]
    elapsed, latest = 0, min(model.stops[there].closes, end_by)
    earliest = pressure = route_pressure = -NO_LIMIT
    # Further back than `hears_until`, the driver must act before knowing whether the late patient is early.
    hears_until = latest_unheard = NO_LIMIT

    for position in range(size - 2, -1, -1):
        number = here = order[position]
        if number < 0:
            here = there if number == BREAK_AHEAD else order[position - 1]
            number = model.vehicles[vehicle].rest
        stop, leg = model.stops[number], model.legs[here, there]
        there = here

        # Departing.
        elapsed += leg.slow
        earliest -= leg.fast
        if elapsed > hears_until:
            latest = min(latest, latest_unheard)
        if leg.slow >= UNREACHABLE or earliest + elapsed > latest:
            return False
        pressure = max(pressure, earliest + elapsed)
        route_pressure = max(route_pressure, pressure)
        if position == 0:
            break
        own, patience = 0, NO_LIMIT
        for index in range(riders):
            rider = aboard[index]
            rider.pressure = max(rider.pressure, pressure)
            if rider.trip == stop.trip:
                own = index
            else:
                patience = min(patience, rider.max_wait)

        # Serving.
        elapsed += stop.service
        earliest -= stop.service
        serve, arrive = stop.opens, earliest - patience
        if stop.boards > 0:
            rider = aboard[own]
            if elapsed > rider.deadline:
                return False
            serve = max(serve, max(earliest - stop.max_wait, rider.pressure - rider.deadline))
            riders -= 1
            aboard[own] = aboard[riders]
        elif stop.boards < 0:
            rider = aboard[riders]
            rider.trip, rider.max_wait = stop.trip, stop.max_wait
            rider.deadline, rider.pressure = elapsed + stop.max_ride, -NO_LIMIT
            riders += 1
            patience = min(patience, stop.max_wait)
        if number == late:
            serve = max(serve, stop.ready_by)
            latest = min(latest, stop.closes + elapsed)
            hears_until = elapsed + stop.within
            latest_unheard = hears_until + stop.ready_from
        else:
            latest = min(latest, stop.arrive_by + elapsed)
            if elapsed > hears_until:
                latest = min(latest, latest_unheard)

        # Arriving.
        earliest = max(arrive, serve - patience)
        pressure = max(serve, earliest) + elapsed
        if pressure > latest:
            return False

    longest = model.vehicles[vehicle].max_duration
    depart = max(model.stops[order[0]].opens, route_pressure - longest)
    return bool(elapsed <= longest and depart + elapsed <= latest)
