"""A rehearsal for people to watch and change on the board, so its clock runs and is never held.

It shares the agent's process and reads changed routes from there, because a schedule has neither the path
of a new leg nor the `ready` window of a new trip.
"""

import asyncio

from agent.core import Desk, Instruction
from agent.mqtt.access import Broker
from agent.runtime.runner import FleetRunner
from messages.commands import Ready
from messages.schedules import Alert, Schedule
from simulator.crew import Crew
from simulator.driver import DriverOptions
from simulator.mqtt.client import HEARTBEAT_S, AgentClient
from simulator.mqtt.rehearsal import PATIENCE_S
from simulator.traffic import Traffic


class RunningRehearsal(AgentClient):
    """`carry_out` starts the day afresh at `begins`, and drives until every route is done."""

    steps_clock = False

    def __init__(
        self, runner: FleetRunner, broker: Broker, traffic: Traffic, *, begins: int, speed: float
    ) -> None:
        super().__init__(runner.timekeeper.plan, broker, speed, PATIENCE_S)
        self.now = self.begins = begins
        self._runner = runner
        self._crew = Crew(runner.timekeeper.plan, traffic, DriverOptions("both"), self.run)

    async def drive(self) -> None:
        while not self._runner.fleet.done:
            now = self._runner.timekeeper.clock.now()
            while self._crew.next_time() <= now:
                self.now, _, messages = self._crew.step()
                for message in messages:
                    if not isinstance(message, Desk):
                        await self.connection.send(*self.publication(message))
                    elif not self._is_called_off(message):
                        await self.command(message)
            self.now = now
            await asyncio.sleep(HEARTBEAT_S)

    def read_schedule(self, schedule: Schedule) -> None:
        fleet, vehicle = self._runner.fleet, schedule.vehicle
        driver, record = self._crew.call_in(vehicle), fleet.route_records().get(vehicle)
        if fleet.plan is None or record is None or vehicle in fleet.broken_down:
            driver.stand_down(self.now)
            self._crew.obey(vehicle, self.now, Instruction(driver.index))
            return
        route = [each.stop for each in record.stops()]
        if route != [visit.stop for visit in driver.visits]:
            driver.reroute(self.now, fleet.plan.scenario, route)
        self._crew.await_patients(vehicle, self.now, fleet.plan.scenario, route, record.ready)
        self._crew.obey(vehicle, self.now, fleet.instruction(vehicle))

    def read_alert(self, alert: Alert) -> None:
        """The board shows them."""

    def _is_called_off(self, desk: Desk) -> bool:
        plan, command = self._runner.fleet.plan, desk.command
        unserved = {entry.trip for entry in plan.unserved} if plan else set()
        return isinstance(command, Ready) and command.trip in unserved
