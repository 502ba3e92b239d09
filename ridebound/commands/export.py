"""`ridebound export`: a journal as a recording, or as a table of driven legs."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.journal.postgres_url import state_at
from messages.errors import InputError
from messages.files import write_whole
from ridebound.printing import print_notes
from simulator.replay.legs import log_legs
from simulator.replay.recording import recording_bytes
from simulator.replay.sources import holds, records_in, records_of


def command(
    state: Annotated[
        str, typer.Argument(metavar="STATE", help="The agent's --state, a journal or a recording.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Where to write.", show_default="standard output"
        ),
    ] = None,
    legs: Annotated[
        bool, typer.Option("--legs", help="Write the driven legs as CSV. An output named .csv implies it.")
    ] = False,
    fleet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which, if the state has several.")
    ] = None,
    day: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Only this day.")
    ] = None,
    rehearsals: Annotated[
        bool,
        typer.Option("--rehearsals", help="With --legs: keep the legs of rehearsals, which are not real."),
    ] = False,
) -> None:
    """Write a journal as a recording for `replay`, or as driven legs for `calibrate`."""
    source = state_at(state)
    legs = legs or (output is not None and output.suffix.lower() == ".csv")
    if rehearsals and not legs:
        raise InputError("--rehearsals: goes with --legs; a recording always holds its rehearsals")
    if output and holds(source, output):
        raise InputError(f"{output}: would replace what is being exported; give -o another name")
    date = day and day.date()
    if legs:
        log = log_legs(source, fleet, date=date, rehearsals=rehearsals)
        log.require_legs()
        content, notes = log.table(), log.account()
    else:
        notes = []
        records = records_in(source, fleet, notes)
        chosen = records_of(date, records, str(source)) if date else records
        content, count = recording_bytes(chosen, str(source))
        if not count:
            raise InputError(f"{source}: holds no records; give the folder that the agent had as --state")
        notes.append(f"{source}: {count:,} records. They hold the plans, with patients' names and addresses")
    if output:
        write_whole(output, content)
        notes.append(f"Wrote {output}")
    else:
        sys.stdout.buffer.write(content)
    print_notes(*notes)
