"""`ridebound plan`: from a scenario to routes that are proved controllable."""

import datetime as dt
import math
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from messages.errors import InputError
from messages.files import validate
from messages.manifest import ManifestSettings
from messages.plan import Plan, read_plan, write_plan
from messages.scenario import Scenario, read_scenario
from planner.planning import make_plan, require_plannable
from planner.roads.travel import Travel
from planner.routing.exact.assignment import MAX_EXACT_TRIPS
from planner.routing.exact.counting import count_orders
from planner.routing.problem import make_problem
from ridebound.printing import print_notes, printable
from ridebound.printing.keeping import keeping_lines
from ridebound.printing.plans import ProgressLine, TypicalTimes, plan_lines
from ridebound.table_options import Columns
from simulator.traffic import Typical
from simulator.virtual import drive

# What planning leaves of the time limit for writing the plan and working out its timetable.
_WRITING_S_PER_TRIP = 0.002


def command(
    scenario_file: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="Places, vehicles and trips, as JSON.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PLAN", help="Where to write the plan.")],
    map_file: Annotated[
        str | None,
        typer.Option("--map", metavar="FILE", help="Roads: .osm.pbf, .osm, GraphML, or the word helsinki."),
    ] = None,
    place: Annotated[
        str | None, typer.Option(metavar="NAME", help="Download the roads of this town.")
    ] = None,
    trips: Annotated[
        Path | None, typer.Option(metavar="MANIFEST", help="More trips, as CSV or xlsx.")
    ] = None,
    column: Columns = None,
    date: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="In place of the scenario's date."),
    ] = None,
    address_book: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of settled addresses. It is made if missing.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bounds from `ridebound calibrate`.")
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="PLAN", help="Change as few of this plan's vehicles and promises as can be."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For a fleet. By default 10 to 60, by its size.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**63 - 1, help="For a fleet's search.")] = 0,
    iterations: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=10**15, help="Search this many steps, so that a seed repeats exactly."
        ),
    ] = None,
    count: Annotated[
        bool,
        typer.Option("--count-orders", help="Say how many orders of one vehicle are valid and feasible."),
    ] = False,
    run_sheets: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a CSV for each driver.")
    ] = None,
    geojson: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the routes as GeoJSON.")] = None,
) -> None:
    """Plan routes that keep every time limit, however the traffic falls within its bounds."""
    began = time.monotonic()
    if map_file is not None and place is not None:
        raise InputError("--map and --place both give the roads; keep one")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError("--time-limit: should be a number of seconds above 0")
    if address_book is not None and trips is None:
        raise InputError("--address-book: is for the addresses of a manifest; give --trips too")
    inputs = {
        "the scenario": scenario_file,
        "--map": map_file and Path(map_file),
        "--trips": trips,
        "--model": model,
    }
    outputs = {"-o": output, "--geojson": geojson}
    _require_writable(outputs, run_sheets, inputs)
    scenario = read_scenario(scenario_file, date and date.date())
    # It may be the file that -o replaces.
    earlier = None if keep is None else read_plan(keep)
    if column:
        if trips is None:
            raise InputError("--column: maps a manifest's columns; give the manifest with --trips")
        scenario = _with_columns(scenario, column)
    if trips is not None:
        from planner.intake.address_book import book_path

        address_book = address_book or book_path(scenario_file, scenario.manifest)
        _require_writable({"--address-book": address_book} | outputs, None, inputs)

    travel = _read(scenario, scenario_file, map_file, place, trips, address_book, model)
    scenario = travel.scenario
    if count and (len(scenario.vehicles) > 1 or not 0 < len(scenario.trips) <= MAX_EXACT_TRIPS):
        raise InputError(
            f"--count-orders: is for one vehicle with 1 to {MAX_EXACT_TRIPS} trips; leave it out"
        )
    if time_limit is not None:
        time_limit -= time.monotonic() - began + _WRITING_S_PER_TRIP * len(scenario.trips)
    progress = ProgressLine(len(scenario.trips))
    try:
        plan = make_plan(
            scenario,
            travel,
            time_limit=time_limit,
            seed=seed,
            iterations=iterations,
            keep=earlier,
            progress=progress,
        )
    finally:
        progress.clear()

    write_plan(plan, output)
    typical = _typical_times(plan)
    print("\n".join(map(printable, plan_lines(plan, typical))), flush=True)
    if earlier is not None:
        print("\n".join(map(printable, keeping_lines(earlier, plan))), flush=True)
    print_notes(f"Wrote {output}")
    _export(plan, typical, run_sheets, geojson)
    if count:
        counts = count_orders(make_problem(scenario, travel))
        print(f"Of {counts.orders:,} orders, {counts.valid:,} are valid and {counts.feasible:,} feasible.")
    if plan.unserved:
        raise typer.Exit(1)


