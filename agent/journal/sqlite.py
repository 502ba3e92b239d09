"""One fleet's journal in one SQLite file."""

import asyncio
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.journal.records import ERASED, Batch, Entry, Erasure, Letter, StorageFailure
from messages.errors import InputError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"Ride")
QUICK_COMMIT_S = 0.003

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE entries (
    sequence INTEGER PRIMARY KEY, now INTEGER NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL,
    backlog INTEGER NOT NULL, decisions TEXT
);
CREATE TABLE letters (number INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL);
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
COMMIT;
"""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to open or read the journal into advice."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: cannot be opened: {error}; check the disk and the permissions") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged: {error}; restore a backup, or move it away") from None


def has_journal(database: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Anything but a journal that this release can read is refused."""
    if database.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
        return False
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path}: is not a Ridebound journal; move it away")
    if (found := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise InputError(f"{path}: has format {found}, but this release reads {FORMAT}; upgrade Ridebound")
    return True


def entries_after(database: sqlite3.Connection, after: int) -> Iterator[Entry]:
    for sequence, now, kind, body, backlog, decisions in database.execute(
        "SELECT sequence, now, kind, body, backlog, decisions FROM entries WHERE sequence > ? ORDER BY 1",
        (after,),
    ):
        yield Entry(sequence, now, kind, body, bool(backlog), decisions)


def _erase(database: sqlite3.Connection, erasure: Erasure) -> None:
    database.execute("PRAGMA secure_delete = ON")  # or the rows would stay readable in the free pages
    chosen = "sequence >= ?1 AND sequence < ?2" + (" AND kind = 'gps'" if erasure.positions_only else "")
    if erasure.positions_only:
        database.execute(
            f"UPDATE entries SET kind = '{ERASED}', body = '{{}}' WHERE {chosen} AND "
            f"(decisions IS NOT NULL OR sequence = (SELECT min(sequence) FROM entries WHERE {chosen}))",
            erasure[:2],
        )
    database.execute(f"DELETE FROM entries WHERE {chosen}", erasure[:2])


class SqliteJournal:
    """A `Journal`. With no path it is a nameless file that goes with the process, and keeps no history."""

    def __init__(self, path: Path | None) -> None:
        self._lasting = path is not None
        self.path = path = path or Path(tempfile.gettempdir())
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="journal")
        self._typical_commit_s = 0.0
        with explained(path):
            if not path.exists():
                path.touch(mode=0o600)  # SQLite gives its side files the same mode
            self._database = sqlite3.connect(
                path if self._lasting else "", isolation_level=None, check_same_thread=False, timeout=1
            )
            try:
                existing = has_journal(self._database, path)
                self._database.execute("PRAGMA journal_mode = WAL")
                self._database.execute("PRAGMA synchronous = FULL")
                self._database.execute("PRAGMA journal_size_limit = 8000000")
                if not existing:
                    self._database.executescript(_SCHEMA)
            except BaseException:
                self._database.close()
                raise

    async def facts(self) -> dict[str, str]:
        with explained(self.path):
            return dict(self._database.execute("SELECT name, value FROM facts"))

    async def letters(self) -> list[Letter]:
        with explained(self.path):
            rows = self._database.execute("SELECT number, topic, payload FROM letters ORDER BY 1")
            return [Letter(*row) for row in rows]

    async def entries(self, after: int) -> list[Entry]:
        with explained(self.path):
            return list(entries_after(self._database, after))

    async def commit(self, batch: Batch) -> None:
        # On a quick disk, handing over to a thread and back costs more than the commit.
        if self._typical_commit_s < QUICK_COMMIT_S and not batch.facts and batch.erasure is None:
            self._write(batch)
        else:
            await asyncio.get_running_loop().run_in_executor(self._writer, self._write, batch)

    async def close(self) -> None:
        self._writer.shutdown()
        self._database.close()

    def _write(self, batch: Batch) -> None:
        database, began = self._database, time.perf_counter()
        try:
            database.execute("BEGIN IMMEDIATE")
            for statement, rows in (
                ("REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?)", batch.entries),
                ("REPLACE INTO letters VALUES (?, ?, ?)", batch.letters),
                ("DELETE FROM letters WHERE number = ?", [(number,) for number in batch.delivered]),
                ("REPLACE INTO facts VALUES (?, ?)", batch.facts.items()),
            ):
                if rows:
                    database.executemany(statement, rows)
            if batch.erasure is not None:
                _erase(database, batch.erasure)
            if not self._lasting and (covered := batch.facts.get("snapshot_sequence")):
                database.execute("DELETE FROM entries WHERE sequence <= ?", (int(covered),))
            database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            with suppress(sqlite3.Error):
                database.rollback()
            raise StorageFailure(str(error)) from None
        if not batch.facts:
            self._typical_commit_s += (time.perf_counter() - began - self._typical_commit_s) / 16
