"""Bounds for the exact search: the best that any beginning of a route can do.

This is Psaraftis's (1980) dynamic programme over who has been served and who is aboard, in O(n^2 3^n).
It keeps a route's rules that do not concern time, and prunes by what slow and fast traffic would do.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from planner.rides.rules import Readiness, worst_case_window
from planner.routing.problem import BREAK_AHEAD, BREAK_HERE, NO_LIMIT
from planner.routing.route_check import DRIVER, Breaks, LegBounds, RouteCheck, SuffixBounds

# Of two routes that are otherwise equal, the one with fewer breaks is taken.
_BREAK_COST = 2e-10

TripSet = frozenset[int]


class Stage(NamedTuple):
    """A route up to and including `stop`."""

    finished: TripSet
    aboard: TripSet
    stop: int
    rested: int
    """How many breaks have been taken."""


class Transition(NamedTuple):
    before: "Label"
    drive: LegBounds
    rests: Breaks
    cost: float


@dataclass(slots=True, eq=False)
class Label:
    """The departure from a stage's stop. Each figure is the best of any way there; none need have all."""

    stage: Stage
    cost: float
    soonest: int
    """The earliest that can be counted on in slow traffic."""
    latest: int
    """The latest that can be counted on in fast traffic, given how long patients may wait."""
    spread: int
    """The uncertainty that waiting cannot have absorbed."""
    ridden: dict[int, int]
    """For each rider with a limit, the time since boarding began, without waiting."""
    transitions: list[Transition]
    metres: float = 0

    def could_meet(self, suffix: SuffixBounds) -> bool:
        return (
            self.soonest <= suffix.latest
            and self.metres <= suffix.metres
            and suffix.earliest <= self.latest
            and self.spread <= suffix.latest - suffix.earliest
            and all(time <= suffix.budgets[rider] for rider, time in self.ridden.items())
            and all(self.soonest <= pickup.deadline for pickup in suffix.pending)
        )


# A stage to come from, and the breaks to take on the way.
_Ways = list[tuple[Label, Breaks]]


class _StopLimits(NamedTuple):
    """What a stop's limits come to, given who stays aboard through it."""

    service: int
    opens: int
    closes: int
    ready_by: int
    closes_if_ready_early: int
    wait_before: int
    wait_after: int
    wait_in_all: int


def ends_of_routes(check: RouteCheck) -> dict[TripSet, list[Label]]:
    """For each set of trips that the bounds leave possible, the last stages of its routes."""
    first = Stage(frozenset(), frozenset(), check.start, rested=0)
    fixed = float(check.problem.weights.fixed[check.vehicle])
    ridden = {DRIVER: 0} if check.max_duration < NO_LIMIT else {}
    start = Label(first, fixed, check.visits[check.start].earliest, NO_LIMIT, 0, ridden, [])
    builder = _Labeller(check)
    layer = {(first.finished, first.aboard): [start]}
    ends: dict[TripSet, list[Label]] = {}
    while layer:
        following: dict[tuple[TripSet, TripSet], list[Label]] = {}
        for (finished, aboard), befores in layer.items():
            for stage, ways in builder.moves(finished, aboard, befores):
                if (label := builder.label_at(stage, aboard, ways)) is None:
                    continue
                if stage.stop == check.end:
                    ends.setdefault(finished, []).append(label)
                else:
                    following.setdefault(stage[:2], []).append(label)
        layer = following
    return ends


