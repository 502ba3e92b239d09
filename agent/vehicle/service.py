"""The agent of one vehicle: an ordinary one with that vehicle's part of the plan, and an uplink."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack

from agent.core import part_of
from agent.journal.folder import journal_path, journals_in
from agent.mqtt.access import Access, Broker
from agent.runtime.start_day import DayStart
from agent.service import Service, cancel
from agent.settings import Settings
from agent.vehicle.uplink import Uplink
from messages.commands import Command
from messages.errors import InputError, suggestion
from messages.plan import Plan
from messages.uplink import ForVehicle
from planner.rides.verify import UnsoundPlan, plan_problems


class Onboard(Service):
    def __init__(
        self, plans: Sequence[Plan], settings: Settings, *, sources: Sequence[str] = (), afresh: bool = False
    ) -> None:
        if settings.vehicle is None:
            raise InputError("--uplink: is for a vehicle's own agent; give --vehicle too, or use --broker")
        if settings.database is not None:
            raise InputError("--state: a vehicle must work with no network; give it a folder")
        if settings.uplink is not None and settings.state is None:
            raise InputError("--uplink: needs --state, which keeps what is not yet forwarded; give a folder")
        if len(plans) > 1:
            raise InputError(f"--vehicle: runs one route, and {len(plans)} plans are given; give one")
        self._vehicle = settings.vehicle
        self._backend = None if settings.uplink is None else _backend(settings.uplink, settings)
        if self._backend and settings.broker and self._backend.url == Broker(settings.broker, settings).url:
            raise InputError("--broker: is the backend's, where two agents would fight; leave it out")
        parts = [_own_part(plan, self._vehicle, sources[0] if sources else "the plan") for plan in plans]
        super().__init__(parts, settings, sources=sources, afresh=afresh)

    @property
    def duty(self) -> str:
        return f"{self._vehicle} of {super().duty}"

    async def _recover(self, stack: AsyncExitStack) -> list[DayStart]:
        day_starts = await super()._recover(stack)
        for runner in self.runners.values():
            plan = runner.fleet.plan
            if len(self.runners) > 1 or (plan and list(plan.scenario.vehicle_by_id) != [self._vehicle]):
                raise InputError(
                    f"{self.settings.state}: is the state of another agent than {self._vehicle}'s; "
                    "give another --state"
                )
            runner.objection, runner.driver = _not_for_a_vehicle, self._vehicle
        return day_starts

    async def _start(self, stack: AsyncExitStack) -> None:
        await super()._start(stack)
        if self._backend is not None and (state := self.settings.state) is not None:
            (runner,) = self.runners.values()
            journal = journals_in(state).get(runner.name, journal_path(state, runner.name))
            uplink = Uplink(runner, self._vehicle, journal, self._backend, self.settings.uplink_interval_s)
            forwarding = asyncio.create_task(uplink.run())
            forwarding.add_done_callback(lambda _: self.stop())
            stack.push_async_callback(cancel, forwarding)


def _own_part(plan: Plan, vehicle: str, source: str) -> Plan:
    if vehicle not in (known := plan.scenario.vehicle_by_id):
        cure = suggestion(vehicle, known) or "; give --vehicle one of its ids"
        raise InputError(f"{source}: has no vehicle {vehicle!r}{cure}")
    if problems := plan_problems(plan):
        raise UnsoundPlan(source, problems)
    return part_of(plan, vehicle)


def _backend(url: str, settings: Settings) -> Broker:
    """None of the local broker's credentials may go to the backend's."""
    own = {name: getattr(settings, name.replace("mqtt_", "uplink_")) for name in Access.model_fields}
    try:
        return Broker(url, Access.model_construct(**own))
    except InputError as error:
        raise InputError(f"--uplink: {str(error).replace('RIDEBOUND_MQTT_', 'RIDEBOUND_UPLINK_')}") from None


def _not_for_a_vehicle(command: Command) -> str | None:
    if isinstance(command, ForVehicle):
        return None
    return f"A vehicle's own agent only takes commands about its trips; send {command.type} to the backend."
