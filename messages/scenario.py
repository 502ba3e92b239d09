"""The scenario: one fleet's places, vehicles and trips for one day, and what its fields must agree on."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from messages.base import Amount, Count, Document, Latitude, Longitude, Metres, Name, Seconds
from messages.errors import FieldProblem, Location, refuse, suggestion
from messages.files import MEGABYTE, read_json, validate
from messages.manifest import ManifestSettings, TripDefaults
from messages.times import DAY, MINUTE, days_later, ms_down, parse_time, to_ms, zone_named

MAX_SCENARIO_BYTES = 50 * MEGABYTE
MAX_TRIPS = 50_000
MAX_VEHICLES = 10_000
MAX_CHAIN = 100
MAX_LAYOUTS = 20
MAX_BREAKS = 6
EARLY_FOR_APPOINTMENT = 30 * MINUTE

# Suggestions compare a name with every known one, which would make refusing a large file slow.
MAX_NAMES_SEARCHED = 2_000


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
_TIME_KEYS = ("shift", "window", "pickup", "dropoff", "appointment", "ready")


class Place(Document):
    lat: Latitude | None = None
    lon: Longitude | None = None
    district: Name | None = None
    address: Text | None = None
    """Shown to the driver. Never logged."""
    stop_s: Seconds | None = None
    """Parking and walking, spent once on each visit before anyone boards or alights."""
    approximate_m: Metres | None = None
    """How far the door may be from `lat` and `lon`, where they are only an estimate."""

    @property
    def caveat(self) -> str | None:
        return f"approximate, within {self.approximate_m:,.0f} m" if self.approximate_m else None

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
    layouts: tuple[dict[Name, Count], ...] | None = Field(None, min_length=1, max_length=MAX_LAYOUTS)
    """In place of `capacity`: capacities of which any one may hold at a time."""
    max_duration_s: Seconds | None = None
    max_metres: Metres | None = None
    """Its range for the day."""
    open_end: bool | None = None
    """The route ends at its last stop."""
    break_: Break | None = Field(None, alias="break")
    breaks: tuple[Break, ...] | None = Field(None, max_length=MAX_BREAKS)
    """In place of `break`, for a driver who has several."""
    cost: Cost = Cost()

    @field_validator("break_", mode="before")
    @classmethod
    def _one_break(cls, given: object) -> object:
        if isinstance(given, list):
            raise ValueError("is one break; write a list of them under breaks")
        return given

    @property
    def end_place(self) -> str:
        """With `open_end` it means nothing."""
        return self.end or self.start

    @property
    def all_layouts(self) -> tuple[dict[str, int], ...]:
        """Empty if there is no limit."""
        return self.layouts or (() if self.capacity is None else (self.capacity,))

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(kind for layout in self.all_layouts for kind in layout))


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
    """The longest time in the standing vehicle at one place, beyond boarding, alighting and `stop_s`."""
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
    vehicle: Name | None = None
    """Only this vehicle may take it."""
    same_vehicle: bool | None = None
    """On a return: the outward trip's vehicle takes it."""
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
    plan_format: SkipJsonSchema[Literal[1, 2]] = Field(default=2, exclude=True)
    """Of the plan that holds it, which sets this. It is never written."""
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
    no_show_wait_s: Seconds | None = None
    """How long a driver waits before reporting a no-show. Left out, it is five minutes."""
    defaults: TripDefaults | None = None
    """Limits for every trip that gives none of its own: listed, from a manifest, or booked live."""
    promise_window_s: Seconds | None = None
    """The width of the pick-up window that a patient is told. Left out, it is 30 minutes."""
    ride_allowance_s: Seconds | None = None
    """How much longer than the direct drive a trip with no ride limit may be. Left out, it is 30 minutes."""
    manifest: ManifestSettings | None = None
    """How `plan --trips` reads a manifest."""

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        zone_named(name)
        return name

    @field_validator("objective", mode="wrap")
    @classmethod
    def _known_objective(cls, objective: object, validate: Callable[[object], object]) -> object:
        try:
            return validate(objective)
        except ValidationError:
            goals = ", ".join(get_args(Goal))
            raise ValueError(f"should be one of {goals}, or an object of weights for them") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(_problems_in(self))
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

    def breaks_of(self, vehicle: Vehicle) -> list[Break]:
        """In the order in which they are taken."""
        if vehicle.breaks is None:
            return [vehicle.break_] if vehicle.break_ else []
        return sorted(vehicle.breaks, key=lambda each: self.span(each.window)[::-1])

    def origin(self, vehicle: Vehicle) -> int:
        """The anchor Z of the vehicle's network: midnight, or the start of a shift that begins before it."""
        opens, _ = self.span(vehicle.shift)
        return self.midnight if opens is None else min(opens, self.midnight)

    def replace(self, **changes: object) -> "Scenario":
        """A changed copy, validated. Unlike `model_copy`, it carries over no cached look-up."""
        return Scenario.model_validate(
            {name: getattr(self, name) for name in self.model_fields_set} | changes
        )


