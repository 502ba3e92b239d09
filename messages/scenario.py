"""The scenario: one fleet's places, vehicles and trips for one day."""

import datetime as dt
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from messages.base import Amount, Count, Document, Latitude, Longitude, Metres, Name, Seconds, refuse
from messages.consistency import problems_in
from messages.errors import suggestion
from messages.files import MEGABYTE, read_json, validate
from messages.manifest import ManifestSettings
from messages.times import MINUTE, parse_time, to_ms

MAX_SCENARIO_BYTES = 50 * MEGABYTE
MAX_TRIPS = 50_000
MAX_VEHICLES = 10_000
EARLY_FOR_APPOINTMENT = 30 * MINUTE


def _two_ends(window: object) -> object:
    if window is None:
        return None, None
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise ValueError('should be a window, like ["08:00", "08:30"]; an end that is open is null')
    return window


def _both_ends(window: object) -> object:
    if not isinstance(window, list | tuple) or len(window) != 2 or None in window:
        raise ValueError('needs both its earliest and its latest time, like ["11:00", "11:40"]')
    return window


Time = Annotated[str, Field(max_length=40, description="HH:MM or HH:MM:SS, or ISO 8601 with an offset.")]
Window = Annotated[tuple[Time | None, Time | None], BeforeValidator(_two_ends)]
ClosedWindow = Annotated[tuple[Time, Time], BeforeValidator(_both_ends)]
Span = tuple[int | None, int | None]
Text = Annotated[str, Field(max_length=300)]
Speed = Annotated[float, Field(ge=0.1, le=1_000)]
Goal = Literal["trips", "vehicles", "distance", "time", "riding_time", "cost"]

OPEN: Window = (None, None)


class Place(Document):
    lat: Latitude | None = None
    lon: Longitude | None = None
    district: Name | None = None
    address: Text | None = None
    """Shown to the driver. Never logged."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("needs both lat and lon, or neither")
        return self

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)


class Break(Document):
    """The driver's break, taken with nobody aboard. A route that ends before the window closes needs none."""

    window: ClosedWindow
    """When the break may begin."""
    duration_s: Seconds


class Cost(Document):
    fixed: Amount = 0
    """Paid if the vehicle is used at all."""
    per_km: Amount = 0


class Vehicle(Document):
    id: Name
    start: Name
    end: Name | None = None
    """Left out, the vehicle returns to `start`."""
    shift: Window = OPEN
    capacity: dict[Name, Count] | None = None
    """Room of each kind. A kind that is not listed has none. Left out, there is no limit."""
    max_duration_s: Seconds | None = None
    break_: Break | None = Field(None, alias="break")
    cost: Cost = Cost()

    @property
    def end_place(self) -> str:
        return self.end or self.start


class Trip(Document):
    id: Name
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    name: Text | None = None
    """The patient, as the desk and the driver know them. Never logged."""
    notes: Annotated[str, Field(max_length=1_000)] | None = None
    """For the driver's run sheet. Never logged."""
    pickup: Window = OPEN
    """When boarding may begin."""
    dropoff: Window = OPEN
    """When alighting may begin."""
    appointment: Time | None = None
    """Short for a `dropoff` window of the 30 minutes before it."""
    max_ride_s: Seconds | None = None
    """From the end of boarding to the start of alighting."""
    max_ride_factor: Annotated[float, Field(ge=1, le=100)] | None = None
    """The longest ride, as a multiple of the direct drive at its slowest."""
    max_wait_s: Seconds | None = None
    """At each stop, the longest time in the standing vehicle beyond the stop's own boarding or alighting."""
    boarding_s: Seconds = 0
    alighting_s: Seconds = 0
    needs: dict[Name, Count] = Field({"seat": 1})
    tags: tuple[Name, ...] = ()
    priority: Annotated[int, Field(ge=-1_000, le=1_000)] = 0
    """Higher goes first."""
    private: bool = False
    """Nobody else is aboard, except riders who travel `with` this trip."""
    with_: Name | None = Field(None, alias="with")
    """This rider is collected by that trip's vehicle, while that trip is aboard."""
    return_of: Name | None = None
    """Both trips are served or neither, in that order, by any vehicles."""
    ready: ClosedWindow | None = None
    """The patient becomes ready at a time in this window that nobody chooses."""
    pickup_within_s: Seconds | None = None
    """Boarding begins at most this long after the patient is ready."""


