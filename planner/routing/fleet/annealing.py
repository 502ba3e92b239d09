"""The search's inner loop: ruin, recreate, and keep the result or go back.

A solution that serves more worth is always kept, and among equals simulated annealing decides by cost.
While squeezing, one is kept instead if the trips that it leaves out have been left out less often, which
steers the search to the trips that are hard to fit (Christiaens and Vanden Berghe, 2020).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.compiling import entry, kernel
from planner.routing.fleet.dice import below, uniform
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.recreate import recreate
from planner.routing.fleet.routes import restore, save
from planner.routing.fleet.ruin import clear_closed, ruin
from planner.routing.fleet.state import State
from planner.routing.fleet.tails import swap_tails
from planner.routing.fleet.withdrawal import mend, withdraw
from planner.routing.tables import NOBODY, Ints

_TAIL_SWAP_CHANCE = 0.15


class Memory(NamedTuple):
    kept: Records
    """The snapshot of the solution that the search stands on."""
    best: Records
    absences: Ints
    neighbours: NDArray[np.int32]
    by_worth: Ints


class Round(NamedTuple):
    iterations: int
    temperature: float
    leg_cost: float
    """The cost of a usual leg."""
    squeezing: bool
    newcomers: Ints
    """If there are any, each iteration withdraws nothing, and offers a place to one of them."""


@entry
def iterate(model: Model, state: State, memory: Memory, batch: Round) -> None:
    tally, kept = state.tally[0], memory.kept
    for iteration in range(batch.iterations):
        tally.waiting = 0
        clear_closed(model, state)
        forced = tally.waiting > 0
        if len(batch.newcomers):
            withdraw(model, state, batch.newcomers[iteration])
        elif not forced:
            ruin(model, state, memory.neighbours[_centre(state, batch.squeezing)])
        for placed in range(2):
            mend(model, state, placed > 0)
            if placed:
                break
            vehicle = kept[2 * state.waiting[tally.waiting - 1].trip].vehicle
            if vehicle != NOBODY and not forced and uniform(state.dice) < _TAIL_SWAP_CHANCE:
                swap_tails(model, state, vehicle + 0, 2 * batch.leg_cost * uniform(state.dice))
            recreate(model, state, kept)

        cost = 0.0
        for vehicle in range(len(state.routes)):
            cost += state.routes[vehicle].cost
        gain, relief = _gain(model, state, memory, kept)
        tolerated = cost < tally.kept_cost - batch.temperature * math.log(1.0 - uniform(state.dice))
        if batch.squeezing:
            keep = gain > 0 or relief > 0 or (gain == 0 and relief == 0 and tolerated)
        else:
            keep = gain > 0 or (gain == 0 and tolerated)

        if keep or forced:
            save(model, state, kept)
            tally.kept_cost = cost
            gain, _ = _gain(model, state, memory, memory.best)
            if gain > 0 or (gain == 0 and cost < tally.best_cost):
                tally.best_cost = cost
                for stop in range(len(kept)):
                    memory.best[stop] = kept[stop]
        else:
            restore(model, state, kept)
        if batch.squeezing:
            for trip in range(len(model.trips)):
                memory.absences[trip] += state.vehicle_of[trip] == NOBODY


@kernel
def _centre(state: State, squeezing: bool) -> int:
    """The stop to ruin around. While squeezing, it is often one of an unserved trip."""
    stops = 2 * len(state.vehicle_of)
    stop = below(state.dice, stops)
    if squeezing and uniform(state.dice) < 0.5:
        for _ in range(stops):
            if state.vehicle_of[stop >> 1] == NOBODY:
                break
            stop = below(state.dice, stops)
    return stop


@kernel
def _gain(model: Model, state: State, memory: Memory, snapshot: Records) -> tuple[float, int]:
    """How much more worth the routes serve than the snapshot does, and how many more absences."""
    worth, absences = 0.0, 0
    # The greatest worths cancel first, so that they do not swamp the least.
    for trip in memory.by_worth:
        change = int(state.vehicle_of[trip] != NOBODY) - int(snapshot[2 * trip].vehicle != NOBODY)
        if change:
            worth += change * model.trips[trip].worth
            absences += change * memory.absences[trip]
    return worth, absences
