"""One question for the search, with all that it needs to know of the fleet except its plan."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

from agent.core.bulletin import TripNews
from agent.core.fleet import Fleet
from agent.core.progress import Progress
from agent.core.troubles import open_offers
from messages.commands import Accept, Breakdown, Command
from messages.schedules import Offer
from messages.times import MINUTE, SECOND

Reassign = Literal["offer", "apply", "off"]
"""What is done with the moves that would relieve a route at risk."""

LEAD = 2 * SECOND
FRESH_POSITION = 5 * MINUTE


@dataclass(slots=True)
class Question:
    """One of a command, a missed trip and a vehicle at risk. With none, the search only gets ready."""

    command: Command | None = None
    missed: str | None = None
    at_risk: str | None = None
    apply: bool = False
    """The moves that relieve the vehicle are to be made, not offered."""


@dataclass(slots=True)
class Job:
    question: Question
    fleet: str
    edition: str
    now: int
    lead: int
    """The answer should still hold this much later."""
    insist: bool = False
    """Earlier answers were stale, so the core is to take this one even if it then cannot prove it."""
    progress: dict[str, Progress] = field(default_factory=dict)
    told: dict[str, dict[str, TripNews]] = field(default_factory=dict)
    broken_down: list[str] = field(default_factory=list)
    mirrored: list[str] = field(default_factory=list)
    """The vehicles that dispatch themselves. Only a breakdown changes their routes."""
    offer: Offer | None = None
    position: tuple[float, float] | None = None
    """Of the vehicle that has broken down."""

    def as_json(self) -> bytes:
        # The search proves each route afresh, so it needs no record of how the core last did.
        return JOB.dump_json(self, exclude={"progress": {"__all__": {"basis"}}})


JOB = TypeAdapter(Job)


def next_question(fleet: Fleet) -> Question | None:
    """What the core is waiting for."""
    if fleet.state.pending:
        return Question(command=next(iter(fleet.state.pending.values())))
    return Question(missed=fleet.state.missed[0]) if fleet.state.missed else None


def make_job(fleet: Fleet, question: Question, now: int, *, lead: int = LEAD, insist: bool = False) -> Job:
    """It shares the fleet's state, so search or serialise it before the fleet's next input."""
    state, command = fleet.state, question.command
    job = Job(question, fleet.name, state.edition, now, lead, insist, broken_down=state.broken_down)
    job.mirrored = fleet.mirrored
    for vehicle, unit in fleet.units.items():
        job.progress[vehicle], job.told[vehicle] = unit.state.progress, unit.state.said.trips
    if isinstance(command, Accept):
        job.offer = next((offer for offer in open_offers(fleet) if offer.id == command.offer), None)
    elif isinstance(command, Breakdown) and command.vehicle in fleet.units:
        last = state.vehicles[command.vehicle].track.motion.last
        job.position = last.spot if last and now - last.at <= FRESH_POSITION else None
        if command.vehicle in job.mirrored and (seen := state.mirrors[command.vehicle].position):
            job.position = seen[1:] if now - seen[0] <= FRESH_POSITION else None
    return job
