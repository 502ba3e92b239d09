"""What a scenario's fields must agree on: names that exist, and windows that run forwards."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

from messages.base import Problem
from messages.errors import Location, suggestion
from messages.times import DAY, ms_down

if TYPE_CHECKING:
    from messages.scenario import Scenario, Trip, Vehicle, Window

# Suggestions compare a name with every known one, which would make refusing a large file slow.
MAX_NAMES_SEARCHED = 2_000


def problems_in(scenario: Scenario) -> Iterator[Problem]:
    yield from _repeats("vehicles", (vehicle.id for vehicle in scenario.vehicles), "id")
    yield from _repeats("trips", (trip.id for trip in scenario.trips), "id")
    yield from _repeats("legs", (f"{leg.origin} to {leg.destination}" for leg in scenario.legs), "leg")
    for index, vehicle in enumerate(scenario.vehicles):
        yield from _vehicle_problems(scenario, vehicle, ("vehicles", index))
    for index, trip in enumerate(scenario.trips):
        yield from _trip_problems(scenario, trip, ("trips", index))
    for index, leg in enumerate(scenario.legs):
        yield from _unknown(leg.origin, scenario.places, "places", ("legs", index, "from"))
        yield from _unknown(leg.destination, scenario.places, "places", ("legs", index, "to"))
        if leg.seconds and leg.seconds[0] > leg.seconds[1]:
            yield ("legs", index, "seconds"), "is reversed; write the fastest time first"
    if scenario.speeds_kmh and scenario.speeds_kmh[0] > scenario.speeds_kmh[1]:
        yield ("speeds_kmh",), "is reversed; write the slowest speed first"
    if isinstance(scenario.objective, dict) and not any(scenario.objective.values()):
        yield ("objective",), "needs at least one weight above zero"


def _vehicle_problems(scenario: Scenario, vehicle: Vehicle, at: Location) -> Iterator[Problem]:
    yield from _unknown(vehicle.start, scenario.places, "places", (*at, "start"))
    yield from _unknown(vehicle.end, scenario.places, "places", (*at, "end"))
    yield from _window_problems(scenario, vehicle.shift, (*at, "shift"))
    if vehicle.break_:
        yield from _window_problems(scenario, vehicle.break_.window, (*at, "break", "window"))


def _trip_problems(scenario: Scenario, trip: Trip, at: Location) -> Iterator[Problem]:
    yield from _unknown(trip.origin, scenario.places, "places", (*at, "from"))
    yield from _unknown(trip.destination, scenario.places, "places", (*at, "to"))
    yield from _window_problems(scenario, trip.pickup, (*at, "pickup"))
    yield from _window_problems(scenario, trip.dropoff, (*at, "dropoff"))
    if trip.appointment is not None:
        yield from _window_problems(scenario, (None, trip.appointment), (*at, "appointment"))
        if any(trip.dropoff):
            yield (*at, "appointment"), "is short for a dropoff window, and dropoff is given too; keep one"
    if trip.ready:
        problems = list(_window_problems(scenario, trip.ready, (*at, "ready")))
        yield from problems or _eve_problems(scenario, trip, trip.ready[0], (*at, "ready"))
    elif trip.pickup_within_s is not None:
        yield (
            (*at, "pickup_within_s"),
            "counts from the patient being ready; add a ready window, or use pickup",
        )
    for key, field in (("with", "with_"), ("return_of", "return_of")):
        yield from _unknown(getattr(trip, field), scenario.trip_by_id, "trips", (*at, key))
        yield from _chain_problems(scenario, trip, field, (*at, key))


def _eve_problems(scenario: Scenario, trip: Trip, earliest: str, at: Location) -> Iterator[Problem]:
    """A network has no time before its anchor, so it would count `pickup_within_s` from too late."""
    if trip.pickup_within_s is None or (ready := scenario.instant(earliest)) >= scenario.midnight:
        return
    for vehicle in scenario.vehicles:
        try:
            anchor, (opens, _) = scenario.origin(vehicle), scenario.span(vehicle.shift)
        except ValueError:
            continue  # reported at the shift
        if ready < anchor and (opens or anchor) <= anchor + ms_down(trip.pickup_within_s):
            cure = "begin its shift by then, or date the scenario a day earlier"
            yield at, f"opens before the day of {vehicle.id} begins; {cure}"
            return


def _chain_problems(scenario: Scenario, trip: Trip, field: str, at: Location) -> Iterator[Problem]:
    seen = {trip.id}
    while other := scenario.trip_by_id.get(getattr(trip, field)):
        if other.id in seen:
            yield at, f"leads in a circle through {other.id!r}; one of these trips must come first"
            return
        seen.add(other.id)
        if len(seen) > 20:
            yield at, "makes a chain of more than 20 trips"
            return
        trip = other


def _window_problems(scenario: Scenario, window: Window, at: Location) -> Iterator[Problem]:
    instants = []
    for time in window:
        if time is None:
            continue
        try:
            instants.append(scenario.instant(time))
        except ValueError as error:
            yield at, str(error)
            continue
        if not -DAY <= instants[-1] - scenario.midnight <= 2 * DAY:
            yield at, f"{time} is more than a day away from the scenario's date, {scenario.date}"
    if instants != sorted(instants):
        yield (
            at,
            f"is reversed: it opens at {window[0]} and closes at {window[1]}; write the earlier time first, "
            "and a time after midnight with its date and offset",
        )


def _unknown(name: str | None, known: Collection[str], among: str, at: Location) -> Iterator[Problem]:
    if name is not None and name not in known:
        nearest = suggestion(name, known) if len(known) <= MAX_NAMES_SEARCHED else ""
        yield at, f"{name!r} is not one of the {among}" + (nearest or f"; add it to {among}")


def _repeats(section: str, names: Iterable[str], what: str) -> Iterator[Problem]:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            yield (section, index), f"repeats the {what} {name!r} of {section}[{first[name]}]"
