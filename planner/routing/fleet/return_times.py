"""Keeping a return after its outward trip, when their own windows do not and their vehicles may differ.

The two agree on a time: the outward trip has alighted by then, and the return boards no sooner. Each route
is then controllable on its own. The search moves that time out of the way of whichever trip it is placing.
"""

from planner.routing.fleet.jit import kernel
from planner.routing.fleet.limits import set_limits
from planner.routing.fleet.model import Model
from planner.routing.fleet.routes import revise
from planner.routing.fleet.state import State
from planner.routing.problem import NOBODY

_TRIES = 3


@kernel
def move_return_time(model: Model, state: State, outward: int, share: float, reach: float) -> None:
    """Move the time to `share` of the way through its range, of which at most `reach` ms count."""
    trip, dropoff = model.trips[outward], model.stops[2 * outward + 1]
    earliest, latest = dropoff.opens + dropoff.service, dropoff.stated_closes + dropoff.service
    if state.vehicle_of[outward] != NOBODY:
        earliest = state.visits[state.vehicle_of[outward], state.position_of[2 * outward + 1]].leave
    free_until = latest
    for index in range(trip.bundle, trip.bundle_end):
        back = model.members[index]
        if model.trips[back].outward == outward:
            free_until = min(free_until, model.stops[2 * back].stated_opens)
            latest = min(latest, model.stops[2 * back].arrive_by)
            if state.vehicle_of[back] != NOBODY:
                pickup = state.visits[state.vehicle_of[back], state.position_of[2 * back]]
                latest = min(latest, pickup.arrive_by)
    earliest = min(max(earliest, free_until), latest)

    # The range allows only for slow traffic, so its ends may be too far. The old time is known to hold.
    old = min(dropoff.agreed, dropoff.stated_closes) + dropoff.service
    time = earliest + int(share * min(float(latest - earliest), reach))
    for attempt in range(_TRIES + 1):
        if _agree(model, state, outward, time if attempt < _TRIES else old):
            return
        time = (time + old) // 2


@kernel
def _agree(model: Model, state: State, outward: int, time: int) -> bool:
    """Set the time, and say whether the routes of the trips that it binds still hold."""
    trip, dropoff = model.trips[outward], model.stops[2 * outward + 1]
    dropoff.agreed = time - dropoff.service
    set_limits(model, outward)
    for index in range(trip.bundle, trip.bundle_end):
        member = model.members[index]
        if model.trips[member].outward == outward:
            model.stops[2 * member].agreed = time
            set_limits(model, member)
    holds = True
    for index in range(trip.bundle, trip.bundle_end):
        member = model.members[index]
        bound = member == outward or model.trips[member].outward == outward
        if bound and state.vehicle_of[member] != NOBODY:
            holds &= revise(model, state, state.vehicle_of[member])
    return holds
