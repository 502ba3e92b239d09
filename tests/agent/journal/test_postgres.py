"""What only the PostgreSQL store does: the fence, its URL, and its failures."""

import asyncio
import sys

import pytest

from agent.journal import postgres_access
from agent.journal.postgres import Fenced, PostgresJournal
from agent.journal.postgres_access import Pool, visit
from agent.journal.postgres_url import PostgresUrl
from agent.journal.records import Batch, Entry, Erasure, Letter, StorageFailure
from agent.mqtt.embedded import HOST, free_port
from agent.settings import read_settings
from tests.agent.journal.stores import journal_in, seize
from tests.agent.stage import eventually
from tests.postgres import PASSWORD, query

FIRST = Batch([Entry(1, 0, "gps", "{}", False, None)], [Letter(1, "alerts", b"one")], facts={"clock": "wall"})
LATER = Batch(
    [Entry(2, 0, "tick", "{}", False, None)],
    [Letter(2, "alerts", b"two")],
    [1],
    {"clock": "events"},
    Erasure(0, 2, positions_only=True),
)
WAITING = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"


async def contents(journal):
    return await journal.entries(0), await journal.letters(), await journal.facts()


def unused_broker():
    return f"mqtt://{HOST}:{free_port()}"


@pytest.mark.parametrize("loss", ["taken over", "evicted"])
@pytest.mark.parametrize("batch", [LATER, Batch(LATER.entries)])
async def test_a_former_owner_stores_no_part_of_a_batch(database, loss, batch):
    async with journal_in(database) as journal:
        await journal.commit(FIRST)
        before = await contents(journal)
        if loss == "evicted":
            query(database, "DELETE FROM ridebound.agents")
        else:
            seize(PostgresUrl(database), agent="another")
        with pytest.raises(Fenced):
            await journal.commit(batch)
        assert await contents(journal) == before


@pytest.mark.parametrize("batch", [FIRST, Batch(FIRST.entries)])
async def test_a_commit_that_races_a_takeover_loses(database, batch):
    async with journal_in(database) as journal:
        with visit(PostgresUrl(database)) as rival, rival.transaction():
            rival.execute("UPDATE ridebound.fleets SET epoch = epoch + 1")
            committing = asyncio.create_task(journal.commit(batch))
            await eventually(lambda: query(database, WAITING))
        with pytest.raises(Fenced):
            await committing
        assert await contents(journal) == ([], [], {})


async def test_an_attempt_that_was_given_up_cannot_land_after_later_ones(database):
    url = PostgresUrl(database)
    pool, claim = Pool(url), seize(url)
    journal, straggler = PostgresJournal(pool, claim), PostgresJournal(pool, claim)
    for batch in (FIRST, FIRST, LATER):
        await journal.commit(batch)
    with pytest.raises(Fenced):
        await straggler.commit(FIRST)
    assert await journal.facts() == LATER.facts
    await pool.close()


async def test_a_server_that_does_not_answer_is_given_up_and_the_batch_can_be_tried_again(
    database, monkeypatch
):
    async with journal_in(database) as journal:
        with visit(PostgresUrl(database)) as rival, rival.transaction(), monkeypatch.context() as patch:
            patch.setattr(postgres_access, "PATIENCE_S", 0.1)
            rival.execute("LOCK ridebound.fleets")
            with pytest.raises(StorageFailure):
                await journal.commit(FIRST)
        await journal.commit(FIRST)
        assert await contents(journal) == (FIRST.entries, FIRST.letters, FIRST.facts)


async def test_a_connection_that_the_server_closed_while_idle_is_no_failure(database):
    async with journal_in(database) as journal:
        await journal.commit(FIRST)
        ours = "application_name = 'ridebound' AND datname = current_database()"
        assert query(database, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {ours}")
        await journal.commit(LATER)
        assert await journal.facts() == LATER.facts


def test_commits_are_synchronous_whatever_the_server_prefers(database):
    query(database, f"ALTER DATABASE {database.rpartition('/')[2]} SET synchronous_commit = off")
    with visit(PostgresUrl(database)) as connection:
        assert connection.execute("SHOW synchronous_commit").fetchall() == [("on",)]


async def test_a_role_that_only_owns_the_schema_is_enough(database):
    role = database.rpartition("/")[2]
    query(database, f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
    query(database, f"CREATE SCHEMA ridebound AUTHORIZATION {role}")
    async with journal_in(database.replace("ridebound:", f"{role}:")) as journal:
        await journal.commit(FIRST)
        assert await journal.facts() == FIRST.facts


def test_a_later_format_is_refused_by_writers_and_readers(database, ridebound):
    seize(PostgresUrl(database))
    query(database, "UPDATE ridebound.store SET format = 2")
    for arguments in (["agent", "--state", database, "--broker", unused_broker()], ["export", database]):
        finished = ridebound(*arguments)
        assert (finished.code, "has format 2" in finished.err) == (2, True)


def test_a_database_that_cannot_hold_every_name_is_refused(postgres, ridebound):
    latin = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    assert "make it with UTF8" in ridebound("agent", "--state", latin, "--broker", unused_broker()).err


def test_sharing_needs_a_broker(database, ridebound):
    finished = ridebound("agent", "--state", database)
    assert (finished.code, "give it as --broker" in finished.err) == (2, True)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ridebound:hush-hush@{server}/postgres",
        "postgres://ridebound@{server}/postgres?password=hush-hush",
        "postgresql://ridebound:hush@hush@{server}/postgres",
        "postgresql://ridebound:hush/hush@{server}/postgres",
        "postgresql://ridebound:hush%zz@{server}/postgres",
        "postgresql://ridebound:hush@{server}/postgres?nonsense=1",
        "postgresql:/ridebound:hush@{server}/postgres",
        "postgresql://ridebound:hush/postgres",
        "mysql://ridebound:hush@{server}/postgres",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(postgres, ridebound, tmp_path, url):
    url = url.format(server=f"{HOST}:{postgres.port}")
    for arguments in (
        ["agent", "--state", url, "--broker", unused_broker()],
        ["export", url],
        ["backup", url, "-o", tmp_path / "copy"],
    ):
        finished = ridebound(*arguments)
        assert (finished.code, "hush" in finished.err + finished.out) == (2, False)


def test_the_password_may_come_from_a_file_and_is_in_no_text_of_the_settings(database, tmp_path):
    (tmp_path / "password").write_text(f"\ufeff{PASSWORD}\r\n")
    bare = database.replace(f":{PASSWORD}", "")
    (tmp_path / "agent.toml").write_text(f'state = "{bare}"\npostgres_password_file = "password"')
    for settings in (read_settings(tmp_path / "agent.toml"), read_settings(state=database)):
        with visit(settings.database) as connection:
            assert connection.execute("SELECT current_user").fetchall() == [("ridebound",)]
        assert (str(settings.database), settings.state) == (bare, None)
        assert PASSWORD not in f"{settings!r} {settings.model_dump()}"


def test_without_the_extra_the_error_says_how_to_get_it(ridebound, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    finished = ridebound("agent", "--state", f"postgresql://{HOST}:{free_port()}/rides")
    assert (finished.code, "pip install 'ridebound[postgres]'" in finished.err) == (2, True)
