"""The best controllable order of one vehicle's stops, by best-first branch and bound.

Routes grow backwards from the end, because that is the way the linear check runs: a step costs one step of
the check, and all that a suffix asks of its beginning is in its `SuffixBounds`. So a suffix is dropped when
a cheaper one at the same stage asks no more. The lower bounds come from `bounds`. The worst case is
exponential in the number of trips.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from operator import ge
from typing import NamedTuple

from planner.routing.exact.bounds import Label
from planner.routing.route_check import RouteCheck, SuffixBounds


class Ordering(NamedTuple):
    cost: float
    order: tuple[int, ...]


class _Branch(NamedTuple):
    """The end of a route, from the departure at `label`'s stop."""

    bound: float
    turn: int
    cost: float
    label: Label
    suffix: SuffixBounds
    order: tuple[int, ...]


def best_order(check: RouteCheck, ends: Sequence[Label]) -> Ordering | None:
    """The cheapest controllable order that leads to one of these last stages."""
    turns = count(0, -1)  # among equals the newest goes first, so that ties are not all opened
    frontier = sorted(
        _Branch(round(end.cost, 10), next(turns), 0, end, check.at_end(end.stage.rested), ()) for end in ends
    )
    opened: dict[tuple[Label, tuple[int, ...]], list[tuple[float, ...]]] = {}
    while frontier:
        _, _, cost, label, suffix, order = heappop(frontier)
        stop = label.stage.stop
        if stop == check.start:
            if check.can_start(suffix):
                return Ordering(cost + label.cost, order)
            continue
        if stop != check.end:
            if not check.back_through(suffix, stop, label.stage.aboard - {stop // 2}):
                continue
            order = (stop, *order)
        kind, freedom = suffix.freedom()
        rivals = opened.setdefault((label, kind), [])
        if any(all(map(ge, rival, freedom)) for rival in rivals):
            continue
        rivals.append(freedom)
        for before, drive, rests, step_cost in label.transitions:
            longer = suffix.copy()
            if check.back_along(longer, drive, rests, label.stage.rested) and before.could_meet(longer):
                total = cost + step_cost
                bound = round(total + before.cost, 10)
                heappush(frontier, _Branch(bound, next(turns), total, before, longer, (*rests, *order)))
    return None
