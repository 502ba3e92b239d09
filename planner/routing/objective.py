"""What makes one plan better than another: first the worth of the trips served, then the least cost."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.scenario import Goal, Scenario
from messages.times import MINUTE

# Distance settles what the chosen goals leave open. Ten thousand km weigh as much as one vehicle.
_TIE_BREAK_PER_KM = 1e-4
_MOST_WORTH = 1e290


class Weights(NamedTuple):
    """A used vehicle costs `fixed` + `per_metre` * metres + `driving` * ms + `riding` * passenger-ms.

    Times are typical ones. A passenger rides through each leg and through others' boarding and alighting.
    """

    fixed: NDArray[np.float64]
    per_metre: NDArray[np.float64]
    driving: float
    riding: float


def goals_of(scenario: Scenario) -> dict[Goal, float]:
    return scenario.objective if isinstance(scenario.objective, dict) else {scenario.objective: 1.0}


def weights_of(scenario: Scenario) -> Weights:
    goals = goals_of(scenario)
    heaviest = max((weight for goal, weight in goals.items() if goal != "trips"), default=0.0) or 1.0
    money = goals.get("cost", 0.0)
    per_km = np.array([goals.get("distance", 0.0) + money * each.cost.per_km for each in scenario.vehicles])
    return Weights(
        fixed=np.array([goals.get("vehicles", 0.0) + money * each.cost.fixed for each in scenario.vehicles]),
        per_metre=np.where(per_km > 0, per_km, _TIE_BREAK_PER_KM * heaviest) / 1_000,
        driving=goals.get("time", 0.0) / MINUTE,
        riding=goals.get("riding_time", 0.0) / MINUTE,
    )


def trip_worth(scenario: Scenario) -> NDArray[np.float64]:
    """A trip outweighs all trips of lower priority together, unless the goal is `trips`: then numbers win."""
    counts = Counter(trip.priority for trip in scenario.trips)
    worth: dict[int, float] = {}
    below = 0.0
    for priority in sorted(counts):
        worth[priority] = min(below + 1, _MOST_WORTH)
        below += worth[priority] * counts[priority]
    for_numbers = below if goals_of(scenario).get("trips") and len(counts) > 1 else 0.0
    return np.array([worth[trip.priority] + for_numbers for trip in scenario.trips], np.float64)
