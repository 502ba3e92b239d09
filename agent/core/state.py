"""All that a fleet's snapshot holds. With the plan, the rest is derived from it."""

from dataclasses import dataclass, field
from typing import Literal

from agent.core.bulletin import Said
from agent.core.mirrors import Mirror
from agent.core.progress import Progress
from agent.core.throttle import Throttle
from agent.core.tracking import Track
from messages.commands import Command
from messages.schedules import Offer, Reply
from messages.times import MINUTE


@dataclass(slots=True)
class VehicleState:
    progress: Progress = field(default_factory=Progress)
    track: Track = field(default_factory=Track)
    said: Said = field(default_factory=Said)
    timer: int | None = None
    added: list[str] = field(default_factory=list)
    """The trips given to it since it last reported an arrival. Its driver may not know of them."""


@dataclass(slots=True)
class FleetState:
    name: str
    format: Literal[1] = 1
    vehicles: dict[str, VehicleState] = field(default_factory=dict)
    undecided: dict[str, None] = field(default_factory=dict)
    """The vehicles with news from a backlog, in order."""
    revision: int = 0
    """Of the last trip update. A vehicle that is new to the fleet counts on from it too."""
    heard: bool = False
    replies: dict[str, Reply] = field(default_factory=dict)
    notices: Throttle = field(default_factory=lambda: Throttle(MINUTE))
    days_begun: int = 0
    edition: str = ""
    """Names the plan as it now stands, so that the search of an earlier one is known to be stale."""
    pending: dict[str, Command] = field(default_factory=dict)
    """The commands that wait for a search, in order."""
    missed: list[str] = field(default_factory=list)
    """The added trips that a driver went past. Each waits for a search too."""
    offers: dict[str, Offer] = field(default_factory=dict)
    """By the vehicle at risk."""
    offers_made: int = 0
    broken_down: list[str] = field(default_factory=list)
    mirrors: dict[str, Mirror] = field(default_factory=dict)
    """Of the vehicles that have an agent of their own."""
    recalled: list[str] = field(default_factory=list)
