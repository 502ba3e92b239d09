"""The search's inner loop: ruin, recreate, and keep the result or go back.

A solution that serves more worth is always kept, and among equals simulated annealing decides by cost.
While squeezing, one is kept instead if the trips that it leaves out have been left out less often, which
steers the search to the trips that are hard to fit (Christiaens and Vanden Berghe, 2020).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.recreate import recreate
from planner.routing.fleet.rng import below, uniform
from planner.routing.fleet.routes import restore, save
from planner.routing.fleet.ruin import repair, ruin, withdraw
from planner.routing.fleet.state import State
from planner.routing.fleet.two_opt_star import two_opt_star
from planner.routing.problem import NOBODY, Ints

_TWO_OPT_STAR_CHANCE = 0.4
# Numba would compile `repair` once for each plain constant.
_HALF_PAIRS, _WHOLE_PAIRS = np.False_, np.True_


class Memory(NamedTuple):
    kept: Records
    """The snapshot of the solution that the search stands on."""
    best: Records
    absences: Ints
    neighbours: NDArray[np.int32]
    by_worth: Ints
    centres: Ints
    """The stops to ruin around."""


class IterationBatch(NamedTuple):
    iterations: int
    temperature: float
    leg_cost: float
    """The cost of a usual leg."""
    squeezing: bool
    moved: Ints
    """If there are any, these trips are withdrawn instead of strings, and the result is always kept.

    NOBODY withdraws none.
    """


@entry
def iterate(model: Model, state: State, memory: Memory, batch: IterationBatch) -> None:
    tally, kept, forced = state.tally[0], memory.kept, len(batch.moved) > 0
    for _ in range(batch.iterations):
        tally.waiting = 0
        for trip in batch.moved:
            if trip != NOBODY:
                withdraw(model, state, trip)
        if not forced:
            ruin(model, state, memory.neighbours[_centre(state, memory.centres, batch.squeezing)])
        repair(model, state, _HALF_PAIRS)
        if not forced and uniform(state.rng) < _TWO_OPT_STAR_CHANCE:
            ruined = kept[2 * state.waiting[tally.waiting - 1].trip].vehicle
            if ruined != NOBODY:
                two_opt_star(model, state, ruined, 2 * batch.leg_cost * uniform(state.rng))
        # Most results are too dear, and knowing the limit beforehand cuts their making short.
        limit = tally.kept_cost - batch.temperature * math.log(1.0 - uniform(state.rng))
        is_about_cost = not (forced or batch.squeezing or _may_gain(state, kept))
        tally.allowance = limit - _cost(state) if is_about_cost else math.inf
        is_whole = recreate(model, state, kept, memory.neighbours, batch.squeezing)
        tally.allowance = math.inf
        if not is_whole:
            restore(model, state, kept)
            continue
        repair(model, state, _WHOLE_PAIRS)

        cost = _cost(state)
        gain, relief = _gain(model, state, memory, kept)
        tolerated = cost < limit
        if batch.squeezing:
            keep = gain > 0 or relief > 0 or (gain == 0 and relief == 0 and tolerated)
        else:
            keep = gain > 0 or (gain == 0 and tolerated)

        if keep or forced:
            save(model, state, kept)
            tally.kept_cost = cost
            gain = _gain(model, state, memory, memory.best)[0]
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
def _cost(state: State) -> float:
    cost = 0.0
    for vehicle in range(len(state.routes)):
        cost += state.routes[vehicle].cost + state.routes[vehicle].penalty
    return cost


@kernel
def _may_gain(state: State, kept: Records) -> bool:
    """Whether any of the waiting trips was unserved."""
    unserved = False
    for index in range(state.tally[0].waiting):
        unserved |= kept[2 * state.waiting[index].trip].vehicle == NOBODY
    return unserved


@kernel
def _centre(state: State, centres: Ints, squeezing: bool) -> int:
    """The stop to ruin around. While squeezing, it is often one of an unserved trip."""
    stop = centres[below(state.rng, len(centres))]
    if squeezing and uniform(state.rng) < 0.5:
        for _ in range(len(centres)):
            if state.vehicle_of[stop >> 1] == NOBODY:
                break
            stop = centres[below(state.rng, len(centres))]
    return int(stop)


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
