import asyncio
from typing import Annotated

import typer
from rich.console import Console

from agent.logs import configure_logs
from agent.service import Service
from agent.settings import Settings
from messages.plan import Plan
from ridebound import demo
from ridebound.printing.commentary import Commentary, print_ending, print_opening, print_routes
from simulator.report import Report


def command(
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Plan a morning of rides in Helsinki, and dispatch it live through a real broker. Works offline."""
    configure_logs("off")
    console = Console(stderr=as_json, highlight=False)
    print_opening(console)
    with console.status("Reading the map, and planning"):
        plan = demo.plan_morning()
    print_routes(console, plan)
    report = asyncio.run(_dispatch(plan, Commentary(console, plan)))
    if as_json:
        print(report.model_dump_json())
    else:
        print_ending(console, report)
    if not report.succeeded:
        raise typer.Exit(1)


async def _dispatch(plan: Plan, commentary: Commentary) -> Report:
    # Built without the environment, whose broker and state belong to a real fleet.
    settings = Settings.model_construct(embedded_port=0)
    async with Service([plan], settings) as service:
        commentary.begin(service.broker.url, demo.SPEED)
        return await demo.drive_morning(plan, service, commentary.hear, demo.SPEED)
