"""How a vehicle moves, whatever its route: which fixes to believe, and when it stands.

Staying inside a circle does not make a halt, since a crawl does that for a while. So a straight line is
fitted through the fixes by least squares, from running sums in constant time, and its slope is the drift.
"""

from dataclasses import dataclass
from math import hypot, sqrt
from typing import NamedTuple

from agent.core.inputs import Fix
from messages.geometry import Spot, metres_between, offset, shifted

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


POOR_ACCURACY_M = 75.0
FASTEST_MPS = 45.0
JUMP_SLACK_M = 50.0
# After this many fixes that agree with each other but not with the past, the past was wrong.
FIXES_TO_RELOCK = 3
IDLE_MPS = 0.5
MOVING_MPS = 2.0
SLOWEST_DRIVE_MPS = 3.0
# Braking and pulling away are slower than the driving next to them.
MANOEUVRE_SHARE = 0.7
STRAY_MS = 4_000


class AcceptedFix(NamedTuple):
    """A believed fix, and the way to it from the one before."""

    at: int
    spot: Spot
    metres: float = 0.0
    speed_mps: float = 0.0
    """The device's own if it gives one."""


def manoeuvre_ms(metres: float, speed_mps: float) -> int:
    """How long it takes to cover `metres` from or to a standstill, next to driving at this speed."""
    return round(1_000 * metres / max(MANOEUVRE_SHARE * speed_mps, SLOWEST_DRIVE_MPS))


@dataclass(slots=True)
class Motion:
    last: AcceptedFix | None = None
    doubted: AcceptedFix | None = None
    doubts: int = 0
    has_speedometer: bool = False
    """Some devices say 0 whatever they do, so a 0 counts only from one that has said something else."""
    halt: Halt | None = None
    """The halt that the latest fixes may be. While driving, each fix begins one."""
    stray: Halt | None = None
    """Fixes outside `halt`: noise if the next one is back inside, else the next halt."""
    strayed_at: int = 0

    def follow(self, fix: Fix) -> AcceptedFix | None:
        """Take in a fix. None if it is poor, stale, repeated or a jump."""
        accuracy = fix.accuracy_m or 0.0
        spot = (fix.lat, fix.lon)
        last = self.last
        # Receivers without a position say 0, 0.
        if accuracy > POOR_ACCURACY_M or spot == (0.0, 0.0) or (last and fix.at <= last.at):
            return None
        step = AcceptedFix(fix.at, spot) if last is None else _step(last, fix.at, spot, accuracy)
        if step is None:
            last, step = self.doubted, self._doubt(fix.at, spot, accuracy)
            if step is None:
                return None
        speed = fix.speed_mps if 0 <= (fix.speed_mps or 0) <= 2 * FASTEST_MPS else None
        if speed:
            self.has_speedometer |= speed >= MOVING_MPS
            step = AcceptedFix(step.at, spot, step.metres, speed)
        self._gather(step, last, accuracy, speed)
        self.last, self.doubted, self.doubts = step, None, 0
        return step

    def _doubt(self, at: int, spot: Spot, accuracy: float) -> AcceptedFix | None:
        if self.doubted and at <= self.doubted.at:
            return None
        step = self.doubted and _step(self.doubted, at, spot, accuracy)
        self.doubts = self.doubts + 1 if step else 1
        self.doubted = step or AcceptedFix(at, spot)
        if self.doubts < FIXES_TO_RELOCK:
            return None
        self.halt = self.stray = None
        return step

    def _gather(
        self, step: AcceptedFix, last: AcceptedFix | None, accuracy: float, speed: float | None
    ) -> None:
        halt = self.halt
        driving = speed is not None and speed >= MOVING_MPS
        if halt is None or driving:
            halt, self.stray = _begin(step, None if driving else last), None
        elif halt.absorb(step.spot, step.at, accuracy):
            self.stray = None
            if halt.rolling:
                halt = _begin(step, None)
        elif halt.count == 1:
            halt = _begin(step, last)
        else:
            if self.stray is None:
                self.strayed_at = step.at
            if self.stray is None or not self.stray.absorb(step.spot, step.at, accuracy):
                self.stray = _begin(step, last)
            if step.at - self.strayed_at < STRAY_MS:
                return
            halt, self.stray = self.stray, None
        if speed is None or speed > IDLE_MPS or not self.has_speedometer:
            halt.idle_since = None
        elif halt.idle_since is None:
            halt.idle_since = step.at
        self.halt = halt


def _step(last: AcceptedFix, at: int, spot: Spot, accuracy: float) -> AcceptedFix | None:
    metres = metres_between(last.spot, spot)
    seconds = (at - last.at) / 1_000
    if metres > FASTEST_MPS * seconds + JUMP_SLACK_M + accuracy:
        return None
    return AcceptedFix(at, spot, metres, metres / seconds)


def _begin(step: AcceptedFix, last: AcceptedFix | None) -> Halt:
    began = step.at if last is None else min(step.at, last.at + manoeuvre_ms(step.metres, last.speed_mps))
    # A long gap says nothing of when in it the vehicle came.
    return Halt(step.spot, max(began, step.at - 30_000), step.at, step.at)
