"""One vehicle working through its route: what it is told to do next, and whether that is still proved."""

from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple

from pydantic import TypeAdapter

from agent.route.points import RoutePoints, arrival, departure, is_arrival, serving, stop_of
from agent.route.proof import KnownPast, Proof, Violation
from agent.route.timeline import Source, Timeline
from messages.base import stored_as
from messages.schedules import Status
from messages.times import MINUTE, SECOND
from planner.rides.rules import NEVER
from planner.temporal import Executor

# A report that is this late may still be on its way.
PATIENCE = SECOND


class Instruction(NamedTuple):
    """The decision at `stop`, which is where the vehicle stands or what it last left."""

    stop: int
    serve_at: int | None = None
    depart_at: int | None = None
    arrive_at: int | None = None
    depart_by: int | None = None
    arrive_by: int | None = None
    waiting_for: str | None = None


def instruction_at_stop(proof: Proof, timeline: Timeline, executor: Executor, now: int) -> Instruction | None:
    """None if this proof offers none that can still be followed."""
    points, stop = proof.points, timeline.stop
    if (trip := points.awaited_at(stop)) and trip not in timeline.ready:
        return Instruction(stop, waiting_for=trip)
    is_held = points.stops[stop].trip in proof.known_past.held
    if len(timeline.times) == serving(stop) and points.stops[stop].kind == "pickup" and is_held:
        return Instruction(stop, waiting_for=points.stops[stop].trip)
    executor = executor.copy()
    serve_at = timeline.time(serving(stop))
    if len(timeline.times) == serving(stop):
        if (window := executor.window(points.names[serving(stop)])) is None:
            return None
        serve_at = proof.policy.choose(serving(stop), window)
        executor.execute(points.names[serving(stop)], serve_at - points.origin)
    if (window := executor.window(points.names[departure(stop)])) is None:
        return None
    depart_at = proof.policy.choose(departure(stop), window, now)
    if depart_at < now - PATIENCE:
        return None
    depart_by = None if window.latest is None else window.latest + points.origin
    if _is_told_when_to_arrive(points, stop + 1):
        executor.execute(points.names[departure(stop)], depart_at - points.origin)
    instruction = Instruction(stop, serve_at, depart_at, depart_by=depart_by)
    return with_arrival(instruction, proof, executor, depart_at)


def instruction_underway(timeline: Timeline, given: Instruction | None) -> Instruction:
    """The instruction on which the vehicle left, or else what it did."""
    stop = timeline.stop
    if given is None or given.stop != stop or given.depart_at is None:
        given = Instruction(stop, depart_at=timeline.times[-1], depart_by=timeline.times[-1])
    return given._replace(serve_at=timeline.time(serving(stop)), arrive_at=None, arrive_by=None)


def with_arrival(instruction: Instruction, proof: Proof, executor: Executor, left: int) -> Instruction | None:
    """Add when to arrive, if the leg is not contingent. `executor` has executed the departure."""
    points, point = proof.points, arrival(instruction.stop + 1)
    if not _is_told_when_to_arrive(points, instruction.stop + 1):
        return instruction
    if (window := executor.window(points.names[point])) is None:
        return None
    return instruction._replace(
        arrive_at=proof.policy.choose(point, window, left + points.typical[point]),
        arrive_by=None if window.latest is None else window.latest + points.origin,
    )


def _is_told_when_to_arrive(points: RoutePoints, stop: int) -> bool:
    return points.is_driven(stop) and not points.is_contingent(stop)


Span = tuple[int, int]


