"""Everyone who acts in a simulated day: the drivers, and the desk that reports patients as ready."""

import heapq
from itertools import count
from typing import NamedTuple

from agent.core.inputs import Desk
from agent.core.run import Orders
from messages.commands import Ready
from messages.plan import Plan
from messages.times import DAY, HOUR, to_instant
from simulator.day import Day
from simulator.driver import NEVER, Driver, Report
from simulator.habits import Habits, Mishaps
from simulator.traffic import Traffic

# A day in which nobody has had anything to do or to wait for, for this long, is left unfinished.
LONGEST_STANDSTILL = HOUR

_DESK, _DRIVER = 0, 1


class Step(NamedTuple):
    now: int
    vehicle: str
    """Whose orders these messages can change."""
    messages: list[Report] | list[Desk]


class Crew:
    def __init__(self, plan: Plan, traffic: Traffic, habits: Habits, seed: str) -> None:
        scenario = plan.scenario
        self.begins = min(scenario.origin(vehicle) for vehicle in scenario.vehicles)
        self._horizon = self.gives_up = scenario.midnight + 3 * DAY
        self._seed = seed
        self._numbers = count(1)
        self._zone = scenario.zone
        self._ready: dict[str, int] = {}
        self._agenda: list[tuple[int, int, str, str]] = []
        for route in plan.routes:
            for stop in route.stops:
                trip = scenario.trip_by_id[stop.trip] if stop.trip and stop.kind == "pickup" else None
                if trip and trip.ready:
                    at = self._ready[trip.id] = traffic.ready_at(trip.id, *map(scenario.instant, trip.ready))
                    heapq.heappush(self._agenda, (max(at, self.begins), _DESK, route.vehicle, trip.id))
        self.drivers = {
            route.vehicle: Driver(
                scenario,
                route,
                traffic,
                self._ready,
                habits,
                Mishaps(habits, f"{seed}/{route.vehicle}", self.begins),
            )
            for route in plan.routes
        }
        self._last_ready = max(self._ready.values(), default=0)
        self._desk = Mishaps(habits, seed, self.begins)
        self._alarms = dict.fromkeys(self.drivers, NEVER)
        self.idle = dict.fromkeys(self.drivers)
        """The vehicles that stand with no time to leave, in a repeatable order."""
        self.working = set(self.drivers)

    def day(self) -> Day:
        return Day({vehicle: driver.visits for vehicle, driver in self.drivers.items()}, self._ready)

    def next_time(self) -> int:
        """When somebody next acts, or NEVER."""
        while self._agenda:
            time, actor, vehicle, _ = self._agenda[0]
            if actor == _DESK or self._alarms[vehicle] == time:
                return time
            heapq.heappop(self._agenda)
        return NEVER

    def step(self) -> Step:
        """Let that one act. Ask for `next_time` first."""
        now, actor, vehicle, trip = heapq.heappop(self._agenda)
        if actor == _DESK:
            at = to_instant(self._ready[trip], self._zone)
            command = Desk(Ready(id=f"{self._seed}/{next(self._numbers)}", at=at, type="ready", trip=trip))
            return Step(now, vehicle, [command] * (2 if self._desk.doubles() else 1))
        driver = self.drivers[vehicle]
        self._alarms[vehicle] = NEVER
        reports = driver.act(now)
        self._review(driver, now)
        return Step(now, vehicle, reports)

    def obey(self, vehicle: str, now: int, orders: Orders) -> None:
        driver = self.drivers[vehicle]
        driver.obey(now, orders)
        self._review(driver, now)

    def _review(self, driver: Driver, now: int) -> None:
        vehicle, wakes_at = driver.vehicle, driver.wakes_at
        if wakes_at != self._alarms[vehicle]:
            self._alarms[vehicle] = wakes_at
            if wakes_at != NEVER:
                heapq.heappush(self._agenda, (wakes_at, _DRIVER, vehicle, ""))
        if driver.idle:
            self.idle[vehicle] = None
        else:
            self.idle.pop(vehicle, None)
            if driver.finished:
                self.working.discard(vehicle)
        if len(self.idle) < len(self.working):
            self.gives_up = self._horizon
        else:
            self.gives_up = min(self.gives_up, max(now, self._last_ready) + LONGEST_STANDSTILL)
