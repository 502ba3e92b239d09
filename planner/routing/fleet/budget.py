"""How much of the search's time or iterations is spent."""

import time

# Clock readings that vary from run to run should not steer a search that will end well within its limit.
_GRACE = 0.05


class Budget:
    """`iterations` paces the search if it is given. Otherwise the clock does, or `enough` if sooner."""

    def __init__(self, time_limit: float | None, iterations: int | None, enough: int) -> None:
        self._began = time.monotonic()
        self._paused_at: float | None = None
        self._time_limit = time_limit
        self._paced_by_clock = iterations is None
        self.iterations = enough if iterations is None else iterations
        self.done = 0

    def pause(self) -> None:
        self._paused_at = time.monotonic()

    def resume(self) -> None:
        if self._paused_at is not None:
            self._began += time.monotonic() - self._paused_at
            self._paused_at = None

    @property
    def spent(self) -> float:
        """From 0 to 1."""
        counted = self.done / self.iterations if self.iterations else 1.0
        if self._time_limit is None:
            return min(counted, 1.0)
        elapsed = time.monotonic() - self._began
        if elapsed >= self._time_limit:
            return 1.0
        timed = (elapsed / self._time_limit - _GRACE) / (1 - _GRACE) if self._paced_by_clock else 0.0
        return min(max(counted, timed), 1.0)

    def after(self, share: float) -> float:
        """What will have been spent after this much more."""
        return min(self.spent + share, 1.0)
