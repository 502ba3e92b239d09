import asyncio
import threading
import webbrowser
from typing import Annotated

import typer
from rich.console import Console

from agent.logs import configure_logs
from agent.service import Service
from agent.settings import Settings
from messages.errors import InputError
from messages.plan import Plan
from ridebound import demo
from ridebound.printing import print_json
from ridebound.printing.commentary import Commentary, print_ending, print_opening, print_routes
from simulator.report.model import SimulationReport


def command(
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    web: Annotated[
        bool, typer.Option("--web", help="Open the dispatcher's board, and stay up until stopped.")
    ] = False,
) -> None:
    """Plan a morning of rides in Helsinki, and dispatch it live through a real broker. Works offline."""
    if web and as_json:
        raise InputError("--json: the demo with --web has no end to report on; give one of the two")
    configure_logs("off")
    console = Console(stderr=as_json, highlight=False)
    print_opening(console)
    with console.status("Reading the map, and planning"):
        plan = demo.plan_morning()
    print_routes(console, plan)
    if web:
        asyncio.run(_show(plan))
        return
    report = asyncio.run(_dispatch(plan, Commentary(console, plan)))
    if as_json:
        print_json(report.model_dump_json())
    else:
        print_ending(console, report)
    if not report.succeeded:
        raise typer.Exit(1)


async def _dispatch(plan: Plan, commentary: Commentary) -> SimulationReport:
    # Built without the environment, whose broker and state belong to a real fleet.
    settings = Settings.model_construct(embedded_port=0, clock="events")
    async with Service([plan], settings) as service:
        commentary.begin(service.broker.url, demo.SPEED)
        return await demo.drive_morning(plan, service, commentary.hear, demo.SPEED)


async def _show(plan: Plan) -> None:
    async with Service([plan], demo.web_settings()) as service:
        assert service.site is not None
        service.stop_on_signals()
        link = service.site.board_link
        print(f"\nThe board: {link}")
        print(f"The morning repeats at {demo.WEB_SPEED} times real time. Ctrl-C ends it.", flush=True)
        # In a thread, because some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
        async with asyncio.TaskGroup() as tasks:
            driving = tasks.create_task(demo.repeat_morning(plan, service))
            await service.wait()
            driving.cancel()
