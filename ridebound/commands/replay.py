"""`ridebound replay`: a recorded day or real drives, through the core again."""

import datetime as dt
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from agent.journal.postgres_url import state_at
from agent.mqtt.access import Broker
from messages.errors import InputError
from messages.plan import read_plan
from planner.intake.dates import DateOrder
from planner.intake.layouts import ColumnMapping
from planner.rides.verify import require_sound
from ridebound.broker_options import Speed, Wait, chosen_speed
from ridebound.printing import print_json, print_notes
from ridebound.printing.replays import print_replay
from ridebound.table_options import Columns, Sheets, refuse_without_table
from simulator.mqtt.rehearsal import PATIENCE_S
from simulator.replay.input import from_journals, from_tracks, read_tracks
from simulator.replay.outcome import Drivers
from simulator.replay.placing import Alignment
from simulator.replay.positions import read_positions
from simulator.replay.replaying import BrokerOptions, replay
from simulator.replay.sources import RECORDED, kind_of


def command(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan from `ridebound plan`.")],
    recordings: Annotated[
        list[str],
        typer.Argument(
            metavar="RECORDING...",
            help="Recordings, journals or an agent's --state; or GPX and tables of positions.",
        ),
    ],
    drivers: Annotated[
        Drivers,
        typer.Option(
            help="Recorded ones ignore new decisions. Simulated ones obey, in the recorded leg times."
        ),
    ] = "recorded",
    track: Annotated[
        list[str] | None,
        typer.Option(metavar="VEHICLE=TRACK", help="Which track or file a vehicle is. May be repeated."),
    ] = None,
    align: Annotated[
        Alignment | None,
        typer.Option(
            help="Keep a track's time of day, or have it set off when its route does.",
            show_default="clock, if the track and the route then overlap",
        ),
    ] = None,
    day: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Which day of a journal to judge."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Publish to the agent on this broker, as a rehearsal.")
    ] = None,
    speed: Speed = None,
    wait: Wait = int(PATIENCE_S),
    columns: Columns = None,
    sheets: Sheets = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates such as 01/02/2027.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a CSV file that is not Unicode.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
) -> None:
    """Replay a recorded day, GPX tracks or a table of positions against a plan."""
    speed = chosen_speed(speed, broker)
    over_mqtt = None if broker is None else BrokerOptions(Broker(broker), speed, wait)
    plan = read_plan(plan_file)
    require_sound(plan, str(plan_file))
    sources = list(dict.fromkeys(map(state_at, dict.fromkeys(recordings))))
    journals = [source for source in sources if kind_of(source) in RECORDED]
    if all(kind_of(source) != "table" for source in sources):
        refuse_without_table(columns, sheets)
    notes: list[str] = []
    try:
        if not journals:
            if day:
                raise InputError("--day: chooses among a journal's days; choose a track with --track")
            files = [source for source in sources if isinstance(source, Path)]
            read_table = partial(
                read_positions,
                zone=plan.scenario.zone,
                notes=notes,
                mapping=ColumnMapping.of_flags(columns or ()),
                sheets=sheets or (),
                date_order=date_order,
                encoding=encoding,
            )
            tracks = read_tracks(files, read_table, notes)
            replay_input = from_tracks(plan, tracks, track or (), align, notes)
        elif journals != sources or track or align:
            raise InputError(
                f"{journals[0]}: is a recorded day, with its own vehicles and times; "
                "replay it without tracks, --track and --align"
            )
        else:
            replay_input = from_journals(plan, journals, day and day.date(), notes)
        outcome, report = replay(plan, replay_input, drivers, over_mqtt, notes)
    finally:
        print_notes(*notes)

    if as_json:
        print_json(outcome.model_dump_json())
    else:
        print_replay(Console(), outcome, report)
    if not outcome.succeeded:
        raise typer.Exit(1)
