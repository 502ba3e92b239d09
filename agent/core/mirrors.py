"""What the backend remembers of a vehicle that dispatches itself."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field
from typing import Literal

from messages.base import Message
from messages.plan import Plan
from messages.uplink import Report, VehicleCommand

REPORTS_MISSED = 12

Standing = Literal["awaited", "followed", "differs", "stood_down"]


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
    standing: Standing = "awaited"
    """`awaited` until its route is known to be the backend's. The backend decides only for `stood_down`."""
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

    def next_day(self, *, still_aboard: bool) -> "Mirror":
        """A recalled vehicle's computer may be gone for good, so it has to ask again."""
        standing: Standing = "awaited" if still_aboard else "stood_down"
        return Mirror(
            self.stream, self.through, heard_at=self.heard_at, patience=self.patience, standing=standing
        )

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
