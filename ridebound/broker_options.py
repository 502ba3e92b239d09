"""The options that `simulate` and `replay` share, for driving against an agent on a broker."""

from typing import Annotated

import typer

from messages.errors import InputError

DEFAULT_SPEED = 600.0
MAX_SPEED = 100_000

Speed = Annotated[
    float | None,
    typer.Option(help="With --broker: seconds of the day in a real one.", show_default=f"{DEFAULT_SPEED:g}"),
]
Wait = Annotated[
    int,
    typer.Option(min=1, max=86_400, metavar="SECONDS", help="With --broker: how long to await an answer."),
]


def chosen_speed(speed: float | None, broker: str | None) -> float:
    if speed is not None and (broker is None or not 0 < speed <= MAX_SPEED):
        raise InputError(f"--speed: needs --broker, and a number above 0 and at most {MAX_SPEED:,}")
    return speed or DEFAULT_SPEED
