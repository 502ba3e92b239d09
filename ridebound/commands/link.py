"""`ridebound link`: a new link to the dispatcher's board."""

from pathlib import Path
from typing import Annotated

import typer

from agent.address import Address
from agent.settings import read_settings
from agent.web.tokens import BOARD_DAYS, Signer, desk_grant
from messages.errors import InputError


def command(
    state: Annotated[
        str | None, typer.Option(metavar="DIR|URL", help="The agent's state, which has its secret.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", envvar="RIDEBOUND_SETTINGS", help="The agent's settings.")
    ] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where the agent serves.")] = None,
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="Reach this fleet only.")] = None,
    days: Annotated[int, typer.Option(min=1, max=366, help="How long it lasts.")] = BOARD_DAYS,
) -> None:
    """Print a private link to the dispatcher's board. Its token also opens the HTTP API."""
    chosen = read_settings(settings, state=state, http=http)
    signer = Signer.from_settings(chosen, create=False)
    url = chosen.public_url or (chosen.http and Address.parse(chosen.http).url)
    if not url:
        raise InputError("--http: is needed for the link's address; give it, or set public_url")
    print(signer.link(url, desk_grant(fleet, days)))
