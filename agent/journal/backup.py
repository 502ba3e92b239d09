"""Backups: a folder of SQLite journals, taken from either store while agents run, and restored to either.

A restored fleet gets revisions above any that drivers may have seen since the backup.
"""

import asyncio
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from agent.clock import wall_ms
from agent.core import Input, Republish
from agent.journal.folder import SECRET_FILE, StateLock, journal_path, journals_in, open_for_reading
from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.recorder import Recorder
from agent.journal.records import Batch, StorageFailure
from agent.journal.sqlite import SqliteJournal, entries_after, explained
from messages.errors import InputError, suggestion
from messages.files import MEGABYTE, decode, read_bytes, write_whole

ENTRIES_A_COMMIT = 20_000
RESTORED = "This fleet was restored from a backup: check the trips, since what happened after it is missing."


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
    from agent.journal.postgres import consistent_read, shared_secret

    with consistent_read(url) as stored:
        for fleet in stored.journals:
            journal, entries = SqliteJournal(journal_path(draft, fleet)), stored.entries(fleet)
            try:
                await journal.commit(Batch(facts=stored.facts(fleet)))
                while some := list(islice(entries, ENTRIES_A_COMMIT)):
                    await journal.commit(Batch(some))
            finally:
                entries.close()
                await journal.close()
            with closing(sqlite3.connect(journal.path)) as database:
                database.execute("PRAGMA journal_mode = DELETE")  # so that it opens on a read-only disk
    if secret := shared_secret(url):
        write_whole(draft / SECRET_FILE, secret + "\n")
    return list(stored.journals)


def restore(backup: Path, state: State, fleets: Sequence[str] = (), *, replace: bool = False) -> list[str]:
    """The fleets that were restored: all of the backup's, unless some are named."""
    journals = _choose(backup, fleets)
    secret_file = backup / SECRET_FILE
    secret = (
        decode(read_bytes(secret_file, limit=MEGABYTE), str(secret_file)) if secret_file.exists() else None
    )
    if isinstance(state, PostgresUrl):
        _into_database(journals, secret, state, replace)
    elif state.resolve() == backup.resolve():
        raise InputError(f"{state}: is the backup itself; give --state another folder")
    else:
        _into_folder(journals, secret, state, replace)
    return list(journals)


def _choose(backup: Path, fleets: Sequence[str]) -> dict[str, Path]:
    journals = journals_in(backup)
    if not journals:
        raise InputError(f"{backup}: holds no journal; give a folder that `ridebound backup` made")
    for fleet in fleets:
        if fleet not in journals:
            cure = suggestion(fleet, journals) or f"; it has {', '.join(map(repr, journals))}"
            raise InputError(f"{backup}: has no fleet {fleet!r}{cure}")
    return {fleet: journals[fleet] for fleet in fleets or journals}


def _refuse_to_overwrite(state: State, present: Collection[str]) -> None:
    if present:
        raise InputError(
            f"{state}: already has {', '.join(map(repr, present))}; add --replace to discard what it has "
            "recorded, or choose other fleets with --fleet"
        )


async def _prepare(journals: Mapping[str, Path], folder: Path) -> dict[str, Path]:
    """Copies that are known to recover, and ready to dispatch."""
    copies = {fleet: journal_path(folder, fleet) for fleet in journals}
    for fleet, copy in copies.items():
        copy_journal(journals[fleet], copy)
        journal = SqliteJournal(copy)
        try:
            recorder = Recorder(fleet, journal)
            try:
                unsent = await recorder.recover()
            except (ValueError, LookupError, TypeError):
                raise InputError(f"{journals[fleet]}: is damaged; restore another backup") from None
            await journal.commit(Batch(delivered=[letter.number for letter in unsent]))  # long since sent
            # The revisions given out since the backup are unknown, but they grow slower than milliseconds.
            now = recorder.last_now
            recorder.apply(Input(now, Republish(above=wall_ms())))
            recorder.notice(now, recorder.fleet.alert(now, "storage", RESTORED))
            recorder.snapshot()
            await recorder.commit()
        finally:
            await journal.close()
    return copies


def _into_folder(journals: Mapping[str, Path], secret: str | None, state: Path, replace: bool) -> None:
    with StateLock(state), scratch_folder(state) as scratch:
        targets = {fleet: journal_path(state, fleet) for fleet in journals}
        # Those that are to be replaced may be too damaged to say whose they are.
        renamed = journals_in(state, ignoring=targets.values())
        targets |= {fleet: path for fleet, path in renamed.items() if fleet in targets}
        if not replace:
            _refuse_to_overwrite(state, [fleet for fleet, path in targets.items() if path.exists()])
        for fleet, copy in asyncio.run(_prepare(journals, scratch)).items():
            for side in ("-wal", "-shm"):
                Path(f"{targets[fleet]}{side}").unlink(missing_ok=True)
            copy.replace(targets[fleet])
        if secret is not None and not (state / SECRET_FILE).exists():
            write_whole(state / SECRET_FILE, secret)
        make_durable(state)


def _into_database(journals: Mapping[str, Path], secret: str | None, url: PostgresUrl, replace: bool) -> None:
    from agent.journal import postgres
    from agent.journal.postgres_access import visit

    with visit(url) as connection, scratch_folder(Path(tempfile.gettempdir())) as scratch:
        postgres.ensure_schema(connection, url)
        if not replace:
            _refuse_to_overwrite(url, postgres.fleets_among(connection, journals))
        copies, numbers = asyncio.run(_prepare(journals, scratch)), {}
        with connection.transaction():
            for fleet, copy in copies.items():
                with closing(open_for_reading(copy)) as source:
                    numbers[fleet] = postgres.load_journal(
                        connection,
                        entries=entries_after(source, 0),
                        letters=source.execute("SELECT number, topic, payload FROM letters"),
                        facts=source.execute("SELECT name, value FROM facts"),
                    )
            # Last, since from here to the end the fleets' owners must wait.
            for fleet, number in numbers.items():
                if postgres.switch_journal(connection, fleet, number) and not replace:
                    _refuse_to_overwrite(url, [fleet])
    postgres.shared_secret(url, secret and secret.strip())
