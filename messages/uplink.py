"""What a vehicle's own agent and the backend tell each other. Drivers' apps use none of it.

The broker is trusted with nothing: each side repeats itself until the other's journal has answered.
"""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field

from messages.base import Message, Name
from messages.commands import Cancel, Confirm, NoShow, Ready, Undo
from messages.events import Position, StopReport
from messages.plan import MAX_STOPS, Plan, Stop, Unserved
from messages.schedules import Alert, Reply, Schedule

MAX_REPORT_BYTES = 1_000_000
MAX_RECORDS = 500
MAX_COMMANDS = 100

Sequence = Annotated[int, Field(ge=0, le=2**52)]
UplinkInterval = Annotated[float, Field(ge=0.05, le=300)]
ForVehicle = Ready | Cancel | NoShow | Undo | Confirm
VehicleCommand = Annotated[ForVehicle, Field(discriminator="type")]


class Record(Message):
    """One thing from the vehicle's journal. It has one field besides `sequence`."""

    sequence: Sequence
    """Of its entry. An event shares it with what was decided from it."""
    gps: Position | None = None
    arrived: StopReport | None = None
    departed: StopReport | None = None
    command: VehicleCommand | None = None
    schedule: Schedule | None = None
    alert: Alert | None = None


class RouteState(Message):
    """How the route stands."""

    schedule: Schedule
    progress: dict[str, Any]
    """What has happened and what is proved, as in a journal's snapshot."""
    stops: Annotated[tuple[Stop, ...], Field(max_length=MAX_STOPS)] | None = None
    """The whole route, once the vehicle has changed it. Empty if nothing is left."""
    called_off: tuple[Unserved, ...] = ()
    open_alerts: tuple[Alert, ...] = ()


class Report(Message):
    format: Literal[1] = 1
    stream: Name
    """Names the vehicle's journal, in which `after` and `through` count."""
    interval_s: UplinkInterval
    """The next report follows within this time."""
    day: Sequence
    """Counts the days that this journal has begun."""
    date: dt.date
    route: Name
    """A digest of the route as its day began."""
    open_from: dt.date | None = None
    """The vehicle would take another route for this date or a later one. Null while it is under way."""
    first: Sequence = 0
    """The stream has nothing up to this entry, as after a restored backup."""
    after: Sequence = 0
    through: Sequence = 0
    """`records` are from the entries after `after`, up to this one. A report with neither is a greeting."""
    records: tuple[Record, ...] = Field((), max_length=MAX_RECORDS)
    state: RouteState | None = None
    """As of `through`."""
    replies: tuple[Reply, ...] = Field((), max_length=MAX_COMMANDS)
    """To the commands of the last briefing."""


class Briefing(Message):
    format: Literal[1] = 1
    stream: Name
    day: Sequence
    """As in the report that this answers."""
    through: Sequence
    """The backend's journal has the vehicle's up to here."""
    state_through: Sequence
    """The `through` of the last report with a `state`, or 0 if the backend needs one."""
    commands: tuple[VehicleCommand, ...] = ()
    """Those of the desk that the vehicle has not answered, in order."""
    plan: Plan | None = None
    """The vehicle's own part of the backend's plan, if it has another and is open to this."""
    stand_down: bool = False
    """The vehicle has broken down or is recalled, so the backend decides for the rest of the day."""
