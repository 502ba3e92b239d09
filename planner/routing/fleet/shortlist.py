"""Which vehicles to ask first for a trip, so that an iteration takes little longer in a larger fleet."""

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.compiling import kernel
from planner.routing.fleet.dice import below
from planner.routing.fleet.state import State
from planner.routing.tables import NOBODY

_LENGTH = 16
_AT_RANDOM = 3


@kernel
def shortlist(state: State, neighbours: NDArray[np.int32], trip: int, last_vehicle: int) -> int:
    """Bring the likeliest vehicles to the front of `state.asked`, and say how many they are.

    The trip's last vehicle leads, since a cheap place found early cuts short the search of the others.
    Those that call nearby follow, and a few at random, which is how an unused vehicle gets its chance.
    """
    count, vehicles = 0, len(state.asked)
    for turn in range(2 * neighbours.shape[1] if vehicles > _LENGTH else 1):
        if turn == 0:
            vehicle = last_vehicle
        elif turn <= _AT_RANDOM:
            vehicle = below(state.dice, vehicles)
        else:
            vehicle = state.vehicle_of[neighbours[2 * trip + turn % 2, (turn - _AT_RANDOM) // 2] >> 1]
        if vehicle != NOBODY and state.routes[vehicle].slot >= count:
            slot, displaced = state.routes[vehicle].slot, state.asked[count]
            state.asked[count], state.asked[slot] = vehicle, displaced
            state.routes[displaced].slot, state.routes[vehicle].slot = slot, count
            count += 1
            if count == _LENGTH:
                break
    return count if vehicles > _LENGTH else vehicles