@dataclass(slots=True)
class Progress:
    """All that an execution must remember. Its proof is derived from this."""

    timeline: Timeline = field(default_factory=Timeline)
    known_past: Annotated[KnownPast, stored_as("basis")] = field(default_factory=KnownPast)
    instruction: Annotated[Instruction | None, stored_as("orders")] = None
    stale: bool = True
    """Something has happened that the instruction does not yet reflect."""
    arrival: Span | None = None
    """New bounds for the leg being driven, once its planned ones have failed."""
    ready_by: dict[str, int] = field(default_factory=dict)
    """New upper bounds for patients who were not ready in time."""
    share_left: float | None = None
    """Of the leg being driven, at `seen_at`."""
    seen_at: int = 0
    halted_until: int = 0
    """GPS suggests that the vehicle has arrived, so the leg is not overdue before this."""
    evidence: dict[str, bool] = field(default_factory=dict)
    """By stop id, what the timeline cannot show: the desk's word, a long halt, or a report taken back."""
    unseen: dict[str, int] = field(default_factory=dict)
    """The ids of the stops that the driver may not know of, each with the revision that brought it."""
    presumed: list[str] = field(default_factory=list)
    """The ids of the stops that are taken as served, though nothing has shown that the vehicle went on."""
    held: dict[str, Span] = field(default_factory=dict)
    """The returns whose patient is late in another vehicle, each with when that ride should be over."""
    reports_undone: int = 0
    """It tells a past that was taken back from one that was lost."""


PROGRESS = TypeAdapter(Progress)


