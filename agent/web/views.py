"""The bodies of the API that MQTT does not have. A driver's and a patient's list what they may see."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agent.web.outlines import Period
from agent.web.projection import DayView
from messages.base import Document, Message, Name
from messages.scenario import Place
from messages.schedules import Range, Schedule, Status, TripState
from messages.times import to_instant

MAX_LINK_SECONDS = 31 * 86_400


class Refusal(Message):
    detail: str
    """What is wrong, as a sentence."""


class FleetName(Message):
    name: str


class Clock(Message):
    """The agent's time, which pages use in place of their own."""

    now: dt.datetime
    speed: float
    """Seconds of the day in a real second: 1, except in a rehearsal. 0 while the clock stands."""
    online: bool
    """False while the agent is cut off from its broker or its journal."""
    rehearsal: bool = False
    """This is not the real day."""

    @classmethod
    def of(cls, day: DayView) -> Self:
        now, speed, online = day.clock
        zone = dt.UTC if day.plan is None else day.plan.scenario.zone
        return cls(now=to_instant(now, zone), speed=speed, online=online, rehearsal=day.is_rehearsal)


class Passenger(Message):
    """A trip as its driver knows it. Tags are left out, since they may tell of an illness."""

    name: str | None
    ride: str
    """The name, told apart from the patient's other trips of the day."""
    notes: str | None
    needs: dict[str, int]
    pickup: Period
    """The booked window, or that in which the patient becomes ready."""
    dropoff: Period
    held: bool = False
    """It is a return, and the patient's ride out is not over."""


class VehicleView(Message):
    clock: Clock
    date: dt.date
    timezone: str
    broken_down: bool
    schedule: Schedule | None
    trips: dict[str, Passenger]
    """Those of the schedule's stops."""
    places: dict[str, Place]
    on_route: tuple[str, ...] = ()
    """Every trip that the route has, finished or not."""
    roadsides: tuple[str, ...] = ()
    """The places where a vehicle broke down. Their addresses say all that their names do."""
    breaks_from: dict[str, dt.datetime] = Field(default_factory=dict)
    """When each break may begin, by the id of its stop."""


class TripView(Message):
    """One patient's ride, with nothing of anyone else."""

    clock: Clock
    date: dt.date
    timezone: str
    origin: str
    destination: str
    when_ready: bool
    """The pick-up follows the patient's being ready, as after a treatment."""
    state: TripState
    status: Status | None
    vehicle: str | None
    pickup: Range | None
    dropoff: Range | None
    promised: Range | None = None
    """The pick-up window that the patient was told. `pickup` is what is now expected."""
    confirmed: bool | None = None
    """For `aboard` and `done`. If false, the state is only assumed: do not tell it as a fact."""
    open_alert: bool = False
    """The desk is yet to find out where the patient is, so the state and the times may be wrong."""


class Outcome(Message):
    accepted: bool
    reason: str | None = None
    """Why it was refused, and any keys that were ignored. It names no other vehicle's patient."""
    cause: Literal["too_soon", "further_on", "riding_out"] | None = None
    """Why a no-show was refused."""
    wait_until: dt.datetime | None = None
    """When one that came too soon can be sent again."""


class LinkRequest(Document):
    """Give a vehicle for its driver's link, or a trip for its patient's."""

    vehicle: Name | None = None
    trip: Name | None = None
    valid_s: Annotated[int, Field(ge=1, le=MAX_LINK_SECONDS)] | None = None
    """Left out, the link lasts until six hours after the plan's day."""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.vehicle is None) == (self.trip is None):
            raise ValueError("give either a vehicle or a trip")
        return self


class Link(Message):
    url: str
    token: str
    expires: dt.datetime
    qr: list[str]
    """The rows of the URL's QR code, with `1` for dark."""
