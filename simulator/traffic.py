"""Where a simulated day's leg times and ready times come from."""

from random import Random
from typing import Literal, Protocol

from messages.plan import Stop
from messages.times import SECOND, ms_down, ms_up

Spread = Literal["mixed", "between", "extremes", "fastest", "slowest"]


class Traffic(Protocol):
    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        """The drive to `stop`. A driver who is told to arrive later than this takes longer."""

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        """When the trip's patient becomes ready."""


class WithinBounds:
    """Times inside the plan's bounds. `mixed` puts a third at each bound, where a proof would fail first."""

    def __init__(self, seed: str, spread: Spread = "mixed") -> None:
        self._seed = seed
        self._spread = spread
        # A stream for each vehicle, so that two ways of dispatching meet the same traffic.
        self._streams: dict[str, Random] = {}

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        if stop.leg is None:
            return 0
        fastest, slowest = ms_down(stop.leg.seconds[0]), ms_up(stop.leg.seconds[1])
        return self._pick(f"legs/{vehicle}", fastest, slowest) if stop.leg.contingent else fastest

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return self._pick("ready", earliest, latest)

    def _pick(self, stream: str, low: int, high: int) -> int:
        if stream not in self._streams:
            self._streams[stream] = Random(f"{self._seed}/{stream}")
        chance = self._streams[stream].random
        if self._spread == "between" or (self._spread == "mixed" and chance() < 1 / 3):
            return low + round(chance() * (high - low))
        if self._spread in ("fastest", "slowest"):
            return low if self._spread == "fastest" else high
        return low if chance() < 0.5 else high


class Typical:
    """Every leg at its typical time, and every patient ready in the middle of their window."""

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        return round(stop.leg.typical_s * SECOND) if stop.leg else 0

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return (earliest + latest) // 2
