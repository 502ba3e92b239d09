"""Connections to PostgreSQL, which give up in seconds on a server that has gone quiet."""

import asyncio
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psycopg

from agent.journal.postgres_url import PostgresUrl
from agent.journal.records import StorageFailure
from messages.errors import InputError

POOL_SIZE = 4
PATIENCE_S = 20

Connection = psycopg.Connection[Any]

_DEFAULTS = {
    "application_name": "ridebound",
    "connect_timeout": "3",
    "keepalives_idle": "2",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "5000",
}
# The fence needs this isolation level, and an acknowledged report must outlive a crash of the server.
_SESSION = """
SELECT set_config('default_transaction_isolation', 'read committed', false),
    set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)
"""


def cause_of(error: psycopg.Error) -> str:
    """Without the server's details, which may quote a row."""
    return error.diag.message_primary or str(error).partition("\n")[0].removeprefix("connection failed: ")


def connect(url: PostgresUrl) -> Connection:
    connection = psycopg.connect(autocommit=True, **_parameters(url))
    try:
        connection.execute(_SESSION)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def visit(url: PostgresUrl) -> Iterator[Connection]:
    """A connection for a command, whose failures become advice."""
    try:
        with connect(url) as connection:
            yield connection
    except psycopg.Error as error:
        cure = "check that the server is up, and the URL, the password and the role's rights"
        raise InputError(f"{url}: cannot be used: {cause_of(error)}; {cure}") from None


def cut(connection: psycopg.BaseConnection[Any]) -> None:
    """Make whatever waits on this connection fail now. Closing it under a waiter would be unsafe."""
    with suppress(psycopg.Error, OSError), socket.socket(fileno=os.dup(connection.fileno())) as stream:
        stream.shutdown(socket.SHUT_RDWR)


class Pool:
    """A few connections that all of an agent's fleets share.

    psycopg's own pool waits out a server's absence with ever longer pauses, and so comes back late.
    """

    def __init__(self, url: PostgresUrl) -> None:
        self._url = url
        self._idle: list[psycopg.AsyncConnection[Any]] = []
        self._places = asyncio.Semaphore(POOL_SIZE)

    async def fetch(self, statement: str, values: Mapping[str, object]) -> list[Any]:
        """The rows of one statement, which is its own transaction and may be run twice.

        So a process that freezes holds no lock. Raises `StorageFailure`.
        """
        async with self._places:
            try:
                if self._idle:
                    with suppress(psycopg.OperationalError):  # the server may have closed it meanwhile
                        return await self._fetch_on(self._idle.pop(), statement, values)
                return await self._fetch_on(await self._connect(), statement, values)
            except psycopg.Error as error:
                raise StorageFailure(cause_of(error)) from None

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().close()

    async def _connect(self) -> psycopg.AsyncConnection[Any]:
        connection = await psycopg.AsyncConnection.connect(autocommit=True, **_parameters(self._url))
        await self._fetch_on(connection, _SESSION, {})
        return self._idle.pop()

    async def _fetch_on(
        self, connection: psycopg.AsyncConnection[Any], statement: str, values: Mapping[str, object]
    ) -> list[Any]:
        alarm = asyncio.get_running_loop().call_later(PATIENCE_S, cut, connection)
        try:
            cursor = await connection.execute(statement, values, binary=True)
            rows = await cursor.fetchall() if cursor.description is not None else []
        except BaseException:
            await connection.close()
            raise
        finally:
            alarm.cancel()
        self._idle.append(connection)
        return rows


def _parameters(url: PostgresUrl) -> dict[str, Any]:
    return _DEFAULTS | url.parameters | {"client_encoding": "UTF8"}
