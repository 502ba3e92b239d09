"""`ridebound backup`: a consistent copy of the journals, while agents run."""

from pathlib import Path
from typing import Annotated

import typer

from agent.journal.backup import back_up
from agent.journal.postgres_url import state_at
from ridebound.printing import printable


def command(
    state: Annotated[
        str, typer.Argument(metavar="STATE", help="The agent's state folder, or its postgresql:// URL.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder for the copy.")],
) -> None:
    """Copy every fleet's journal into a new folder. Agents may go on running."""
    fleets = back_up(state_at(state), output)
    print(printable(f"Copied {', '.join(fleets)} to {output}. It holds patients' names and addresses."))
