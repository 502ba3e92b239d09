"""All that a fleet's snapshot holds. With the plan, the rest is derived from it."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from agent.core.alerts import Throttle
from agent.core.gps.arrivals import GpsState
from agent.core.mirror import Mirror
from agent.core.publisher import Published
from agent.route.execution import Progress
from messages.base import stored_as
from messages.commands import Command
from messages.plan import Stop
from messages.schedules import Alert, Offer, Reply
from messages.times import MINUTE

REPLIES_REMEMBERED = 5_000


@dataclass(slots=True)
class StopReports:
    """What a driver has reported of one stop, with its own times."""

    assumed: list[int]
    """The timeline after its last observed point, as it was before the first of these reports."""
    skipped: bool
    """That report passed over other patients' stops."""
    arrived: int | None = None
    departed: int | None = None
    away_m: int | None = None
    """How far from the stop GPS had the vehicle at its arrival, if that was far."""


@dataclass(slots=True)
class FormerRoute:
    """A route that has since lost trips. A driver who did not get the change is still driving it."""

    stops: tuple[Stop, ...]
    moved: list[str]
    """The trips that left it, and were not called off."""
    changed_at: int
    revision: int
    """Of the first schedule without them."""


@dataclass(slots=True)
class VehicleState:
    progress: Progress = field(default_factory=Progress)
    gps: Annotated[GpsState, stored_as("track")] = field(default_factory=GpsState)
    published: Annotated[Published, stored_as("said")] = field(default_factory=Published)
    timer: int | None = None
    review_at: int | None = None
    """When a stop with no word of it next becomes the desk's business."""
    heard_at: int = 0
    """When its latest report came, whatever that was stamped."""
    reports: dict[str, StopReports] = field(default_factory=dict)
    """By stop id, in the order in which they came."""
    undone: list[tuple[str, int]] = field(default_factory=list)
    """The stop and time of each report that was taken back, since an app may send it again."""
    former_routes: list[FormerRoute] = field(default_factory=list)


@dataclass(slots=True)
class FleetState:
    name: str
    format: Literal[1] = 1
    vehicles: dict[str, VehicleState] = field(default_factory=dict)
    undecided: dict[str, None] = field(default_factory=dict)
    """The vehicles with news from a backlog, in order."""
    revision: int = 0
    """Of the last trip update. A vehicle that is new to the fleet counts on from it too."""
    has_activity: Annotated[bool, stored_as("heard")] = False
    """A vehicle or the desk has reported or changed something today."""
    replies: dict[str, Reply] = field(default_factory=dict)
    notices: Throttle = field(default_factory=lambda: Throttle(MINUTE))
    days_begun: int = 0
    edition: str = ""
    """Names the plan as it now stands, so that the search of an earlier one is known to be stale."""
    pending: dict[str, Command] = field(default_factory=dict)
    """The commands that wait for a search, in order."""
    missed: list[str] = field(default_factory=list)
    """The trips whose driver went past without knowing of them. Each waits for a search too."""
    offers: dict[str, Offer] = field(default_factory=dict)
    """By the vehicle at risk."""
    replaced_offers: list[Offer] = field(default_factory=list)
    """The latest that others have replaced. A board may still show one, so it counts while its moves fit."""
    offers_made: int = 0
    broken_down: list[str] = field(default_factory=list)
    mirrors: dict[str, Mirror] = field(default_factory=dict)
    """Of the vehicles that have an agent of their own."""
    recalled: list[str] = field(default_factory=list)
    open_alerts: dict[str, Alert] = field(default_factory=dict)
    """By trip."""
    earlier_alerts: list[Alert] = field(default_factory=list)
    """Those that earlier days left open."""
    confirmed_at: dict[str, int] = field(default_factory=dict)
    """When the desk last said where each of these trips' patients was."""
    booked_from: dict[str, str] = field(default_factory=dict)
    """Where each of these trips began, before a breakdown made it a trip from the roadside."""
    rehearsal: bool = False

    def remember(self, reply: Reply) -> Reply:
        """So that a command that comes again gets its first reply."""
        self.replies[reply.id] = reply
        if len(self.replies) > REPLIES_REMEMBERED:
            del self.replies[next(iter(self.replies))]
        return reply
