"""How many orders of one vehicle's stops there are, how many are valid, and how many are feasible.

The words are the paper's. An order is valid when each pick-up precedes its drop-off, and feasible when it
also keeps every rule and is controllable. Ends of routes that ask the same of their beginnings are counted
once. Where limits tell them all apart, the time is in proportion to the number of feasible orders.
"""

from collections.abc import Hashable
from functools import cache
from math import factorial
from typing import NamedTuple

from planner.routing.course import Course
from planner.routing.exact_bounds import Best, ends_of_routes
from planner.routing.problem import Problem
from planner.routing.tail import Tail

# The same end of an order may be driven with the break in several places, and it counts once.
_Ways = list[tuple[Best, Tail]]


class OrderCounts(NamedTuple):
    orders: int
    valid: int
    feasible: int


def count_orders(problem: Problem) -> OrderCounts:
    """For the first vehicle serving all the trips."""
    trips = len(problem.scenario.trips)
    course = Course(problem, 0, range(trips))
    ends = ends_of_routes(course).get(frozenset(range(trips)), [])
    feasible = _Counter(course).count([(end, course.at_end(rested=end.stage.rested)) for end in ends])
    return OrderCounts(factorial(2 * trips), factorial(2 * trips) // 2**trips, feasible)


class _Counter:
    def __init__(self, course: Course) -> None:
        self.course = course
        self.counts: dict[Hashable, int] = {}
        self.longest = cache(self._longest)
        opens = [visit.earliest for visit in (*course.visits.values(), course.rest) if visit]
        self.last_opening = max(opens + [rider.ready[1] for rider in course.riders.values() if rider.ready])

    def count(self, ways: _Ways) -> int:
        """The feasible beginnings for these ways of going on from the arrival at one stop."""
        key = frozenset((best, self._demands(best, tail)) for best, tail in ways)
        if key in self.counts:
            return self.counts[key]
        earlier: dict[int, _Ways] = {}
        starts = False
        for best, tail in ways:
            for before, drive, rest, _ in best.steps:
                longer, stop = tail.copy(), before.stage.stop
                if not (self.course.back_along(longer, drive, rest) and before.could_meet(longer)):
                    continue
                if stop == self.course.start:
                    starts |= self.course.can_start(longer)
                elif self.course.back_through(longer, stop, before.stage.aboard - {stop // 2}):
                    earlier.setdefault(stop, []).append((before, longer))
        self.counts[key] = starts + sum(map(self.count, earlier.values()))
        return self.counts[key]

    def _demands(self, best: Best, tail: Tail) -> Hashable:
        """What the tail asks, without the limits that no beginning could break."""
        if tail.calls:
            return tail.freedom()
        safe = self.last_opening + self.longest(best)
        budgets = [
            (rider, budget, tail.not_before[rider])
            for rider, budget in sorted(tail.budgets.items())
            if tail.not_before[rider] + budget < safe
        ]
        not_before = sorted(tail.not_before.items())
        return tail.earliest, min(tail.latest, safe), tuple(budgets), tuple(not_before)

    def _longest(self, best: Best) -> int:
        """The most time that any beginning needs before the arrival at this stage, without waiting."""
        rest = self.course.rest.service if self.course.rest else 0
        return max(
            (
                self.longest(step.before)
                + self.course.visits[step.before.stage.stop].service
                + step.drive.needed
                + (rest if step.rest else 0)
                for step in best.steps
            ),
            default=0,
        )
