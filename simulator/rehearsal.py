"""A day over MQTT: the simulated drivers against a separate agent.

The simulator steps the agent's clock, and holds it still while an answer is owed. So real latency, or a
broker that dies for a while, takes no time out of the simulated day.
"""

from collections.abc import Callable

from agent.core.inputs import Departure, Desk, Fix
from agent.core.run import Orders
from agent.mqtt.access import Broker
from messages.plan import Plan
from messages.schedules import Alert, Schedule
from messages.times import MINUTE, to_ms
from simulator.agent_line import AgentLine
from simulator.crew import Crew
from simulator.day import Day
from simulator.driver import NEVER, Report
from simulator.habits import Habits
from simulator.traffic import Traffic

PATIENCE_S = 30.0
# Nothing acknowledges a fix, so a driver who sends only GPS gives the agent this long to notice the arrival.
GPS_ANSWER_S = 0.1

Heard = Report | Desk | Schedule | Alert


async def rehearse(
    plan: Plan,
    traffic: Traffic,
    broker: Broker | str,
    *,
    speed: float,
    habits: Habits | None = None,
    seed: str = "0",
    patience_s: float = PATIENCE_S,
    watch: Callable[[int, Heard], None] | None = None,
) -> Day:
    """Drive the plan at `speed` times real time. `watch` sees what is sent and received, with its time."""
    crew = Crew(plan, traffic, habits or Habits("both"), seed)
    broker = Broker(broker) if isinstance(broker, str) else broker
    await _Rehearsal(plan, crew, broker, speed, patience_s, watch or (lambda now, heard: None)).carry_out()
    return crew.day()


def orders_in(schedule: Schedule, stop: int) -> Orders:
    """What a driver reads in a schedule whose first stop is at this position in the route."""
    here, *ahead = schedule.stops
    times = (here.serve_at, here.depart_at, ahead[0].arrive_at if ahead else None)
    serve_at, depart_at, arrive_at = (None if moment is None else to_ms(moment) for moment in times)
    return Orders(stop, serve_at, depart_at, arrive_at)


class _Rehearsal(AgentLine):
    def __init__(
        self,
        plan: Plan,
        crew: Crew,
        broker: Broker,
        speed: float,
        patience_s: float,
        watch: Callable[[int, Heard], None],
    ) -> None:
        super().__init__(plan, broker, speed, patience_s)
        self.crew = crew
        self.watch = watch
        self.shown: dict[str, int] = {}

    async def drive(self) -> None:
        if (first := self.crew.next_time()) != NEVER:
            self.now = max(self.now, first - MINUTE)
        while self.crew.working and self.now < self.crew.gives_up:
            if await self.reach(self.crew.next_time):
                self.now, vehicle, messages = self.crew.step()
                for message in messages:
                    await self._deliver(vehicle, message)

    def read_schedule(self, schedule: Schedule) -> None:
        vehicle = schedule.vehicle
        route, listed = self.stop_ids[vehicle], [stop.id for stop in schedule.stops]
        if not listed or listed != route[-len(listed) :]:
            raise self.other_plan(vehicle)
        self.shown[vehicle] = len(route) - len(listed)
        self.watch(self.now, schedule)
        self.crew.obey(vehicle, self.now, orders_in(schedule, self.shown[vehicle]))

    def read_alert(self, alert: Alert) -> None:
        self.watch(self.now, alert)

    async def _deliver(self, vehicle: str, message: Report | Desk) -> None:
        self.watch(self.now, message)
        reached = self.crew.drivers[vehicle].index
        if isinstance(message, Desk):
            await self.command(message)
        elif isinstance(message, Fix):
            await self.radio.send(*self.letter(message))
            await self.within(GPS_ANSWER_S, lambda: self.shown[vehicle] >= reached)
        else:
            departure = isinstance(message, Departure)
            await self.hold(lambda: departure or self.shown[vehicle] >= reached, self.letter(message))
