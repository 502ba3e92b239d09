"""Where a PostgreSQL database is. This module alone works without the `postgres` extra."""

import os
import re
from pathlib import Path

from messages.errors import InputError
from messages.files import read_password

_SCHEME = re.compile(r"\s*postgres(ql)?:/", re.IGNORECASE)


class PostgresUrl:
    """A checked libpq URL. Its text never holds the password."""

    def __init__(self, url: str, password_file: Path | None = None) -> None:
        try:
            from psycopg import ProgrammingError
            from psycopg.conninfo import conninfo_to_dict
        except ImportError:
            raise InputError(
                "PostgreSQL needs the `postgres` extra; install it with `pip install 'ridebound[postgres]'`"
            ) from None
        # The URL is not repeated in errors, and neither is what libpq says of it.
        refusal = InputError(
            "the database's URL cannot be read; write it like postgresql://user@host:5432/database, with "
            "any @, /, ? or % of a password percent-encoded"
        )
        _, slashes, rest = url.strip().partition("://")
        login, _, _ = rest.rpartition("@")
        if not slashes or re.search(r"[@/?]", login):
            raise refusal  # libpq would take a piece of the password for the host, and name it in errors
        try:
            parsed = conninfo_to_dict(f"postgresql://{rest}")
        except (ProgrammingError, UnicodeError):
            raise refusal from None
        self.parameters = {name: str(value) for name, value in parsed.items()}
        if not re.fullmatch(r"[0-9,]*", self.parameters.get("port", "")):
            raise refusal
        named = password_file or os.environ.get("RIDEBOUND_POSTGRES_PASSWORD_FILE")
        if named and "password" not in self.parameters:
            self.parameters["password"] = read_password(Path(named))

    def __repr__(self) -> str:
        user, host, port, name = (self.parameters.get(key, "") for key in ("user", "host", "port", "dbname"))
        return f"postgresql://{user and f'{user}@'}{host}{port and f':{port}'}/{name}"


State = Path | PostgresUrl


def is_postgres(text: object) -> bool:
    return isinstance(text, str) and _SCHEME.match(text) is not None


def state_at(text: str) -> State:
    """What a command's argument names."""
    if is_postgres(text):
        return PostgresUrl(text)
    if "://" in text:
        raise InputError("a URL was given that is not PostgreSQL's; give a path, or a postgresql:// URL")
    return Path(text)
