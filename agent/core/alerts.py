"""Alerts about faults that may repeat, and the throttle that keeps them from flooding the desk."""

from dataclasses import dataclass, field
from typing import NamedTuple

from messages.schedules import AlertKind

MAX_KEYS = 1_000


class Notice(NamedTuple):
    kind: AlertKind
    message: str


@dataclass(slots=True)
class Throttle:
    """Allows each key once an interval, and at most `MAX_KEYS` keys in that time."""

    interval_ms: int
    allowed_at: dict[str, int] = field(default_factory=dict)

    def allow(self, key: str, now: int) -> bool:
        # Keys are in the order in which they were allowed, so the expired ones come first.
        while self.allowed_at:
            oldest, since = next(iter(self.allowed_at.items()))
            if 0 <= now - since < self.interval_ms:
                break
            del self.allowed_at[oldest]
        if key in self.allowed_at or len(self.allowed_at) >= MAX_KEYS:
            return False
        self.allowed_at[key] = now
        return True
