"""What a simulation assumes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from messages.plan import Plan
from simulator.driver import DriverOptions
from simulator.traffic import Spread, Traffic, WithinBounds

if TYPE_CHECKING:
    from planner.calibration.model import TravelModel


@dataclass(frozen=True)
class Conditions:
    seed: int = 0
    spread: Spread = "mixed"
    """Where legs fall inside their bounds, when there is no model."""
    model: TravelModel | None = None
    driver_options: DriverOptions = field(default_factory=DriverOptions)

    def seed_of(self, run: int) -> str:
        return f"{self.seed}/{run}"

    def traffic_for(self, plan: Plan) -> Callable[[str], Traffic]:
        """What makes one run's traffic from that run's seed."""
        if self.model is None or not plan.routes:
            return partial(WithinBounds, spread=self.spread)
        from simulator.model_traffic import ModelledDays

        return ModelledDays(plan, self.model).traffic
