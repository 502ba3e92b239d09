"""The vehicle's journal is its queue for the uplink. This reads the next report's worth."""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from agent.core import KINDS, Arrival, Departure, Desk, Event, Fix
from agent.journal import reader
from agent.journal.folder import open_for_reading
from agent.journal.sqlite import entries_after
from messages.schedules import Alert, Schedule
from messages.times import MINUTE, SECOND, to_instant
from messages.uplink import MAX_RECORDS, ForVehicle, Record

OLD_POSITION = MINUTE
OLD_POSITIONS_APART = 30 * SECOND
ENTRIES_READ = 2_000
BYTES_A_REPORT = 64_000
"""A poor link must get a whole report through before it drops again."""


class Stretch(NamedTuple):
    records: list[Record]
    through: int


def read_stretch(journal: Path, vehicle: str, after: int, until: int, now: int) -> Stretch:
    """From the entry after `after`, as far toward `until` as one report holds."""
    records: list[Record] = []
    through, size, last_slot = after, 0, None
    with closing(open_for_reading(journal)) as database:
        for entry in islice(entries_after(database, after), ENTRIES_READ):
            if entry.sequence > until or size >= BYTES_A_REPORT or len(records) >= MAX_RECORDS // 2:
                break
            through = entry.sequence
            for record in records_of(reader.record_of(entry), vehicle):
                if record.gps is not None and now - entry.now > OLD_POSITION:
                    if last_slot == (slot := entry.now // OLD_POSITIONS_APART):
                        continue
                    last_slot = slot
                records.append(record)
                size += len(record.payload())
    return Stretch(records, through)


def records_of(entry: reader.Record, vehicle: str) -> Iterator[Record]:
    # A tracker's fix may be dated beyond what a message can say, and must not block the queue.
    with suppress(ValidationError):
        if entry.input is not None and (fields := _about(entry.input.event, vehicle)):
            yield Record(sequence=entry.sequence, **fields)
    for decision in entry.decisions:
        if isinstance(decision, Schedule):
            yield Record(sequence=entry.sequence, schedule=decision)
        elif isinstance(decision, Alert):
            yield Record(sequence=entry.sequence, alert=decision)


def _about(event: Event, vehicle: str) -> dict[str, Any]:
    if isinstance(event, Fix | Arrival | Departure) and event.vehicle == vehicle:
        return {KINDS[type(event)]: event._asdict() | {"at": to_instant(event.at)}}
    if isinstance(event, Desk) and isinstance(event.command, ForVehicle):
        return {"command": event.command}
    return {}