class GivenLeg(Document):
    """A one-way drive that the scenario states. It overrides the map."""

    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    metres: Metres
    seconds: tuple[Seconds, Seconds] | None = None
    """Fastest and slowest. Left out, they come from the model or from `speeds_kmh`."""


class Scenario(Document):
    format: Literal[1] = 1
    fleet: Name = "main"
    date: Annotated[dt.date, Field(ge=dt.date(1971, 1, 1), le=dt.date(2199, 1, 1))]
    timezone: Name
    notes: Annotated[str, Field(max_length=5_000)] | None = None
    """For people. Ridebound does not read it."""
    places: dict[Name, Place]
    vehicles: tuple[Vehicle, ...] = Field(min_length=1, max_length=MAX_VEHICLES)
    trips: tuple[Trip, ...] = Field((), max_length=MAX_TRIPS)
    incompatible: tuple[tuple[Name, Name], ...] = ()
    """Pairs of tags that are never aboard together."""
    legs: tuple[GivenLeg, ...] = ()
    speeds_kmh: tuple[Speed, Speed] | None = None
    """Slowest and fastest."""
    uncertain: Literal["all", "between_districts"] = "all"
    objective: Goal | dict[Goal, Amount] = "distance"
    """What to minimise once the most trips are served: one goal, or a weight for each."""
    manifest: ManifestSettings | None = None
    """How `plan --trips` reads a manifest."""

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            cure = suggestion(name, available_timezones()) or "; use a name such as 'Europe/Rome'"
            raise ValueError(f"{name!r} is not a time zone{cure}") from None
        return name

    @field_validator("objective", mode="wrap")
    @classmethod
    def _known_objective(cls, objective: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(objective)
        except ValidationError:
            goals = ", ".join(get_args(Goal))
            raise ValueError(f"should be one of {goals}, or an object of weights for them") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(problems_in(self))
        return self

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def trip_by_id(self) -> dict[str, Trip]:
        return {trip.id: trip for trip in self.trips}

    @cached_property
    def vehicle_by_id(self) -> dict[str, Vehicle]:
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def midnight(self) -> int:
        return to_ms(dt.datetime.combine(self.date, dt.time(), self.zone))

    @cached_property
    def day_start(self) -> int:
        """The earliest `origin` of any vehicle. To change the vehicles use `replace`, which forgets it."""
        return min(map(self.origin, self.vehicles))

    def instant(self, time: str) -> int:
        """A time of this scenario, in milliseconds since the epoch."""
        return parse_time(time, self.date, self.zone)

    def span(self, window: Window) -> Span:
        opens, closes = window
        return (
            None if opens is None else self.instant(opens),
            None if closes is None else self.instant(closes),
        )

    def dropoff_span(self, trip: Trip) -> Span:
        if trip.appointment is None:
            return self.span(trip.dropoff)
        appointment = self.instant(trip.appointment)
        return appointment - EARLY_FOR_APPOINTMENT, appointment

    def origin(self, vehicle: Vehicle) -> int:
        """The anchor Z of the vehicle's network: midnight, or the start of a shift that begins before it."""
        opens, _ = self.span(vehicle.shift)
        return self.midnight if opens is None else min(opens, self.midnight)

    def replace(self, **changes: object) -> "Scenario":
        """A changed copy, validated. Unlike `model_copy`, it carries over no cached look-up."""
        return Scenario.model_validate(
            {name: getattr(self, name) for name in self.model_fields_set} | changes
        )


def read_scenario(path: Path) -> Scenario:
    return validate(Scenario, read_json(path, limit=MAX_SCENARIO_BYTES), str(path))
