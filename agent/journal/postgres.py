"""Journals in PostgreSQL: the tables, one fleet's journal, and whole journals for backups.

Only a fleet's present owner can write its journal. The tables also hold the pages' shared secret.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from agent.journal.postgres_access import Connection, Pool, visit
from agent.journal.postgres_url import PostgresUrl
from agent.journal.records import ERASED, Batch, Entry, Letter
from messages.errors import InputError

FORMAT = 1
CREATION_LOCK = int.from_bytes(b"Ride")

_TABLES = f"""
CREATE TABLE ridebound.store (format integer NOT NULL, http_secret text);
INSERT INTO ridebound.store VALUES ({FORMAT}, NULL);
CREATE TABLE ridebound.agents (
    id text PRIMARY KEY,
    expires timestamptz NOT NULL,
    reaches_broker boolean NOT NULL,
    online text[] NOT NULL
);
CREATE SEQUENCE ridebound.journals;
CREATE TABLE ridebound.fleets (
    name text PRIMARY KEY,
    journal bigint NOT NULL DEFAULT nextval('ridebound.journals'),
    owner text REFERENCES ridebound.agents ON DELETE SET NULL,
    epoch bigint NOT NULL DEFAULT 0,
    attempt bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);
CREATE TABLE ridebound.plans (
    fleet text NOT NULL REFERENCES ridebound.fleets ON DELETE CASCADE,
    digest text NOT NULL,
    ticket text NOT NULL,
    given timestamptz NOT NULL DEFAULT now(),
    afresh boolean NOT NULL,
    plan text,
    PRIMARY KEY (fleet, digest)
);
CREATE INDEX ON ridebound.plans (fleet) WHERE plan IS NOT NULL;
CREATE TABLE ridebound.entries (
    journal bigint NOT NULL,
    sequence bigint NOT NULL,
    now bigint NOT NULL,
    kind text NOT NULL,
    body text NOT NULL,
    backlog boolean NOT NULL,
    decisions text,
    PRIMARY KEY (journal, sequence)
);
CREATE TABLE ridebound.letters (
    journal bigint NOT NULL,
    number bigint NOT NULL,
    topic text NOT NULL,
    payload bytea NOT NULL,
    PRIMARY KEY (journal, number)
);
CREATE TABLE ridebound.facts (
    journal bigint NOT NULL,
    name text NOT NULL,
    value text NOT NULL,
    PRIMARY KEY (journal, name)
);
"""
ROWS_A_FETCH = 2_000

_FACTS = "SELECT name, value FROM ridebound.facts WHERE journal = %(journal)s"
_ENTRIES = """
SELECT sequence, now, kind, body, backlog, decisions FROM ridebound.entries
WHERE journal = %(journal)s AND sequence > %(after)s ORDER BY sequence
"""
# Every write reads from `fence`, which is empty unless the claim stands. Its row lock makes a takeover wait
# for this commit, or this commit see the takeover.
_STANDS = "name = %(fleet)s AND epoch = %(epoch)s AND owner IS NOT NULL"
_FENCE = f"SELECT journal FROM ridebound.fleets WHERE {_STANDS} FOR SHARE"
# An attempt that was given up may still land, late. Entries are harmless then, but facts and letters are not.
_COUNTING_FENCE = f"""
UPDATE ridebound.fleets SET attempt = %(attempt)s WHERE {_STANDS} AND attempt < %(attempt)s RETURNING journal
"""
_ADD_ENTRIES = """, entered AS (
    INSERT INTO ridebound.entries SELECT * FROM fence, unnest(
        %(sequence)b::bigint[], %(now)b::bigint[], %(kind)b::text[], %(body)b::text[],
        %(backlog)b::boolean[], %(decisions)b::text[]
    ) ON CONFLICT DO NOTHING
)"""
_ADD_LETTERS = """, posted AS (
    INSERT INTO ridebound.letters
    SELECT * FROM fence, unnest(%(number)b::bigint[], %(topic)b::text[], %(payload)b::bytea[])
    ON CONFLICT (journal, number) DO UPDATE SET topic = excluded.topic, payload = excluded.payload
)"""
_FORGET_LETTERS = """, forgotten AS (
    DELETE FROM ridebound.letters
    WHERE journal = (SELECT journal FROM fence) AND number = ANY(%(delivered)b::bigint[])
)"""
_SET_FACTS = """, remembered AS (
    INSERT INTO ridebound.facts SELECT * FROM fence, unnest(%(names)b::text[], %(values)b::text[])
    ON CONFLICT (journal, name) DO UPDATE SET value = excluded.value
)"""
_RANGE = "journal = (SELECT journal FROM fence) AND sequence >= %(start)s AND sequence < %(stop)s"
_ERASE_ALL = f", erased AS (DELETE FROM ridebound.entries WHERE {_RANGE})"
_TRACED = "(decisions IS NOT NULL OR sequence = (SELECT sequence FROM first_fix))"
_ERASE_POSITIONS = f""", first_fix AS (
    SELECT min(sequence) AS sequence FROM ridebound.entries WHERE {_RANGE} AND kind = 'gps'
), blanked AS (
    UPDATE ridebound.entries SET kind = '{ERASED}', body = '{{}}'
    WHERE {_RANGE} AND kind = 'gps' AND {_TRACED}
), erased AS (
    DELETE FROM ridebound.entries WHERE {_RANGE} AND kind = 'gps' AND NOT {_TRACED}
)"""


def has_schema(connection: Connection, url: PostgresUrl) -> bool:
    """False for a database that no agent has used. A format that this release cannot read is refused."""
    # Not to_regclass, whose cache may not yet know of what another agent has just made.
    listed = "SELECT FROM pg_tables WHERE schemaname = 'ridebound' AND tablename = 'store'"
    if connection.execute(listed).fetchone() is None:
        return False
    for (found,) in connection.execute("SELECT format FROM ridebound.store"):
        if found > FORMAT:
            raise InputError(f"{url}: has format {found}, but this release reads {FORMAT}; upgrade Ridebound")
    return True


def ensure_schema(connection: Connection, url: PostgresUrl) -> None:
    if has_schema(connection, url):
        return
    if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
        raise InputError(f"{url}: is encoded in {encoding}, which lacks many letters; make it with UTF8")
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [CREATION_LOCK])  # agents start together
        if not has_schema(connection, url):
            # IF NOT EXISTS would need the right to create schemas, even where an administrator made it.
            if connection.execute("SELECT FROM pg_namespace WHERE nspname = 'ridebound'").fetchone() is None:
                connection.execute("CREATE SCHEMA ridebound")
            connection.execute(_TABLES)


def shared_secret(url: PostgresUrl, offered: str | None = None) -> str | None:
    """The database's secret. If it has none yet, `offered` becomes it."""
    with visit(url) as connection:
        if not has_schema(connection, url):
            return None
        if offered is not None:
            keeping = "UPDATE ridebound.store SET http_secret = %s WHERE http_secret IS NULL"
            connection.execute(keeping, [offered])
        secret: str | None = connection.execute("SELECT http_secret FROM ridebound.store").fetchall()[0][0]
        return secret


