"""Keeps what the desk has done to a coming day while a rehearsal has the core, and puts it back after."""

from collections.abc import Iterator
from uuid import uuid4

from pydantic import BaseModel

from agent.core import Begin, Change, Desk, Fleet, Input, SearchResult, ServiceDay, change_between
from agent.journal.recorder import Recorder
from messages.commands import Book, Breakdown, Cancel, Confirm, NoShow, Ready
from messages.plan import Plan, digest_of
from messages.times import to_instant, to_ms

FACT = "real_day"
MAX_COMMANDS = 1_000

DayCommand = Book | Cancel | NoShow | Confirm | Breakdown | Ready
"""Those that can change a day which nobody has driven yet."""


class _Stored(BaseModel):
    plan: str = ""
    """The digest of the plan that these belong to."""
    changes: list[Change] = []
    """What the desk had changed before the rehearsal."""
    commands: list[tuple[DayCommand, bool]] = []
    """Those made during it, each with whether it was meant for the real day."""


class RealDay:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._stored = _Stored.model_validate_json(recorder.facts.get(FACT) or "{}")
        self._digest: tuple[Plan | None, str] = None, ""

    def trips_in_the_way(self, plan: Plan, wall: int) -> list[str]:
        """Those that would keep this plan from beginning, were there no rehearsal."""
        fleet = self._as_set_aside(wall)
        in_the_way = fleet.trips_in_the_way(plan.scenario.date, plan.served, wall)
        if meant := self._meant():
            # The day has had a command, which only a search can carry out.
            in_the_way += self._trips(fleet) + [_subject(it) for it in meant if not isinstance(it, Breakdown)]
        return list(dict.fromkeys(in_the_way + [it for each in self._current().changes for it in each.moved]))

    def trips_dropped_by(self, plan: Plan, wall: int) -> list[str]:
        same_day = self._plan.scenario.date == plan.scenario.date
        return [it for it in self._trips(self._as_set_aside(wall)) if not (same_day and it in plan.served)]

    def forget(self) -> None:
        self._store(_Stored())

    def set_aside(self) -> None:
        """To be called before a rehearsal begins."""
        fleet, day_plan = self._recorder.fleet, self._recorder.day_plan
        changes = []
        if fleet.plan is not None and day_plan is not None and fleet.has_activity:
            changes = [change_between(day_plan, fleet.plan, uuid4().hex)]
            changes += (Change(edition=uuid4().hex, broken_down=vehicle) for vehicle in fleet.broken_down)
        self._store(_Stored(changes=changes))

    def note(self, command: DayCommand, *, is_real: bool) -> None:
        stored = self._current()
        alike = sum(each == is_real for _, each in stored.commands)
        if alike < MAX_COMMANDS and all(it.id != command.id for it, _ in stored.commands):
            self._store(stored.model_copy(update={"commands": [*stored.commands, (command, is_real)]}))

    def apply_changes(self, now: int) -> None:
        """To a day that has just begun."""
        for given in self._changes(self._recorder.fleet, now):
            self._recorder.apply(given)

    def put_back(self, now: int) -> str:
        """Begin it again, with the commands that were meant for it. Returns what the desk should know."""
        meant, noted = self._meant(), [command for command, _ in self._current().commands]
        for given in self._beginning(self._recorder.fleet, now):
            self._recorder.apply(given)
        self.forget()
        kept: dict[str, str] = {}
        for command in meant:
            at = to_instant(min(now, to_ms(command.at)))
            again = command.model_copy(update={"id": uuid4().hex, "at": at, "repeated": True})
            self._recorder.apply(Input(now, Desk(again)))
            if (reply := self._recorder.fleet.reply_to(again.id)) is None or reply.accepted:
                kept[command.id] = _describe(command)
        lost = dict.fromkeys(_describe(it) for it in noted if it.id not in kept)
        return f" These are carried out on it: {', '.join(kept.values())}." * bool(kept) + (
            f" These were only rehearsed, so send them again if they were meant: {', '.join(lost)}."
            * bool(lost)
        )

    @property
    def _plan(self) -> Plan:
        assert self._recorder.day_plan is not None, "no day has begun"
        return self._recorder.day_plan

    def _as_set_aside(self, wall: int) -> Fleet:
        fleet = Fleet(self._recorder.name)
        for given in self._beginning(fleet, wall):
            fleet.handle(given)
        return fleet

    def _beginning(self, fleet: Fleet, now: int) -> Iterator[Input]:
        # The desk's changes were made before any vehicle was due out, so that is when they fit.
        begins = min(now, ServiceDay.of(self._plan.scenario).opens) if self._current().changes else now
        yield Input(begins, Begin(self._plan))
        yield from self._changes(fleet, begins)

    def _changes(self, fleet: Fleet, now: int) -> Iterator[Input]:
        """Each is for the edition that the one before it has made."""
        for number, change in enumerate(self._current().changes):
            reason = (
                "The desk's earlier changes to this day are kept."
                if number == 0
                else f"{change.broken_down} is out of service."
            )
            yield Input(now, SearchResult(edition=fleet.edition, reason=reason, change=change))

    def _trips(self, set_aside: Fleet) -> list[str]:
        """Those that it serves, once the commands that were meant for it are carried out."""
        plan = set_aside.plan or self._plan
        is_served = {trip: trip in plan.served for trip in plan.scenario.trip_by_id}
        for command in self._meant():
            if isinstance(command, Book):
                is_served |= {trip.id: True for trip in (command.trip, *command.linked)}
            elif not isinstance(command, Breakdown):
                is_served[command.trip] = isinstance(command, Confirm)
        return [trip for trip, served in is_served.items() if served]

    def _meant(self) -> list[DayCommand]:
        """What the rehearsal refused stays refused, but for a cancellation that came too late for it."""
        fleet = self._recorder.fleet
        trips = (fleet.plan or self._plan).scenario.trip_by_id

        def stands(command: DayCommand) -> bool:
            reply = fleet.reply_to(command.id)
            return reply is None or reply.accepted or (isinstance(command, Cancel) and command.trip in trips)

        return [command for command, is_real in self._current().commands if is_real and stands(command)]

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


def _subject(command: DayCommand) -> str:
    if isinstance(command, Breakdown):
        return command.vehicle
    return command.trip.id if isinstance(command, Book) else command.trip


def _describe(command: DayCommand) -> str:
    return f"{command.type} {_subject(command)}" + (
        f" {command.state}" if isinstance(command, Confirm) else ""
    )
