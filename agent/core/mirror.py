"""What the backend remembers of a vehicle that dispatches itself."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field
from typing import Annotated, Literal

from messages.base import Message, stored_as
from messages.plan import Plan
from messages.uplink import Report, VehicleCommand

REPORTS_MISSED = 12

MirrorStage = Literal["awaited", "followed", "differs", "stood_down"]
MirrorEvent = Literal["enlisted", "new_day", "same_route", "open_to_route", "other_route", "taken_back"]

_COMPARED: dict[MirrorEvent, MirrorStage] = {
    "new_day": "awaited",
    "same_route": "followed",
    "open_to_route": "awaited",
    "other_route": "differs",
    "taken_back": "stood_down",
}
_TRANSITIONS: dict[MirrorStage, dict[MirrorEvent, MirrorStage]] = {
    "stood_down": {"enlisted": "awaited"},  # the backend decides for it
    "awaited": _COMPARED,  # its route is not yet known to be the backend's
    "differs": _COMPARED,
    "followed": {"new_day": "awaited", "taken_back": "stood_down"},
}


class Mirrored(Message):
    """The input of a report. Its positions, arrivals and departures follow as inputs of their own."""

    vehicle: str
    report: Report


@dataclass(slots=True)
class Mirror:
    stream: str = ""
    through: int = 0
    day: int = 0
    date: dt.date | None = None
    route: str = ""
    open_from: dt.date | None = None
    heard_at: int = 0
    patience: int = 0
    """After this long with no report, it is out of touch."""
    stage: Annotated[MirrorStage, stored_as("standing")] = "awaited"
    differs_since: int = 0
    state_through: int = 0
    out_of_touch: bool = False
    """The desk has been told so."""
    schedule: str | None = None
    """As it came, since a snapshot would fill in the fields that were left out."""
    position: tuple[int, float, float] | None = None
    commands: dict[str, VehicleCommand] = field(default_factory=dict)
    """Those that it has not answered."""
    keep_returns: list[str] = field(default_factory=list)

    @property
    def silent_at(self) -> int:
        return self.heard_at + self.patience

    def note(self, event: MirrorEvent) -> None:
        self.stage = _TRANSITIONS[self.stage].get(event, self.stage)

    def next_day(self, *, enlisted: bool) -> "Mirror":
        """A recalled vehicle's computer may be gone for good, so it has to ask again."""
        mirror = Mirror(self.stream, self.through, heard_at=self.heard_at, patience=self.patience)
        if not enlisted:
            mirror.note("taken_back")
        return mirror

    def is_open_to(self, date: dt.date) -> bool:
        """Whether the vehicle would take another route for this date."""
        return self.open_from is not None and self.open_from <= date

    def is_news(self, report: Report, sequence: int) -> bool:
        """Whether this entry is new, and none is missing before it."""
        through = self.through if report.stream == self.stream else 0
        return sequence > through and report.after <= max(through, report.first)


class CarriedOver(Message):
    """Follows the beginning of a day. It changes nothing, but lets that day be replayed without the last."""

    mirrors: dict[str, Mirror]


def route_digest(plan: Plan, vehicle: str) -> str:
    """The same for a fleet's plan and for the vehicle's part of it."""
    route = next((route for route in plan.routes if route.vehicle == vehicle), None)
    facts: list[object] = [str(plan.scenario.date)]
    if route is not None:
        facts += [(stop.id, stop.kind, stop.place) for stop in route.stops]
        facts += [route.network.origin.timestamp()]
        facts += sorted(bound.model_dump_json() for bound in route.network.constraints + route.network.links)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
