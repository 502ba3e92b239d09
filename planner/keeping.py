"""Planning again with `--keep`: what an earlier plan settles for a new scenario, and what then changed."""

from collections import Counter
from collections.abc import Hashable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from messages.plan import Plan
from messages.scenario import OPEN, Scenario, Trip
from messages.times import to_ms
from planner.rides.rules import NEVER, Interval
from planner.routing.commitments import Commitments


class Change(NamedTuple):
    """For a trip that the earlier plan served. A vehicle of None means that it no longer is."""

    trip: str
    vehicles: tuple[str, str | None]
    promises: tuple[Interval | None, Interval | None]


def commitments_of(earlier: Plan, scenario: Scenario) -> Commitments:
    """A promise that the trip's own window no longer holds is void."""
    ids, promises = _same_trips(earlier.scenario, scenario), _promises(earlier, scenario)
    is_same_day = earlier.scenario.date == scenario.date
    routes = {
        route.vehicle: [
            stop.model_copy(update={"trip": ids[stop.trip], "agreed": stop.agreed if is_same_day else OPEN})
            for stop in route.stops
            if stop.trip and stop.trip in ids
        ]
        for route in earlier.routes
    }
    kept = {}
    for name, (first, last) in promises.items():
        trip = scenario.trip_by_id[name]
        opens, closes = scenario.span(trip.pickup)
        if trip.ready is None and (opens or 0) <= first and last <= (closes or NEVER):
            kept[name] = first, last
    return Commitments(routes=routes, promises=kept, promises_may_move=True)


def changes(earlier: Plan, plan: Plan) -> Iterator[Change]:
    """One for each trip that both plans have and the earlier served, whether or not anything changed."""
    ids, before, after = (
        _same_trips(earlier.scenario, plan.scenario),
        _promises(earlier, plan.scenario),
        _promises(plan, plan.scenario),
    )
    vehicles = {stop.trip: route.vehicle for route in plan.routes for stop in route.stops}
    for route in earlier.routes:
        for stop in route.stops:
            if stop.kind == "pickup" and (trip := ids.get(stop.trip or "")):
                yield Change(trip, (route.vehicle, vehicles.get(trip)), (before.get(trip), after.get(trip)))


def _promises(plan: Plan, scenario: Scenario) -> dict[str, Interval]:
    """By the scenario's ids, and at the same time of day on its date."""
    ids, later = (
        _same_trips(plan.scenario, scenario),
        timedelta(days=(scenario.date - plan.scenario.date).days),
    )

    def moved(moment: datetime) -> int:
        return to_ms(moment.astimezone(scenario.zone) + later if later else moment)

    promises = (plan.promises or {}).items()
    return {ids[trip]: (moved(opens), moved(closes)) for trip, (opens, closes) in promises if trip in ids}


def _same_trips(before: Scenario, after: Scenario) -> dict[str, str]:
    """Each earlier id with the later one. Ids that only count a sheet's rows shift when a row is added."""
    old, new = ({trip.id: _ride(each, trip) for trip in each.trips} for each in (before, after))
    counts = Counter(old.values()) + Counter(new.values())
    by_ride = {ride: name for name, ride in new.items() if counts[ride] == 2}
    ids = {name: name for name, ride in old.items() if new.get(name) == ride}
    ids |= {name: by_ride[ride] for name, ride in old.items() if name not in ids and ride in by_ride}
    taken = set(ids.values())
    for trip in before.trips:
        twin = after.trip_by_id.get(trip.id)
        if twin and trip.id not in ids and trip.id not in taken and twin.name == trip.name:
            ids[trip.id] = trip.id
    return ids


def _ride(scenario: Scenario, trip: Trip) -> Hashable:
    return trip.name, *(scenario.places[end].position or end for end in (trip.origin, trip.destination))
