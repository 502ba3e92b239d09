"""What a plan costs, and each trip's share."""

from collections.abc import Sequence

from messages.plan import Route
from messages.scenario import Scenario
from planner.roads.travel import Travel

_CENTS = 100


def cost_shares(scenario: Scenario, routes: Sequence[Route], travel: Travel) -> dict[str, float] | None:
    """Each vehicle's cost, split by its trips' direct distances, so that nobody pays for being taken round.

    A vehicle's shares add up to its cost, to the cent. None if no vehicle has a cost.
    """
    if not any(vehicle.cost.fixed or vehicle.cost.per_km for vehicle in scenario.vehicles):
        return None
    shares: dict[str, float] = {}
    for route in routes:
        rates = scenario.vehicle_by_id[route.vehicle].cost
        cents = round(_CENTS * (rates.fixed + rates.per_km * route.metres / 1_000))
        trips = [
            scenario.trip_by_id[stop.trip] for stop in route.stops if stop.trip and stop.kind == "pickup"
        ]
        direct = (travel.metres[travel.index[trip.origin], travel.index[trip.destination]] for trip in trips)
        weights = [max(1, round(min(metres, route.metres))) for metres in direct]
        parts = [divmod(cents * weight, sum(weights)) for weight in weights]
        odd_cents = cents - sum(whole for whole, _ in parts)
        rounded_up = sorted(range(len(trips)), key=lambda index: -parts[index][1])[:odd_cents]
        for index, trip in enumerate(trips):
            shares[trip.id] = (parts[index][0] + (index in rounded_up)) / _CENTS
    return shares
