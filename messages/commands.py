"""What the desk asks of the agent. A command sent twice with one `id` is carried out once."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator
from pydantic.json_schema import SkipJsonSchema

from messages.base import Latitude, Longitude, Message, Name
from messages.events import StopId
from messages.plan import Plan
from messages.scenario import GivenLeg, Place, Trip
from messages.times import Instant

MAX_LINKED_TRIPS = 5
MAX_NEW_PLACES = 12
MAX_NEW_LEGS = 5_000
EMERGENCY_PRIORITY = 1_000
"""Of an emergency booking that gives none."""


class Refused(Exception):
    """A command is not carried out. The message is the reason in its reply, and `details` are its fields."""

    def __init__(self, reason: str, **details: object) -> None:
        super().__init__(reason)
        self.details = details


class BaseCommand(Message):
    id: Name
    at: Instant
    ignored: SkipJsonSchema[tuple[str, ...]] = ()
    """The keys that it came with and does not have. The agent fills this in, for the reply."""
    repeated: SkipJsonSchema[bool] = False
    """The agent sends it again after a rehearsal, so nobody is waiting for its reply."""


class Ready(BaseCommand):
    """The patient of a trip with a `ready` window became ready at `at`."""

    type: Literal["ready"]
    trip: Name


class Cancel(BaseCommand):
    """Call off a trip that has not begun, with its return and those who travel `with` it."""

    type: Literal["cancel"]
    trip: Name
    keep_return: bool = False
    """The patient gets there another way, and still needs the ride back."""


class NoShow(BaseCommand):
    """The patient did not board. As `cancel`, but also once the agent has taken them to be aboard."""

    type: Literal["no_show"]
    trip: Name
    keep_return: bool = False
    driver: Name | None = None
    """The vehicle whose driver says so. It is then refused until the wait is over, and keeps the return."""


class Undo(BaseCommand):
    """Take back the report of a stop, and all that was assumed from it."""

    type: Literal["undo"]
    vehicle: Name
    stop: StopId
    only: Literal["departed"] | None = None
    """Take back the departure, and keep the arrival."""


class Confirm(BaseCommand):
    """The desk says where a patient is. It settles the trip's open alert."""

    type: Literal["confirm"]
    trip: Name
    state: Literal["waiting", "aboard", "done"]
    date: dt.date | None = None
    """Of an alert that an earlier day left open."""
    earlier: bool = False
    """The alert is of an earlier plan, even if that had today's `date`."""
    vehicle: Name | None = None
    """For `aboard`: which one, if the trip has been moved since it was collected."""

    def is_about(self, running: dt.date) -> bool:
        """Whether it is about a trip of the plan that is running, which has this date."""
        return not self.earlier and self.date in (None, running)


class Book(BaseCommand):
    """Add a trip. The id of one that is unserved, cancelled or a no-show may be used again."""

    type: Literal["book"]
    trip: Trip
    linked: tuple[Trip, ...] = Field((), max_length=MAX_LINKED_TRIPS)
    """Its return, or companions. All are booked, or none."""
    places: dict[Name, Place] = Field({}, max_length=MAX_NEW_PLACES)
    """Those that the plan does not have. With a map, an `address` is enough."""
    legs: tuple[GivenLeg, ...] = Field((), max_length=MAX_NEW_LEGS)
    emergency: bool = False
    """Collect as soon as possible, if need be in place of a trip of lower priority that has not begun."""


class Breakdown(BaseCommand):
    """The vehicle is out of service for the rest of the day."""

    type: Literal["breakdown"]
    vehicle: Name
    lat: Latitude | None = None
    """Where it stands, if between stops. Left out, its last position is used."""
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both lat and lon, or neither")
        return self


class Accept(BaseCommand):
    """Make the moves of an offer, if they still hold."""

    type: Literal["accept"]
    offer: Name


class Recall(BaseCommand):
    """The backend dispatches a vehicle for the rest of the day, in place of the vehicle's own agent."""

    type: Literal["recall"]
    vehicle: Name


class Load(BaseCommand):
    """Replace a finished day with the next one."""

    type: Literal["load"]
    plan: Plan
    afresh: bool = False
    """Abandon a day that is under way."""


Command = Annotated[
    Ready | Cancel | NoShow | Undo | Confirm | Book | Breakdown | Accept | Recall | Load,
    Field(discriminator="type"),
]

COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
