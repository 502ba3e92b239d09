"""Deletes old positions and finished days, a slice with each commit, on any store."""

import time

from agent.clock import wall_ms
from agent.journal.recorder import Milestone, Recorder
from agent.journal.records import Erasure
from messages.times import DAY, HOUR

ENTRIES_A_SLICE = 2_000
SLICE_INTERVAL_S = 0.1
LOOK_INTERVAL_S = 60
MILESTONE_INTERVAL = HOUR

DAYS_ERASED = "erased_before"
POSITIONS_ERASED = "positions_erased_before"


class Retention:
    """Ages go by the wall clock at each milestone, since a rehearsal's times are not real."""

    def __init__(self, recorder: Recorder, positions_days: float | None, days: float | None) -> None:
        self._recorder, self._positions_days, self._days = recorder, positions_days, days
        self._next_at = 0.0
        self.busy = False
        """More may be due, so the fleet's loop should turn again soon."""

    def tend(self) -> None:
        """Called on each turn of the fleet's loop, between commits."""
        if (now := time.monotonic()) >= self._next_at:
            self.busy = self.advance(wall_ms())
            self._next_at = now + (SLICE_INTERVAL_S if self.busy else LOOK_INTERVAL_S)

    def advance(self, wall: int) -> bool:
        """Give the next commit one slice to delete. False if nothing is due."""
        recorder = self._recorder
        milestones = recorder.milestones
        days_done = int(recorder.facts.get(DAYS_ERASED, 0))
        positions_done = max(days_done, int(recorder.facts.get(POSITIONS_ERASED, 0)))
        openings = [milestone for milestone in milestones if milestone.opens_day]
        if due := _first_due(openings, days_done, self._days, wall):
            self._erase(DAYS_ERASED, days_done, due, positions_only=False)
            return True
        if due := _first_due(milestones, positions_done, self._positions_days, wall):
            self._erase(POSITIONS_ERASED, positions_done, due, positions_only=True)
            return True
        ahead = [it for it in milestones if it.sequence > (days_done if it.opens_day else positions_done)]
        recorder.milestones = ahead
        last = ahead[-1] if ahead else Milestone(positions_done, 0, False)
        unmarked = recorder.sequence >= max(last.sequence, positions_done)
        if self._positions_days is not None and unmarked and wall - last.wall >= MILESTONE_INTERVAL:
            recorder.pass_milestone(wall)  # or a day that never ends would keep its positions for ever
        return False

    def _erase(self, progress: str, start: int, due: Milestone, *, positions_only: bool) -> None:
        stop = min(start + ENTRIES_A_SLICE, due.sequence)
        self._recorder.erase(Erasure(start, stop, positions_only))
        self._recorder.remember(progress, str(stop))


def _first_due(milestones: list[Milestone], done: int, days: float | None, wall: int) -> Milestone | None:
    """The first that is not yet reached, if it is old enough. So no slice spans two days."""
    first = next((milestone for milestone in milestones if milestone.sequence > done), None)
    return first if first and days is not None and first.wall <= wall - days * DAY else None
