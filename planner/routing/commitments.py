"""What is settled before a search begins: each vehicle's past, the pins, the promises and the routes so far.

A day that has begun is searched as a shorter day. A vehicle starts where its past leaves it, and a patient
aboard is a trip that boards there at once, in that vehicle, with what is left of their limits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from messages.plan import Stop
from messages.scenario import OPEN, Scenario, Trip, Vehicle, Window
from messages.times import SECOND, ms_down, to_instant
from planner.rides.rules import NEVER, Interval, boarding_and_ride_ms


class Aboard(NamedTuple):
    pickup: Stop
    boarded: int
    """When boarding began."""
    waited: int = 0
    """How much of `max_wait_s` is spent at the place where the vehicle stands."""


class Past(NamedTuple):
    """Where a vehicle's past leaves it. That includes the stop which it is driving to."""

    place: str
    free: Interval
    """When it can go on from there. Traffic chooses the time."""
    left_at: int | None = None
    """When it left its start, if it has."""
    aboard: Sequence[Aboard] = ()
    metres: float = 0
    breaks_taken: int = 0
    has_parked: bool = False
    """The place's `stop_s` is spent."""


class Finished(NamedTuple):
    vehicle: str | None
    at: int


@dataclass(frozen=True)
class Commitments:
    """Times are since the epoch. Vehicles and trips go by their ids."""

    now: int = 0
    pasts: Mapping[str, Past] = field(default_factory=dict)
    finished: Mapping[str, Finished] = field(default_factory=dict)
    ready: Mapping[str, int] = field(default_factory=dict)
    """When each will-call who has called became ready."""
    pins: Mapping[str, str] = field(default_factory=dict)
    promises: Mapping[str, Interval] = field(default_factory=dict)
    promises_may_move: bool = False
    """A promise then gives way if that serves one more trip. Otherwise it is a limit."""
    routes: Mapping[str, Sequence[Stop]] = field(default_factory=dict)
    """The search begins from these, and takes as few trips from their vehicles as it can."""

    @property
    def aboard(self) -> dict[str, tuple[str, Aboard]]:
        """Each trip aboard, with its vehicle."""
        return {
            rider.pickup.trip or "": (vehicle, rider)
            for vehicle, past in self.pasts.items()
            for rider in past.aboard
        }


NOTHING_SETTLED = Commitments()


def rest_of_day(scenario: Scenario, settled: Commitments) -> Scenario:
    """It is not validated, since a limit that can no longer be kept makes a reversed window."""
    if not (settled.now or settled.pasts or settled.finished or settled.ready or settled.pins):
        return scenario
    aboard = settled.aboard
    trips = [
        _riding(scenario, trip, settled, *aboard[trip.id])
        if trip.id in aboard
        else _waiting(scenario, trip, settled)
        for trip in scenario.trips
        if trip.id not in settled.finished
    ]
    vehicles = [_going_on(scenario, vehicle, settled) for vehicle in scenario.vehicles]
    fields = {name: getattr(scenario, name) for name in scenario.model_fields_set}
    return Scenario.model_construct(**fields | {"trips": tuple(trips), "vehicles": tuple(vehicles)})


def _going_on(scenario: Scenario, vehicle: Vehicle, settled: Commitments) -> Vehicle:
    opens, closes = scenario.span(vehicle.shift)
    if (past := settled.pasts.get(vehicle.id)) is None:
        return vehicle.model_copy(update={"shift": _window(max(opens or 0, settled.now), closes)})
    changes: dict[str, Any] = {"start": past.place, "end": None if vehicle.open_end else vehicle.end_place}
    if past.left_at is not None and vehicle.max_duration_s is not None:
        closes, changes["max_duration_s"] = (
            min(closes or NEVER, past.left_at + ms_down(vehicle.max_duration_s)),
            None,
        )
    if vehicle.max_metres is not None:
        changes["max_metres"] = vehicle.max_metres - past.metres
    if past.breaks_taken:
        changes |= {"break_": None, "breaks": tuple(scenario.breaks_of(vehicle)[past.breaks_taken :])}
    # An empty vehicle can wait, so only its latest time matters. `problem` gives riders the whole range.
    begins = past.free[0] if past.aboard else max(past.free[1], (past.left_at is None and opens) or 0)
    return vehicle.model_copy(update=changes | {"shift": _window(begins, closes)})


def _riding(scenario: Scenario, trip: Trip, settled: Commitments, vehicle: str, rider: Aboard) -> Trip:
    past, (opens, closes) = settled.pasts[vehicle], scenario.dropoff_span(trip)
    due = min(closes or NEVER, rider.boarded + boarding_and_ride_ms(trip, rider.pickup.direct_s))
    over = ("appointment", "max_ride_s", "max_ride_factor", "ready", "pickup_within_s", "return_of")
    return trip.model_copy(
        update=dict.fromkeys((*over, "same_vehicle"))
        | {"origin": past.place, "pickup": _window(*past.free), "dropoff": _window(opens, due)}
        | {"boarding_s": 0, "vehicle": vehicle, "with_": trip.with_ if trip.with_ in settled.aboard else None}
    )


def _waiting(scenario: Scenario, trip: Trip, settled: Commitments) -> Trip:
    changes: dict[str, Any] = {"vehicle": settled.pins.get(trip.id, trip.vehicle)}
    opens, closes = scenario.span(trip.pickup)
    if outward := settled.finished.get(trip.return_of or ""):
        opens, changes["return_of"], changes["same_vehicle"] = max(opens or 0, outward.at), None, None
        changes["vehicle"] = changes["vehicle"] or (outward.vehicle if trip.same_vehicle else None)
    if trip.with_ in settled.finished:
        changes["with_"] = None
    if trip.ready and (called := settled.ready.get(trip.id)) is not None:
        within = NEVER if trip.pickup_within_s is None else ms_down(trip.pickup_within_s)
        opens, closes = max(opens or 0, called), min(closes or NEVER, called + within)
        changes |= {"ready": None, "pickup_within_s": None}
    elif trip.ready:
        changes["ready"] = _window(*(max(scenario.instant(time), settled.now) for time in trip.ready))
    return trip.model_copy(update=changes | {"pickup": _window(opens, closes) if opens or closes else OPEN})


def _window(opens: int | None, closes: int | None) -> Window:
    first, last = (
        to_instant(time).isoformat() if time and time < NEVER // SECOND else None for time in (opens, closes)
    )
    return first, last
