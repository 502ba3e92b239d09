"""Keeps what the desk has done to a coming day while a rehearsal has the core, and puts it back after."""

from uuid import uuid4

from pydantic import BaseModel

from agent.core import Change, Desk, Input, SearchResult, change_between
from agent.journal.recorder import Recorder
from messages.commands import Book, Cancel
from messages.errors import listed
from messages.plan import Plan, digest_of

FACT = "real_day"
MAX_COMMANDS = 1_000


class _Stored(BaseModel):
    plan: str = ""
    """The digest of the plan that these belong to."""
    changes: list[Change] = []
    """What the desk had changed before the rehearsal."""
    commands: list[tuple[Book | Cancel, bool]] = []
    """Those made during it, each with whether it was meant for the real day."""


class RealDay:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._stored = _Stored.model_validate_json(recorder.facts.get(FACT) or "{}")
        self._digest: tuple[Plan | None, str] = None, ""

    @property
    def changed_trips(self) -> list[str]:
        """Those whose booking or cancellation would be lost with the day."""
        stored = self._current()
        trips = [trip for change in stored.changes for trip in change.moved]
        return list(dict.fromkeys(trips + [_trip_of(it) for it, is_real in self._accepted() if is_real]))

    @property
    def has_changes(self) -> bool:
        return bool(self._current().changes)

    def set_aside(self) -> None:
        """To be called before a rehearsal begins."""
        fleet, day_plan = self._recorder.fleet, self._recorder.day_plan
        changes = []
        if fleet.plan is not None and day_plan is not None and fleet.has_activity:
            changes = [change_between(day_plan, fleet.plan, uuid4().hex)]
            changes += (Change(edition=uuid4().hex, broken_down=vehicle) for vehicle in fleet.broken_down)
        self._store(_Stored(changes=changes))

    def note(self, command: Book | Cancel, *, is_real: bool) -> None:
        stored = self._current()
        if len(stored.commands) < MAX_COMMANDS and all(it.id != command.id for it, _ in stored.commands):
            self._store(stored.model_copy(update={"commands": [*stored.commands, (command, is_real)]}))

    def apply_changes(self, now: int) -> None:
        """To a day that has just begun."""
        for number, change in enumerate(self._current().changes):
            reason = (
                "The desk's earlier changes to this day are kept."
                if number == 0
                else f"{change.broken_down} is out of service."
            )
            result = SearchResult(edition=self._recorder.fleet.edition, reason=reason, change=change)
            self._recorder.apply(Input(now, result))

    def repeat_commands(self, now: int) -> str:
        """Send the real day the commands that were meant for it. Returns what the desk should know."""
        commands = self._accepted()
        self._store(_Stored())
        for command in (it for it, is_real in commands if is_real):
            again = command.model_copy(update={"id": uuid4().hex, "repeated": True})
            self._recorder.apply(Input(now, Desk(again)))
        kept, lost = (
            [f"{it.type} {_trip_of(it)}" for it, is_real in commands if is_real == side]
            for side in (True, False)
        )
        return f" These are carried out on it: {listed(kept)}." * bool(kept) + (
            f" These were only rehearsed, so send them again if they were meant: {listed(lost)}." * bool(lost)
        )

    def _accepted(self) -> list[tuple[Book | Cancel, bool]]:
        replies = ((entry, self._recorder.fleet.reply_to(entry[0].id)) for entry in self._current().commands)
        return [entry for entry, reply in replies if reply is None or reply.accepted]

    def _current(self) -> _Stored:
        """Nothing is kept for a plan that has been replaced."""
        stored = self._stored
        return stored if not stored.plan or stored.plan == self._plan_digest() else _Stored()

    def _store(self, stored: _Stored) -> None:
        if stored.changes or stored.commands:
            stored = stored.model_copy(update={"plan": self._plan_digest()})
        if stored != self._stored:
            self._stored = stored
            self._recorder.remember(FACT, stored.model_dump_json(exclude_unset=True))

    def _plan_digest(self) -> str:
        plan = self._recorder.day_plan
        if plan is not self._digest[0] and plan is not None:
            self._digest = plan, digest_of(plan)
        return self._digest[1]


def _trip_of(command: Book | Cancel) -> str:
    return command.trip.id if isinstance(command, Book) else command.trip
