"""A desk command from inside the agent's own process."""

import asyncio
from typing import Any

from agent.core.inputs import Desk
from agent.journal.recorder import Step
from agent.runner import FleetRunner
from messages.commands import Command
from messages.schedules import Reply


async def ask(runner: FleetRunner, command: Command) -> Reply:
    """The reply, once it is in the journal. Raises ConnectionError if the fleet stops here before that.

    Cancelling this does not withdraw the command.
    """
    replied: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()

    def listen(step: Step) -> None:
        for decision in step.decisions:
            if isinstance(decision, Reply) and decision.id == command.id and not replied.done():
                replied.set_result(decision)

    runner.listeners.append(listen)
    stopped = asyncio.ensure_future(runner.stopping.wait())
    try:
        await runner.submit(Desk(command))
        either: list[asyncio.Future[Any]] = [replied, stopped]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
    finally:
        stopped.cancel()
        runner.listeners.remove(listen)
    if not replied.done():
        raise ConnectionError(f"The fleet {runner.name!r} has stopped here.")
    return replied.result()
