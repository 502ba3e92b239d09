"""The linear check: what the rest of a route asks of the points before it.

A route's points happen in order, so they can be eliminated from the last to the first. What remains is a
window for the point reached, and for each patient aboard a budget of time and an earliest boarding. A step
costs O(patients aboard).

A `ready` time is the one point with no place in that order. "Not before the patient is ready" acts as its
latest value, and "within so long of it" as its earliest. The two do not conflict while the vehicle can
still wait for the call, which is while that deadline is no earlier than the ready window's opening.
"""

from typing import NamedTuple

from planner.routing.tables import NO_LIMIT

DRIVER = -1
"""Stands for the vehicle's start among the trips aboard: `max_duration_s` is the driver's ride limit."""

_UNLIMITED = NO_LIMIT // 2


class Call(NamedTuple):
    """A pick-up ahead that follows a `ready` time, and can still be waited for."""

    trip: int
    ready_low: int
    deadline: int
    others: "Tail"
    """The tail without this patient's own lateness."""


class Tail:
    __slots__ = ("budgets", "calls", "earliest", "latest", "not_before")

    def __init__(self, latest: int) -> None:
        self.earliest = -NO_LIMIT
        self.latest = latest
        self.budgets: dict[int, int] = {}
        self.not_before: dict[int, int] = {}
        self.calls: list[Call] = []

    def copy(self) -> "Tail":
        twin = Tail(self.latest)
        twin.earliest, twin.budgets, twin.not_before = (
            self.earliest,
            self.budgets.copy(),
            self.not_before.copy(),
        )
        if self.calls:
            twin.calls = [call._replace(others=call.others.copy()) for call in self.calls]
        return twin

    def freedom(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """A kind and a measure. Within a kind, a tail that is nowhere less allows all that another does."""
        measure = [-self.earliest, self.latest]
        for rider in sorted(self.budgets):
            measure += self.budgets[rider], -self.not_before[rider]
        for call in self.calls:
            measure += call.deadline, *call.others.freedom()[1]
        return tuple(call.trip for call in self.calls), tuple(measure)

    def back(self, needed: int, possible: int) -> None:
        """Move to the point before: `needed` must be left for the gap, and `possible` can be spent in it."""
        self.earliest = self.earliest - possible if possible < _UNLIMITED and self.earliest > 0 else -NO_LIMIT
        if self.latest < _UNLIMITED:
            self.latest -= needed
        for rider in self.budgets:
            self.budgets[rider] -= needed
        if self.calls:
            self.calls = [call._replace(deadline=call.deadline - needed) for call in self.calls]
            for call in self.calls:
                call.others.back(needed, possible)

    def window(self, earliest: int, latest: int) -> None:
        if earliest > self.earliest:
            self.earliest = earliest
        if latest < self.latest:
            self.latest = latest
        for call in self.calls:
            call.others.window(earliest, latest)

    def limit(self, rider: int, budget: int, not_before: int = -NO_LIMIT) -> None:
        """This point is at most `budget` after the rider's own point, which is further back."""
        if budget < self.budgets.get(rider, _UNLIMITED):
            self.budgets[rider] = budget
            self.not_before.setdefault(rider, not_before)
            for call in self.calls:
                call.others.limit(rider, budget, not_before)

    def reach(self, rider: int) -> bool:
        """This point is the rider's own."""
        if rider not in self.budgets:
            return True
        self.earliest = max(self.earliest, self.not_before.pop(rider))
        for call in self.calls:
            call.others.reach(rider)
        return self.budgets.pop(rider) >= 0

    def await_call(self, trip: int, ready_low: int, ready_high: int, within: int) -> None:
        others = self.copy()
        others.calls = []
        self.window(ready_high, NO_LIMIT)
        if within < _UNLIMITED:
            self.calls.append(Call(trip, ready_low, ready_low + within, others))

    def choose(self) -> bool:
        """Eliminate this point, whose time the agent chooses. False if no time is safe."""
        if self.calls and not self._choose_with_calls():
            return False
        earliest = self.earliest
        for rider, budget in self.budgets.items():
            if earliest - budget > self.not_before[rider]:
                self.not_before[rider] = earliest - budget
        return earliest <= self.latest

    def _choose_with_calls(self) -> bool:
        for call in self.calls:
            if call.deadline < call.ready_low:
                self.latest = min(self.latest, call.deadline)
        self.calls = [call for call in self.calls if call.deadline >= call.ready_low]
        return all(call.others.earliest <= call.deadline and call.others.choose() for call in self.calls)
