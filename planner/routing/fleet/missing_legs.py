"""For days in which few pairs of stops can be driven: a model that bridges the gaps, and its undoing."""

from collections import Counter
from itertools import pairwise

import numpy as np

from planner.routing.fleet.model import Model
from planner.routing.problem import UNREACHABLE, Problem
from planner.routing.ways import least_through_others

# A bridged leg costs its way through other stops so many times over, so that the search calls at those stops.
_DEARER = 4
# Past this many legs, finding every way would take longer than the search.
_MOST_LEGS = 200_000


def has_missing_legs(problem: Problem) -> bool:
    ordinary = np.append(~problem.trips.aboard.repeat(2), np.ones(2 * len(problem.vehicles.start), np.bool_))
    return bool((problem.legs.high[:, ordinary] >= UNREACHABLE).any())


def with_missing_legs_bridged(problem: Problem, model: Model) -> Model:
    """A pair that only other stops join takes as long as the quickest such way, and costs far more."""
    legs = model.legs.copy()
    missing = legs["slow"] >= UNREACHABLE
    longest = legs["metres"][~missing].max() + 1
    if np.count_nonzero(~missing) > _MOST_LEGS:
        legs[missing] = 0, 0, 0, 100 * longest
        return model._replace(legs=legs)
    slow, metres = (
        least_through_others(legs[field], ~missing, len(model.trips)) for field in ("slow", "metres")
    )
    bridged = missing & (slow < UNREACHABLE)
    for field in ("slow", "fast", "typical"):
        legs[field][bridged] = slow[bridged]
    legs["metres"][bridged] = _DEARER * (metres[bridged] + longest)
    vehicles = model.vehicles.copy()
    vehicles["max_metres"] = np.inf
    return model._replace(legs=legs, vehicles=vehicles)


def stranded_trips(model: Model, vehicle: int, order: list[int]) -> list[int]:
    """Trips to take out of the order so that it needs no missing leg. Those that touch most go first."""
    depots, stranded = model.vehicles[vehicle], []
    while order:
        legs = pairwise([depots["start"], *order, depots["end"]])
        missing = [leg for leg in legs if model.legs[leg]["slow"] >= UNREACHABLE]
        if not missing:
            break
        trip = Counter(stop // 2 for leg in missing for stop in leg if stop in order).most_common(1)[0][0]
        stranded.append(trip)
        order = [stop for stop in order if stop // 2 != trip]
    return stranded
