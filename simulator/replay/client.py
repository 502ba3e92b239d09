"""Recorded messages over MQTT, to a separate agent that takes them as a rehearsal."""

from functools import partial

from agent.core import Arrival, Departure, Desk, Fix
from agent.mqtt.access import Broker
from messages.plan import Plan
from messages.schedules import Alert, Schedule
from messages.times import MINUTE
from simulator.mqtt.client import RESEND_S, AgentClient
from simulator.replay.input import ReplayInput
from simulator.replay.playback import Sent, is_from_outside, without_revision

# Long enough for the agent to take the silence after a track's last fix for an arrival.
LAST_SILENCE = 5 * MINUTE
LAST_ANSWER_S = 5.0


class ReplayClient(AgentClient):
    def __init__(
        self, plan: Plan, replay_input: ReplayInput, broker: Broker, speed: float, patience_s: float
    ) -> None:
        super().__init__(plan, broker, speed, patience_s)
        self._input = replay_input
        self._ahead: dict[str, list[str]] = {}
        self._schedules = self._alerts = 0

    def account(self) -> list[str]:
        """What was sent and heard. The verdict is from virtual time, so a lagging agent is pointed out."""
        return [
            f"{self.broker.url}: sent {len(self._input.inputs):,} messages, "
            f"and heard {self._schedules:,} schedules and {self._alerts:,} alerts",
            *(
                f"{self.broker.url}: the agent did not see {vehicle} reach {stop}, as the verdict does; "
                "positions may have been lost, so try a lower --speed"
                for vehicle, stop in self._unreached()
            ),
        ]

    async def drive(self) -> None:
        inputs = self._input.inputs
        if inputs:
            self.now = max(self.now, inputs[0].now - MINUTE)
        for given in inputs:
            while not await self.reach(partial(int, given.now)):
                pass
            self.now = max(self.now, given.now)
            if is_from_outside(given.event):
                await self._send(without_revision(given.event))
        if not await self.within(RESEND_S, lambda: not self._unreached()):
            self.now += LAST_SILENCE
            await self.hold(lambda: True, self.clock(qos=1))
            await self.within(LAST_ANSWER_S, lambda: not self._unreached())

    def read_schedule(self, schedule: Schedule) -> None:
        self._ahead[schedule.vehicle] = [stop.id for stop in schedule.stops[1:]]
        self._schedules += 1

    def read_alert(self, alert: Alert) -> None:
        self._alerts += 1

    async def _send(self, event: Sent) -> None:
        if isinstance(event, Desk) or event.at < self.now:
            await self.connection.send(*self.clock(qos=0))  # it comes as late as it came on the day
        if isinstance(event, Desk):
            await self.command(event)
        elif isinstance(event, Fix):
            await self.connection.send(*self.publication(event))
        else:
            await self._report(event)

    async def _report(self, report: Arrival | Departure) -> None:
        """Sent again if the connection was lost meanwhile."""
        sent_on = None
        while sent_on != self.connection.connections:
            sent_on = self.connection.connections
            await self.connection.send(*self.publication(report))
            if isinstance(report, Arrival):
                # The core may refuse a recorded arrival, so its answer is not waited for without end.
                await self.within(RESEND_S, lambda: report.stop not in self._ahead.get(report.vehicle, ()))
            await self.hold(lambda: True)

    def _unreached(self) -> list[tuple[str, str]]:
        reached = {
            vehicle: visit.stop.id
            for vehicle, visits in self._input.observed.day.visits.items()
            for visit in visits
            if visit.arrived is not None and visit.stop.leg is not None
        }
        return [(vehicle, stop) for vehicle, stop in reached.items() if stop in self._ahead.get(vehicle, ())]
