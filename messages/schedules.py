"""What the agent publishes."""

import datetime as dt
from datetime import datetime
from typing import Literal

from messages.base import Message
from messages.plan import StopKind

Status = Literal["guaranteed", "at_risk", "late", "done"]
IN_TROUBLE: tuple[Status, ...] = ("at_risk", "late")
TripState = Literal["waiting", "aboard", "done", "unserved", "cancelled", "no_show"]
AlertKind = Literal[
    "at_risk",
    "late",
    "recovered",
    "early",
    "not_ready",
    "skipped",
    "skewed_clock",
    "silent",
    "refused",
    "storage",
    "rehearsal",
    "rehearsal_over",
    "offer",
    "moved",
    "unserved",
    "out_of_touch",
    "in_touch",
]

Range = tuple[datetime, datetime]


class ScheduledStop(Message):
    id: str
    kind: StopKind
    trip: str | None = None
    place: str
    lat: float | None = None
    lon: float | None = None
    approximate_m: float | None = None
    """How far the door may be from `lat` and `lon`, where they are only an estimate."""
    promised: Range | None = None
    """At a pick-up: the window told to the patient. Nobody is collected before it opens."""
    eta: Range | None = None
    """At a stop ahead: the earliest and latest arrival, while traffic stays inside its bounds."""
    arrive_at: datetime | None = None
    """At the end of a leg that is not contingent: when the driver is to arrive."""
    arrived_at: datetime | None = None
    serve_at: datetime | None = None
    """When boarding or alighting begins."""
    depart_at: datetime | None = None
    """When to leave. Null while the decision is to wait."""
    depart_by: datetime | None = None
    """The last departure that keeps the guarantee. Null while the decision is to wait."""
    departed_at: datetime | None = None
    """The departure, once the driver or GPS has confirmed it."""
    waiting_for: str | None = None
    """The trip whose patient is not yet ready or not yet there, while the decision is to wait."""


class Schedule(Message):
    vehicle: str
    revision: int
    """Only grows, across restarts too."""
    at: datetime
    status: Status
    reason: str | None = None
    """Why the status is `at_risk` or `late`."""
    stops: list[ScheduledStop]
    """The stop where the vehicle stands or that it last left, then the stops ahead."""
    out_of_touch_since: datetime | None = None
    """Of a vehicle that dispatches itself: the rest is as it was then, and not live."""
    also_here: tuple[ScheduledStop, ...] = ()
    """The pick-ups and drop-offs before the first stop, at the place where the vehicle stands."""
    unconfirmed: tuple[ScheduledStop, ...] = ()
    """The pick-ups and drop-offs that the vehicle has passed with no evidence. They can still be reported."""


class TripUpdate(Message):
    """One patient's state and expected times, with nothing of other patients."""

    trip: str
    revision: int
    at: datetime
    state: TripState
    status: Status | None = None
    """Of this patient's own limits. Null for a trip that no vehicle has."""
    vehicle: str | None = None
    pickup: Range | None = None
    """The earliest and latest start of boarding."""
    dropoff: Range | None = None
    promised: Range | None = None
    """The window told to the patient. It changes only by a command that says so in its reply."""
    reason: str | None = None
    """Why the trip left its vehicle during the day."""
    confirmed: bool | None = None
    """For `aboard` and `done`: whether the driver, GPS or the desk gave evidence of it."""
    open_alert: bool = False
    """The desk has an alert about this trip that nobody has settled."""
    rehearsal: bool = False
    """This is not the real day. Do not pass it on to the patient."""


class Move(Message):
    """What a live change does with one trip."""

    trip: str
    state: TripState
    vehicle: str | None = None
    """The vehicle that has it afterwards."""
    previous: str | None = None
    """The vehicle that had it."""
    status: Status | None = None
    """Of the trip's own limits afterwards."""
    pickup: Range | None = None
    dropoff: Range | None = None
    promised: Range | None = None
    """The window to tell the patient."""


class Offer(Message):
    """Moves that would relieve a route at risk. The `accept` command makes them."""

    id: str
    vehicle: str
    message: str
    moves: tuple[Move, ...]

    def is_for(self, moves: tuple[Move, ...]) -> bool:
        return [(it.trip, it.vehicle) for it in self.moves] == [(it.trip, it.vehicle) for it in moves]


class Reply(Message):
    id: str
    accepted: bool
    reason: str
    detail: str | None = None
    """What lies behind a refusal, where there is more to say."""
    moves: tuple[Move, ...] = ()
    """Each trip that was booked, moved, called off or left without a vehicle."""
    displaced: tuple[str, ...] = ()
    """The trips that gave way to an emergency. `moves` says what became of them."""
    at_risk: tuple[str, ...] = ()
    """The trips on the changed routes whose limits are not guaranteed."""
    to_call: tuple[str, ...] = ()
    """The trips whose promise changed. `moves` has their new windows."""
    deferred: bool = False
    """Accepted, and not yet carried out: it waits for a vehicle that is out of touch."""
    rehearsal: bool = False
    """It was carried out in a rehearsal, and not on the real day."""
    cause: Literal["too_soon", "further_on", "riding_out"] | None = None
    """Why a driver's no-show was refused."""
    wait_until: datetime | None = None
    """When one that came too soon can be sent again."""
    in_the_way: tuple[str, ...] = ()
    """The trips that a refused `load` would have dropped."""


class Alert(Message):
    at: datetime
    kind: AlertKind
    message: str
    """One sentence for the dispatcher."""
    vehicle: str | None = None
    trip: str | None = None
    limit: str | None = None
    """The limit at risk or broken, by its key in the scenario."""
    by_s: float | None = None
    """By how much."""
    offer: Offer | None = None
    cause: str | None = None
    """In one word: why a message was refused, or what an open alert asks."""
    open: bool = False
    """It stays on the board until evidence or the desk settles it."""
    date: dt.date | None = None
    """Of an open alert's trip, once a later day has begun."""


class Presence(Message):
    online: bool


Decision = Schedule | TripUpdate | Reply | Alert
