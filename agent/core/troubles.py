"""What a dispatcher should see first: the routes in trouble, each with what can be done about it."""

from agent.core.dispatch import FleetDispatch
from agent.route.execution import RouteExecution
from agent.route.points import arrival
from agent.route.proof import Violation, sentence
from messages.base import Message
from messages.schedules import IN_TROUBLE, Offer, Status


class TroubleView(Message):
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


def troubles(fleet: FleetDispatch) -> list[TroubleView]:
    """One for each route that is at risk or late, the worst first."""
    offers = {offer.vehicle: offer for offer in open_offers(fleet)}
    executions = [it.execution for it in fleet.vehicles.values() if it.execution.status in IN_TROUBLE]
    executions.sort(key=lambda it: (not it.violations[0].certain, -it.violations[0].by))
    return [_trouble(execution, offers.get(execution.points.vehicle.id)) for execution in executions]


def _trouble(execution: RouteExecution, offer: Offer | None) -> TroubleView:
    vehicle, worst = execution.points.vehicle.id, execution.violations[0]
    reason, cure = sentence(worst, vehicle), offer.message if offer else _advice(execution, worst)
    return TroubleView(
        vehicle=vehicle, status=execution.status, trip=worst.trip, reason=reason, cure=cure, offer=offer
    )


def _is_open(fleet: FleetDispatch, offer: Offer) -> bool:
    out_of_reach = {*fleet.state.broken_down, *fleet.mirrored}
    if offer.vehicle not in fleet.vehicles or any(move.vehicle in out_of_reach for move in offer.moves):
        return False
    execution = fleet.vehicles[offer.vehicle].execution
    pickups = [execution.points.pickups.get(move.trip) for move in offer.moves]
    ahead = all(stop is not None and arrival(stop) >= len(execution.timeline.times) for stop in pickups)
    return ahead and execution.status in IN_TROUBLE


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
