"""All that the pages need of the fleets, wherever those are dispatched."""

from typing import Protocol

from agent.core import Arrival, Departure, Fix
from agent.web.projection import DayView
from messages.commands import Command
from messages.schedules import Reply


class FleetLink(Protocol):
    """Each method raises ConnectionError while the fleet cannot be reached."""

    async def read(self) -> DayView:
        """The same object each time, brought up to date. Every request calls this, so it is cheap."""

    async def report(self, event: Arrival | Departure | Fix) -> None:
        """Returns once an arrival or a departure cannot be lost."""

    async def command(self, command: Command) -> Reply: ...


class Fleets(Protocol):
    async def names(self) -> list[str]: ...

    async def link(self, name: str) -> FleetLink | None: ...

    async def obstacles(self) -> list[str]:
        """Why this agent is not ready. Anyone may read them, so they name no fleet."""
