"""What the core asks of the search, and all that the search needs to know of the fleet except its plan."""

from dataclasses import dataclass, field

from pydantic import TypeAdapter

from agent.route.estimates import TripEstimate
from agent.route.execution import Progress
from messages.commands import Command
from messages.schedules import Offer
from messages.times import SECOND

LEAD = 2 * SECOND


@dataclass(slots=True)
class SearchRequest:
    """One of a command, a missed trip and a vehicle at risk. With none, the search only gets ready."""

    command: Command | None = None
    missed: str | None = None
    at_risk: str | None = None
    apply: bool = False
    """The moves that relieve the vehicle are to be made, not offered."""


@dataclass(slots=True)
class SearchJob:
    request: SearchRequest
    fleet: str
    edition: str
    now: int
    lead: int
    """The answer should still hold this much later."""
    insist: bool = False
    """Earlier answers were stale, so the core is to take this one even if it then cannot prove it."""
    progress: dict[str, Progress] = field(default_factory=dict)
    told: dict[str, dict[str, TripEstimate]] = field(default_factory=dict)
    broken_down: list[str] = field(default_factory=list)
    mirrored: list[str] = field(default_factory=list)
    """The vehicles that dispatch themselves. Only a breakdown changes their routes."""
    offer: Offer | None = None
    position: tuple[float, float] | None = None
    """Of the vehicle that has broken down."""

    def as_json(self) -> bytes:
        # The search proves each route afresh, so it needs no record of how the core last did.
        return JOB.dump_json(self, exclude={"progress": {"__all__": {"known_past"}}}, by_alias=True)


JOB = TypeAdapter(SearchJob)
