"""How simulated drivers report, and the faults that they and their phones can have."""

import math
from dataclasses import dataclass
from random import Random
from typing import Literal, get_args

from messages.times import MINUTE, SECOND

Reports = Literal["stops", "gps", "both"]
Fault = Literal["slow-drivers", "gps-noise", "dropouts", "doubled"]

FAULTS: tuple[Fault, ...] = get_args(Fault)

MEAN_DAWDLE = 30 * SECOND
SLOWEST_PACE = 1.15
CLEAR_ACCURACY_M = 5.0
NOISE_M = 15.0
JUMP_M = 400.0
JUMP_CHANCE = 0.01
MEAN_TIME_ONLINE = 20 * MINUTE
MEAN_DROPOUT = 90 * SECOND
DOUBLE_CHANCE = 0.25
METRES_PER_DEGREE = 111_195


@dataclass(frozen=True)
class Habits:
    reports: Reports = "stops"
    """`stops` is `arrived` and `departed`."""
    faults: frozenset[Fault] = frozenset()


class Mishaps:
    """One driver's faults through one day. Each fault has its own stream, so adding one changes no other."""

    def __init__(self, habits: Habits, seed: str, begins: int) -> None:
        self._streams = {fault: Random(f"{seed}/{fault}") for fault in habits.faults}
        self._outage = (begins, begins)
        slow = self._streams.get("slow-drivers")
        self.pace = slow.uniform(1, SLOWEST_PACE) if slow else 1.0

    def dawdle(self) -> int:
        """How long after the time to leave the driver does leave."""
        slow = self._streams.get("slow-drivers")
        return round(slow.expovariate(1 / MEAN_DAWDLE)) if slow else 0

    def online_at(self, now: int) -> int:
        """The first time from `now` at which the phone has a connection. Ask in order of time."""
        dropouts = self._streams.get("dropouts")
        if dropouts is None:
            return now
        while self._outage[1] <= now:
            lost = self._outage[1] + round(dropouts.expovariate(1 / MEAN_TIME_ONLINE))
            self._outage = (lost, lost + round(dropouts.expovariate(1 / MEAN_DROPOUT)))
        return self._outage[1] if self._outage[0] <= now else now

    def doubles(self) -> bool:
        doubled = self._streams.get("doubled")
        return doubled is not None and doubled.random() < DOUBLE_CHANCE

    def blur(self, lat: float, lon: float) -> tuple[float, float, float]:
        """The position that the phone gives, and the accuracy that it claims. It does not own up to jumps."""
        noise = self._streams.get("gps-noise")
        if noise is None:
            return lat, lon, CLEAR_ACCURACY_M
        degrees = (JUMP_M if noise.random() < JUMP_CHANCE else NOISE_M) / METRES_PER_DEGREE
        north, east = noise.gauss(0, degrees), noise.gauss(0, degrees) / math.cos(math.radians(lat))
        return max(-90, min(90, lat + north)), (lon + east + 180) % 360 - 180, 1.5 * NOISE_M
