"""What makes one plan better than another: first the worth of the trips served, then the least cost."""

from collections import Counter
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.scenario import Goal, Scenario
from messages.times import MINUTE

# Distance settles what the chosen goals leave open. Ten thousand km weigh as much as one vehicle.
_TIE_BREAK_PER_KM = 1e-4
# Riding time settles what distance leaves open: a minute aboard weighs as much as a centimetre.
_METRES_PER_MINUTE_RIDDEN = 0.01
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
    per_metre = np.where(per_km > 0, per_km, _TIE_BREAK_PER_KM * heaviest) / 1_000
    return Weights(
        fixed=np.array([goals.get("vehicles", 0.0) + money * each.cost.fixed for each in scenario.vehicles]),
        per_metre=per_metre,
        driving=goals.get("time", 0.0) / MINUTE,
        riding=(goals.get("riding_time") or _METRES_PER_MINUTE_RIDDEN * float(per_metre.min())) / MINUTE,
    )


def trip_worth(
    scenario: Scenario, aboard: Container[str] = (), told: Container[str | None] = ()
) -> NDArray[np.float64]:
    """A trip outweighs all trips of lower rank together, unless the goal is `trips`: then numbers win.

    Those `aboard` rank first. Within a priority, those who were `told` of a ride rank before the others.
    """
    ranks = [(trip.id in aboard, trip.priority, trip.id in told) for trip in scenario.trips]
    counts = Counter(ranks)
    worth: dict[tuple[bool, int, bool], float] = {}
    below = 0.0
    for rank in sorted(counts):
        worth[rank] = min(below + 1, _MOST_WORTH)
        below += worth[rank] * counts[rank]
    for_numbers = below if goals_of(scenario).get("trips") and len(counts) > 1 else 0.0
    return np.array(
        [worth[rank] + for_numbers * (len(ranks) if rank[0] else 1) for rank in ranks], np.float64
    )
