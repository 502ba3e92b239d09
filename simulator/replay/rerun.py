"""A journal's inputs through a new core, timers included, and where its decisions differ from the record."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel

from agent.core import Begin, Fleet, Input, SearchResult, encode, to_publish
from agent.journal.postgres_url import State
from agent.journal.reader import ErasedRecord, Record
from messages.errors import InputError, Location, field_path
from messages.plan import Plan
from messages.schedules import Alert, Decision, Reply, Schedule, ScheduledStop, TripUpdate
from planner.rides.verify import require_sound
from simulator.replay.observations import DayObserver, ObservedDay
from simulator.replay.playback import is_from_outside
from simulator.replay.recording import Miscounted
from simulator.replay.releases import LATER_FIELDS, as_accepted, is_of_first_release, unknown_then
from simulator.replay.sources import plan_begun, records_in, rehearsing_after
from simulator.report.model import ReportPart


class Difference(ReportPart):
    file: str
    sequence: int
    """The record's number in its journal."""
    input: str
    """The record's kind."""
    about: str
    """Such as `schedule of van-1`."""
    field: str
    """Empty where a whole decision is missing on one side."""
    recorded: Any
    replayed: Any


Mismatch = tuple[str, str, Any, Any]


def mismatches(
    recorded: Sequence[Decision],
    replayed: Sequence[Decision],
    *,
    revisions: bool,
    first_release: bool = False,
) -> Iterator[Mismatch]:
    """What each is about, its field, and its two values."""
    if [each.payload() for each in recorded] == [each.payload() for each in replayed]:
        return
    then, now = _by_subject(recorded), _by_subject(replayed)
    for subject in then | now:
        for old, new in zip_longest(then.get(subject, ()), now.get(subject, ())):
            if old is None or new is None:
                yield subject, "", _gist(old), _gist(new)
                continue
            exclude = (unknown_then(old) if first_release else set()) | (set() if revisions else {"revision"})
            both = (each.model_dump(mode="json", exclude=exclude) for each in (old, new))
            for place, *values in _unequal((), *both):
                if not (first_release and place[-1] in LATER_FIELDS[ScheduledStop]):
                    yield subject, field_path(place), values[0], values[1]


def unlike_plans(recorded: BaseModel, given: BaseModel) -> Iterator[Mismatch]:
    both = (each.model_dump(mode="json", exclude={"backdrop"}) for each in (recorded, given))
    for place, old, new in _unequal((), *both):
        # Names, notes and addresses stay out of reports, and whole routes would drown them.
        shown = place[-1] not in ("name", "notes", "address") and "tags" not in place
        old, new = (value if shown and not isinstance(value, dict | list) else "..." for value in (old, new))
        yield "plan", field_path(place), old, new


def _by_subject(decisions: Sequence[Decision]) -> dict[str, list[Decision]]:
    subjects: dict[str, list[Decision]] = {}
    for decision in decisions:
        subjects.setdefault(_subject(decision), []).append(decision)
    return subjects


def _subject(decision: Decision) -> str:
    if isinstance(decision, Schedule):
        return f"schedule of {decision.vehicle}"
    if isinstance(decision, TripUpdate):
        return f"update of {decision.trip}"
    return f"reply to {decision.id}" if isinstance(decision, Reply) else f"{decision.kind} alert"


def _gist(decision: Decision | None) -> str | None:
    return None if decision is None else getattr(decision, "message", "published")