def read_scenario(path: Path, date: dt.date | None = None) -> Scenario:
    """With `date`, the scenario is for that day. Its own date may then be left out."""
    data = read_json(path, limit=MAX_SCENARIO_BYTES)
    if date is None or not isinstance(data, dict):
        return validate(Scenario, data, str(path))
    written = validate(Scenario, {"date": date} | data, str(path))
    return validate(Scenario, _moved(written, date), f"{path}, on {date}")


def _moved(scenario: Scenario, date: dt.date) -> object:
    """Times that bear a date, such as the end of a night shift, keep their distance from the scenario's."""
    days = (date - scenario.date).days

    def move(value: object, is_time: bool = False) -> object:
        if isinstance(value, dict):
            return {key: move(each, key in _TIME_KEYS) for key, each in value.items()}
        if isinstance(value, tuple):
            return [move(each, is_time) for each in value]
        return days_later(value, days, scenario.zone) if is_time and isinstance(value, str) else value

    data = scenario.model_dump(exclude_unset=True)
    return data | {key: move(data[key]) for key in ("vehicles", "trips") if key in data} | {"date": date}


def _problems_in(scenario: Scenario) -> Iterator[FieldProblem]:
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


def _vehicle_problems(scenario: Scenario, vehicle: Vehicle, at: Location) -> Iterator[FieldProblem]:
    yield from _unknown(vehicle.start, scenario.places, "places", (*at, "start"))
    yield from _unknown(vehicle.end, scenario.places, "places", (*at, "end"))
    yield from _window_problems(scenario, vehicle.shift, (*at, "shift"))
    if vehicle.break_:
        yield from _window_problems(scenario, vehicle.break_.window, (*at, "break", "window"))
    for index, each in enumerate(vehicle.breaks or ()):
        yield from _window_problems(scenario, each.window, (*at, "breaks", index, "window"))
    for key, other, both in (
        ("layouts", "capacity", vehicle.layouts and vehicle.capacity is not None),
        ("breaks", "break", vehicle.breaks is not None and vehicle.break_),
        ("open_end", "end", vehicle.open_end and vehicle.end),
    ):
        if both:
            yield (*at, key), f"takes the place of {other}, which is given too; keep one"


def _trip_problems(scenario: Scenario, trip: Trip, at: Location) -> Iterator[FieldProblem]:
    yield from _unknown(trip.origin, scenario.places, "places", (*at, "from"))
    yield from _unknown(trip.destination, scenario.places, "places", (*at, "to"))
    yield from _unknown(trip.vehicle, scenario.vehicle_by_id, "vehicles", (*at, "vehicle"))
    yield from _window_problems(scenario, trip.pickup, (*at, "pickup"))
    yield from _window_problems(scenario, trip.dropoff, (*at, "dropoff"))
    if trip.same_vehicle and trip.return_of is None:
        yield (*at, "same_vehicle"), "keeps a return with its outward trip's vehicle; add return_of"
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


def _eve_problems(scenario: Scenario, trip: Trip, earliest: str, at: Location) -> Iterator[FieldProblem]:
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


def _chain_problems(scenario: Scenario, trip: Trip, field: str, at: Location) -> Iterator[FieldProblem]:
    seen = {trip.id}
    while other := scenario.trip_by_id.get(getattr(trip, field)):
        if other.id in seen:
            yield at, f"leads in a circle through {other.id!r}; one of these trips must come first"
            return
        seen.add(other.id)
        if len(seen) > MAX_CHAIN:
            yield at, f"makes a chain of more than {MAX_CHAIN} trips"
            return
        trip = other


def _window_problems(scenario: Scenario, window: Window, at: Location) -> Iterator[FieldProblem]:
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


def _unknown(name: str | None, known: Collection[str], among: str, at: Location) -> Iterator[FieldProblem]:
    if name is not None and name not in known:
        nearest = suggestion(name, known) if len(known) <= MAX_NAMES_SEARCHED else ""
        yield at, f"{name!r} is not one of the {among}" + (nearest or f"; add it to {among}")


def _repeats(section: str, names: Iterable[str], what: str) -> Iterator[FieldProblem]:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if first.setdefault(name, index) != index:
            yield (section, index), f"repeats the {what} {name!r} of {section}[{first[name]}]"
