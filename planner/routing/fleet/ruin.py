"""Ruin: withdraw strings of consecutive stops from a few routes that pass near one another.

This is slack induction by string removals (Christiaens and Vanden Berghe, 2020). Here a stop takes the other
end of its trip with it, and unserved trips near the strings join those that wait to be placed.
"""

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.compiling import kernel
from planner.routing.fleet.dice import below, uniform
from planner.routing.fleet.model import Model
from planner.routing.fleet.state import State
from planner.routing.fleet.withdrawal import withdraw
from planner.routing.tables import NOBODY

_MOST_STRINGS = 4
_LONGEST_STRING = 6
_SPLIT_CHANCE = 0.5
_MOST_RETRIED = 6


@kernel
def ruin(model: Model, state: State, neighbours: NDArray[np.int32]) -> None:
    """Withdraw strings around these stops, which are in order of nearness to the first."""
    retried = 0
    for stop in neighbours:
        if state.vehicle_of[stop >> 1] == NOBODY and retried < _MOST_RETRIED:
            withdraw(model, state, stop >> 1)
            retried += 1

    strings = 1 + int(uniform(state.dice) * _MOST_STRINGS)
    for stop in neighbours:
        vehicle = state.vehicle_of[stop >> 1]
        if vehicle == NOBODY or state.routes[vehicle].holed:
            continue
        stops = state.routes[vehicle].size - 2
        length = 1 + below(state.dice, min(stops, _LONGEST_STRING))
        spared = 0
        if 1 < length < stops and uniform(state.dice) < _SPLIT_CHANCE:
            spared = 1 + below(state.dice, min(stops - length, _LONGEST_STRING))
        span = length + spared
        first = min(max(state.position_of[stop] - below(state.dice, span), 1), stops - span + 1)
        spared_from = first + 1 + below(state.dice, length - 1)
        for position in range(first, first + span):
            if not spared_from <= position < spared_from + spared:
                withdraw(model, state, state.orders[vehicle, position] >> 1)
        strings -= 1
        if strings == 0:
            return
