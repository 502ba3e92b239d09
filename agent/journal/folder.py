"""The folder given as `--state`: a journal for each fleet, and the embedded broker's store."""

import hashlib
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Self

from agent.journal.sqlite import explained, has_journal
from messages.errors import InputError
from messages.topics import level

SUFFIX = ".journal"
SECRET_FILE = "http-secret"
MAX_STEM = 100


def journal_path(state: Path, fleet: str) -> Path:
    stem = level(fleet)
    if len(stem) > MAX_STEM or fleet != fleet.lower():
        # Some file systems cannot tell `North` from `north`.
        stem = f"{stem[:MAX_STEM]}-{hashlib.sha256(fleet.encode()).hexdigest()[:12]}"
    return state / f"{stem}{SUFFIX}"


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Safe while an agent writes the journal."""
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def journals_in(state: Path, *, ignoring: Iterable[Path] = ()) -> dict[str, Path]:
    """The fleets that have begun a day in this folder, and their files."""
    journals: dict[str, Path] = {}
    for path in sorted(set(state.glob(f"*{SUFFIX}")).difference(ignoring)):
        with explained(path), closing(open_for_reading(path)) as database:
            if has_journal(database, path):
                for (fleet,) in database.execute("SELECT value FROM facts WHERE name = 'fleet'"):
                    if fleet in journals:
                        raise InputError(f"{path}: holds the same fleet as {journals[fleet]}; move one away")
                    journals[fleet] = path
    return journals


class StateLock:
    """Keeps a second agent out of the folder. The system frees it when this process ends, even by a kill."""

    def __init__(self, state: Path) -> None:
        self._state = state

    def __enter__(self) -> Self:
        if self._state.exists() and not self._state.is_dir():
            raise InputError(f"{self._state}: is a file; give --state a folder")
        path = self._state / "agent.lock"
        with explained(path):
            self._state.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
            # SQLite's lock works on every system, and waits a moment for an agent that is on its way out.
            self._database = sqlite3.connect(path, isolation_level=None, timeout=0.5)
            try:
                self._database.execute("PRAGMA journal_mode = OFF")
                self._database.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                self._database.close()
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise InputError(
                    f"{self._state}: another agent is using this state; stop it, or give another --state"
                ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()
