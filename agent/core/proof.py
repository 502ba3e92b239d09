"""The check of the rest of a route, and the executor that follows what happens after it."""

from heapq import merge
from itertools import accumulate
from operator import itemgetter
from typing import NamedTuple

from agent.core.course import Course, arrival, departure, is_arrival, stop_of
from agent.core.easing import Easing, eased, importance, least_harm
from agent.core.pacing import Pace
from agent.core.remainder import Basis, Remainder, remainder
from agent.core.timeline import Timeline
from planner.rides.network import ready_point
from planner.rides.rules import LIMITS
from planner.temporal import Constraint, Executor, Network, NotControllable, UnsafeStep, Z, dispatchable


class Harm(NamedTuple):
    """A limit that is not being kept, or may not be."""

    limit: str
    trip: str | None
    by: int
    at_least: int
    """Even in the fastest traffic."""
    until: int
    """The point after which it is history: the patient has alighted and the vehicle has left."""

    @property
    def certain(self) -> bool:
        return self.at_least > 0


class Step(NamedTuple):
    time: int
    point: str
    observed: bool


class Proof:
    """A dispatchable form for all that follows `basis`, with the limits that had to give way for it."""

    def __init__(self, course: Course, basis: Basis) -> None:
        self.course = course
        self.basis = basis
        rest = remainder(course, basis)
        at_worst: Easing = {}
        try:
            self.form = dispatchable(Network(rest.constraints, rest.links))
        except NotControllable:
            at_worst = least_harm(course, rest.constraints, rest.links)
            self.form = dispatchable(eased(rest.constraints, rest.links, at_worst))
        self.eased = bool(at_worst)
        self.harms = _harms(course, rest, at_worst)
        self.last_chance = _last_chance(course, rest, len(basis.times)) if at_worst else None
        """If the next point comes after this, a limit that is only at risk must break."""
        self.pace = Pace(course, self.form, len(basis.times))
        self._steps: list[Step] = []
        self._followed: tuple[list[int], dict[str, int]] | None = None
        self._executor = Executor(self.form)

    def follow(self, timeline: Timeline) -> Executor | None:
        """The executor after all that has happened, or None if something fell outside this proof."""
        steps = self._steps_since_last(timeline)
        if steps is None:
            if (steps := self._steps_since_basis(timeline)) is None or (steps and self.eased):
                return None
            if steps[: len(self._steps)] != self._steps:
                self._steps, self._executor = [], Executor(self.form)
            del steps[: len(self._steps)]
        if steps and self.eased:
            return None  # with limits eased, each new fact may show that they need not be
        self._followed = None
        for step in steps:
            take = self._executor.observe if step.observed else self._executor.execute
            try:
                take(step.point, step.time - self.course.origin)
            except UnsafeStep:
                return None
            self._steps.append(step)
        self._followed = timeline.times.copy(), timeline.ready.copy()
        return self._executor

    def _steps_since_last(self, timeline: Timeline) -> list[Step] | None:
        """The usual case, in which the timeline has only grown at its end."""
        if self._followed is None:
            return None
        times, ready = self._followed
        if timeline.ready != ready or timeline.times[: len(times)] != times:
            return None
        steps = self._steps_from(len(times), timeline.times)
        return None if steps and self._steps and steps[0].time < self._steps[-1].time else steps

    def _steps_from(self, start: int, times: list[int]) -> list[Step]:
        course, revised = self.course, len(self.basis.times) if self.basis.arrival else None
        return [
            Step(
                times[point],
                course.names[point],
                is_arrival(point) and (course.is_contingent(stop_of(point)) or point == revised),
            )
            for point in range(start, len(times))
        ]

    def _steps_since_basis(self, timeline: Timeline) -> list[Step] | None:
        basis = self.basis
        if tuple(timeline.times[: len(basis.times)]) != basis.times:
            return None
        steps = self._steps_from(len(basis.times), timeline.times)
        if len(timeline.ready) == len(basis.ready):
            return steps
        readies = sorted(
            Step(time, ready_point(trip), True)
            for trip, time in timeline.ready.items()
            if trip not in basis.ready
        )
        return list(merge(readies, steps, key=itemgetter(0)))


def _harms(course: Course, rest: Remainder, at_worst: Easing) -> tuple[Harm, ...]:
    """The worst of each limit: certain ones first, then the most important."""
    at_best: Easing = {}
    if at_worst:
        at_best = least_harm(course, [*rest.constraints, *(Constraint(*link) for link in rest.links)], [])
    found = [
        *((limit, by, by) for limit, by in rest.broken),
        *((limit, max(by, at_worst.get(limit, 0)), by) for limit, by in at_best.items()),
        *((limit, by, 0) for limit, by in at_worst.items()),
    ]
    found.sort(key=lambda harm: (harm[2] > 0, importance(course, harm[0]), harm[1]), reverse=True)
    harms: dict[tuple[str, str], Harm] = {}
    for limit, by, at_least in found:
        last_stop = course.dropoffs[limit.owner] if limit.owner else stop_of(course.numbers[limit.target])
        harm = Harm(limit.kind, limit.owner or None, by, at_least, _history_after(course, last_stop))
        harms.setdefault((limit.kind, limit.owner), harm)
    return tuple(harms.values())


def _history_after(course: Course, stop: int) -> int:
    """A stop that takes no time is left as it is reached, so its harm is shown for the next leg instead."""
    onward = course.next_driven(stop)
    return departure(stop) if onward is None or course.fastest[departure(stop)] else arrival(onward)


def _last_chance(course: Course, rest: Remainder, upcoming: int) -> int | None:
    ahead = [0, *accumulate(course.fastest[upcoming + 1 :])]
    soonest = min((link.low for link in rest.links if link.contingent == course.names[upcoming]), default=0)
    chances = (
        limit.high - ahead[course.numbers[limit.target] - upcoming]
        for limit in rest.constraints
        if limit.source == Z and limit.kind in LIMITS and limit.high is not None
    )
    return min((chance + course.origin for chance in chances if chance >= soonest), default=None)
