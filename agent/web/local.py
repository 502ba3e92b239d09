"""The fleets that this process dispatches, for the pages."""

import asyncio
from collections.abc import Mapping
from typing import Any

from agent.core import Arrival, Departure, Desk, Fix
from agent.journal.recorder import Step
from agent.runtime.runner import FleetRunner
from agent.web.projection import ClockReading, DayView, Projection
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


class LocalLink:
    def __init__(self, runner: FleetRunner) -> None:
        self.runner = runner
        self._projection = Projection()
        self._projection.recall(runner.recorder.day_plan, runner.fleet)
        runner.listeners.append(self._projection.note)

    async def read(self) -> DayView:
        runner, clock = self.runner, self.runner.timekeeper.clock
        online = runner.online.is_set() and not runner.stalled
        reading = ClockReading(clock.now(), 0 if clock.stands else clock.anchor.speed, online)
        return self._projection.day_of(runner.fleet, reading)

    async def report(self, event: Arrival | Departure | Fix) -> None:
        if isinstance(event, Fix):
            self.runner.inbox.put_position(event)
        else:
            await self.runner.submit(event)

    async def command(self, command: Command) -> Reply:
        return await ask(self.runner, command)


class LocalFleets:
    def __init__(self, runners: Mapping[str, FleetRunner]) -> None:
        """`runners` may gain and lose fleets later."""
        self._runners = runners
        # Made now, so that a board that opens later still has the alerts and the positions.
        self._links = {name: LocalLink(runner) for name, runner in runners.items()}

    async def names(self) -> list[str]:
        return sorted(self._runners)

    async def link(self, name: str) -> LocalLink | None:
        runner = self._runners.get(name)
        if runner is None:
            self._links.pop(name, None)
        elif name not in self._links or self._links[name].runner is not runner:
            self._links[name] = LocalLink(runner)
        return self._links.get(name)

    async def obstacles(self) -> list[str]:
        runners = self._runners.values()
        found = {
            "A fleet has not caught up with the broker.": not all(run.online.is_set() for run in runners),
            "A journal cannot be written.": any(run.stalled for run in runners),
        }
        return [obstacle for obstacle, present in found.items() if present]
