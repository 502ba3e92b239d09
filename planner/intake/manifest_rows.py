"""A manifest's fields and their usual headings, one row while it is read, and the assumptions made."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, product
from typing import Any

from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.tables import Row, Table, Value

_PICKUP = ("Pickup", "PU", "From", "Origin", "Collection")
_DROPOFF = ("Dropoff", "DO", "To", "Destination", "Dest", "Delivery", "Drop")
_PATIENT = ("Patient", "Member", "Passenger", "Rider", "Client")

DURATIONS = {
    "max_ride": ("Max Ride", "Max Ride Time", "Maximum Ride Time", "Ride Limit", "Max Onboard Time"),
    "max_wait": ("Max Wait", "Max Wait Time", "Maximum Wait Time", "Wait Limit"),
    "boarding": ("Boarding", "Boarding Time", "Load Time", "Loading Time"),
    "alighting": ("Alighting", "Alighting Time", "Unload Time", "Unloading Time"),
    "pickup_within": ("Pickup Within", "PU Within"),
}

MAX_RUNS_LISTED = 30


def _joined(*choices: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(" ".join(words).strip() for words in product(*choices))


def _place(end: str, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    return {
        f"{end}_address": _joined(names, ("Address", "Addr", "Street", "Address 1", "Street Address")),
        end: (end.title(), *_joined(names, ("Place", "Location", "Name", "Facility", "Site")), *names[2:5]),
        f"{end}_number": (),
        f"{end}_address_2": (),
        f"{end}_postcode": (),
        f"{end}_city": _joined(names, ("City", "Town")),
        f"{end}_lat": _joined(names, ("Lat", "Latitude")),
        f"{end}_lon": _joined(names, ("Lon", "Lng", "Long", "Longitude")),
        f"{end}_position": _joined(names, ("Coordinates", "Coords", "Position", "GPS", "Lat Lon")),
    }


def _window(name: str, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    return {
        f"{side}_{name}": (*_joined((side.title(),), names, ("Time", "")), *_joined(names, words))
        for side, words in (
            ("earliest", ("Earliest", "From", "After", "Window Start")),
            ("latest", ("Latest", "Until", "By", "Window End")),
        )
    }


HEADINGS: dict[str, tuple[str, ...]] = {
    "id": ("Trip ID", "ID", "Trip", "Booking ID", "Ride ID"),
    "trip_number": ("Trip Number", "Trip No", "Trip Num", "Booking Number", "Confirmation Number"),
    "leg": ("Leg", "Trip Leg", "Leg ID"),
    "status": ("Status", "Trip Status"),
    "date": ("Trip Date", "Date", "Service Date", "Date of Service", "PU Date", "Pickup Date"),
    "appointment_date": ("Appointment Date", "Appt Date"),
    "name": (*_joined(_PATIENT, ("Name", "")), "Name", "Full Name"),
    "first_name": _joined(("", *_PATIENT), ("First Name",)),
    "last_name": (*_joined(("", *_PATIENT), ("Last Name",)), "Surname"),
    "patient_id": _joined(_PATIENT, ("ID", "Number")),
    "phone": _joined(("", *_PATIENT), ("Phone", "Phone Number")),
    "notes": ("Notes", "Note", "Driver Notes", "Comments", "Instructions", "Special Instructions"),
    **_place("from", _PICKUP),
    **_place("to", _DROPOFF),
    # These two hold a time in some manifests, and a place in others.
    "pickup": ("Pickup", "PU"),
    "dropoff": ("Dropoff", "DO"),
    "pickup_time": _joined(("", "Scheduled", "Requested"), ("PU", "Pickup"), ("Time",)),
    "dropoff_time": _joined(("", "Scheduled", "Requested"), ("DO", "Dropoff", "Delivery"), ("Time",)),
    **_window("pickup", ("PU", "Pickup")),
    **_window("dropoff", ("DO", "Dropoff")),
    **_window("ready", ("Ready",)),
    "ready": ("Ready", "Ready Time", "Ready Window"),
    "appointment": ("Appt Time", "Appointment Time", "Appointment", "Appt"),
    "will_call": ("Will Call Flag", "Will Call"),
    "return_time": ("Return Time", "Return PU Time", "Return Pickup Time"),
    "return_of": ("Return Of", "Return Of Trip", "Outward Trip", "Outbound Trip"),
    "with": ("With", "With Trip", "Travels With"),
    "mobility": ("Mobility Factors", "Mobility", "Mobility Type", "Mobility Aid", "Space Type"),
    "level_of_service": ("Level of Service", "LOS", "Service Level"),
    "wheelchair": ("Wheelchair", "Wheelchairs", "Wheelchair Flag"),
    "needs": ("Needs",),
    "seats": ("Seats", "Seat"),
    "guests": ("Guests", "Guest", "Guest Count", "Companions", "Additional Passengers"),
    "attendants": ("Attendant Flag", "Attendant", "Attendants", "Escort", "Escorts", "PCA"),
    "tags": ("Tags", "Tag"),
    "priority": ("Priority",),
    "private": ("Private", "Private Ride", "Ride Alone"),
    "max_ride_factor": ("Max Ride Factor", "Ride Factor"),
    **{f"{name}_min": _joined(names, ("min", "", "mins", "minutes")) for name, names in DURATIONS.items()},
    **{f"{name}_s": _joined(names, ("s", "sec", "seconds")) for name, names in DURATIONS.items()},
}

REQUIRED = (
    ("from_address", "from", "from_lat", "from_position", "pickup"),
    ("to_address", "to", "to_lat", "to_position", "dropoff"),
)


class Assumptions:
    """Each is told once, with the rows that it was made for."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str | None, str], set[int]] = defaultdict(set)

    def add(self, row: Row, sentence: str) -> None:
        self._rows[row.header.sheet, sentence].add(row.number)

    def __iter__(self) -> Iterator[str]:
        for (sheet, sentence), numbers in self._rows.items():
            yield (f"sheet {sheet!r}, " if sheet else "") + f"{_listed(sorted(numbers))}: {sentence}"


def _listed(numbers: list[int]) -> str:
    """Such as `rows 2-5, 9`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:MAX_RUNS_LISTED])
    more = sum(map(len, runs[MAX_RUNS_LISTED:]))
    return f"{'rows' if numbers[1:] else 'row'} {listed}" + (f" and {more:,} more" if more else "")


@dataclass(eq=False)
class Booking:
    """A row on its way to being a trip."""

    table: Table
    row: Row
    assumptions: Assumptions
    trip: dict[str, Any] = field(default_factory=dict)
    """By the keys of a scenario's trip."""
    columns: dict[str, str] = field(default_factory=dict)
    """The field that each of those keys came from, to point at it in a message."""

    def read(self, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        return self.table.read(self.row, name, parse)

    def text(self, name: str) -> str | None:
        return self.read(name, cells.text)

    def first_filled(self, *names: str) -> str | None:
        return next((name for name in names if name in self.row.cells), None)

    def column(self, *names: str) -> str | None:
        """The first of these that is filled, or else that the sheet has."""
        present = (name for name in names if name in self.row.header.columns)
        return self.first_filled(*names) or next(present, None)

    def put(self, key: str, value: object, name: str | None = None) -> None:
        if value is not None:
            self.trip[key] = value
            self.columns[key] = name or key

    def complain(self, name: str | None, cause: str) -> None:
        self.table.complain(self.row, name, cause)

    def assume(self, sentence: str) -> None:
        self.assumptions.add(self.row, sentence)