def _with_columns(scenario: Scenario, flags: list[str]) -> Scenario:
    from planner.intake.layouts import ColumnMapping

    settings = (scenario.manifest or ManifestSettings()).model_dump(exclude_unset=True)
    settings["columns"] = {**settings.get("columns", {}), **ColumnMapping.of_flags(flags).fields}
    return scenario.replace(manifest=validate(ManifestSettings, settings, "--column"))


def _read(
    scenario: Scenario,
    path: Path,
    map_file: str | None,
    place: str | None,
    trips: Path | None,
    address_book: Path | None,
    model: Path | None,
) -> Travel:
    """Each reader is imported only when it is needed, and the quick ones refuse bad files first."""
    require_plannable(scenario, str(path))
    travel_model = road_map = None
    if model is not None:
        from planner.calibration.model import read_model

        travel_model = read_model(model)
    if map_file is not None or place is not None:
        from planner.roads.loading import download_map, load_map

        road_map = download_map(place or "") if map_file is None else load_map(map_file)
    if trips is not None:
        from planner.intake.address_book import AddressBook
        from planner.intake.manifest.reading import add_manifest

        book = None if address_book is None else AddressBook(address_book, road_map)
        scenario, notes = add_manifest(scenario, trips, road_map, book)
        print_notes(*notes)
        require_plannable(scenario, str(trips))
    if not scenario.trips:
        print_notes(f"{path}: has no trips; add them there, or give --trips")
    return Travel(scenario, road_map, travel_model, str(path))


def _typical_times(plan: Plan) -> TypicalTimes:
    """When each stop is served if the agent dispatches the plan in typical traffic."""
    return {
        vehicle: [visit.served or visit.arrived or visit.departed for visit in visits]
        for vehicle, visits in drive(plan, Typical()).visits.items()
    }


def _export(plan: Plan, typical: TypicalTimes, run_sheets: Path | None, geojson: Path | None) -> None:
    if run_sheets is not None:
        from planner.exports.run_sheets import write_run_sheets

        write_run_sheets(plan, run_sheets, typical)
        print_notes(f"Wrote the run sheets in {run_sheets}")
    if geojson is not None:
        from planner.exports.geojson import write_geojson

        write_geojson(plan, geojson)
        print_notes(f"Wrote {geojson}")


def _require_writable(
    outputs: Mapping[str, Path | None], folder: Path | None, inputs: Mapping[str, Path | str | None]
) -> None:
    """Refuse before the search what would fail after it, or would replace one of the user's files."""
    taken = {os.path.realpath(path): role for role, path in inputs.items() if path}
    for option, path in outputs.items():
        if path is None:
            continue
        real = Path(os.path.realpath(path))
        if os.path.isdir(path):  # noqa: PTH112  (unlike Path.is_dir, it never raises)
            raise InputError(f"{path}: is a folder; give {option} the name of a file")
        if str(real) in taken:
            raise InputError(f"{path}: is also given as {taken[str(real)]}; give {option} another name")
        if not os.access(path, os.F_OK) and not os.access(f"{real.parent}/.", os.W_OK):
            raise InputError(
                f"{path}: cannot be written: its folder is missing or read-only; change {option}"
            )
        taken[str(real)] = option
    if folder is not None and os.access(folder, os.F_OK) and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give --run-sheets the name of a folder")
