"""Reading a journal for export and replay, also while its agent runs."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from agent.core.inputs import Input, decode
from agent.journal.folder import journals_in, open_for_reading
from agent.journal.records import DECISION_TYPES, NOTICE, Entry
from agent.journal.sqlite import entries_after, explained, has_journal
from messages.errors import InputError
from messages.schedules import Decision


class Record(NamedTuple):
    sequence: int
    input: Input | None
    """None for an alert or a reply that the core had no part in, such as the refusal of a message."""
    decisions: list[Decision]


def input_of(entry: Entry) -> Input | None:
    if entry.kind == NOTICE:
        return None
    return Input(entry.now, decode(entry.kind, json.loads(entry.body)), entry.backlog)


def read_journal(source: Path, fleet: str | None = None, *, after: int = 0) -> Iterator[Record]:
    """Every record in order. `source` is a journal's file, or a state folder."""
    path = _journal_of(source, fleet) if source.is_dir() else source
    with explained(path), closing(open_for_reading(path)) as database:
        for entry in entries_after(database, after) if has_journal(database, path) else ():
            pairs = json.loads(entry.decisions or "[]")
            decisions = [DECISION_TYPES[kind].model_validate(payload) for kind, payload in pairs]
            yield Record(entry.sequence, input_of(entry), decisions)


def _journal_of(state: Path, fleet: str | None) -> Path:
    journals = journals_in(state)
    if not journals:
        raise InputError(f"{state}: holds no journal; give the folder that the agent had as --state")
    if fleet is None and len(journals) == 1:
        (fleet,) = journals
    if fleet not in journals:
        raise InputError(f"{state}: holds the fleets {', '.join(map(repr, journals))}; name one of them")
    return journals[fleet]
