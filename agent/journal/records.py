"""What a journal holds, and what any store of journals must do."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from messages.schedules import Alert, Decision, Reply, Schedule, TripUpdate

NOTICE = "notice"
"""The kind of an entry that has no input: an alert or a reply that did not come from the core."""
ERASED = "erased"
"""The kind of what retention leaves of a position: its decisions, and a sign that the day is not whole."""

DECISION_TYPES: dict[str, type[Decision]] = {
    "schedule": Schedule,
    "trip": TripUpdate,
    "reply": Reply,
    "alert": Alert,
}
_DECISION_KINDS = {model: kind.encode() for kind, model in DECISION_TYPES.items()}


class StorageFailure(Exception):
    """A commit failed, as on a full disk. The same batch may be tried again."""


class Entry(NamedTuple):
    sequence: int
    now: int
    kind: str
    body: str
    backlog: bool
    decisions: str | None
    """A JSON list of `[kind, payload]`."""


class Letter(NamedTuple):
    """An alert or a reply. No later message makes up for it, so it is kept until the broker has it."""

    number: int
    topic: str
    payload: bytes


class Erasure(NamedTuple):
    """Deletes the entries from `start` up to but not including `stop`."""

    start: int
    stop: int
    positions_only: bool
    """The first position, and each that led to a decision, becomes an `ERASED` entry. The others go."""


class Batch(NamedTuple):
    entries: Sequence[Entry] = ()
    letters: Sequence[Letter] = ()
    delivered: Sequence[int] = ()
    """The numbers of letters to forget."""
    facts: Mapping[str, str] = {}
    """Named texts, each replacing the last of its name: the snapshot, the plan, the clock."""
    erasure: Erasure | None = None


class Journal(Protocol):
    """One fleet's journal, with one writer."""

    async def facts(self) -> dict[str, str]: ...

    async def letters(self) -> list[Letter]:
        """Those not yet delivered, oldest first."""

    async def entries(self, after: int) -> list[Entry]: ...

    async def commit(self, batch: Batch) -> None:
        """Store all of it durably or raise. Committing a batch twice is the same as once.

        After `StorageFailure` the batch is tried again. Any other error stops the fleet.
        """

    async def close(self) -> None: ...


def decisions_json(decisions: Iterable[tuple[Decision, bytes]]) -> str:
    """Decisions, each with its payload, as an entry holds them."""
    pairs = (b'["%b",%b]' % (_DECISION_KINDS[type(decision)], payload) for decision, payload in decisions)
    return (b"[%b]" % b",".join(pairs)).decode()
