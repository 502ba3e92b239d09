"""Whether one route is dynamically controllable, decided without building its network.

A route's points happen in a fixed order, so they can be eliminated from last to first, as quantifiers are.
Only the start and the patients aboard stay open, so a sweep costs O(stops x patients aboard).

A patient's ready time is the one point outside that order. It asks the vehicle to be there in case the
patient is early, and to be able to wait in case they are late. Those two cases never happen together, and a
driver who is at most `pickup_within_s` away can wait to hear which it is. So one sweep takes every patient
as early, and one more for each of them takes that patient as late.
"""

from typing import Any, cast

import numpy as np

from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.model import Model
from planner.routing.fleet.state import Scratch
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, NO_LIMIT, NOBODY, UNREACHABLE, Ints

# Numba would compile a function anew for each plain integer constant that it is called with.
_NOBODY_LATE = np.int64(NOBODY)
_NO_BREAK = cast(int, np.int64(0))
_ANY_TIME = np.int64(NO_LIMIT)


@entry
def controllable(model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int) -> int:
    """0 if `order[:size]`, which runs from start to end, is too long or not controllable. Otherwise its size.

    That is more than `size` if it needs breaks, and `scratch.rested` then holds the order with them.
    """
    limits = model.vehicles[vehicle]
    if limits.max_metres < np.inf:
        metres = 0.0
        for position in range(size - 1):
            metres += model.legs[order[position], order[position + 1]].metres
        if metres > limits.max_metres:
            return 0
    if not _holds(model, scratch, vehicle, order, size, _NO_BREAK, _ANY_TIME):
        return 0
    if limits.breaks == 0 or _holds(
        model, scratch, vehicle, order, size, _NO_BREAK, model.stops[limits.rest].closes
    ):
        return size
    return _with_breaks(model, scratch, vehicle, order, size)


@kernel
def _with_breaks(model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int) -> int:
    """Put each break in the first gap where it holds, and go back if the next one then fits nowhere."""
    limits, leaves, gaps = model.vehicles[vehicle], scratch.leaves, scratch.gaps
    leave, riders = model.stops[order[0]].opens, 0
    for position in range(size - 1):
        leaves[position] = leave if riders == 0 else -1
        following = model.stops[order[position + 1]]
        leave += model.legs[order[position], order[position + 1]].slow
        leave = max(leave, max(following.opens, following.ready_by)) + following.service
        riders += following.boards

    taken, gap = 0, 0
    while taken >= 0:
        rest, position = model.stops[limits.rest + taken], gap >> 1
        if position == size - 1 or leaves[position] > rest.closes:
            taken -= 1
            gap = gaps[max(taken, 0)] + 1
            continue
        if leaves[position] >= 0 and _may_rest(model, rest, order, position, gap & 1, leaves[position]):
            gaps[taken], count = gap, taken + 1
            _write_breaks(order, size, gaps, count, scratch.rested)
            if _holds(model, scratch, vehicle, scratch.rested, size + count, count, _ANY_TIME):
                if count == limits.breaks:
                    return size + count
                due = model.stops[limits.rest + count].closes
                if _holds(model, scratch, vehicle, scratch.rested, size + count, count, due):
                    return size + count
                taken = count
                continue
        gap += 1
    return 0


@kernel
def _may_rest(model: Model, rest: Any, order: Ints, position: int, ahead: int, leave: int) -> bool:
    """A quick test, in the slowest traffic and without the other breaks."""
    following = model.stops[order[position + 1]]
    if ahead and following.place == model.stops[order[position]].place:
        return False  # it is the same as a break here
    slow = model.legs[order[position], order[position + 1]].slow
    driven = ahead * (slow - following.parking)
    begins = max(leave + driven, rest.opens)
    return bool(begins <= rest.closes and begins + rest.service + slow - driven <= following.arrive_by)


@kernel
def _write_breaks(order: Ints, size: int, gaps: Ints, count: int, into: Ints) -> None:
    written = 0
    for position in range(size):
        into[position + written] = order[position]
        while written < count and gaps[written] >> 1 == position:
            written += 1
            into[position + written] = BREAK_AHEAD if gaps[written - 1] & 1 else BREAK_HERE


