"""Made-up traffic whose truth is known: a morning rush on weekdays, a slow district, and slow days."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from planner.calibration.model import DrivenLeg

ZONE = ZoneInfo("Europe/Rome")
MONDAY = dt.datetime(2027, 1, 4, tzinfo=ZONE)
SLOWNESS = {"Centro": 0.2, "Borgo": 0.0, "Campagna": -0.2}


def made_up_legs(count, *, seed=0, days=28, hours=(0, 24), day_spread=0.05, free_flow=False):
    rng = np.random.default_rng(seed)
    slow_days = rng.normal(0, day_spread, days)
    legs = []
    for day in rng.integers(days, size=count).tolist():
        hour, metres = rng.uniform(*hours), float(np.exp(rng.uniform(6, 9.5)))
        ends = [list(SLOWNESS)[number] for number in rng.integers(3, size=2)]
        rush = 0.5 * np.exp(-(((hour - 8.5) / 1.5) ** 2)) * (day % 7 < 5)
        road = rng.normal(0, 0.3) if free_flow else 0
        delay = rush + sum(SLOWNESS[end] for end in ends) + slow_days[day] + road + rng.normal(0, 0.15)
        free_flow_s = metres / 14 * np.exp(road) if free_flow else None
        departed_at = MONDAY + dt.timedelta(days=day, hours=hour)
        legs.append(DrivenLeg(departed_at, metres, float(metres**0.8 * np.exp(delay)), *ends, free_flow_s))
    return legs
