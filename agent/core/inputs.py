"""What goes into the core, and its form in journals. Times are milliseconds since the epoch."""

from typing import Any, NamedTuple

from pydantic_core import to_json

from agent.core.mirror import CarriedOver, Mirrored
from agent.core.searches import SearchResult
from messages.commands import COMMAND, Command
from messages.plan import Plan, plan_json


class Fix(NamedTuple):
    vehicle: str
    at: int
    lat: float
    lon: float
    accuracy_m: float | None = None
    speed_mps: float | None = None


class Arrival(NamedTuple):
    vehicle: str
    at: int
    stop: str
    revision: int | None = None
    """Of the schedule that the driver had seen."""


class Departure(NamedTuple):
    vehicle: str
    at: int
    stop: str
    revision: int | None = None
    """Of the schedule that the driver had seen."""


class Desk(NamedTuple):
    command: Command


class Begin(NamedTuple):
    """Start this plan's day afresh. The caller has verified the plan."""

    plan: Plan
    rehearsal: bool = False


class Tick(NamedTuple):
    """Act on the timers that have run out, and on what a backlog left undecided."""


class Republish(NamedTuple):
    """Say everything again, as after a restart or a lost connection."""

    above: int = 0
    """Revisions go on from here, if the broker retains higher ones than the journal knows."""


Event = Fix | Arrival | Departure | Desk | SearchResult | Mirrored | CarriedOver | Begin | Tick | Republish


class Input(NamedTuple):
    now: int
    event: Event
    backlog: bool = False
    """More has queued behind this: note what happened, and leave the deciding to the next `Tick`."""


KINDS: dict[type, str] = {
    Fix: "gps",
    Arrival: "arrived",
    Departure: "departed",
    Desk: "command",
    SearchResult: "outcome",
    Mirrored: "mirrored",
    CarriedOver: "carried_over",
    Begin: "begin",
    Tick: "tick",
    Republish: "republish",
}
_TYPES = {kind: event_type for event_type, kind in KINDS.items()}


def encode(event: Event) -> tuple[str, str]:
    """The event's kind, and its body as a JSON object."""
    kind = KINDS[type(event)]
    if isinstance(event, Desk):
        return kind, f'{{"command":{event.command.payload().decode()}}}'
    if isinstance(event, SearchResult | Mirrored | CarriedOver):
        return kind, event.payload().decode()
    if isinstance(event, Begin):
        rehearsal = ',"rehearsal":true' if event.rehearsal else ""
        return kind, f'{{"plan":{plan_json(event.plan)}{rehearsal}}}'
    fields = event._asdict()
    if fields.get("revision", 0) is None:
        del fields["revision"]
    return kind, to_json(fields).decode()


def decode(kind: str, body: dict[str, Any]) -> Event:
    if kind == "command":
        return Desk(COMMAND.validate_python(body["command"]))
    if kind == "begin":
        return Begin(Plan.model_validate(body["plan"]), body.get("rehearsal", False))
    event: Event = _TYPES[kind](**body)
    return event
