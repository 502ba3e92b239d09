"""Lower bounds for the exact search: the best that any beginning of a route can do.

This is Psaraftis's (1980) dynamic programme over who has been served and who is aboard, in O(n^2 3^n).
It keeps a route's rules that do not concern time, and prunes by what the slowest traffic would do.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from planner.routing.course import Course, Drive
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE
from planner.routing.tables import NO_LIMIT
from planner.routing.tail import DRIVER

# Of two routes that are otherwise equal, the one that needs no break is taken.
_BREAK_COST = 1e-9


class Stage(NamedTuple):
    """A route up to and including `stop`."""

    finished: frozenset[int]
    aboard: frozenset[int]
    stop: int
    rested: bool


class Step(NamedTuple):
    before: "Best"
    drive: Drive
    rest: int
    cost: float


@dataclass(slots=True, eq=False)
class Best:
    """Each figure is the least over all ways to the stage, so no one way need have them all."""

    stage: Stage
    cost: float
    leaves: int
    """The earliest departure that can be counted on."""
    ridden: dict[int, int]
    """For each rider with a limit, the time from boarding until that departure, without waiting."""
    steps: list[Step] = field(default_factory=list)


def ends_of_routes(course: Course) -> dict[frozenset[int], list[Best]]:
    """For each set of trips that the bounds leave possible, the last stages of its routes."""
    nobody: frozenset[int] = frozenset()
    first = Stage(nobody, nobody, course.start, rested=False)
    fixed = float(course.problem.weights.fixed[course.vehicle])
    ridden = {DRIVER: 0} if course.max_duration < NO_LIMIT else {}
    layer = [Best(first, fixed, course.visits[course.start].earliest, ridden)]
    builder = _Builder(course)
    ends: dict[frozenset[int], list[Best]] = {}
    while layer:
        following: dict[Stage, Best] = {}
        for best in layer:
            builder.extend(best, following)
        layer = []
        for stage, best in following.items():
            (ends.setdefault(stage.finished, []) if stage.stop == course.end else layer).append(best)
    return ends


class _Builder:
    def __init__(self, course: Course) -> None:
        self.course = course
        weights = course.problem.weights
        self.per_metre = float(weights.per_metre[course.vehicle])
        self.driving, self.riding = weights.driving, weights.riding
        self.moves = cache(lambda finished, aboard: list(self._moves(finished, aboard)))
        self.limits = {trip: rider.max_ride for trip, rider in course.riders.items()}
        self.limits[DRIVER] = course.max_duration
        self.opens = {stop: visit.earliest for stop, visit in course.visits.items()}
        for trip, rider in course.riders.items():
            if rider.ready:
                self.opens[2 * trip] = max(self.opens[2 * trip], rider.ready[1])

    def extend(self, best: Best, following: dict[Stage, Best]) -> None:
        finished, aboard, here, rested = best.stage
        may_rest = self.course.rest is not None and not rested and not aboard
        for now_finished, now_aboard, stop in self.moves(finished, aboard):
            if (drive := self.course.drive(here, stop)) is None:
                continue
            cost = self.per_metre * drive.metres + (self.driving + self.riding * len(aboard)) * drive.typical
            cost += self.riding * min(len(aboard), len(now_aboard)) * self.course.visits[stop].service
            self._take(Step(best, drive, 0, cost), Stage(now_finished, now_aboard, stop, rested), following)
            for rest in (BREAK_HERE, BREAK_AHEAD) if may_rest else ():
                step = Step(best, drive, rest, cost + _BREAK_COST)
                self._take(step, Stage(now_finished, now_aboard, stop, True), following)

    def _moves(
        self, finished: frozenset[int], aboard: frozenset[int]
    ) -> Iterator[tuple[frozenset[int], frozenset[int], int]]:
        outward = self.course.problem.trips.outward
        too_late = {outward.item(trip) for trip in finished | aboard}
        for trip in self.course.riders:
            if trip in aboard:
                yield finished | {trip}, aboard - {trip}, 2 * trip + 1
            elif trip not in finished and trip not in too_late and outward.item(trip) not in aboard:
                if self.course.may_board(trip, aboard):
                    yield finished, aboard | {trip}, 2 * trip
        if finished and not aboard:
            yield finished, aboard, self.course.end

    def _take(self, step: Step, stage: Stage, following: dict[Stage, Best]) -> None:
        before, stop = step.before, stage.stop
        visit = self.course.visits[stop]
        arrives, gap = before.leaves + step.drive.needed, step.drive.needed
        if step.rest and (rest := self.course.rest):
            onward = gap if step.rest == BREAK_HERE else 0
            begins = max(arrives - onward, rest.earliest)
            if begins > rest.latest:
                return
            arrives, gap = begins + rest.service + onward, gap + rest.service
        serves = max(arrives, self.opens[stop])
        if serves > visit.latest:
            return
        ridden = {}
        for rider, time in before.ridden.items():
            if time + gap > self.limits[rider]:
                return
            if rider == DRIVER or rider in stage.aboard:
                ridden[rider] = time + gap + visit.service
        if len(stage.aboard) > len(before.stage.aboard) and self.limits[stop // 2] < NO_LIMIT:
            ridden[stop // 2] = visit.service
        known = following.get(stage)
        if known is None:
            following[stage] = Best(stage, before.cost + step.cost, serves + visit.service, ridden, [step])
            return
        known.steps.append(step)
        known.cost = min(known.cost, before.cost + step.cost)
        known.leaves = min(known.leaves, serves + visit.service)
        for rider, time in ridden.items():
            if time < known.ridden[rider]:
                known.ridden[rider] = time
