"""What the pages call each trip: its patient's name, and enough more to tell it from their other trips."""

from collections import Counter

from messages.plan import Plan


def ride_names(plan: Plan) -> dict[str, str]:
    trips, returns = plan.scenario.trip_by_id, _returns(plan)
    names = {
        trip.id: f"{trip.name} (return)" if trip.name and trip.id in returns else trip.name or trip.id
        for trip in trips.values()
    }
    names |= {trip: f"{trips[trip].name} (to {trips[trip].destination})" for trip in _alike(names, plan)}
    return names | {trip: f"{trips[trip].name} ({trip})" for trip in _alike(names, plan)}


def _alike(names: dict[str, str], plan: Plan) -> list[str]:
    uses = Counter(names.values())
    return [trip.id for trip in plan.scenario.trips if trip.name and uses[names[trip.id]] > 1]


def _returns(plan: Plan) -> set[str]:
    """A return that outlives its outward trip loses its `return_of`, and only the absences tell of it."""
    trips = plan.scenario.trip_by_id
    returns = {trip.id for trip in trips.values() if trip.return_of}
    for absence in plan.unserved:
        returns.update(absence.kept_returns or ())
        followed = trips.get(absence.follows or "")
        if followed and followed.destination == trips[absence.trip].origin:
            returns.add(absence.trip)
    return returns
