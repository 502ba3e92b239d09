"""`ridebound calibrate`: from driven legs to travel bounds with a stated coverage."""

from pathlib import Path
from typing import Annotated

import typer

from agent.journal.postgres_url import State, state_at
from messages.errors import InputError
from messages.times import zone_named
from planner.calibration.model import DrivenLeg
from planner.intake.dates import DateOrder
from planner.intake.layouts import ColumnMapping
from ridebound.printing import print_json, print_notes
from ridebound.table_options import Columns, Sheets, refuse_without_table


def command(
    given_legs: Annotated[
        str,
        typer.Argument(
            metavar="LEGS",
            help="Driven legs, such as a trip report in CSV or xlsx, or a journal or its recording.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="Where to write the model.")
    ],
    coverage: Annotated[float, typer.Option(help="The share of legs that the bounds should hold.")] = 0.9,
    given_test: Annotated[
        str | None,
        typer.Option("--test", metavar="LEGS", help="Other legs, on which to measure the coverage."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Where the legs were driven, if their times are in UTC."),
    ] = None,
    columns: Columns = None,
    sheets: Sheets = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates such as 01/02/2027.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a CSV file that is not Unicode.")
    ] = None,
    fleet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose journal, if the state has several.")
    ] = None,
    rehearsals: Annotated[
        bool, typer.Option("--rehearsals", help="Take a journal's rehearsals too, though they are not real.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Learn the fastest, typical and slowest times of a leg from legs that were driven."""
    # Imported here, so that `ridebound --help` does not wait for SciPy.
    from planner.calibration.fitting import fit
    from planner.calibration.model import write_model
    from planner.calibration.scoring import score
    from planner.intake.driven_legs import read_legs
    from ridebound.printing.calibration import calibration_json, calibration_lines
    from simulator.replay.legs import log_legs
    from simulator.replay.sources import RECORDED, holds, kind_of

    legs, test = state_at(given_legs), None if given_test is None else state_at(given_test)
    if any(holds(path, output) for path in (legs, test) if path):
        raise InputError(f"{output}: holds the legs, and would be replaced; give -o another name")
    try:
        zone = None if timezone is None else zone_named(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    mapping = ColumnMapping.of_flags(columns or ())
    if all(kind_of(path) in RECORDED for path in (legs, test) if path):
        refuse_without_table(columns, sheets)
    notes: list[str] = []

    def read(path: State) -> list[DrivenLeg]:
        if isinstance(path, Path) and kind_of(path) not in RECORDED:
            return read_legs(
                path,
                zone,
                mapping=mapping,
                sheets=sheets or (),
                date_order=date_order,
                encoding=encoding,
                notes=notes,
            )
        log = log_legs(path, fleet, rehearsals=rehearsals)
        log.require_legs()
        notes.extend(log.account())
        return [leg.driven for leg in log.legs]

    driven = read(legs)
    held_out = [] if test is None else read(test)
    model = fit(driven, coverage, str(legs))
    notes += (f"{legs}: {note}" for note in model.document.notes)
    if repeated := len(set(driven).intersection(held_out)):
        notes.append(f"{test}: {repeated:,} of its legs were also fitted, so its coverage is flattered")
    result = score(model, held_out) if held_out else None
    write_model(model, output)

    print_notes(*notes)
    if as_json:
        print_json(calibration_json(model, result, notes))
    else:
        print("\n".join(calibration_lines(model, result)), flush=True)
    print_notes(f"Wrote {output}")
