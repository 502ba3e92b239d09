"""What every store of journals must do."""

from contextlib import AsyncExitStack

import pytest

from agent.journal.records import ERASED, Batch, Entry, Erasure, Letter
from tests.agent.journal.stores import journal_in

ENTRIES = [Entry(1, 10, "tick", "{}", False, None), Entry(2, 20, "gps", '{"é": 1}', True, "[]")]
LETTERS = [Letter(1, "alerts", b"one"), Letter(2, "replies", b"two")]


@pytest.fixture
async def open_journal(state):
    """Opens the same journal each time, as a new process would."""
    async with AsyncExitStack() as stack:

        async def reopen(fleet="main"):
            await stack.aclose()
            return await stack.enter_async_context(journal_in(state, fleet))

        yield reopen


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


async def test_a_letter_delivered_in_its_own_batch_is_not_kept(open_journal):
    journal = await open_journal()
    await journal.commit(Batch(letters=LETTERS, delivered=[2]))
    assert await journal.letters() == LETTERS[:1]


async def test_any_text_and_bytes_come_back_as_they_went(open_journal):
    fleet, text = "north'; --/%s {x}", "'\"\\ {a,NULL} %s %(x)s \n\t ħ 🚐"
    entries = [Entry(1, -5, "gps", text, False, text), Entry(2**40, 2**50, "gps", "NULL", True, "")]
    letters = [Letter(2**40, text, bytes(range(256)))]
    await (await open_journal(fleet)).commit(Batch(entries, letters, facts={text: text, "plan": ""}))
    journal = await open_journal(fleet)
    assert (await journal.entries(0), await journal.letters()) == (entries, letters)
    assert await journal.facts() == {text: text, "plan": ""}


async def test_erasing_takes_its_own_range_of_its_own_fleet(open_journal):
    entries = [Entry(sequence, 0, "gps", "{}", False, None) for sequence in range(1, 6)]
    await (await open_journal("south")).commit(Batch(entries, LETTERS))
    journal = await open_journal()
    await journal.commit(Batch(entries, LETTERS))
    await journal.commit(Batch(delivered=[1, 2], erasure=Erasure(2, 4, positions_only=False)))
    assert [entry.sequence for entry in await journal.entries(0)] == [1, 4, 5]
    south = await open_journal("south")
    assert (await south.entries(0), await south.letters()) == (entries, LETTERS)


async def test_erasing_positions_keeps_reports_and_decisions_and_leaves_a_sign(open_journal):
    rows = [("arrived", None), ("gps", None), ("gps", None), ("gps", "[1]"), ("tick", None), ("gps", None)]
    journal = await open_journal()
    await journal.commit(
        Batch([Entry(n, 0, kind, "lat", False, made) for n, (kind, made) in enumerate(rows, 1)])
    )
    for _ in range(2):
        await journal.commit(Batch(erasure=Erasure(0, 6, positions_only=True)))
    assert [(it.sequence, it.kind, it.body, it.decisions) for it in await journal.entries(0)] == [
        (1, "arrived", "lat", None),
        (2, ERASED, "{}", None),
        (4, ERASED, "{}", "[1]"),
        (5, "tick", "lat", None),
        (6, "gps", "lat", None),
    ]
