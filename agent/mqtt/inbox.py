"""What waits for a fleet's runner. Under a flood stale positions are shed; nothing else ever is."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from agent.core import Event, Fix
from agent.mqtt.decoding import MAX_COMMAND_BYTES, Received
from messages.schedules import Decision

MAX_POSITIONS = 20_000
MAX_REPORTS = 10_000
MAX_POSITIONS_AHEAD = 64
"""With more positions waiting than this, reports go first instead of in their turn."""


class CaughtUp(NamedTuple):
    """All that the broker had queued is ahead of this."""

    connection: int
    revisions: dict[str, int]
    """Of the schedules and trip updates that the broker retains, by topic."""


class Submitted(NamedTuple):
    event: Event
    outcome: asyncio.Future[list[Decision]]


class Item(NamedTuple):
    turn: int
    content: Received | CaughtUp | Submitted
    acknowledge: Callable[[], None] | None = None
    """Acknowledges the message. To be called after its commit."""
    size: int = 0
    received: float = 0


class Inbox:
    def __init__(self) -> None:
        self.wake = asyncio.Event()
        """Set when the runner has something to look at."""
        self.has_room = asyncio.Event()
        """While this is clear, senders must hold their reports back."""
        self.has_room.set()
        self.shed = 0
        self._positions: deque[tuple[int, Fix]] = deque()
        self._reports: deque[Item] = deque()
        self._turn = self._bytes = 0

    def __len__(self) -> int:
        return len(self._positions) + len(self._reports)

    @property
    def has_reports(self) -> bool:
        return bool(self._reports)

    def put_position(self, fix: Fix) -> None:
        if len(self._positions) >= MAX_POSITIONS:
            self._shed_positions()
        self._turn += 1
        self._positions.append((self._turn, fix))
        self.wake.set()

    def put(
        self,
        content: Received | CaughtUp | Submitted,
        acknowledge: Callable[[], None] | None = None,
        size: int = 0,
    ) -> None:
        self._turn += 1
        self._bytes += size
        self._reports.append(Item(self._turn, content, acknowledge, size, time.perf_counter()))
        if len(self._reports) >= MAX_REPORTS or self._bytes >= MAX_COMMAND_BYTES:
            self.has_room.clear()
        self.wake.set()

    def take(self) -> Item | Fix | None:
        positions, reports = self._positions, self._reports
        if positions and (
            not reports or (positions[0][0] < reports[0].turn and len(positions) <= MAX_POSITIONS_AHEAD)
        ):
            return positions.popleft()[1]
        if not reports:
            return None
        item = reports.popleft()
        self._bytes -= item.size
        if len(reports) <= MAX_REPORTS // 2 and self._bytes < MAX_COMMAND_BYTES:
            self.has_room.set()
        return item

    def _shed_positions(self) -> None:
        """Keep each vehicle's latest, so that one that floods costs the others nothing current."""
        latest = {fix.vehicle: (turn, fix) for turn, fix in self._positions}
        kept = sorted(latest.values())[-MAX_POSITIONS // 2 :]
        self.shed += len(self._positions) - len(kept)
        self._positions = deque(kept)
