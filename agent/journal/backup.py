"""A consistent copy of either store, taken while agents run. It is a folder of SQLite journals."""

import asyncio
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from agent.journal.folder import SECRET_FILE, journal_path, journals_in, open_for_reading
from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.records import Batch, StorageFailure
from agent.journal.sqlite import SqliteJournal, explained
from messages.errors import InputError
from messages.files import write_whole

ENTRIES_A_COMMIT = 20_000


def back_up(state: State, backup: Path) -> list[str]:
    """The fleets that were copied. The folder appears whole or not at all."""
    if backup.exists() and not (backup.is_dir() and not any(backup.iterdir())):
        raise InputError(f"{backup}: is already there, and a backup replaces nothing; give -o a new name")
    with scratch_folder(backup.absolute().parent) as draft:
        if isinstance(state, PostgresUrl):
            fleets = asyncio.run(_copy_database(state, draft))
        else:
            fleets = _copy_folder(state, draft)
        if not fleets:
            raise InputError(f"{state}: holds no journal; give what the agent had as --state")
        for path in [*draft.iterdir(), draft]:
            make_durable(path)
        draft.replace(backup.resolve())
        make_durable(backup.resolve().parent)
    return fleets


def copy_journal(source: Path, copy: Path) -> None:
    """As of one commit, and without the pages that deleted rows have left."""
    copy.touch(mode=0o600)
    with explained(source), closing(open_for_reading(source)) as database:
        try:
            database.execute("VACUUM INTO ?", [str(copy.absolute())])
        except sqlite3.OperationalError as error:
            raise StorageFailure(str(error)) from None


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """For its owner alone. A failure to write in it becomes advice."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".ridebound-", dir=parent))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except (OSError, StorageFailure) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"{parent}: cannot be written: {cause}; check the folder and its free space"
        ) from None


def make_durable(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _copy_folder(state: Path, draft: Path) -> list[str]:
    journals = journals_in(state)
    for fleet, path in journals.items():
        copy_journal(path, journal_path(draft, fleet))
    if (state / SECRET_FILE).exists():
        with explained(state / SECRET_FILE):
            secret = (state / SECRET_FILE).read_bytes()
        write_whole(draft / SECRET_FILE, secret)
    return list(journals)


async def _copy_database(url: PostgresUrl, draft: Path) -> list[str]:
    from agent.journal.postgres import consistent_read
    from agent.journal.postgres_tables import shared_secret

    with consistent_read(url) as still:
        for fleet in still.journals:
            journal, entries = SqliteJournal(journal_path(draft, fleet)), still.entries(fleet)
            try:
                await journal.commit(Batch(facts=still.facts(fleet)))
                while some := list(islice(entries, ENTRIES_A_COMMIT)):
                    await journal.commit(Batch(some))
            finally:
                entries.close()
                await journal.close()
            with closing(sqlite3.connect(journal.path)) as database:
                database.execute("PRAGMA journal_mode = DELETE")  # so that it opens on a read-only disk
    if secret := shared_secret(url):
        write_whole(draft / SECRET_FILE, secret + "\n")
    return list(still.journals)
