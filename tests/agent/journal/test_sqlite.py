import sqlite3
from contextlib import closing

import pytest

from agent.journal.folder import StateLock, journal_path
from agent.journal.reader import read_journal
from agent.journal.records import Batch, Entry, StorageFailure
from agent.journal.sqlite import SqliteJournal
from messages.errors import InputError


def alter(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda path: alter(path, "PRAGMA user_version = 2"), "has format 2.*upgrade Ridebound"),
        (lambda path: alter(path, "PRAGMA application_id = 7"), "is not a Ridebound journal"),
        (lambda path: path.write_bytes(b"trip,from,to\n" * 500), "is damaged.*restore a backup"),
    ],
)
async def test_a_file_that_is_not_our_journal_is_refused_and_left_as_it_was(spoil, advice, tmp_path):
    path = tmp_path / "main.journal"
    await SqliteJournal(path).close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=advice):
        SqliteJournal(path)
    with pytest.raises(InputError, match=advice):
        list(read_journal(tmp_path))
    assert path.read_bytes() == before


async def test_a_batch_that_does_not_fit_leaves_nothing_and_can_be_tried_again(tmp_path):
    journal = SqliteJournal(tmp_path / "main.journal")
    batch = Batch([Entry(1, 0, "tick", "{}", False, None)], facts={"snapshot": "x" * 99_999})
    journal._database.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StorageFailure, match="full"):
        await journal.commit(batch)
    assert await journal.entries(0) == []
    journal._database.execute("PRAGMA max_page_count = 9999")
    await journal.commit(batch)
    assert await journal.entries(0) == batch.entries
    await journal.close()


async def test_the_reader_asks_which_fleet_when_there_are_several(tmp_path):
    fleets = ["north", "North", "../ö" * 30]
    for now, fleet in enumerate(fleets):
        journal = SqliteJournal(journal_path(tmp_path, fleet))
        await journal.commit(Batch([Entry(1, now, "tick", "{}", False, None)], facts={"fleet": fleet}))
        await journal.close()
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == 3
    assert [next(read_journal(tmp_path, fleet)).input.now for fleet in fleets] == [0, 1, 2]
    with pytest.raises(InputError, match=r"'north'.*name one"):
        list(read_journal(tmp_path))


def test_the_state_has_one_holder_at_a_time(tmp_path):
    with StateLock(tmp_path), pytest.raises(InputError, match="another agent"), StateLock(tmp_path):
        pass
    with StateLock(tmp_path):
        pass
