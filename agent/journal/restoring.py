"""Puts a backup's fleets into either store, with revisions above any that drivers may have seen since."""

import asyncio
import tempfile
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from agent.clock import wall_ms
from agent.core import Input, Republish
from agent.journal.backup import copy_journal, make_durable, scratch_folder
from agent.journal.folder import SECRET_FILE, StateLock, journal_path, journals_in, open_for_reading
from agent.journal.postgres_url import PostgresUrl, State
from agent.journal.recorder import Recorder
from agent.journal.records import Batch
from agent.journal.sqlite import SqliteJournal, entries_after
from messages.errors import InputError, suggestion
from messages.files import MEGABYTE, decode, read_bytes, write_whole

RESTORED = "This fleet was restored from a backup: check the trips, since what happened after it is missing."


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
    from agent.journal.postgres_access import visit
    from agent.journal.postgres_tables import (
        ensure_schema,
        fleets_among,
        load_journal,
        shared_secret,
        switch_journal,
    )

    with visit(url) as connection, scratch_folder(Path(tempfile.gettempdir())) as scratch:
        ensure_schema(connection, url)
        if not replace:
            _refuse_to_overwrite(url, fleets_among(connection, journals))
        copies, numbers = asyncio.run(_prepare(journals, scratch)), {}
        with connection.transaction():
            for fleet, copy in copies.items():
                with closing(open_for_reading(copy)) as source:
                    numbers[fleet] = load_journal(
                        connection,
                        entries=entries_after(source, 0),
                        letters=source.execute("SELECT number, topic, payload FROM letters"),
                        facts=source.execute("SELECT name, value FROM facts"),
                    )
            # Last, since from here to the end the fleets' owners must wait.
            for fleet, number in numbers.items():
                if switch_journal(connection, fleet, number) and not replace:
                    _refuse_to_overwrite(url, [fleet])
    shared_secret(url, secret and secret.strip())
