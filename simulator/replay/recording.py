"""A journal as JSON Lines: a header, a line for each record, and a last line that counts them."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, StrictBool, StrictInt, ValidationError

from agent.core import Input, decode, encode
from agent.journal.reader import ErasedRecord, Record
from agent.journal.records import DECISION_TYPES, ERASED, NOTICE, decisions_json
from messages.base import Document
from messages.errors import InputError, refusal
from messages.files import MEGABYTE, unicode_encoding, validate

FORMAT = 1
MAX_RECORDING_BYTES = 1_000 * MEGABYTE
MAX_LINE_LENGTH = 200 * MEGABYTE
UNREADABLE = (ValueError, LookupError, TypeError, RecursionError)
"""What decoding a record raises, when it is not as it was written."""

_UNDECODED = re.compile("[\udc80-\udcff]")


class Miscounted(InputError):
    """Raised after the last record, so that a replay can show it as one more difference."""

    def __init__(self, path: Path, written: int, found: int) -> None:
        super().__init__(
            f"{path}: was written with {written:,} records, but holds {found:,}; export it again"
        )
        self.written, self.found = written, found


class _Header(Document):
    format: Literal[1]
    recording: Literal["ridebound"]
    release: str = ""


class _Line(Document):
    sequence: StrictInt
    kind: str
    now: StrictInt = 0
    backlog: StrictBool = False
    body: dict[str, Any] = Field({})
    decisions: tuple[tuple[str, dict[str, Any]], ...] = ()


class _End(Document):
    records: StrictInt


def recording_bytes(records: Iterable[Record], source: str) -> tuple[bytes, int]:
    """The recording, and how many records it holds."""
    header = {"format": FORMAT, "recording": "ridebound", "release": version("ridebound")}
    content, count = bytearray(f"{json.dumps(header)}\n".encode()), 0
    for record in records:
        content += f"{_line_of(record)}\n".encode()
        count += 1
        if len(content) > MAX_RECORDING_BYTES - MEGABYTE:
            raise InputError(f"{source}: would pass {_limit()}; export one day at a time with --day")
    content += f"{json.dumps({'records': count})}\n".encode()
    return bytes(content), count


def read_recording(path: Path, notes: list[str]) -> Iterator[Record]:
    """Every whole record. A file that was cut off is read as far as it goes, and `notes` says so."""
    counted, count, headed = None, 0, False
    for number, text in _lines(path):
        place = f"{path}: line {number}"
        try:
            data = json.loads(text)
        except (ValueError, RecursionError):
            if headed and counted is None and not text.endswith("\n"):
                notes.append(f"{place}: is cut off; the {count:,} whole records before it were read")
                return
            data = None
        if not headed:
            _check_header(data, place)
            headed = True
        elif data is None:
            raise InputError(f"{place}: is not valid JSON; export the recording again")
        elif counted is not None:
            raise InputError(f"{place}: follows the recording's last line; give each recording its own file")
        elif isinstance(data, dict) and "records" in data:
            counted = validate(_End, data, place).records
        else:
            count += 1
            yield _record_of(validate(_Line, data, place), place)
    if counted is None:
        notes.append(f"{path}: lacks its last line, so it may be cut off; {count:,} records were read")
    elif counted != count:
        raise Miscounted(path, counted, count)


def unreadable(place: str, error: Exception) -> InputError:
    if isinstance(error, ValidationError):
        return refusal(place, error)
    cause = "has the wrong fields"
    if isinstance(error, KeyError):
        cause = f"has an unknown kind or a missing field, {str(error)[:60]}"
    return InputError(f"{place}: cannot be read: it {cause}; it was edited, or comes from a later release")


def _limit() -> str:
    return f"the limit of {MAX_RECORDING_BYTES // MEGABYTE:,} MB for a recording"


def _line_of(record: Record) -> str:
    fields = f'"sequence":{record.sequence}'
    if record.input is None:
        fields += f',"kind":"{ERASED if isinstance(record, ErasedRecord) else NOTICE}"'
    else:
        kind, body = encode(record.input.event)
        backlog = ',"backlog":true' if record.input.backlog else ""
        fields += f',"kind":"{kind}","now":{record.input.now}{backlog},"body":{body}'
    if record.decisions:
        fields += f',"decisions":{decisions_json((each, each.payload()) for each in record.decisions)}'
    return f"{{{fields}}}"


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    if path.stat().st_size > MAX_RECORDING_BYTES:
        raise InputError(f"{path}: is larger than {_limit()}; export one day at a time with --day")
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(4))
    # A cut may fall inside a letter, which must not spoil the lines before it.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    with path.open(encoding=encoding, errors=errors) as file:
        for number, text in enumerate(iter(partial(file.readline, MAX_LINE_LENGTH + 1), ""), 1):
            if len(text) > MAX_LINE_LENGTH:
                raise InputError(f"{path}: line {number}: is longer than {MAX_LINE_LENGTH:,} characters")
            if not text.isascii() and text.endswith("\n") and _UNDECODED.search(text):
                raise InputError(f"{path}: line {number}: is not UTF-8 text; export the recording again")
            if text.strip():
                yield number, text


def _check_header(data: object, place: str) -> None:
    if not isinstance(data, dict) or data.get("recording") != "ridebound":
        raise InputError(f"{place}: does not begin a recording; make one with `ridebound export`")
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{place}: has format {data['format']}, but this release reads {FORMAT}; upgrade")
    validate(_Header, data, place)


def _record_of(line: _Line, place: str) -> Record:
    try:
        decisions = [DECISION_TYPES[kind].model_validate(payload) for kind, payload in line.decisions]
        if line.kind in (NOTICE, ERASED):
            return (Record if line.kind == NOTICE else ErasedRecord)(line.sequence, None, decisions)
        return Record(line.sequence, Input(line.now, decode(line.kind, line.body), line.backlog), decisions)
    except UNREADABLE as error:
        raise unreadable(place, error) from None