class RouteExecution:
    def __init__(self, points: RoutePoints, progress: Progress, planned: Proof | None = None) -> None:
        self.points = points
        self.progress = progress
        self.timeline = progress.timeline
        self._proof = self._planned = planned

    def afresh(self) -> "RouteExecution":
        """The same route from its start. The proof of the plan itself is kept."""
        return RouteExecution(self.points, Progress(), self._planned or Proof(self.points, KnownPast()))

    @property
    def proof(self) -> Proof:
        if self._proof is None:
            self._proof = Proof(self.points, self.progress.known_past)
        return self._proof

    @property
    def done(self) -> bool:
        return len(self.timeline.times) == len(self.points.names)

    @property
    def instruction(self) -> Instruction:
        return self.progress.instruction or Instruction(self.timeline.stop)

    @property
    def violations(self) -> list[Violation]:
        """Those of patients who have alighted never hide another, nor outlast the alighting."""
        happened, dropoffs = len(self.timeline.times), self.points.dropoffs
        recent = [it for it in self.proof.violations if it.until >= happened]
        current = [it for it in recent if it.trip is None or serving(dropoffs[it.trip]) >= happened]
        return current if current or self._is_idle() else recent

    def _is_idle(self) -> bool:
        """It has served its stop, and is to stand there for longer than that takes."""
        stop, instruction = self.timeline.stop, self.instruction
        if self.timeline.driving or self.done or (served := self.timeline.time(serving(stop))) is None:
            return False
        return (instruction.depart_at or NEVER) > served + self.points.fastest[departure(stop)] + MINUTE

    @property
    def status(self) -> Status:
        return "done" if self.done else status_of(self.violations)

    def record(self, point: int, time: int, source: Source, now: int) -> None:
        """Note an arrival or a departure, unless it is already known as surely."""
        timeline, progress = self.timeline, self.progress
        if timeline.knows(point, source):
            return
        # No timer has run while a backlog is read, but the driver went on obeying the last instruction.
        self._assume_instruction(now)
        if is_arrival(point) and not self.points.is_driven(stop_of(point)):
            self.record(point - 1, time, source, now)
        before = timeline.times.copy()
        timeline.record(self.points, point, time, source, now)
        for trip in self.points.ready:
            boarded = timeline.time(serving(self.points.pickups[trip]))
            if boarded is not None and trip not in timeline.ready:
                timeline.ready[trip] = boarded
                timeline.ready_assumed.append(trip)
        if timeline.times == before:
            return
        progress.stale = True
        if len(timeline.times) != len(before):
            progress.arrival, progress.share_left, progress.halted_until = None, None, 0
        elif timeline.times[-1] != before[-1]:
            progress.arrival = None
        if not timeline.driving:
            progress.instruction = None

    def note_ready(self, trip: str, time: int) -> None:
        if trip in self.timeline.ready_assumed:
            self.timeline.ready_assumed.remove(trip)  # its time stays, since the route's past rests on it
        else:
            self.timeline.ready[trip] = time
        self.progress.stale = True

    def hold(self, held: dict[str, Span], now: int) -> None:
        self.progress.held, self.progress.stale = held, True
        next_from = now if len(self.timeline.times) == serving(self.timeline.stop) else None
        self.progress.known_past, self._proof = replace(self.known_past_at(now), next_from=next_from), None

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
        earliest, latest = self._from_last_fix(time)
        due = self.arrival_bounds()[1]
        overrun = earliest > due
        gaining = progress.arrival and self.proof.relaxed and latest < due - self._allowance() // 4
        if overrun or gaining:
            self._revise_arrival(earliest, latest)

    def advance(self, now: int) -> None:
        """Take what was ordered to have happened, notice what is overdue, and decide again."""
        while True:
            self._assume_instruction(now)
            self._extend_overdue(now)
            if not self.progress.stale:
                return
            self.progress.stale = False
            self._decide(now)

    def timer(self) -> int | None:
        """When `advance` next has something to do."""
        instruction, upcoming = self.progress.instruction, len(self.timeline.times)
        if self.done or instruction is None:
            return None
        if self.timeline.driving:
            due: int | None = self._overdue_at()
        else:
            due = instruction.serve_at if upcoming == serving(instruction.stop) else instruction.depart_at
        for _, latest in self.awaited().values():
            due = latest + PATIENCE if due is None else min(due, latest + PATIENCE)
        return due

    def awaited(self) -> dict[str, Span]:
        """When each patient who is not yet ready may become so."""
        return {
            trip: (earliest, self.progress.ready_by.get(trip, latest))
            for trip, (earliest, latest) in self.points.ready.items()
            if trip not in self.timeline.ready
        }

    def arrival_bounds(self) -> Span:
        """When the leg being driven ends, as the proof takes it."""
        if self.progress.arrival:
            return self.progress.arrival
        left, point = self.timeline.times[-1], len(self.timeline.times)
        latest = min(left + self.points.slowest[point], self.instruction.arrive_by or NEVER)
        return min(latest, left + self.points.fastest[point]), latest

    def expected_arrival(self) -> Span:
        """The bounds of the leg being driven, narrowed by GPS."""
        progress = self.progress
        earliest, latest = self.arrival_bounds()
        if (told := self.instruction.arrive_at) is not None:
            return told, told
        if progress.share_left is None:
            return earliest, latest
        soonest, slowest = self._from_last_fix(progress.seen_at)
        return min(soonest, latest), min(slowest, latest)

    def _from_last_fix(self, time: int) -> Span:
        share, point = self.progress.share_left or 0.0, len(self.timeline.times)
        return time + int(share * self.points.fastest[point]), time + int(share * self.points.slowest[point])

    def _allowance(self) -> int:
        return max(PATIENCE, self.points.slowest[len(self.timeline.times)] // 4)

    def _overdue_at(self) -> int:
        due = self.arrival_bounds()[1]
        # A driver who is told when to arrive is not overdue before that, whatever it costs.
        told = self.instruction.arrive_at is not None
        if not (self.progress.stale or told) and self.proof.last_chance is not None:
            due = min(due, self.proof.last_chance)
        return max(due + PATIENCE, self.progress.halted_until)

    def _revise_arrival(self, earliest: int, latest: int) -> None:
        earliest = max(earliest, self.timeline.times[-1])
        self.progress.arrival = earliest, max(latest, earliest + self._allowance() // 4)
        self.progress.stale = True

    def _assume_instruction(self, now: int) -> None:
        timeline, instruction = self.timeline, self.progress.instruction
        if instruction and instruction.stop == timeline.stop and not self.done:
            for point, time in (
                (serving(instruction.stop), instruction.serve_at),
                (departure(instruction.stop), instruction.depart_at),
            ):
                if len(timeline.times) == point and time is not None and time <= now:
                    timeline.assume(time)
                    self.progress.stale |= timeline.driving
        if timeline.driving and not self.points.is_driven(timeline.stop + 1):
            timeline.assume(timeline.times[-1])
            self.progress.stale = True

    def _extend_overdue(self, now: int) -> None:
        """Nothing bounds what has overrun, so it is given a new bound, which grows with the overrun."""
        progress = self.progress
        if self.timeline.driving and now >= self._overdue_at():
            overrun = now - self.timeline.times[-1] - self.points.slowest[len(self.timeline.times)]
            latest = now + max(self._allowance(), overrun // 2)
            if progress.share_left is not None and now - progress.seen_at <= self._allowance():
                latest = self._from_last_fix(now)[1]
            due = self.arrival_bounds()[1]
            self._revise_arrival(now, due if due >= now else latest)
        for trip, (earliest, latest) in self.awaited().items():
            if now >= latest + PATIENCE:
                progress.ready_by[trip] = now + max(PATIENCE, (now - earliest) // 4)
                progress.stale = True

    def _decide(self, now: int) -> None:
        progress, timeline = self.progress, self.timeline
        executor = self.proof.follow(timeline) if self._bounds_unchanged() else None
        if timeline.driving and self.points.is_contingent(timeline.stop + 1):
            # Nothing is to be decided before the arrival, so a new proof waits until somebody asks for it.
            if executor is None:
                progress.known_past, self._proof = self.known_past_at(now), None
            progress.instruction = instruction_underway(timeline, progress.instruction)
            return
        instruction = self._instruction(executor, now) if executor else None
        if instruction is None:
            instruction = self._instruction(self._check_again(now), now)
        if instruction is None:
            instruction = Instruction(
                timeline.stop, waiting_for=next(iter(self.awaited() | progress.held), None)
            )
        progress.instruction = instruction

    def _bounds_unchanged(self) -> bool:
        known_past = self.progress.known_past
        if self.timeline.driving:
            same_leg = len(known_past.times) == len(self.timeline.times)
            if self.progress.arrival != (known_past.arrival if same_leg else None):
                return False
        return all(
            trip in self.timeline.ready or known_past.ready_windows.get(trip, (0, 0))[1] == latest
            for trip, latest in self.progress.ready_by.items()
        )

    def known_past_at(self, now: int) -> KnownPast:
        progress, timeline = self.progress, self.timeline
        return KnownPast(
            times=tuple(timeline.times),
            ready=dict(timeline.ready),
            ready_windows={
                trip: (min(max(earliest, now), latest), latest)
                for trip, (earliest, latest) in self.awaited().items()
            },
            held={trip: span for trip, span in progress.held.items() if self._is_to_board(trip)},
            arrival=progress.arrival if timeline.driving else None,
            not_before=None if timeline.driving or self.done else now,
        )

    def _is_to_board(self, trip: str) -> bool:
        return trip in self.points.pickups and serving(self.points.pickups[trip]) >= len(self.timeline.times)

    def _check_again(self, now: int) -> Executor:
        self.progress.known_past = self.known_past_at(now)
        self._proof = None
        return Executor(self.proof.form)

    def _instruction(self, executor: Executor, now: int) -> Instruction | None:
        """The next decision, or None if this proof offers none that can still be followed."""
        progress, timeline = self.progress, self.timeline
        if self.done:
            return Instruction(timeline.stop)
        if not timeline.driving:
            return instruction_at_stop(self.proof, timeline, executor, now)
        instruction = instruction_underway(timeline, progress.instruction)
        if progress.arrival:
            return instruction
        return with_arrival(instruction, self.proof, executor, timeline.times[-1])


def status_of(violations: list[Violation]) -> Status:
    if not violations:
        return "guaranteed"
    return "late" if any(violation.certain for violation in violations) else "at_risk"
