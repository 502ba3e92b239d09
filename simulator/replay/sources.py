"""Tells journals, recordings and tracks apart by their content, and reads the first two alike."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.reader import Record, read_journal
from messages.errors import InputError
from messages.files import unicode_encoding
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
