"""Tells journals, recordings and tracks apart by their content, and finds the days in the first two."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from agent.core import Begin, Desk, ServiceDay
from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.reader import Record, read_journal
from messages.commands import Load
from messages.errors import InputError
from messages.files import unicode_encoding
from messages.plan import Plan
from messages.schedules import Alert, Reply
from messages.times import DAY, to_ms
from simulator.replay.recording import UNREADABLE, read_recording, unreadable

Kind = Literal["journal", "recording", "gpx", "table"]

RECORDED: tuple[Kind, ...] = ("journal", "recording")
LATEST = to_ms(datetime(2201, 1, 2, tzinfo=UTC))


def kind_of(path: State) -> Kind:
    try:
        if isinstance(path, PostgresUrl) or path.is_dir():
            return "journal"
        if path.exists() and not path.is_file():
            return "table"  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(4_096)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if start.startswith(b"SQLite format 3\0"):
        return "journal"
    text = start.decode(unicode_encoding(start), "ignore").lstrip()
    if text.startswith("{") or '"recording": "ridebound"' in text:
        return "recording"
    return "gpx" if text.startswith("<") else "table"


def records_in(source: State, fleet: str | None, notes: list[str]) -> Iterator[Record]:
    """The records of a state folder, a journal or a recording, with inputs of the types that they claim."""
    kind = kind_of(source)
    if kind not in RECORDED:
        raise InputError(f"{source}: is not a journal; give the folder that the agent had as --state")
    if isinstance(source, PostgresUrl) or kind == "journal":
        records = read_journal(source, fleet)
    else:
        records = read_recording(source, notes)
    place = "its first record"
    try:
        for record in records:
            place = f"record {record.sequence}"
            if (given := record.input) is not None:
                event_type: type = type(given.event)
                event = _adapter(event_type).validate_python(given.event)
                if not all(-DAY <= time <= LATEST for time in (given.now, getattr(event, "at", 0))):
                    raise InputError(f"{source}: {place}: its time should be between the years 1970 and 2200")
                record = record._replace(input=given._replace(event=event))
            yield record
            place = f"the record after {record.sequence}"
    except InputError:
        raise
    except UNREADABLE as error:
        raise unreadable(f"{source}: {place}", error) from None


def holds(source: State, output: Path) -> bool:
    """Whether writing `output` would replace the source, or a file that its journals need."""
    if isinstance(source, PostgresUrl):
        return False
    source, output = Path(os.path.realpath(source)), Path(os.path.realpath(output))
    if source.is_dir():
        return output.parent == source and ".journal" in output.name
    return output.parent == source.parent and output.name in (source.name, f"{source.name}-wal")


@cache
def _adapter(event_type: type) -> TypeAdapter[Any]:
    return TypeAdapter(event_type)


def plan_begun(record: Record) -> Plan | None:
    """The plan whose day this record opens."""
    match record.input and record.input.event:
        case Begin(plan):
            return plan
        case Desk(Load(plan=plan)) if any(isinstance(it, Reply) and it.accepted for it in record.decisions):
            return plan
    return None


def rehearsing_after(record: Record, rehearsing: bool) -> bool:
    """Whether the fleet is off the wall clock after this record. A `load` keeps the clock as it is."""
    if record.input is None:
        for alert in record.decisions:
            if isinstance(alert, Alert) and alert.kind in ("rehearsal", "rehearsal_over"):
                return alert.kind == "rehearsal"
    elif isinstance(record.input.event, Begin):
        # `--clock events` has neither the mark nor an alert, but opens the day at its very first millisecond.
        plan, is_marked = record.input.event
        return is_marked or record.input.now == ServiceDay.of(plan.scenario).opens
    return rehearsing


def records_of(date: dt.date, records: Iterable[Record], source: str) -> Iterator[Record]:
    """Those of every day that was planned for this date."""
    dates: dict[dt.date, None] = {}
    wanted = rehearsing = False
    warning: Record | None = None
    for record in records:
        rehearsing = rehearsing_after(record, rehearsing)
        if not rehearsing or rehearsing_after(record, False):
            warning = record if rehearsing and record.input is None else None
        if plan := plan_begun(record):
            dates[plan.scenario.date] = None
            wanted = plan.scenario.date == date
            if wanted and warning:
                yield warning  # or a day that was loaded into a rehearsal would pass for real
        if wanted:
            warning = None
            yield record
    if date not in dates:
        raise no_such_day(date, dates, source)


def no_such_day(date: dt.date, dates: Iterable[dt.date], source: str) -> InputError:
    return InputError(f"{source}: has no day {date}; it has {listed(dates) or 'none'}")


def listed(dates: Iterable[dt.date]) -> str:
    names = [str(date) for date in sorted(set(dates))]
    return ", ".join(names if len(names) <= 8 else [*names[:2], "...", *names[-5:]])
