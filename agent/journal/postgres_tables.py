"""The tables in PostgreSQL: their format, the pages' shared secret, and loading whole journals into them."""

from collections.abc import Iterable, Sequence
from typing import Any

import psycopg

from agent.journal.postgres_access import Connection, visit
from agent.journal.postgres_url import PostgresUrl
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


def has_schema(connection: psycopg.Connection[Any], url: PostgresUrl) -> bool:
    """False for a database that no agent has used. A format that this release cannot read is refused."""
    # Not to_regclass, whose cache may not yet know of what another agent has just made.
    listed = "SELECT FROM pg_tables WHERE schemaname = 'ridebound' AND tablename = 'store'"
    if connection.execute(listed).fetchone() is None:
        return False
    for (found,) in connection.execute("SELECT format FROM ridebound.store"):
        if found > FORMAT:
            raise InputError(f"{url}: has format {found}, but this release reads {FORMAT}; upgrade Ridebound")
    return True


def ensure_schema(connection: psycopg.Connection[Any], url: PostgresUrl) -> None:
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
        return _settle(connection, offered) if has_schema(connection, url) else None


def _settle(connection: Connection, offered: str | None) -> str | None:
    if offered is not None:
        connection.execute("UPDATE ridebound.store SET http_secret = %s WHERE http_secret IS NULL", [offered])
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
    connection.execute(
        "UPDATE ridebound.fleets SET journal = %s, epoch = epoch + 1, attempt = 0 WHERE name = %s",
        [number, fleet],
    )
    for table in ("entries", "letters", "facts"):
        connection.execute(f"DELETE FROM ridebound.{table} WHERE journal = %s", [old])
    return True
