"""What a dispatcher should see first: the routes in trouble, each with what can be done about it."""

from typing import NamedTuple

from agent.core.course import arrival
from agent.core.fleet import Fleet
from agent.core.proof import Harm
from agent.core.run import Run
from agent.core.wording import sentence
from messages.schedules import Offer, Status


class Trouble(NamedTuple):
    vehicle: str
    status: Status
    trip: str | None
    reason: str
    cure: str
    offer: Offer | None


def open_offers(fleet: Fleet) -> list[Offer]:
    """An offer lapses when its route recovers, or when one of its patients is reached or moved."""
    return [offer for offer in fleet.state.offers.values() if _is_open(fleet, offer)]


def troubles(fleet: Fleet) -> list[Trouble]:
    """One for each route that is at risk or late, the worst first."""
    offers = {offer.vehicle: offer for offer in open_offers(fleet)}
    runs = [unit.run for unit in fleet.units.values() if unit.run.status in ("at_risk", "late")]
    found = []
    for run in sorted(runs, key=lambda run: (not run.harms[0].certain, -run.harms[0].by)):
        vehicle, harm = run.course.vehicle.id, run.harms[0]
        offer = offers.get(vehicle)
        cure = offer.message if offer else _advice(run, harm)
        found.append(Trouble(vehicle, run.status, harm.trip, sentence(harm, vehicle), cure, offer))
    return found


def _is_open(fleet: Fleet, offer: Offer) -> bool:
    if offer.vehicle not in fleet.units:
        return False
    run = fleet.units[offer.vehicle].run
    pickups = [run.course.pickups.get(move.trip) for move in offer.moves]
    ahead = all(stop is not None and arrival(stop) >= len(run.timeline.times) for stop in pickups)
    return ahead and run.status in ("at_risk", "late")


def _advice(run: Run, harm: Harm) -> str:
    vehicle = run.course.vehicle.id
    if overdue := [trip for trip in run.progress.ready_by if trip not in run.timeline.ready]:
        return f"Ask whether {overdue[0]} is ready, then send ready or no_show."
    if harm.trip is None:
        return f"Ask the driver of {vehicle} to agree to it, or cancel a trip and book it for later."
    if harm.limit == "dropoff":
        return f"Tell those who expect {harm.trip} of the delay."
    if harm.limit in ("pickup", "pickup_within_s", "agreed"):
        return f"Tell {harm.trip} of the delay, or find other transport and cancel the trip."
    return f"Ask the driver of {vehicle} to check that {harm.trip} is well."
