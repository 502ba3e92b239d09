"""A day over MQTT: the simulated drivers against a separate agent.

The simulator steps the agent's clock, and holds it still while an answer is owed. So real latency, or a
broker that dies for a while, takes no time out of the simulated day.
"""

from collections.abc import Callable

from agent.core import Arrival, Departure, Desk, Fix, Instruction
from agent.mqtt.access import Broker
from messages.plan import Plan
from messages.schedules import Alert, Schedule
from messages.times import MINUTE, to_ms
from planner.rides.rules import NEVER
from simulator.crew import Crew
from simulator.day import Day
from simulator.driver import Driver, DriverMessage, DriverOptions
from simulator.mqtt.client import AgentClient
from simulator.mqtt.route_changes import RouteChanges, has_broken_down, keep_whole_rides
from simulator.patients import Patients
from simulator.traffic import Traffic

PATIENCE_S = 30.0
# Nothing acknowledges a fix, so a driver who sends only GPS gives the agent this long to notice the arrival.
GPS_ANSWER_S = 0.1
HANDOVER_S = 0.25
# Nor does anything acknowledge a press that is wrong or late.
PRESS_ANSWER_S = 0.25

RehearsalMessage = DriverMessage | Desk | Schedule | Alert


async def rehearse(
    plan: Plan,
    traffic: Traffic,
    broker: Broker | str,
    *,
    speed: float,
    driver_options: DriverOptions | None = None,
    seed: str = "0",
    patience_s: float = PATIENCE_S,
    watch: Callable[[int, RehearsalMessage], None] | None = None,
) -> Day:
    """Drive the plan at `speed` times real time. `watch` sees what is sent and received, with its time.

    The desk may change the routes meanwhile, so judge the day by `route_changes.as_driven`.
    """
    changes = RouteChanges(plan, traffic, seed)
    crew = Crew(plan, changes, driver_options or DriverOptions("both"), seed)
    broker = Broker(broker) if isinstance(broker, str) else broker
    client = _Rehearsal(plan, crew, changes, broker, speed, patience_s, watch or (lambda now, heard: None))
    await client.carry_out()
    day = crew.day()
    day.promises = client.promises
    if crew.patients and driver_options and driver_options.careless:
        day.astray = crew.patients.astray(client.trip_updates.values())
    if crew.patients and not client.withdrawn and not changes.has_moved_a_trip(day):
        return day.as_planned(plan)
    keep_whole_rides(day, client.withdrawn)
    changes.name_pickups(day)
    return day


def instruction_in(schedule: Schedule, stop: int) -> Instruction:
    """What a driver reads in a schedule whose first stop is at this position in the route."""
    here, *ahead = schedule.stops
    times = (here.serve_at, here.depart_at, ahead[0].arrive_at if ahead else None)
    serve_at, depart_at, arrive_at = (None if moment is None else to_ms(moment) for moment in times)
    return Instruction(stop, serve_at, depart_at, arrive_at)


class _Rehearsal(AgentClient):
    def __init__(
        self,
        plan: Plan,
        crew: Crew,
        changes: RouteChanges,
        broker: Broker,
        speed: float,
        patience_s: float,
        watch: Callable[[int, RehearsalMessage], None],
    ) -> None:
        super().__init__(plan, broker, speed, patience_s)
        self.crew = crew
        self.changes = changes
        self.watch = watch
        self.shown: dict[str, int] = {}

    async def drive(self) -> None:
        if (first := self.crew.next_time()) != NEVER:
            self.now = max(self.now, first - MINUTE)
        while (self.crew.working or await self._work_is_handed_on()) and self.now < self.crew.gives_up:
            if await self.reach(self.crew.next_time):
                self.now, vehicle, messages = self.crew.step()
                for message in messages:
                    await self._deliver(vehicle, message)

    async def _work_is_handed_on(self) -> bool:
        """When the last driver is stood down, the schedule of the one who takes over may be on its way."""
        return await self.within(HANDOVER_S, lambda: bool(self.crew.working))

    def read_schedule(self, schedule: Schedule) -> None:
        if self.crew.patients:
            self._hand_over(schedule, self.crew.patients)
            return
        vehicle = schedule.vehicle
        driver = self.crew.call_in(vehicle)
        if not schedule.stops or has_broken_down(schedule, driver.visits, driver.index):
            driver.stand_down(self.now)
            instruction = Instruction(driver.index)
        else:
            stops = [visit.stop for visit in driver.visits]
            driving = driver.visits[driver.index].departed is not None
            route = self.changes.route_in(schedule, stops, driver.index, driving=driving)
            if route != stops:
                driver.reroute(self.now, self.changes.scenario, route)
            instruction = instruction_in(schedule, len(route) - len(schedule.stops))
            self.watch(self.now, schedule)
        self.shown[vehicle] = instruction.stop
        self.crew.obey(vehicle, self.now, instruction)

    def _hand_over(self, schedule: Schedule, patients: Patients) -> None:
        """To a driver who knows better than the agent where they have been."""
        patients.absent |= {
            trip for trip in self.withdrawn if trip in patients.trips and patients.is_waiting(trip)
        }
        route, vehicle = self.changes.stops_in(schedule), self.scenario.vehicle_by_id[schedule.vehicle]
        end = self.crew.call_in(vehicle.id).visits[-1].stop.place if vehicle.open_end else vehicle.end_place
        if schedule.status == "done" and route and route[-1].place != end:
            self.crew.stand_down(schedule.vehicle, self.now)  # it has broken down
        else:
            self.crew.read(self.now, self.changes.scenario, schedule, route)
            self.watch(self.now, schedule)

    def read_alert(self, alert: Alert) -> None:
        self.watch(self.now, alert)

    async def _deliver(self, vehicle: str, message: DriverMessage | Desk) -> None:
        self.watch(self.now, message)
        driver = self.crew.drivers[vehicle]
        if isinstance(message, Desk):
            await self.command(message)
        elif self.crew.patients:
            await self._send_and_listen(driver, message)
        elif isinstance(message, Fix):
            await self.connection.send(*self.publication(message))
            await self.within(GPS_ANSWER_S, lambda: self.shown[vehicle] >= driver.index)
        else:
            departure = isinstance(message, Departure)
            await self.hold(
                lambda: departure or self.shown[vehicle] >= driver.index, self.publication(message)
            )

    async def _send_and_listen(self, driver: Driver, message: DriverMessage) -> None:
        """It is sent once, and the agent may have nothing to say to it."""
        revision = self.revisions[driver.vehicle]
        await self.hold(lambda: True, self.clock(qos=0))  # a stored press does not move the clock to now
        await self.connection.send(*self.publication(message))
        if isinstance(message, Arrival):
            await self.within(PRESS_ANSWER_S, lambda: self.revisions[driver.vehicle] > revision)
        elif isinstance(message, Fix) and driver.awaits_schedule:
            await self.within(GPS_ANSWER_S, lambda: driver.acknowledged)
