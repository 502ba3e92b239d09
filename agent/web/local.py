"""The fleets that this process dispatches, for the pages."""

from collections.abc import Mapping

from agent.core.inputs import Arrival, Departure, Fix
from agent.live.asking import ask
from agent.runner import FleetRunner
from agent.web.mirror import Mirror
from agent.web.picture import Picture, Pulse
from messages.commands import Command
from messages.schedules import Reply


class LocalLink:
    def __init__(self, runner: FleetRunner) -> None:
        self.runner = runner
        self._mirror = Mirror()
        runner.listeners.append(self._mirror.note)

    async def read(self) -> Picture:
        runner, clock = self.runner, self.runner.timekeeper.clock
        online = runner.online.is_set() and not runner.stalled
        pulse = Pulse(clock.now(), 0 if clock.stands else clock.anchor.speed, online)
        return self._mirror.picture_of(runner.fleet, pulse)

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
