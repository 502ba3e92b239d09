"""A halt: fixes that stay in one spot.

Staying inside a circle is not enough, since a crawl does that for a while. So a straight line is fitted
through the fixes by least squares, from running sums in constant time, and its slope is the drift.
"""

from dataclasses import dataclass
from math import hypot, sqrt

from agent.core.geometry import Spot, offset, shifted

RADIUS_M = 25.0
WIDEST_RADIUS_M = 60.0
MAX_DRIFT_MPS = 0.6
MIN_STILL_MS = 3_000
# A line that explains this much of the fixes' spread is movement, not noise.
STEADY_FIT = 0.9


@dataclass(slots=True)
class Halt:
    origin: Spot
    """The first fix. The sums are in metres and seconds from it."""
    began: int
    """An estimate, at or before the first fix."""
    first_at: int
    last_at: int
    idle_since: int | None = None
    """Since when the device's own speed has been zero."""
    count: int = 1
    sum_t: float = 0.0
    sum_tt: float = 0.0
    sum_x: float = 0.0
    sum_y: float = 0.0
    sum_tx: float = 0.0
    sum_ty: float = 0.0
    sum_squares: float = 0.0
    drift_mps: float = 0.0
    scatter_m: float = 0.0
    rolling: bool = False

    def absorb(self, spot: Spot, at: int, accuracy_m: float) -> bool:
        """Add a fix, unless it lies outside. A noisy receiver is given a wider circle."""
        x, y = offset(self.origin, spot)
        radius = min(max(RADIUS_M, 2.5 * accuracy_m, 2.2 * self.scatter_m), WIDEST_RADIUS_M)
        if hypot(x - self.sum_x / self.count, y - self.sum_y / self.count) > radius:
            return False
        t = (at - self.first_at) / 1_000
        self.last_at = at
        self.count += 1
        self.sum_t += t
        self.sum_tt += t * t
        self.sum_x += x
        self.sum_y += y
        self.sum_tx += t * x
        self.sum_ty += t * y
        self.sum_squares += x * x + y * y
        self._fit()
        return True

    @property
    def still(self) -> bool:
        if self.idle_since is not None:
            return True
        return self.last_at - self.first_at >= MIN_STILL_MS and self.drift_mps <= MAX_DRIFT_MPS

    @property
    def centre(self) -> Spot:
        return shifted(self.origin, self.sum_x / self.count, self.sum_y / self.count)

    def _fit(self) -> None:
        mean_t = self.sum_t / self.count
        spread_t = self.sum_tt - mean_t * self.sum_t
        self.drift_mps = (
            hypot(self.sum_tx - mean_t * self.sum_x, self.sum_ty - mean_t * self.sum_y) / spread_t
        )
        if self.count >= 4:
            spread = self.sum_squares - (self.sum_x**2 + self.sum_y**2) / self.count
            explained = self.drift_mps**2 * spread_t
            self.scatter_m = sqrt(max(0.0, spread - explained) / (self.count - 2))
            self.rolling = self.drift_mps > 2 * MAX_DRIFT_MPS and explained > STEADY_FIT * spread
