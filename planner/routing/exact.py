"""The best controllable route of one vehicle, by best-first branch and bound.

Routes grow backwards from the end, because that is the way the linear check runs: a step costs one step of
the check, and all that a part-route asks of its beginning is in its `Tail`. So a part-route is dropped when
a cheaper one at the same stage asks no more. The bounds come from `exact_bounds`. The worst case is
exponential in the number of trips.
"""

from heapq import heappop, heappush
from itertools import count
from operator import ge
from typing import NamedTuple

from planner.routing.course import Course
from planner.routing.exact_bounds import Best, ends_of_routes
from planner.routing.problem import Problem
from planner.routing.tail import Tail

MAX_EXACT_TRIPS = 6


class _Branch(NamedTuple):
    """The end of a route, from the departure at `best`'s stop."""

    unworth: float
    bound: float
    turn: int
    cost: float
    best: Best
    tail: Tail
    order: tuple[int, ...]


def best_order(problem: Problem, vehicle: int = 0) -> list[int]:
    """The order that serves the most worth at the least cost. It is empty if no trip can be served."""
    course = Course(problem, vehicle, range(len(problem.scenario.trips)))
    turns = count(0, -1)  # among equals the newest goes first, so that ties are not all opened
    frontier: list[_Branch] = []
    for end in ends_of_routes(course):
        worth = float(problem.trips.worth[sorted(end.stage.finished)].sum())
        tail = course.at_end(rested=end.stage.rested)
        heappush(frontier, _Branch(-worth, round(end.cost, 10), next(turns), 0, end, tail, ()))

    opened: dict[tuple[Best, tuple[int, ...]], list[tuple[int, ...]]] = {}
    while frontier:
        unworth, _, _, cost, best, tail, order = heappop(frontier)
        stop = best.stage.stop
        if stop == course.start:
            if course.can_start(tail):
                return list(order)
            continue
        if stop != course.end:
            if not course.back_through(tail, stop, best.stage.aboard - {stop // 2}):
                continue
            order = (stop, *order)
        kind, freedom = tail.freedom()
        rivals = opened.setdefault((best, kind), [])
        if any(all(map(ge, rival, freedom)) for rival in rivals):
            continue
        rivals.append(freedom)
        for before, drive, rest, step_cost in best.steps:
            longer = tail.copy()
            if course.back_along(longer, drive, rest) and _within_reach(before, longer):
                total = cost + step_cost
                stops = (rest, *order) if rest else order
                bound = round(total + before.cost, 10)
                heappush(frontier, _Branch(unworth, bound, next(turns), total, before, longer, stops))
    return []


def _within_reach(best: Best, tail: Tail) -> bool:
    return best.leaves <= tail.latest and all(
        time <= tail.budgets[rider] for rider, time in best.ridden.items()
    )
