"""The options with which `calibrate` and `replay` say how a table is to be read."""

from typing import Annotated

import typer

from messages.errors import InputError

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADING=FIELD",
        help="What a column holds; null leaves it unread. May be repeated.",
    ),
]
Sheets = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="Read only this sheet of a workbook. May be repeated."),
]


def refuse_without_table(columns: list[str] | None, sheets: list[str] | None) -> None:
    if columns or sheets:
        raise InputError(
            f"{'--column' if columns else '--sheet'}: is for a CSV or xlsx table, and none is given"
        )