@kernel
def _holds(
    model: Model, scratch: Scratch, vehicle: int, order: Ints, size: int, breaks: int, end_by: np.int64
) -> bool:
    for position in range(size - 1 if model.has_will_calls else 1):
        late = order[position] if position else _NOBODY_LATE
        if position and (late < 0 or model.stops[late].ready_by == 0):
            continue
        if not _sweep(model, scratch, vehicle, order, size, breaks, end_by, late):
            return False
    return True


@kernel
def _sweep(
    model: Model,
    scratch: Scratch,
    vehicle: int,
    order: Ints,
    size: int,
    breaks: int,
    end_by: np.int64,
    late: np.int64,
) -> bool:
    """Eliminate the points, taking the patient of the stop `late` as ready at the last moment.

    `elapsed` is the time that must be allowed from the current point to the end. Upper bounds (`latest`,
    `deadline`) and the lower bounds that press on them (`pressure`, and `waited` within one stand) have it
    added, so they stay as they are while the sweep moves on. `earliest` is the point's own lower bound.
    """
    aboard, riders, rest = scratch.aboard, 0, model.vehicles[vehicle].rest + breaks
    there = order[size - 1]
    elapsed, latest = 0, min(model.stops[there].closes, end_by)
    pressure = route_pressure = arrival_pressure = -NO_LIMIT
    # Further back than `hears_until`, the driver must act before knowing whether the late patient is early.
    hears_until = latest_unheard = NO_LIMIT
    parked = 0

    for position in range(size - 2, -1, -1):
        number = here = order[position]
        # A leg includes parking, which comes after any break at its end.
        shift, parked = -parked, 0
        if number < 0:
            here, parked = there, model.stops[there].parking
            if number == BREAK_HERE:
                before = position - 1
                while order[before] < 0:
                    before -= 1
                here, parked = order[before], 0
            rest -= 1
            number, shift = rest, shift + parked
        stop, leg = model.stops[number], model.legs[here, there]
        moves = position == 0 or model.stops[here].place != model.stops[there].place
        there = here

        # Arriving at the stop after this one: every wait there began now.
        earliest = -NO_LIMIT
        if moves and model.has_waits:
            for index in range(riders):
                arrival_pressure = max(
                    arrival_pressure, max(aboard[index].waited, pressure) - aboard[index].max_wait
                )
            if arrival_pressure > latest:
                return False
            earliest, pressure = arrival_pressure - elapsed, max(pressure, arrival_pressure)
            arrival_pressure = -NO_LIMIT

        # Departing.
        elapsed += leg.slow + shift
        earliest -= leg.fast + shift
        if elapsed > hears_until:
            latest = min(latest, latest_unheard)
        if leg.slow >= UNREACHABLE or earliest + elapsed > latest:
            return False
        pressure = max(pressure, earliest + elapsed)
        route_pressure = max(route_pressure, pressure)
        if position == 0:
            break
        own = 0
        for index in range(riders):
            rider = aboard[index]
            rider.pressure = max(rider.pressure, pressure)
            rider.waited = earliest + elapsed if moves else max(rider.waited, pressure)
            if rider.trip == stop.trip:
                own = index

        # Serving.
        elapsed += stop.service
        serve = stop.opens
        if stop.boards > 0:
            rider = aboard[own]
            if elapsed > rider.deadline:
                return False
            serve = max(serve, rider.pressure - rider.deadline)
            if stop.is_aboard:
                arrival_pressure = max(arrival_pressure, rider.waited - stop.max_wait)
            else:
                serve = max(serve, rider.waited - elapsed - stop.max_wait)
            riders -= 1
            aboard[own] = aboard[riders]
        elif stop.boards < 0:
            rider = aboard[riders]
            rider.trip, rider.max_wait = stop.trip, stop.max_wait
            rider.deadline, rider.pressure, rider.waited = elapsed + stop.max_ride, -NO_LIMIT, -NO_LIMIT
            riders += 1
        if number == late:
            serve = max(serve, stop.ready_by)
            latest = min(latest, stop.closes + elapsed)
            hears_until = elapsed + stop.within
            latest_unheard = hears_until + stop.ready_from
        else:
            latest = min(latest, stop.arrive_by + elapsed)
            if elapsed > hears_until:
                latest = min(latest, latest_unheard)
        pressure = serve + elapsed
        if pressure > latest:
            return False

    longest = model.vehicles[vehicle].max_duration
    depart = max(model.stops[order[0]].opens, route_pressure - longest)
    return bool(elapsed <= longest and depart + elapsed <= latest)
