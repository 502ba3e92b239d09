"""Where a journal's days begin, and which of them were rehearsals."""

import datetime as dt
from collections.abc import Iterable, Iterator

from agent.core import Begin, Desk, ServiceDay
from agent.journal.reader import Record
from messages.commands import Load
from messages.errors import InputError
from messages.plan import Plan
from messages.schedules import Alert, Reply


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
        # `--clock events` raises no alert, but opens the day at its very first millisecond.
        return record.input.now == ServiceDay.of(record.input.event.plan.scenario).opens
    return rehearsing


def records_of(date: dt.date, records: Iterable[Record], source: str) -> Iterator[Record]:
    """Those of every day that was planned for this date."""
    dates: dict[dt.date, None] = {}
    wanted = rehearsing = False
    warning: Record | None = None
    for record in records:
        was_rehearsing, rehearsing = rehearsing, rehearsing_after(record, rehearsing)
        if rehearsing != was_rehearsing:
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
