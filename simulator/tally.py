"""Adds up the verdicts of many days. Tallies merge, so the result does not depend on who drove which run."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simulator.blame import leg_to_blame
from simulator.day import Day
from simulator.verdict import Referee

DEADLINES = frozenset({"pickup", "dropoff", "pickup_within_s"})

StopKey = tuple[str, int]
BreachKey = tuple[str, str, int, str | None, bool]


@dataclass
class Tally:
    times: list[NDArray[np.float64]] = field(default_factory=list)
    """For each run, a row for each stop of each route: arrived, served, departed. NaN where there is none."""
    ready: list[dict[str, int]] = field(default_factory=list)
    totals: Counter[str] = field(default_factory=Counter)
    completed: Counter[str] = field(default_factory=Counter)
    on_time: Counter[str] = field(default_factory=Counter)
    all_kept: Counter[str] = field(default_factory=Counter)
    blamed: Counter[StopKey] = field(default_factory=Counter)
    breaches: Counter[BreachKey] = field(default_factory=Counter)
    least_spare: dict[str | StopKey | BreachKey, float] = field(default_factory=dict)
    """By trip, by stop and by breach."""

    def add(self, referee: Referee, day: Day) -> None:
        verdict = referee.judge(day)
        visits = [visit for route in day.visits.values() for visit in route]
        self.times.append(np.array([(v.arrived, v.served, v.departed) for v in visits], dtype=float))
        self.ready.append(day.ready)
        for limit, vehicle, stop, trip, spare, _ in verdict.checks:
            # An unused waiting limit is short by nature, and would hide how near the deadlines came.
            if spare is not None and (spare < 0 or limit != "max_wait_s"):
                self._note_spare((vehicle, stop), spare)
                if trip is not None:
                    self._note_spare(trip, spare)
        late, blamed = set(), set()
        for limit, vehicle, stop, trip, spare, early in verdict.violations:
            breach = (limit, vehicle, stop, trip, early)
            self.breaches[breach] += 1
            if spare is None:
                continue
            self._note_spare(breach, spare)
            if limit in DEADLINES and not early:
                late.add(trip)
            if (leg := leg_to_blame(referee.scenario, vehicle, day.visits[vehicle], stop)) is not None:
                blamed.add((vehicle, leg))
        self.blamed.update(blamed)
        self.completed.update(verdict.completed)
        self.on_time.update(verdict.completed - late)
        self.all_kept.update(verdict.completed - {check.trip for check in verdict.violations})
        self.totals.update(
            clean=int(not verdict.violations), unnoticed=sum(visit.unnoticed for visit in visits)
        )

    def merge(self, other: "Tally") -> None:
        self.times += other.times
        self.ready += other.ready
        self.totals += other.totals
        self.completed += other.completed
        self.on_time += other.on_time
        self.all_kept += other.all_kept
        self.blamed += other.blamed
        self.breaches += other.breaches
        for key, spare in other.least_spare.items():
            self._note_spare(key, spare)

    def _note_spare(self, key: str | StopKey | BreachKey, spare: float) -> None:
        if spare < self.least_spare.get(key, math.inf):
            self.least_spare[key] = spare
