"""One vehicle working through its route: what it is told to do next, and whether that is still proved."""

from agent.core.course import Course, departure, is_arrival, serving, stop_of
from agent.core.orders import PATIENCE, Orders, orders_at_stop, orders_underway, with_arrival
from agent.core.progress import Progress, Span
from agent.core.proof import Harm, Proof
from agent.core.remainder import Basis
from agent.core.timeline import Source
from messages.schedules import Status
from planner.temporal import Executor


class Run:
    def __init__(self, course: Course, progress: Progress, planned: Proof | None = None) -> None:
        self.course = course
        self.progress = progress
        self.timeline = progress.timeline
        self._proof = self._planned = planned

    def afresh(self) -> "Run":
        """The same route from its start. The proof of the plan itself is kept."""
        return Run(self.course, Progress(), self._planned or Proof(self.course, Basis()))

    @property
    def proof(self) -> Proof:
        if self._proof is None:
            self._proof = Proof(self.course, self.progress.basis)
        return self._proof

    @property
    def done(self) -> bool:
        return len(self.timeline.times) == len(self.course.names)

    @property
    def harms(self) -> list[Harm]:
        return [harm for harm in self.proof.harms if harm.until >= len(self.timeline.times)]

    @property
    def status(self) -> Status:
        return "done" if self.done else status_of(self.harms)

    def record(self, point: int, time: int, source: Source, now: int) -> None:
        """Note an arrival or a departure, unless it is already known as surely."""
        timeline, progress = self.timeline, self.progress
        if timeline.knows(point, source):
            return
        # No timer has run while a backlog is read, but the driver went on obeying the last orders.
        self._assume_orders(now)
        if is_arrival(point) and not self.course.is_driven(stop_of(point)):
            self.record(point - 1, time, source, now)
        before = timeline.times.copy()
        timeline.record(self.course, point, time, source, now)
        for trip in self.course.ready:
            if (boarded := timeline.time(serving(self.course.pickups[trip]))) is not None:
                timeline.ready.setdefault(trip, boarded)
        if timeline.times == before:
            return
        progress.stale = True
        if len(timeline.times) != len(before):
            progress.arrival, progress.share_left, progress.halted_until = None, None, 0
        elif timeline.times[-1] != before[-1]:
            progress.arrival = None
        if not timeline.driving:
            progress.orders = None

    def note_ready(self, trip: str, time: int) -> None:
        self.timeline.ready[trip] = time
        self.progress.stale = True

    def note_standing(self, time: int) -> None:
        """GPS shows that a departure which was taken for granted has not happened yet."""
        timeline = self.timeline
        if timeline.driving and timeline.sources[-1] == Source.ASSUMED and time > timeline.times[-1]:
            timeline.times[-1] = time
            self.progress.arrival, self.progress.stale = None, True

    def note_underway(self, time: int, share_left: float) -> None:
        progress = self.progress
        if not self.timeline.driving:
            return
        progress.share_left, progress.seen_at, progress.halted_until = share_left, time, 0
        earliest, latest = self._from_last_sighting(time)
        due = self.arrival_bounds()[1]
        overrun = earliest > due
        gaining = progress.arrival is not None and self.proof.eased and latest < due - self._allowance() // 4
        if overrun or gaining:
            self._revise_arrival(earliest, latest)

    def settle(self, now: int) -> None:
        """Take what was ordered to have happened, notice what is overdue, and decide again."""
        while True:
            self._assume_orders(now)
            self._extend_overdue(now)
            if not self.progress.stale:
                return
            self.progress.stale = False
            self._decide(now)

    def timer(self) -> int | None:
        """When `settle` next has something to do."""
        orders, upcoming = self.progress.orders, len(self.timeline.times)
        if self.done or orders is None:
            return None
        if self.timeline.driving:
            due: int | None = self._overdue_at()
        else:
            due = orders.serve_at if upcoming == serving(orders.stop) else orders.depart_at
        for _, latest in self.awaited().values():
            due = latest + PATIENCE if due is None else min(due, latest + PATIENCE)
        return due

    def awaited(self) -> dict[str, Span]:
        """When each patient who is not yet ready may become so."""
        return {
            trip: (earliest, self.progress.ready_by.get(trip, latest))
            for trip, (earliest, latest) in self.course.ready.items()
            if trip not in self.timeline.ready
        }

    def arrival_bounds(self) -> Span:
        """When the leg being driven ends, as the proof takes it."""
        if self.progress.arrival:
            return self.progress.arrival
        left, point, orders = self.timeline.times[-1], len(self.timeline.times), self.progress.orders
        latest = left + self.course.slowest[point]
        if orders and orders.arrive_by is not None:
            latest = min(latest, orders.arrive_by)
        return min(latest, left + self.course.fastest[point]), latest

    def expected_arrival(self) -> Span:
        """The bounds of the leg being driven, narrowed by GPS."""
        progress = self.progress
        earliest, latest = self.arrival_bounds()
        if progress.orders and progress.orders.arrive_at is not None:
            return progress.orders.arrive_at, progress.orders.arrive_at
        if progress.share_left is None:
            return earliest, latest
        soonest, slowest = self._from_last_sighting(progress.seen_at)
        return min(soonest, latest), min(slowest, latest)

    def _from_last_sighting(self, time: int) -> Span:
        share, point = self.progress.share_left or 0.0, len(self.timeline.times)
        return time + int(share * self.course.fastest[point]), time + int(share * self.course.slowest[point])

    def _allowance(self) -> int:
        return max(PATIENCE, self.course.slowest[len(self.timeline.times)] // 4)

    def _overdue_at(self) -> int:
        due = self.arrival_bounds()[1]
        # A driver who is told when to arrive is not overdue before that, whatever it costs.
        told = self.progress.orders is not None and self.progress.orders.arrive_at is not None
        if not (self.progress.stale or told) and self.proof.last_chance is not None:
            due = min(due, self.proof.last_chance)
        return max(due + PATIENCE, self.progress.halted_until)

    def _revise_arrival(self, earliest: int, latest: int) -> None:
        earliest = max(earliest, self.timeline.times[-1])
        self.progress.arrival = earliest, max(latest, earliest + self._allowance() // 4)
        self.progress.stale = True

    def _assume_orders(self, now: int) -> None:
        timeline, orders = self.timeline, self.progress.orders
        if orders and orders.stop == timeline.stop and not self.done:
            for point, time in (
                (serving(orders.stop), orders.serve_at),
                (departure(orders.stop), orders.depart_at),
            ):
                if len(timeline.times) == point and time is not None and time <= now:
                    timeline.assume(time)
                    self.progress.stale |= timeline.driving
        if timeline.driving and not self.course.is_driven(timeline.stop + 1):
            timeline.assume(timeline.times[-1])
            self.progress.stale = True

    def _extend_overdue(self, now: int) -> None:
        """Nothing bounds what has overrun, so it is given a new bound, which grows with the overrun."""
        progress = self.progress
        if self.timeline.driving and now >= self._overdue_at():
            overrun = now - self.timeline.times[-1] - self.course.slowest[len(self.timeline.times)]
            latest = now + max(self._allowance(), overrun // 2)
            if progress.share_left is not None and now - progress.seen_at <= self._allowance():
                latest = self._from_last_sighting(now)[1]
            due = self.arrival_bounds()[1]
            self._revise_arrival(now, due if due >= now else latest)
        for trip, (earliest, latest) in self.awaited().items():
            if now >= latest + PATIENCE:
                progress.ready_by[trip] = now + max(PATIENCE, (now - earliest) // 4)
                progress.stale = True

    def _decide(self, now: int) -> None:
        progress, timeline = self.progress, self.timeline
        executor = self.proof.follow(timeline) if self._bounds_unchanged() else None
        if timeline.driving and self.course.is_contingent(timeline.stop + 1):
            # Nothing is to be decided before the arrival, so a new proof waits until somebody asks for it.
            if executor is None:
                progress.basis, self._proof = self.basis_at(now), None
            progress.orders = orders_underway(timeline, progress.orders)
            return
        orders = self._orders(executor, now) if executor else None
        if orders is None:
            orders = self._orders(self._check_again(now), now)
        if orders is None:
            orders = Orders(timeline.stop, waiting_for=next(iter(self.awaited()), None))
        progress.orders = orders

    def _bounds_unchanged(self) -> bool:
        basis = self.progress.basis
        if self.timeline.driving:
            same_leg = len(basis.times) == len(self.timeline.times)
            if self.progress.arrival != (basis.arrival if same_leg else None):
                return False
        return all(
            trip in self.timeline.ready or basis.ready_windows.get(trip, (0, 0))[1] == latest
            for trip, latest in self.progress.ready_by.items()
        )

    def basis_at(self, now: int) -> Basis:
        progress, timeline = self.progress, self.timeline
        return Basis(
            times=tuple(timeline.times),
            ready=dict(timeline.ready),
            ready_windows={
                trip: (min(max(earliest, now), latest), latest)
                for trip, (earliest, latest) in self.awaited().items()
            },
            arrival=progress.arrival if timeline.driving else None,
            not_before=None if timeline.driving or self.done else now,
        )

    def _check_again(self, now: int) -> Executor:
        self.progress.basis = self.basis_at(now)
        self._proof = None
        return Executor(self.proof.form)

    def _orders(self, executor: Executor, now: int) -> Orders | None:
        """The next decision, or None if this proof offers none that can still be followed."""
        progress, timeline = self.progress, self.timeline
        if self.done:
            return Orders(timeline.stop)
        if not timeline.driving:
            return orders_at_stop(self.proof, timeline, executor, now)
        orders = orders_underway(timeline, progress.orders)
        return orders if progress.arrival else with_arrival(orders, self.proof, executor, timeline.times[-1])


def status_of(harms: list[Harm]) -> Status:
    if not harms:
        return "guaranteed"
    return "late" if any(harm.certain for harm in harms) else "at_risk"
