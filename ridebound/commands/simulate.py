import asyncio
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from agent.mqtt.access import Broker
from messages.errors import InputError
from messages.files import write_whole
from messages.plan import Plan, read_plan
from planner.calibration.model import read_model
from planner.rides.verify import require_sound
from ridebound.broker_options import Speed, Wait, chosen_speed
from ridebound.printing import print_json, printable
from ridebound.printing.simulation import print_report
from simulator.conditions import Conditions
from simulator.day import Day
from simulator.driver import FAULTS, DriverOptions, Reporting
from simulator.forecast import forecast, report_on
from simulator.mqtt.rehearsal import PATIENCE_S, rehearse
from simulator.mqtt.route_changes import as_driven, remark_on
from simulator.report.html.document import render
from simulator.traffic import Spread

MAX_RUNS = 100_000
MAX_SEED = 2**64


def command(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan from `ridebound plan`.")],
    runs: Annotated[int, typer.Option(min=1, max=MAX_RUNS, metavar="N", help="How many days to drive.")] = 1,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same days.")] = 0,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw leg times from this model, tails included.")
    ] = None,
    spread: Annotated[
        Spread | None, typer.Option(help="Where legs fall inside their bounds.", show_default="mixed")
    ] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"One of {', '.join(FAULTS)}. May be repeated.")
    ] = None,
    reports: Annotated[
        Reporting | None,
        typer.Option(help="What drivers send.", show_default="both, or stops for many runs in virtual time"),
    ] = None,
    revisions: Annotated[
        bool, typer.Option("--revisions", help="Each report says which schedule its driver had seen.")
    ] = False,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Drive against the agent on this broker.")
    ] = None,
    speed: Speed = None,
    wait: Wait = int(PATIENCE_S),
    processes: Annotated[
        int | None,
        typer.Option(
            min=1, max=256, metavar="N", help="How many cores to use.", show_default="as many as help"
        ),
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the report as a page too.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Drive a plan with simulated drivers, and report which limits were kept."""
    if abs(seed) > MAX_SEED:
        raise InputError(f"--seed: is too large; use one of at most {MAX_SEED:,}")
    faults = frozenset(known for known in FAULTS if known in (fault or ()))
    if unknown := [name for name in fault or () if name not in faults]:
        raise InputError(f"--fault: {unknown[0]!r} is not a fault; use {', '.join(FAULTS)}")
    if model and spread:
        raise InputError("--spread places legs inside their bounds, and --model draws them; keep one")
    speed = chosen_speed(speed, broker)
    if reports == "stops" and "gps-noise" in faults:
        raise InputError("--fault gps-noise: needs GPS; use --reports gps or --reports both")
    if html:
        _check_page_path(html, plan_file, model)
    plan = read_plan(plan_file)
    require_sound(plan, str(plan_file))
    if reports == "gps":
        _require_coordinates(plan, plan_file)
    with_gps = runs == 1 or broker is not None or "gps-noise" in faults
    driver_options = DriverOptions(reports or ("both" if with_gps else "stops"), faults, revisions)
    conditions = Conditions(seed, spread or "mixed", read_model(model) if model else None, driver_options)

    with _progress(runs) as advance:
        if broker is None:
            report = forecast(plan, conditions, runs=runs, processes=processes, progress=advance)
        else:
            days = list(_rehearsals(plan, conditions, runs, Broker(broker), speed, wait, advance))
            if (driven := as_driven(plan, days[0])) is not plan:
                print(printable(remark_on(plan, driven)), file=sys.stderr)
                plan = driven
            report = report_on(plan, days, conditions)

    if as_json:
        print_json(report.model_dump_json())
    else:
        print_report(Console(), report)
    if html:
        write_whole(html, render(plan, report))
    if not report.succeeded:
        raise typer.Exit(1)


def _rehearsals(
    plan: Plan,
    conditions: Conditions,
    runs: int,
    broker: Broker,
    speed: float,
    wait: float,
    advance: Callable[[int], None],
) -> Iterator[Day]:
    traffic = conditions.traffic_for(plan)
    for run in range(runs):
        seed = conditions.seed_of(run)
        day = asyncio.run(
            rehearse(
                plan,
                traffic(seed),
                broker,
                speed=speed,
                driver_options=conditions.driver_options,
                seed=seed,
                patience_s=wait,
            )
        )
        if runs > 1 and as_driven(plan, day) is not plan:
            raise InputError("--runs: the desk changed a route, so the runs cannot be added up; use --runs 1")
        yield day
        advance(run + 1)


@contextmanager
def _progress(runs: int) -> Iterator[Callable[[int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Driving", total=runs if runs > 1 else None)
        yield lambda done: bar.update(task, completed=done)


def _check_page_path(html: Path, *inputs: Path | None) -> None:
    """Found out before the runs, not after them."""
    if html.is_dir() or not html.parent.is_dir():
        raise InputError(f"{html}: cannot be written; name a file in a folder that exists")
    if html.exists() and any(path and path.exists() and html.samefile(path) for path in inputs):
        raise InputError(f"{html}: is an input, and the page would replace it; choose another name")


def _require_coordinates(plan: Plan, source: Path) -> None:
    for place in (stop.place for route in plan.routes for stop in route.stops):
        if plan.scenario.places[place].position is None:
            raise InputError(
                f"{source}: scenario.places.{place}: has no coordinates, which --reports gps needs; "
                "add lat and lon, or use --reports stops"
            )
