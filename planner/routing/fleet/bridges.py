"""Planning where few pairs of places can be driven.

A trip may then fit only together with others, and placing one trip at a time never finds that. So the search
pretends for a while that every pair has a road, at a price that it will avoid wherever it can.
"""

from collections import Counter
from itertools import pairwise

from planner.routing.fleet.model import Model
from planner.routing.tables import UNREACHABLE


def has_gaps(model: Model) -> bool:
    return bool((model.legs["slow"] >= UNREACHABLE).any())


def bridged(model: Model) -> Model:
    """The model in which a pair that cannot be driven takes no time, and is far longer than any real leg."""
    legs = model.legs.copy()
    gaps = legs["slow"] >= UNREACHABLE
    legs[gaps] = 0, 0, 0, 100 * (legs["metres"][~gaps].max() + 1)
    return model._replace(legs=legs)


def stranded_trips(model: Model, vehicle: int, order: list[int]) -> list[int]:
    """Trips to take out of the order so that it crosses no gap. Those that touch the most gaps go first."""
    depots, stranded = model.vehicles[vehicle], []
    while order:
        legs = pairwise([depots["start"], *order, depots["end"]])
        gaps = [leg for leg in legs if model.legs[leg]["slow"] >= UNREACHABLE]
        if not gaps:
            break
        trip = Counter(stop // 2 for gap in gaps for stop in gap if stop in order).most_common(1)[0][0]
        stranded.append(trip)
        order = [stop for stop in order if stop // 2 != trip]
    return stranded
