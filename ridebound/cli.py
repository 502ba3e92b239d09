"""The entry point: finds the commands, and turns bad input into exit 2."""

import importlib
import io
import os
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from messages.errors import InputError
from ridebound import commands

BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ridebound {version('ridebound')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan shared patient rides that keep their time limits, and dispatch them live."""


def _application(arguments: list[str]) -> typer.Typer:
    application = typer.Typer(
        callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Only the command that was asked for is imported, so that the agent restarts quickly.
    for name in [name for name in names if name in arguments[:1]] or names:
        application.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return application


def _restart_in_utf8() -> None:
    """In the C locale, Python cannot spell a name or a file that is typed with other letters than ASCII."""
    if sys.getfilesystemencoding() == "ascii" and not all(map(str.isascii, sys.argv)):
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main(arguments: list[str] | None = None) -> None:
    if arguments is None and not sys._xoptions.get("utf8"):
        _restart_in_utf8()
    # No matrix here is large enough to gain from threads, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        _application(arguments)(arguments, prog_name="ridebound")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
