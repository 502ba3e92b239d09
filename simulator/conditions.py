"""What a simulation assumes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from messages.plan import Plan
from simulator.habits import Habits
from simulator.traffic import Spread, Traffic, WithinBounds

if TYPE_CHECKING:
    from planner.calibration.model import TravelModel


@dataclass(frozen=True)
class Conditions:
    seed: int = 0
    spread: Spread = "mixed"
    """Where legs fall inside their bounds, when there is no model."""
    model: TravelModel | None = None
    habits: Habits = field(default_factory=Habits)

    def seed_of(self, run: int) -> str:
        return f"{self.seed}/{run}"

    def traffic_for(self, plan: Plan) -> Callable[[str], Traffic]:
        """What makes one run's traffic from that run's seed."""
        if self.model is None or not plan.routes:
            return partial(WithinBounds, spread=self.spread)
        from simulator.modelled import ModelledDays

        return ModelledDays(plan, self.model).traffic
