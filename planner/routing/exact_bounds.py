"""Bounds for the exact search: the best that any beginning of a route can do.

This is Psaraftis's (1980) dynamic programme over who has been served and who is aboard, in O(n^2 3^n).
It keeps a route's rules that do not concern time, and prunes by what slow and fast traffic would do.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from planner.routing.course import Course, Drive
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE
from planner.routing.tables import NO_LIMIT
from planner.routing.tail import DRIVER, Tail

# Of two routes that are otherwise equal, the one that needs no break is taken.
_BREAK_COST = 1e-9

TripSet = frozenset[int]


class Stage(NamedTuple):
    """A route up to and including `stop`."""

    finished: TripSet
    aboard: TripSet
    stop: int
    rested: bool


class Step(NamedTuple):
    before: "Best"
    drive: Drive
    rest: int
    cost: float


@dataclass(slots=True, eq=False)
class Best:
    """The departure from a stage's stop. Each figure is the best of any way there, so no way need have all."""

    stage: Stage
    cost: float
    soonest: int
    """The earliest that can be counted on in slow traffic."""
    lingers: int
    """The latest that can be counted on in fast traffic, given how long patients may wait."""
    spread: int
    """The uncertainty that waiting cannot have absorbed."""
    ridden: dict[int, int]
    """For each rider with a limit, the time since boarding began, without waiting."""
    steps: list[Step] = field(default_factory=list)

    def could_meet(self, tail: Tail) -> bool:
        return (
            self.soonest <= tail.latest
            and tail.earliest <= self.lingers
            and self.spread <= tail.latest - tail.earliest
            and all(time <= tail.budgets[rider] for rider, time in self.ridden.items())
            and all(self.soonest <= call.deadline for call in tail.calls)
        )

    def improve(self, other: "Best") -> None:
        self.steps += other.steps
        self.cost = min(self.cost, other.cost)
        self.soonest = min(self.soonest, other.soonest)
        self.lingers = max(self.lingers, other.lingers)
        self.spread = min(self.spread, other.spread)
        for rider, time in other.ridden.items():
            if time < self.ridden[rider]:
                self.ridden[rider] = time


class _Move(NamedTuple):
    finished: TripSet
    aboard: TripSet
    stop: int
    patience: int
    """The least waiting limit of those who stay aboard through the stop."""


def ends_of_routes(course: Course) -> dict[TripSet, list[Best]]:
    """For each set of trips that the bounds leave possible, the last stages of its routes."""
    first = Stage(frozenset(), frozenset(), course.start, rested=False)
    fixed = float(course.problem.weights.fixed[course.vehicle])
    ridden = {DRIVER: 0} if course.max_duration < NO_LIMIT else {}
    layer = [Best(first, fixed, course.visits[course.start].earliest, NO_LIMIT, 0, ridden)]
    builder = _Builder(course)
    ends: dict[TripSet, list[Best]] = {}
    while layer:
        following: dict[Stage, Best] = {}
        for before in layer:
            for best in builder.extensions(before):
                if (known := following.setdefault(best.stage, best)) is not best:
                    known.improve(best)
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

    def extensions(self, before: Best) -> Iterator[Best]:
        finished, aboard, here, rested = before.stage
        may_rest = self.course.rest is not None and not rested and not aboard
        for move in self.moves(finished, aboard):
            if (drive := self.course.drive(here, move.stop)) is None:
                continue
            cost = self.per_metre * drive.metres + (self.driving + self.riding * len(aboard)) * drive.typical
            cost += self.riding * min(len(aboard), len(move.aboard)) * self.course.visits[move.stop].service
            for rest in (0, BREAK_HERE, BREAK_AHEAD) if may_rest else (0,):
                if best := self._after(Step(before, drive, rest, cost + _BREAK_COST * bool(rest)), move):
                    yield best

    def _moves(self, finished: TripSet, aboard: TripSet) -> Iterator[_Move]:
        riders, outward = self.course.riders, self.course.problem.trips.outward
        # An outward trip cannot follow its own return.
        gone = finished | {outward.item(trip) for trip in finished | aboard}
        for trip in riders:
            patience = min((riders[other].max_wait for other in aboard if other != trip), default=NO_LIMIT)
            if trip in aboard:
                yield _Move(finished | {trip}, aboard - {trip}, 2 * trip + 1, patience)
            elif (
                trip not in gone and outward.item(trip) not in aboard and self.course.may_board(trip, aboard)
            ):
                yield _Move(finished, aboard | {trip}, 2 * trip, patience)
        if finished and not aboard:
            yield _Move(finished, aboard, self.course.end, NO_LIMIT)

    def _after(self, step: Step, move: _Move) -> Best | None:
        before, drive, stop = step.before, step.drive, move.stop
        service, opens, closes = self.course.visits[stop]
        arrives, gap = before.soonest + drive.needed, drive.needed
        if step.rest and (rest := self.course.rest):
            onward = gap if step.rest == BREAK_HERE else 0
            begins = max(arrives - onward, rest.earliest)
            if begins > rest.latest:
                return None
            arrives, gap = begins + rest.service + onward, gap + rest.service

        ridden = {}
        for rider, time in before.ridden.items():
            if time + gap > self.limits[rider]:
                return None
            if rider == DRIVER or rider in move.aboard:
                ridden[rider] = time + gap + service

        serves, closes_early = max(arrives, opens), closes
        wait_before, wait_after = move.patience, NO_LIMIT
        if patient := self.course.riders.get(stop // 2):
            if stop % 2:
                wait_before = min(wait_before, patient.max_wait)
            else:
                wait_after = patient.max_wait
                if patient.max_ride < NO_LIMIT:
                    ridden[stop // 2] = service
                if patient.ready:
                    closes_early = min(closes, patient.ready[0] + patient.ready[2])
                    if serves > closes_early:
                        return None
                    serves = max(serves, patient.ready[1])

        lingers = before.lingers + drive.possible
        spread = max(0, before.spread + drive.needed - drive.possible)
        if serves > closes or opens > lingers + wait_before or spread - wait_before > closes - opens:
            return None
        return Best(
            Stage(move.finished, move.aboard, stop, before.stage.rested or step.rest != 0),
            before.cost + step.cost,
            serves + service,
            min(lingers + move.patience, closes_early + wait_after, NO_LIMIT) + service,
            max(0, spread - move.patience),
            ridden,
            [step],
        )