Rows = Iterable[Sequence[object]]


def fleets_among(connection: Connection, names: Iterable[str]) -> list[str]:
    rows = connection.execute("SELECT name FROM ridebound.fleets WHERE name = ANY(%s) ORDER BY 1", [[*names]])
    return [name for (name,) in rows]


def load_journal(connection: Connection, *, entries: Rows, letters: Rows, facts: Rows) -> int:
    """Its number. No fleet has it yet."""
    number: int = connection.execute("SELECT nextval('ridebound.journals')").fetchall()[0][0]
    for table, rows in (("entries", entries), ("letters", letters), ("facts", facts)):
        with connection.cursor().copy(f"COPY ridebound.{table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row((number, *row))
    return number


def switch_journal(connection: Connection, fleet: str, number: int) -> bool:
    """Give the fleet this journal. True if it had another, which is deleted.

    The new epoch fences a running owner, which then opens the fleet again.
    """
    founding = "INSERT INTO ridebound.fleets (name, journal) VALUES (%s, %s) ON CONFLICT DO NOTHING"
    if connection.execute(founding, [fleet, number]).rowcount:
        return False
    locking = "SELECT journal FROM ridebound.fleets WHERE name = %s FOR NO KEY UPDATE"
    ((old,),) = connection.execute(locking, [fleet]).fetchall()
    switching = "UPDATE ridebound.fleets SET journal = %s, epoch = epoch + 1, attempt = 0 WHERE name = %s"
    connection.execute(switching, [number, fleet])
    for table in ("entries", "letters", "facts"):
        connection.execute(f"DELETE FROM ridebound.{table} WHERE journal = %s", [old])
    return True


class Fenced(Exception):
    """The fleet is no longer this agent's, and nothing of the batch was stored."""


class Claim(NamedTuple):
    fleet: str
    journal: int
    epoch: int
    """Grows each time that the fleet is claimed or restored."""


class PostgresJournal:
    """A `Journal`. Anyone may read it, but commits need a claim that still stands."""

    def __init__(self, pool: Pool, claim: Claim) -> None:
        self._pool, self._claim = pool, claim
        self._key = {"journal": claim.journal}
        self._attempts = 0

    async def facts(self) -> dict[str, str]:
        return dict(await self._pool.fetch(_FACTS, self._key))

    async def fact(self, name: str) -> str | None:
        rows = await self._pool.fetch(f"{_FACTS} AND name = %(name)s", self._key | {"name": name})
        return rows[0][1] if rows else None

    async def letters(self) -> list[Letter]:
        statement = "SELECT number, topic, payload FROM ridebound.letters WHERE journal = %(journal)s"
        return sorted(Letter(*row) for row in await self._pool.fetch(statement, self._key))

    async def entries(self, after: int, *, limit: int | None = None) -> list[Entry]:
        values = self._key | {"after": after, "limit": limit}
        return [Entry(*row) for row in await self._pool.fetch(f"{_ENTRIES} LIMIT %(limit)s", values)]

    async def commit(self, batch: Batch) -> None:
        writes, values = _writes(batch)
        fence = _COUNTING_FENCE if batch.facts or batch.letters else _FENCE
        statement = f"WITH fence AS ({fence}){writes} SELECT journal FROM fence"
        # The pool may run a statement twice, and the second run would take the first for a later attempt.
        for _ in range(2):
            self._attempts += 1
            claim = self._claim._asdict() | {"attempt": self._attempts}
            if await self._pool.fetch(statement, values | claim):
                return
        raise Fenced

    async def close(self) -> None:
        """The pool is the agent's, and stays open."""


def _writes(batch: Batch) -> tuple[str, dict[str, Any]]:
    writes = ""
    values: dict[str, Any] = {}
    delivered = set(batch.delivered)  # the parts of one statement do not see each other's rows
    letters = [letter for letter in batch.letters if letter.number not in delivered]
    parts: list[tuple[str, Sequence[str], Sequence[Sequence[object]]]] = [
        (_ADD_ENTRIES, Entry._fields, batch.entries),
        (_ADD_LETTERS, Letter._fields, letters),
        (_FORGET_LETTERS, ["delivered"], [[number] for number in delivered]),
        (_SET_FACTS, ["names", "values"], list(batch.facts.items())),
    ]
    for part, columns, rows in parts:
        if rows:
            writes += part
            values |= dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
    if batch.erasure is not None:
        writes += _ERASE_POSITIONS if batch.erasure.positions_only else _ERASE_ALL
        values |= batch.erasure._asdict()
    return writes, values


class ConsistentRead:
    """All the journals as they were at one moment, while their agents go on writing."""

    def __init__(self, connection: Connection, journals: dict[str, int]) -> None:
        self._connection = connection
        self.journals = journals
        """The number of each fleet that has begun a day."""

    def facts(self, fleet: str) -> dict[str, str]:
        return dict(self._connection.execute(_FACTS, {"journal": self.journals[fleet]}).fetchall())

    def entries(self, fleet: str, after: int = 0) -> Generator[Entry, None, None]:
        with self._connection.cursor("entries") as cursor:
            cursor.itersize = ROWS_A_FETCH
            for row in cursor.execute(_ENTRIES, {"journal": self.journals[fleet], "after": after}):
                yield Entry(*row)


@contextmanager
def consistent_read(url: PostgresUrl) -> Iterator[ConsistentRead]:
    with visit(url) as connection, connection.transaction():
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        begun = """
        SELECT fleets.name, journal FROM ridebound.fleets JOIN ridebound.facts USING (journal)
        WHERE facts.name = 'fleet' ORDER BY 1
        """
        journals = dict(connection.execute(begun).fetchall()) if has_schema(connection, url) else {}
        yield ConsistentRead(connection, journals)