class _Labeller:
    def __init__(self, check: RouteCheck) -> None:
        self.check = check
        weights = check.problem.weights
        self.per_metre = float(weights.per_metre[check.vehicle])
        self.driving, self.riding = weights.driving, weights.riding
        self.outward: list[int] = check.problem.trips.outward.tolist()
        self.limits = {trip: rider.max_ride for trip, rider in check.riders.items()}
        self.limits[DRIVER] = check.max_duration
        self.drive, self.may_board = cache(check.drive), cache(check.may_board)
        self.stop_limits = cache(self._stop_limits)

    def moves(
        self, finished: TripSet, aboard: TripSet, befores: list[Label]
    ) -> Iterator[tuple[Stage, _Ways]]:
        """Each stage that may follow, with the ways to it."""
        # An outward trip cannot follow its own return.
        gone = finished | {self.outward[trip] for trip in finished | aboard}
        nexts = [(finished, aboard, self.check.end)] if finished and not aboard else []
        for trip in self.check.riders:
            if trip in aboard:
                nexts.append((finished | {trip}, aboard - {trip}, 2 * trip + 1))
            elif trip not in gone and self.outward[trip] not in aboard and self.may_board(trip, aboard):
                nexts.append((finished, aboard | {trip}, 2 * trip))
        by_breaks: dict[int, _Ways] = {}
        for before in befores:
            rested = before.stage.rested
            for count in range(1 if aboard else len(self.check.breaks) - rested + 1):
                for ahead in range(count + 1):
                    rests = (BREAK_HERE,) * (count - ahead) + (BREAK_AHEAD,) * ahead
                    by_breaks.setdefault(rested + count, []).append((before, rests))
        for rested, ways in sorted(by_breaks.items()):
            for move in nexts:
                yield Stage(*move, rested), ways

    def label_at(self, stage: Stage, carried: TripSet, ways: _Ways) -> Label | None:
        stop = stage.stop
        staying = carried if stop % 2 == 0 else stage.aboard
        limits = self.stop_limits(stop, staying)
        service, opens, closes, ready_by, closes_early, wait_before, wait_after, wait = limits
        per_ms, standing = self.driving + self.riding * len(carried), self.riding * len(staying) * service
        transitions, ridden = [], dict.fromkeys(ways[0][0].ridden, NO_LIMIT)
        cost, arrives, latest, spread = math.inf, NO_LIMIT, 0, NO_LIMIT
        metres = math.inf
        for before, rests in ways:
            if (drive := self.drive(before.stage.stop, stop)) is None:
                continue
            slow, gap = before.soonest + drive.needed, drive.needed
            if rests:
                slow, gap = self._with_breaks(before, drive, rests)
            fast, doubt = before.latest + drive.possible, before.spread + drive.needed - drive.possible
            if slow > closes_early or opens > fast + wait_before or doubt - wait_before > closes - opens:
                continue
            for rider, time in before.ridden.items():
                ridden[rider] = min(ridden[rider], time + gap)
            price = self.per_metre * drive.metres + per_ms * drive.typical + standing
            price += _BREAK_COST * len(rests)
            metres = min(metres, before.metres + drive.metres)
            transitions.append(Transition(before, drive, rests, price))
            cost, arrives = min(cost, before.cost + price), min(arrives, slow)
            latest, spread = max(latest, fast), min(spread, doubt)
        if not transitions or opens > closes_early or ready_by > closes:
            return None
        onward = {}
        for rider, time in ridden.items():
            if time > self.limits[rider]:
                return None
            if rider == DRIVER or rider in staying:
                onward[rider] = time + service
        if stop // 2 in stage.aboard and self.limits[stop // 2] < NO_LIMIT:
            onward[stop // 2] = service
        latest = min(latest + wait, closes_early + wait_after, NO_LIMIT) + service
        soonest = max(arrives, opens, ready_by) + service
        return Label(stage, cost, soonest, latest, max(0, spread - wait), onward, transitions, metres)

    def _with_breaks(self, before: Label, drive: LegBounds, rests: Breaks) -> tuple[int, int]:
        """The arrival in slow traffic, and the time that it takes without waiting."""
        time, left, gap = before.soonest, drive.needed, drive.needed
        for rest, (length, opens, closes) in zip(
            rests, self.check.breaks[before.stage.rested :], strict=False
        ):
            if rest == BREAK_AHEAD:
                time, left = time + left - drive.parking, drive.parking
            if (begins := max(time, opens)) > closes:
                return 2 * NO_LIMIT, gap
            time, gap = begins + length, gap + length
        return time + left, gap

    def _stop_limits(self, stop: int, staying: TripSet) -> _StopLimits:
        riders = self.check.riders
        service, opens, closes = self.check.visits[stop]
        wait = min((riders[trip].max_wait for trip in staying), default=NO_LIMIT)
        stop_limits = _StopLimits(service, opens, closes, 0, closes, wait, NO_LIMIT, wait)
        if (patient := riders.get(stop // 2)) is None:
            return stop_limits
        if stop % 2:
            return stop_limits._replace(wait_before=min(wait, patient.max_wait))
        ready_by, closes_early = worst_case_window((0, closes), patient.ready or Readiness())
        return stop_limits._replace(
            ready_by=ready_by, closes_if_ready_early=closes_early, wait_after=patient.max_wait
        )
