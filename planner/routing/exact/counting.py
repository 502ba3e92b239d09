"""How many orders of one vehicle's stops there are, how many are valid, and how many are feasible.

The words are the paper's. An order is valid when each pick-up precedes its drop-off, and feasible when it
also keeps every rule and is controllable. Ends of routes that ask the same of their beginnings are counted
once. Where limits tell them all apart, the time is in proportion to the number of feasible orders.
"""

from collections.abc import Hashable
from functools import cache
from math import factorial
from typing import NamedTuple

from planner.routing.exact.bounds import Label, ends_of_routes
from planner.routing.problem import Problem
from planner.routing.route_check import RouteCheck, SuffixBounds

# The same end of an order may be driven with the breaks in several places, and it counts once.
_Ways = list[tuple[Label, SuffixBounds]]


class OrderCounts(NamedTuple):
    orders: int
    valid: int
    feasible: int


def count_orders(problem: Problem) -> OrderCounts:
    """For the first vehicle serving all the trips."""
    trips = len(problem.scenario.trips)
    check = RouteCheck(problem, 0, range(trips))
    ends = ends_of_routes(check).get(frozenset(range(trips)), [])
    feasible = _Counter(check).count([(end, check.at_end(end.stage.rested)) for end in ends])
    return OrderCounts(factorial(2 * trips), factorial(2 * trips) // 2**trips, feasible)


class _Counter:
    def __init__(self, check: RouteCheck) -> None:
        self.check = check
        self.counts: dict[Hashable, int] = {}
        self.longest = cache(self._longest)
        opens = [visit.earliest for visit in (*check.visits.values(), *check.breaks)]
        self.last_opening = max(opens + [rider.ready[1] for rider in check.riders.values() if rider.ready])

    def count(self, ways: _Ways) -> int:
        """The feasible beginnings for these ways of going on from the arrival at one stop."""
        key = frozenset((label, self._demands(label, suffix)) for label, suffix in ways)
        if key in self.counts:
            return self.counts[key]
        earlier: dict[int, _Ways] = {}
        starts = False
        for label, suffix in ways:
            for before, drive, rests, _ in label.transitions:
                longer, stop = suffix.copy(), before.stage.stop
                if not (
                    self.check.back_along(longer, drive, rests, label.stage.rested)
                    and before.could_meet(longer)
                ):
                    continue
                if stop == self.check.start:
                    starts |= self.check.can_start(longer)
                elif self.check.back_through(longer, stop, before.stage.aboard - {stop // 2}):
                    earlier.setdefault(stop, []).append((before, longer))
        self.counts[key] = starts + sum(map(self.count, earlier.values()))
        return self.counts[key]

    def _demands(self, label: Label, suffix: SuffixBounds) -> Hashable:
        """What the suffix asks, without the limits that no beginning could break."""
        if suffix.pending:
            return suffix.freedom()
        safe = self.last_opening + self.longest(label)
        budgets = [
            (rider, budget, suffix.not_before[rider])
            for rider, budget in sorted(suffix.budgets.items())
            if suffix.not_before[rider] + budget < safe
        ]
        not_before = sorted(suffix.not_before.items())
        return suffix.earliest, min(suffix.latest, safe), tuple(budgets), tuple(not_before), suffix.metres

    def _longest(self, label: Label) -> int:
        """The most time that any beginning needs before the arrival at this stage, without waiting."""
        breaks = [rest.service for rest in self.check.breaks]
        return max(
            (
                self.longest(step.before)
                + self.check.visits[step.before.stage.stop].service
                + step.drive.needed
                + sum(breaks[step.before.stage.rested : label.stage.rested])
                for step in label.transitions
            ),
            default=0,
        )
