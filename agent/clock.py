"""A fleet's time: the wall clock's, a rehearsal's, or that of the events themselves."""

import asyncio
import time
from contextlib import suppress
from typing import Literal, NamedTuple

from messages.times import DAY, SECOND

ClockPolicy = Literal["auto", "wall", "events"]

LONGEST_REHEARSAL = 366 * DAY


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


async def set_within(event: asyncio.Event, seconds: float) -> bool:
    """Wait for the event, in real time, and say whether it came."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class Anchor(NamedTuple):
    """What a clock follows. The journal keeps it."""

    kind: Literal["wall", "running", "stepped", "events"] = "wall"
    at: int = 0
    """The fleet's time when it was set."""
    wall: int = 0
    speed: float = 1
    run: str | None = None


class FleetClock:
    """Never goes back. A `stepped` or `events` clock stands still until `step_to` moves it."""

    def __init__(self, anchor: Anchor, not_before: int = 0) -> None:
        self.anchor = anchor
        self.on_wall = anchor.kind == "wall"
        self.stands = anchor.kind in ("stepped", "events")
        self._now = max(anchor.at, not_before)

    def now(self) -> int:
        if not self.stands:
            self._now = max(self._now, self._reading())
        return self._now

    def step_to(self, moment: int) -> None:
        self._now = max(self._now, moment)

    def seconds_until(self, moment: int) -> float | None:
        """In real time, or None if waiting will not bring it."""
        if moment <= self.now():
            return 0
        return None if self.stands else (moment - self._reading()) / self.anchor.speed / SECOND

    def _reading(self) -> int:
        if self.on_wall:
            return wall_ms()
        return self.anchor.at + min(
            int((wall_ms() - self.anchor.wall) * self.anchor.speed), LONGEST_REHEARSAL
        )