def _unequal(place: Location, old: Any, new: Any) -> Iterator[tuple[Location, Any, Any]]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _unequal((*place, key), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _unequal((*place, index), *pair)
    else:
        yield place, _brief(old), _brief(new)


def _brief(value: Any) -> Any:
    """A list of stops, trips or vehicles is known by its ids."""
    if isinstance(value, list) and value and all(isinstance(it, dict) and "id" in it for it in value):
        return " ".join(item["id"] for item in value)
    return value


MAX_DIFFERENCES_KEPT = 100
MAX_INPUTS_A_DAY = 5_000_000


@dataclass
class RecordedDay:
    source: str
    sequence: int
    """Of the record that opened it."""
    plan: Plan
    """As the day began."""
    observer: DayObserver
    rehearsal: bool = False
    inputs: list[Input] = field(default_factory=list)
    """What vehicles and the desk sent."""
    alerts: list[Alert] = field(default_factory=list)
    observed: ObservedDay = field(init=False)


@dataclass
class Rerun:
    """Reads days one at a time, so that a long journal needs the memory of one."""

    fleet: str | None = None
    """Which one to read, of a state folder that has several."""
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    """Of `inputs`, `decisions` and `differences`."""
    begun: Counter[dt.date] = field(default_factory=Counter)
    """How often each date was begun: loaded, loaded again, or rehearsed."""
    differences: list[Difference] = field(default_factory=list)
    """The first few."""
    _first_release: bool = field(default=False, init=False)

    def days(self, source: State) -> Iterator[RecordedDay]:
        for day in self._days(self._records(source), str(source)):
            day.observed = day.observer.observed()
            self.begun[day.plan.scenario.date] += 1
            yield day

    def differ(self, source: str, sequence: int, kind: str, found: Iterable[Mismatch]) -> None:
        for about, name, recorded, replayed in found:
            self.counts["differences"] += 1
            if len(self.differences) < MAX_DIFFERENCES_KEPT:
                self.differences.append(
                    Difference(
                        file=source,
                        sequence=sequence,
                        input=kind,
                        about=about,
                        field=name,
                        recorded=recorded,
                        replayed=replayed,
                    )
                )

    def _records(self, source: State) -> Iterator[Record]:
        last = 0
        try:
            for record in records_in(source, self.fleet, self.notes):
                last = record.sequence
                yield record
        except Miscounted as error:
            self.differ(str(source), last, "end", [("number of records", "", error.written, error.found)])

    def _days(self, records: Iterable[Record], source: str) -> Iterator[RecordedDay]:
        fleet: Fleet | None = None
        day: RecordedDay | None = None
        last = skipped = thinned = 0
        rehearsing, whole = False, True
        for record in records:
            plan, given = plan_begun(record), record.input
            rehearsing = rehearsing_after(record, rehearsing)
            if plan is not None:
                require_sound(plan, f"{source}: the plan in record {record.sequence}")
                fleet = fleet or Fleet(plan.scenario.fleet)
            if isinstance(record, ErasedRecord) and fleet is not None:
                # Without its positions the day would be decided otherwise, and its legs timed wrongly.
                fleet, day, whole, thinned = None, None, False, thinned + 1
            if fleet is None:
                skipped += given is not None and not thinned
                continue
            if record.sequence > last + 1 and (plan is not None or (given is None and rehearsing)):
                whole = False  # whole days may be left out, by retention or by `export --day`
            elif record.sequence != last + 1:
                self.differ(source, record.sequence, _kind(given), [_gap(last, record.sequence)])
            last = record.sequence
            self._first_release = is_of_first_release(record.decisions, self._first_release)
            if plan is not None and given is not None:
                given = self._beginning(fleet, record, given, source)
            decisions = [] if given is None else self._decide(fleet, record, given, source, whole)
            if plan is not None and fleet.plan is plan:
                if day is not None:
                    yield day
                day = RecordedDay(source, record.sequence, plan, DayObserver(fleet))
            if day is not None:
                day.rehearsal = rehearsing
                _add(day, given, decisions)
        if thinned:
            self.notes.append(
                f"{source}: days skipped because retention deleted their positions: {thinned:,}"
            )
            if day is None and not self.begun:
                raise InputError(
                    f"{source}: retention has deleted its days' positions, so none can be replayed"
                )
        elif day is None:
            raise InputError(f"{source}: holds no beginning of a day, so there is nothing to replay")
        if skipped:
            self.notes.append(f"{source}: {skipped:,} records of a day whose beginning is gone were skipped")
        if not whole:
            self.notes.append(f"{source}: earlier days are left out, so revision numbers were not compared")
        if day is not None:
            yield day

    def _beginning(self, fleet: Fleet, record: Record, given: Input, source: str) -> Input:
        """The inputs that follow are of the day that was begun, so it must begin here too."""
        loaded_in_rehearsal = any(isinstance(it, Reply) and it.rehearsal for it in record.decisions)
        if loaded_in_rehearsal and not fleet.is_rehearsal and (plan := plan_begun(record)):
            fleet.handle(Input(given.now, Begin(plan, rehearsal=True)))  # its beginning was left out
        if (accepted := as_accepted(fleet, given)) is given:
            return given
        if self._first_release:
            self.notes.append(f"{source}: record {record.sequence}: this load would now need `afresh`")
        else:
            self.differ(source, record.sequence, "command", [("load", "accepted", True, False)])
        return accepted

    def _decide(self, fleet: Fleet, record: Record, given: Input, source: str, whole: bool) -> list[Decision]:
        if not whole and record.decisions and isinstance(given.event, SearchResult):
            # It was taken, so it was for the routes of the time. Their name counts the days left out.
            given = given._replace(event=given.event.model_copy(update={"edition": fleet.edition}))
        try:
            decisions = to_publish(fleet.handle(given))
        except (ArithmeticError, LookupError, OSError, TypeError, ValueError) as error:
            raise InputError(
                f"{source}: record {record.sequence}: the core cannot take this {_kind(given)} "
                f"({type(error).__name__}); if the record was not edited, report this as a bug"
            ) from None
        self.counts["inputs"] += 1
        self.counts["decisions"] += len(record.decisions)
        found = list(
            mismatches(record.decisions, decisions, revisions=whole, first_release=self._first_release)
        )
        if not whole and plan_begun(record):
            # These name the trips of the day before, which is left out.
            found = [
                it
                for it in found
                if it[0] != "unserved alert" and not (it[0].startswith("reply") and it[1] == "reason")
            ]
        if found:
            self.differ(source, record.sequence, _kind(given), found)
        return decisions


def _add(day: RecordedDay, given: Input | None, decisions: list[Decision]) -> None:
    day.alerts += (decision for decision in decisions if isinstance(decision, Alert))
    if given is None or isinstance(given.event, Begin):
        return
    day.observer.observe(given.event, decisions)
    if is_from_outside(given.event):
        day.inputs.append(given)
        if len(day.inputs) > MAX_INPUTS_A_DAY:
            raise InputError(f"{day.source}: has more than the limit of {MAX_INPUTS_A_DAY:,} inputs in a day")


def _kind(given: Input | None) -> str:
    return "notice" if given is None else encode(given.event)[0]


def _gap(last: int, sequence: int) -> Mismatch:
    return "order of the records", "", f"after record {last}", f"expected after record {sequence - 1}"
