"""Rate limits, as a token bucket for each key."""

import time

MAX_KEYS = 10_000


class Allowance:
    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, key: str) -> bool:
        """False if the key has used up its share for now."""
        now = time.monotonic()
        left, then = self._buckets.pop(key, (self._burst, now))
        left = min(self._burst, left + (now - then) * self._per_second)
        self._buckets[key] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > MAX_KEYS:
            del self._buckets[next(iter(self._buckets))]  # the one that has been quiet for longest
        return left >= 1
