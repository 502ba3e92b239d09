"""Reading a journal for export and replay, also while its agent runs."""

import json
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import NamedTuple

from agent.core import Input, decode
from agent.journal.folder import journals_in, open_for_reading
from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.records import DECISION_TYPES, ERASED, NOTICE, Entry
from agent.journal.sqlite import entries_after, explained, has_journal
from messages.errors import InputError
from messages.schedules import Decision


class Record(NamedTuple):
    sequence: int
    input: Input | None
    """None for an alert or a reply that the core had no part in, such as the refusal of a message."""
    decisions: list[Decision]


class ErasedRecord(Record):
    """A position that retention deleted, with what was decided from it."""


def input_of(entry: Entry) -> Input | None:
    if entry.kind in (NOTICE, ERASED):
        return None
    return Input(entry.now, decode(entry.kind, json.loads(entry.body)), entry.backlog)


def record_of(entry: Entry) -> Record:
    pairs = json.loads(entry.decisions or "[]")
    decisions = [DECISION_TYPES[kind].model_validate(payload) for kind, payload in pairs]
    return (ErasedRecord if entry.kind == ERASED else Record)(entry.sequence, input_of(entry), decisions)


def read_journal(source: State, fleet: str | None = None, *, after: int = 0) -> Iterator[Record]:
    """Every record in order. `source` is a journal's file, a state folder or a database."""
    if isinstance(source, PostgresUrl):
        from agent.journal.postgres import consistent_read

        with consistent_read(source) as stored:
            yield from map(record_of, stored.entries(_choose(source, stored.journals, fleet), after))
        return
    path = source
    if source.is_dir():
        journals = journals_in(source)
        path = journals[_choose(source, journals, fleet)]
    with explained(path), closing(open_for_reading(path)) as database:
        yield from map(record_of, entries_after(database, after) if has_journal(database, path) else ())


def _choose(state: State, fleets: Collection[str], fleet: str | None) -> str:
    if not fleets:
        raise InputError(f"{state}: holds no journal; give what the agent had as --state")
    if fleet is None and len(fleets) == 1:
        (fleet,) = fleets
    if fleet is None or fleet not in fleets:
        raise InputError(f"{state}: holds the fleets {', '.join(map(repr, fleets))}; name one of them")
    return fleet
