"""Leg times drawn from a calibrated model: tails beyond the bounds, and slow days that slow every leg."""

from random import Random

import numpy as np

from messages.plan import Leg, Plan, Stop
from messages.times import SECOND
from planner.calibration.model import TravelModel
from simulator.traffic import Traffic, Typical, WithinBounds
from simulator.virtual import drive


class ModelledDays:
    """Draws a whole day's legs at once, each for the hour at which a typical day drives it."""

    def __init__(self, plan: Plan, model: TravelModel) -> None:
        self._model = model
        self._zone = plan.scenario.zone
        self._keys: list[tuple[str, str]] = []
        legs, departures = [], []
        for vehicle, visits in drive(plan, Typical()).visits.items():
            departed = plan.scenario.midnight
            for visit in visits:
                if visit.stop.leg and visit.stop.leg.seconds[1] > 0:
                    self._keys.append((vehicle, visit.stop.id))
                    legs.append(visit.stop.leg)
                    departures.append(departed)
                departed = visit.departed or departed
        self._planned = dict(zip(self._keys, legs, strict=True))
        self._departed = np.array(departures, dtype=np.int64)
        self._metres = np.array([leg.metres for leg in legs], dtype=float)
        self._roads = {
            "free_flow_s": np.array([leg.free_flow_s for leg in legs], dtype=float),
            "from_district": model.district_codes(leg.districts[0] for leg in legs),
            "to_district": model.district_codes(leg.districts[1] for leg in legs),
        }
        # The scenario knows its own legs better than the model does, so those take only the model's spread.
        _, typical, _ = model.envelope(
            self._metres, self._departed, self._departed, self._zone, **self._roads
        )
        stated = np.array([leg.typical_s if leg.source == "legs" else np.nan for leg in legs], dtype=float)
        self._scale = np.nan_to_num(stated / np.maximum(typical, 1e-3), nan=1.0)

    def traffic(self, seed: str) -> Traffic:
        rng = np.random.default_rng(Random(seed).getrandbits(128))
        day = self._model.draw_days(rng, (1,))
        seconds = self._model.draw(rng, self._metres, self._departed, self._zone, day=day, **self._roads)
        drawn = np.rint(seconds * self._scale * SECOND).astype(np.int64).tolist()
        return _DrawnDay(dict(zip(self._keys, drawn, strict=True)), self._planned, seed)


class _DrawnDay:
    def __init__(
        self, legs: dict[tuple[str, str], int], planned: dict[tuple[str, str], Leg], seed: str
    ) -> None:
        self._planned = planned
        self._legs = legs
        self._within_bounds = WithinBounds(seed, "between")

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        if stop.leg is not None and self._planned.get((vehicle, stop.id)) != stop.leg:
            return self._within_bounds.leg_ms(vehicle, stop, departed)  # a drive off the plan
        return self._legs.get((vehicle, stop.id), 0)

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return self._within_bounds.ready_at(trip, earliest, latest)
