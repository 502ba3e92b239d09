"""A reason for each unserved trip, and the smallest change found that would serve it."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from messages.plan import Cure, Unserved
from messages.scenario import Span
from planner.rides.reasons import advice, listed
from planner.rides.sharing import objection
from planner.routing.course import Course
from planner.routing.gaps import Gaps, Opening
from planner.routing.problem import Problem
from planner.routing.tables import NOBODY, UNREACHABLE
from planner.routing.trials import Trial, disturbs_nobody, inserted, try_trip

MAX_CURES = 500

# The places tried for each trip: many when few trips are left out, and few when many are.
_TRIALS_IN_ALL, _MOST_TRIALS, _FEWEST_TRIALS = 40, 10, 1
_SPARE_TRIALS = 3
_OPENINGS_SIFTED = 60


class _Finding(NamedTuple):
    reason: str
    trip: int
    """The trip of the group that the reason is about."""
    cure: Cure | None = None
    vehicles: frozenset[int] = frozenset()


def account_for(
    problem: Problem, orders: list[list[int]], agreed: dict[int, Span], deadline: float | None = None
) -> list[Unserved]:
    """The trips that are in no order. One that fits as it is gets added to `orders` and `agreed` instead.

    Cures are sought, for the highest priority first, until `time.monotonic()` passes the deadline or Ctrl-C.
    """
    inquiry = _Inquiry(problem, orders, agreed)
    pending = deque(inquiry.groups)
    findings: dict[int, _Finding] = {}
    try:
        while pending and len(findings) < MAX_CURES and (deadline is None or time.monotonic() < deadline):
            group = pending.popleft()
            if deadline is not None:
                inquiry.hurry_from = (deadline + len(pending) * time.monotonic()) / (len(pending) + 1)
            outcome = inquiry.examine(group)
            if isinstance(outcome, _Finding):
                findings[group] = outcome
                continue
            inquiry.accept(group, outcome)
            for other, finding in list(findings.items()):
                if (
                    not finding.vehicles.isdisjoint(outcome.orders)
                    or inquiry.hosts(other) & outcome.seats.keys()
                ):
                    del findings[other]
                    pending.append(other)
    except KeyboardInterrupt:
        pass
    entries = {
        trip: inquiry.entry(trip, findings.get(group) or inquiry.unexamined(group))
        for group, trips in inquiry.groups.items()
        for trip in trips
    }
    return [entries[trip] for trip in sorted(entries)]


class _Inquiry:
    def __init__(self, problem: Problem, orders: list[list[int]], agreed: dict[int, Span]) -> None:
        self.problem, self.orders, self.agreed = problem, orders, agreed
        self.names = [trip.id for trip in problem.scenario.trips]
        self.served = {stop // 2 for order in orders for stop in order if stop >= 0}
        self.groups: dict[int, list[int]] = {}
        for trip in np.argsort(-problem.trips.worth, kind="stable").tolist():
            if trip not in self.served:
                self.groups.setdefault(int(problem.trips.group[trip]), []).append(trip)
        for trips in self.groups.values():
            trips.sort(key=self._depth)
        self.trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _TRIALS_IN_ALL // max(1, len(self.groups))))
        self.hurry_from = math.inf
        """Once a group has had its share of the time, the first cure found will do."""
        self._gaps: Gaps | None = None

    @property
    def gaps(self) -> Gaps:
        if self._gaps is None:
            self._gaps = Gaps(self.problem, self.orders, self.agreed)
        return self._gaps

    def examine(self, group: int) -> _Finding | Trial:
        """Why the group is unserved, or else how it fits with no change."""
        if obstacle := self._obstacle(group):
            return obstacle
        trial = Trial()
        for trip in self.groups[group]:
            better = self._least_change(trial, trip)
            if better is None:
                return _Finding(self._no_opening(trip), trip, vehicles=frozenset(range(len(self.orders))))
            trial = better
        if not trial.causes:
            return trial
        trip, cause = next(iter(trial.causes.items()))
        scenario = self.problem.scenario
        where = (
            f"in {scenario.vehicles[trial.seats[trip].opening.vehicle].id}, " if len(self.orders) > 1 else ""
        )
        shut_out = self._shut_out(trip)
        reason = (
            f"{f'{shut_out}; otherwise, ' if shut_out else ''}{where}{cause}; {advice(scenario, trial.cure)}"
        )
        return _Finding(reason, trip, trial.cure, frozenset(trial.orders))

    def accept(self, group: int, trial: Trial) -> None:
        self.served.update(self.groups.pop(group))
        self.agreed.update(trial.agreed)
        for vehicle, order in trial.orders.items():
            self.orders[vehicle] = order
        self._gaps = None

    def hosts(self, group: int) -> set[int]:
        return set(self.problem.trips.host[self.groups[group]].tolist())

    def unexamined(self, group: int) -> _Finding:
        return self._obstacle(group) or _Finding(
            f"no vehicle was found with time for {self.names[group]}, and planning ended before a change "
            "could be sought; add vehicles, or plan again with a longer --time-limit",
            group,
        )

    def entry(self, trip: int, finding: _Finding) -> Unserved:
        name = self.names[trip]
        bond = (
            f"{name} is served only together with {self.names[finding.trip]}: "
            if finding.trip != trip
            else ""
        )
        return Unserved(trip=name, reason=bond + finding.reason, cure=finding.cure)

    def _depth(self, trip: int) -> int:
        outward = int(self.problem.trips.outward[trip])
        return 0 if outward == NOBODY else 1 + self._depth(outward)

    def _obstacle(self, group: int) -> _Finding | None:
        """What no change of times can mend."""
        scenario, trips = self.problem.scenario, self.problem.trips
        for number in self.groups[group]:
            trip, host = scenario.trips[number], int(trips.host[number])
            needs = trips.needs[number] + (0 if host == NOBODY else trips.needs[host])
            fits = np.all(self.problem.vehicles.capacity >= needs, axis=1).any()
            if not fits and trips.needs[number].any():
                asked = listed([f"{count} {kind}" for kind, count in trip.needs.items() if count])
                beside = f" beside {trip.with_}" if trip.with_ else ""
                return _Finding(
                    f"{trip.id} needs {asked}{beside}, and no vehicle has that capacity; add one that has",
                    number,
                )
            if host != NOBODY and (why := objection(scenario, trip, scenario.trips[host])):
                return _Finding(f"{trip.id} travels with {trip.with_}, but {why}; book them apart", number)
            if host != NOBODY and host not in self.served:
                return _Finding(
                    f"{trip.id} travels with {trip.with_}, who is unserved; see to {trip.with_} first", number
                )
        return None

    def _least_change(self, trial: Trial, trip: int) -> Trial | None:
        best, cured = None, 0
        for opening in islice(self._openings(trial, trip), self.trials + _SPARE_TRIALS):
            if tried := try_trip(self.problem, self.agreed, trial, trip, opening):
                cured += 1
                if best is None or tried.size < best.size:
                    best = tried
                if cured == self.trials or tried.size == trial.size or time.monotonic() > self.hurry_from:
                    break
        return best

    def _openings(self, trial: Trial, trip: int) -> Iterator[Opening]:
        """Those that need no change to anyone else's limits or, if there are none, the others."""
        outward = trial.seats.get(int(self.problem.trips.outward[trip]))
        openings = list(islice(self.gaps.openings(trip, outward), _OPENINGS_SIFTED))
        quiet = (each for each in openings if disturbs_nobody(self.problem, self.agreed, trial, trip, each))
        first = next(quiet, None)
        return iter(openings) if first is None else chain([first], quiet)

    def _no_opening(self, trip: int) -> str:
        name = self.names[trip]
        if next(self.gaps.openings(trip), None) is not None:
            return f"no vehicle has time for {name}, and no change was found to help; add a vehicle"
        joined = self.problem.trips.direct[trip] < UNREACHABLE
        gap = "no leg leads to the one or on from the other" if joined else "no leg joins them"
        return self._shut_out(trip, any_time=True) or (
            f"no route leads through {name}'s pick-up and drop-off, as {gap}; add the missing legs, or a map"
        )

    def _shut_out(self, trip: int, *, any_time: bool = False) -> str | None:
        """Who is in the way, where the trip would fit but for its fellow passengers."""
        for opening in islice(self.gaps.openings(trip, forbidden=True), _SPARE_TRIALS):
            if opening.estimate and not any_time:
                break
            order = inserted(opening.order, trip, opening)
            course = Course(
                self.problem, opening.vehicle, {stop // 2 for stop in order if stop >= 0}, self.agreed
            )
            if any_time or course.controllable(order):
                return self._in_the_way(trip, opening.vehicle, order)
        return None

    def _in_the_way(self, trip: int, vehicle: int, order: Sequence[int]) -> str:
        scenario = self.problem.scenario
        boarded, alighted = order[: order.index(2 * trip + 1)], order[: order.index(2 * trip)]
        others = [stop // 2 for stop in boarded if stop >= 0 and stop % 2 == 0 and stop + 1 not in alighted]
        others.remove(trip)
        for other in others:
            if why := objection(scenario, scenario.trips[trip], scenario.trips[other]):
                return f"{self.names[trip]} cannot ride with {self.names[other]}, as {why}"
        kinds = " or ".join(kind for kind, count in scenario.trips[trip].needs.items() if count)
        beside = listed([self.names[other] for other in others], 3)
        return f"{scenario.vehicles[vehicle].id} has no {kinds} left for {self.names[trip]} beside {beside}"
