"""`ridebound restore`: a backup's fleets into a state folder or PostgreSQL."""

from pathlib import Path
from typing import Annotated

import typer

from agent.journal.backup import restore
from agent.journal.postgres_url import is_postgres, state_at
from messages.errors import InputError
from ridebound.printing import printable


def command(
    backup: Annotated[str, typer.Argument(metavar="BACKUP", help="A folder from `ridebound backup`.")],
    state: Annotated[
        str, typer.Option(metavar="DIR|URL", help="A state folder or a postgresql:// URL. It may be new.")
    ],
    fleet: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this fleet. May be repeated.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard the journals that the state has for these fleets.")
    ] = False,
) -> None:
    """Restore a backup, from either store into either store."""
    if is_postgres(backup):
        raise InputError("BACKUP: should be a folder; make one from the database with `ridebound backup`")
    target = state_at(state)
    fleets = restore(Path(backup), target, fleet or (), replace=replace)
    print(printable(f"Restored {', '.join(fleets)} to {target}"))
