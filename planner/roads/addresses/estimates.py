"""Places a house number that the map lacks, and says how far off that may be.

There are three ways: between the neighbours on its own side, beside the nearest number, and at the middle of
the street. Each states a distance that covers wherever the house could plausibly be, and the least one wins.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.roads.addresses.records import MapSite
from planner.roads.addresses.streets import Street
from planner.roads.geometry import Floats, metres_between, nearest

# A place that may be farther off than this needs a pin.
MAX_APPROXIMATE_M = 500
# From the middle of the road to a door, or from one door of a building to another.
SETBACK_M = 50
# Where a street's own numbers cannot show it, the length of street that one number takes up.
USUAL_STEP_M = 60
# Plots differ in width, so the next ones may be this much wider than the street's usual.
WIDER = 2
ENOUGH_NUMBERS = 4
MAX_RANGE = 20

Numbers = dict[int, Floats]


class Estimate(NamedTuple):
    metres: float
    lat: float
    lon: float

    @property
    def stated_m(self) -> int:
        return math.ceil(self.metres / 10) * 10


def numbers_of(house: MapSite) -> Iterator[int]:
    """`14-20` covers 14, 16, 18 and 20."""
    for piece in re.split("[;,]", house.number):
        if found := re.fullmatch(r"\s*(\d{1,5})[ -]?[A-Za-z]?(?: ?[-/\u2013] ?(\d{1,5}))?\s*", piece):
            first, last = int(found[1]), int(found[2] or found[1])
            is_range = 0 <= last - first <= MAX_RANGE
            yield from range(first, last + 1, 1 if (last - first) % 2 else 2) if is_range else [first]


def estimate(street: Street, number: int | None) -> Estimate | None:
    """The best estimate, however poor. None if the map shows neither the street's ways nor a number on it."""
    spots = defaultdict(list)
    for house in street.houses:
        for each in numbers_of(house):
            spots[each].append((house.lat, house.lon))
    numbers = {each: np.array(positions) for each, positions in spots.items()}
    found = [middle(street)] if len(street.points) else []
    if number is not None and numbers:
        beyond = max(min(numbers) - number, number - max(numbers))
        if (
            found
            and len(numbers) >= ENOUGH_NUMBERS
            and beyond * _step_m(numbers) / WIDER > 2 * found[0].metres
        ):
            found = []  # the street has no room for the number, so the map may hold only a part of it
        near = list(_from_neighbours(street, numbers, number))
        across = [numbers[each][0] for each in (number - 1, number + 1) if each in numbers]
        if across and found and not near:
            # The next number is likely to be opposite. But the two sides of some streets count in opposite
            # directions, so the distance has to cover the whole street.
            opposite = _covering(across[0], street.spots, 0)
            if opposite.metres <= MAX_APPROXIMATE_M:
                return opposite
        found += near
    return min(found, default=None)


def middle(street: Street) -> Estimate:
    spots = street.spots
    centre = _on_street(street, (spots.min(0) + spots.max(0)) / 2)
    return _covering(centre, spots, 0)


def _from_neighbours(street: Street, numbers: Numbers, number: int) -> Iterator[Estimate]:
    if number in numbers:  # as 12A or in 10-14
        yield _covering(numbers[number][0], numbers[number], 0)
        return
    own_side = [each for each in numbers if each % 2 == number % 2]
    below = max((each for each in own_side if each < number), default=None)
    above = min((each for each in own_side if each > number), default=None)
    if below is not None and above is not None:
        low, high = numbers[below].mean(0), numbers[above].mean(0)
        spot = low + (high - low) * (number - below) / (above - below)
        yield _covering(_on_street(street, spot), np.vstack([numbers[below], numbers[above]]), 0)
    # One side may be shops and the other a park, so a lone number on a side says nothing of its pace.
    step = max(_step_m(numbers), USUAL_STEP_M if len(own_side) == 1 else 0)
    for side, drift in ((own_side, 0), (numbers.keys() - own_side, _drift_m(numbers))):
        if side and drift is not None:
            closest = min(sorted(side), key=lambda each: abs(each - number))
            yield _covering(numbers[closest][0], numbers[closest], abs(closest - number) * step + drift)


def _step_m(numbers: Numbers) -> float:
    """The most street that one number is likely to take up."""
    steps = []
    for parity in (0, 1):
        side = sorted(each for each in numbers if each % 2 == parity)
        # Pairs that are far apart in the row, since next-door numbers often share a building.
        for low, high in zip(side, side[max(1, len(side) // 2) :], strict=False):
            steps.append(_apart(numbers, low, high) / (high - low))
    usual = WIDER * float(np.median(steps)) if steps else 0
    return max(usual, 2 if len(numbers) >= ENOUGH_NUMBERS and steps else USUAL_STEP_M)


def _drift_m(numbers: Numbers) -> float | None:
    """How far a number may be from the next one, across the road. None if too few pairs show it."""
    gaps = [_apart(numbers, each, each + by) for each in numbers for by in (1, 3) if each + by in numbers]
    return max(gaps) if len(gaps) >= ENOUGH_NUMBERS else None


def _apart(numbers: Numbers, one: int, other: int) -> float:
    return float(metres_between(*numbers[one][0], *numbers[other][0]))


def _on_street(street: Street, spot: Floats) -> Floats:
    """A spot that a bend has left far from the street is moved onto it, or a van would stop on another."""
    candidates = street.points if len(street.points) else street.spots
    [index], [metres] = nearest(spot[None], candidates)
    return np.asarray(candidates[index]) if metres > SETBACK_M / 2 and len(street.points) else spot


def _covering(spot: Floats, others: Floats, extra_m: float) -> Estimate:
    lat, lon = spot.round(6).tolist()
    return Estimate(float(metres_between(lat, lon, *others.T).max()) + extra_m + SETBACK_M, lat, lon)
