"""`ridebound agent`: dispatch plans live over MQTT."""

import asyncio
import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.logs import configure_logs
from agent.service import Service
from agent.settings import Settings, read_settings
from agent.vehicle.service import Onboard
from messages.errors import InputError
from messages.plan import read_plan


def command(
    plans: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PLAN]...", help="One for each fleet. Leave out to resume from --state."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="mqtt, mqtts, ws or wss. Without it, the embedded broker starts."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(metavar="DIR|URL", help="Keep the journal here. Agents share a postgresql:// URL."),
    ] = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the pages and the HTTP API here.")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics here.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", envvar="RIDEBOUND_SETTINGS", help="Settings in TOML.")
    ] = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="auto|wall|events", help="`wall` never follows a rehearsal. Default: auto."),
    ] = None,
    map_file: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="The plan's map, for bookings at new places.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plan's travel model, for new legs.")
    ] = None,
    reassign: Annotated[
        str | None,
        typer.Option(metavar="offer|apply|off", help="Moves that relieve a route at risk. Default: offer."),
    ] = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="ID", help="Run this vehicle's route alone, on its own computer.")
    ] = None,
    uplink: Annotated[
        str | None, typer.Option(metavar="URL", help="With --vehicle: the backend's broker.")
    ] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Begin the plans even if the state has a day under way.")
    ] = False,
) -> None:
    """Dispatch plans live over MQTT, until stopped."""
    chosen = read_settings(
        settings,
        broker=broker,
        state=state,
        http=http,
        metrics=metrics,
        clock=clock,
        map=map_file,
        model=model,
        reassign=reassign,
        vehicle=vehicle,
        uplink=uplink,
    )
    if afresh and not plans:
        raise InputError("--afresh: needs the plan to begin; give it too")
    configure_logs(chosen.log_level, chosen.log_format)
    if sys.platform == "win32":
        loop_factory = asyncio.SelectorEventLoop  # the default loop cannot watch aiomqtt's socket
    else:
        from uvloop import new_event_loop as loop_factory
    # The plans are most of the heap. Collections would walk them again and again: as they are read, which
    # doubles the time to start, and later while drivers wait.
    gc.disable()
    try:
        sources = [str(path) for path in plans or ()]
        kind = _kind_of_service(chosen)
        service = kind([read_plan(path) for path in plans or ()], chosen, sources=sources, afresh=afresh)
        with asyncio.Runner(loop_factory=loop_factory) as runner:
            runner.run(_serve(service))
    finally:
        gc.enable()


def _kind_of_service(settings: Settings) -> type[Service]:
    if settings.vehicle is not None or settings.uplink is not None:
        return Onboard
    if settings.database is None:
        return Service
    from agent.cluster.service import Cluster  # needs the `postgres` extra

    return Cluster


async def _serve(service: Service) -> None:
    service.stop_on_signals()
    async with service:
        gc.collect()
        gc.freeze()
        gc.set_threshold(700, 3, 300)  # short collections often, and the long one seldom
        gc.enable()
        print(f"Dispatching {service.duty} through {service.broker.url}", flush=True)
        if service.site is not None:
            print(service.site.notice(at_terminal=sys.stdout.isatty()), flush=True)
        await service.wait()
