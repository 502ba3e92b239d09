"""The secret that signs the pages' tokens, kept where every agent finds it."""

from agent.journal.postgres_access import Connection, visit
from agent.journal.postgres_schema import has_schema
from agent.journal.postgres_url import PostgresUrl


def shared_secret(url: PostgresUrl, offered: str | None = None) -> str | None:
    """The database's secret. If it has none yet, `offered` becomes it."""
    with visit(url) as connection:
        return _settle(connection, offered) if has_schema(connection, url) else None


def _settle(connection: Connection, offered: str | None) -> str | None:
    if offered is not None:
        connection.execute("UPDATE ridebound.store SET http_secret = %s WHERE http_secret IS NULL", [offered])
    secret: str | None = connection.execute("SELECT http_secret FROM ridebound.store").fetchall()[0][0]
    return secret
