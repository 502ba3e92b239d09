"""A van that accelerates, cruises and brakes along straight roads, and the fixes that it sends."""

import math
import random

from agent.core import Fix

ACCELERATION = 1.5


def spot(east, north=0.0):
    """Metres from a point in Verona."""
    return 45.4 + north / 111_195, 11.0 + east / (111_195 * math.cos(math.radians(45.4)))


class Drive:
    """Its true state each second: east, north and speed. `halts` holds when each `stand` began and ended."""

    def __init__(self, east=0.0, north=0.0, begins=0):
        self.begins = begins
        self.states = [(east, north, 0.0)]
        self.halts = []

    @property
    def now(self):
        return self.begins + 1_000 * (len(self.states) - 1)

    def stand(self, seconds):
        self.halts.append((self.now, self.now + 1_000 * seconds))
        self.states += [(*self.states[-1][:2], 0.0)] * seconds
        return self

    def to(self, east, north=0.0, *, cruise=10.0, stop=True):
        x, y, speed = self.states[-1]
        while (left := math.dist((x, y), (east, north))) > 0.01:
            speed = min(cruise, speed + ACCELERATION, math.sqrt(2 * ACCELERATION * left) if stop else cruise)
            share = min(1.0, speed / left)
            x, y = x + share * (east - x), y + share * (north - y)
            self.states.append((x, y, speed))
        return self

    def fixes(self, every=1, *, noise=0.0, speed=False, seed=0, vehicle="van-1"):
        rng = random.Random(seed)
        return [
            Fix(
                vehicle,
                self.begins + 1_000 * second,
                *spot(rng.gauss(x, noise), rng.gauss(y, noise)),
                speed_mps=true_speed if speed else None,
            )
            for second, (x, y, true_speed) in enumerate(self.states)
            if (second + seed) % every == 0
        ]

    def phone_fixes(self):
        """One for every 100 m or 300 s."""
        sent = [0]
        for second, state in enumerate(self.states):
            if math.dist(state[:2], self.states[sent[-1]][:2]) >= 100 or second - sent[-1] >= 300:
                sent.append(second)
        every_second = self.fixes()
        return [every_second[second] for second in sent]
