"""What every store of journals must do."""

import pytest

from agent.journal.records import Batch, Entry, Letter
from agent.journal.sqlite import SqliteJournal

ENTRIES = [Entry(1, 10, "tick", "{}", False, None), Entry(2, 20, "gps", '{"é": 1}', True, "[]")]
LETTERS = [Letter(1, "alerts", b"one"), Letter(2, "replies", b"two")]


@pytest.fixture
async def open_journal(tmp_path):
    """Opens the same journal each time, as a new process would."""
    opened = []

    async def reopen():
        if opened:
            await opened.pop().close()
        opened.append(SqliteJournal(tmp_path / "main.journal"))
        return opened[0]

    yield reopen
    await opened[0].close()


async def test_a_new_journal_is_empty(open_journal):
    journal = await open_journal()
    assert (await journal.facts(), await journal.letters(), await journal.entries(0)) == ({}, [], [])


async def test_a_batch_committed_twice_is_there_once(open_journal):
    journal = await open_journal()
    for _ in range(2):
        await journal.commit(Batch(ENTRIES, LETTERS, facts={"clock": "wall"}))
    journal = await open_journal()
    assert (await journal.entries(0), await journal.entries(1)) == (ENTRIES, ENTRIES[1:])
    assert (await journal.letters(), await journal.facts()) == (LETTERS, {"clock": "wall"})


async def test_delivered_letters_go_and_a_fact_replaces_only_its_namesake(open_journal):
    journal = await open_journal()
    await journal.commit(Batch(letters=LETTERS, facts={"clock": "wall", "fleet": "main"}))
    await journal.commit(Batch(delivered=[1], facts={"clock": "events"}))
    assert await journal.letters() == LETTERS[1:]
    assert await journal.facts() == {"clock": "events", "fleet": "main"}
