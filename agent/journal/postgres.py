"""One fleet's journal in PostgreSQL, which only the fleet's present owner can write."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from agent.journal.postgres_access import Connection, Pool, visit
from agent.journal.postgres_tables import has_schema
from agent.journal.postgres_url import PostgresUrl
from agent.journal.records import ERASED, Batch, Entry, Letter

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
            if await self._pool.fetch(
                statement, values | self._claim._asdict() | {"attempt": self._attempts}
            ):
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
        yield ConsistentRead(
            connection, dict(connection.execute(begun).fetchall()) if has_schema(connection, url) else {}
        )
