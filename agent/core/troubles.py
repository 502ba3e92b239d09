"""What a dispatcher should see first: the routes in trouble, each with what can be done about it."""

from typing import NamedTuple

from agent.core.dispatch import FleetDispatch
from agent.route.execution import RouteExecution
from agent.route.points import arrival
from agent.route.proof import Violation, sentence
from messages.schedules import Offer, Status


class Trouble(NamedTuple):
    vehicle: str
    status: Status
    trip: str | None
    reason: str
    cure: str
    offer: Offer | None


def open_offers(fleet: FleetDispatch) -> list[Offer]:
    """An offer lapses when its route recovers, a patient is reached or moved, or a taker is out of reach."""
    return [offer for offer in fleet.state.offers.values() if _is_open(fleet, offer)]


def offer_to_accept(fleet: FleetDispatch, name: str) -> Offer | None:
    known = (*fleet.state.offers.values(), *fleet.state.replaced_offers)
    return next((offer for offer in known if offer.id == name and _is_open(fleet, offer)), None)


def troubles(fleet: FleetDispatch) -> list[Trouble]:
    """One for each route that is at risk or late, the worst first."""
    offers = {offer.vehicle: offer for offer in open_offers(fleet)}
    executions = [
        dispatch.execution
        for dispatch in fleet.vehicles.values()
        if dispatch.execution.status in ("at_risk", "late")
    ]
    found = []
    for execution in sorted(
        executions, key=lambda execution: (not execution.violations[0].certain, -execution.violations[0].by)
    ):
        vehicle, violation = execution.points.vehicle.id, execution.violations[0]
        offer = offers.get(vehicle)
        cure = offer.message if offer else _advice(execution, violation)
        found.append(
            Trouble(vehicle, execution.status, violation.trip, sentence(violation, vehicle), cure, offer)
        )
    return found


def _is_open(fleet: FleetDispatch, offer: Offer) -> bool:
    out_of_reach = {*fleet.state.broken_down, *fleet.mirrored}
    if offer.vehicle not in fleet.vehicles or any(move.vehicle in out_of_reach for move in offer.moves):
        return False
    execution = fleet.vehicles[offer.vehicle].execution
    pickups = [execution.points.pickups.get(move.trip) for move in offer.moves]
    ahead = all(stop is not None and arrival(stop) >= len(execution.timeline.times) for stop in pickups)
    return ahead and execution.status in ("at_risk", "late")


def _advice(execution: RouteExecution, violation: Violation) -> str:
    vehicle = execution.points.vehicle.id
    if overdue := [trip for trip in execution.progress.ready_by if trip not in execution.timeline.ready]:
        return f"Ask whether {overdue[0]} is ready, then send ready or no_show."
    if violation.trip is None:
        return f"Ask the driver of {vehicle} to agree to it, or cancel a trip and book it for later."
    if violation.limit == "dropoff":
        return f"Tell those who expect {violation.trip} of the delay."
    if violation.limit in ("pickup", "pickup_within_s", "agreed"):
        return f"Tell {violation.trip} of the delay, or find other transport and cancel the trip."
    return f"Ask the driver of {vehicle} to check that {violation.trip} is well."
