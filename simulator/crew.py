"""Everyone who acts in a simulated day: the drivers, and the desk that reports patients as ready."""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from agent.core import Desk, Instruction
from messages.commands import Ready
from messages.plan import Plan, Stop
from messages.times import DAY, HOUR, to_instant
from simulator.day import Day
from simulator.driver import NEVER, Driver, DriverMessage, DriverOptions, Faults
from simulator.traffic import Traffic

# A day in which nobody has had anything to do or to wait for, for this long, is left unfinished.
LONGEST_STANDSTILL = HOUR

_DESK, _DRIVER = 0, 1


class Turn(NamedTuple):
    now: int
    vehicle: str
    """Whose instruction these messages can change."""
    messages: list[DriverMessage] | list[Desk]


class Crew:
    def __init__(self, plan: Plan, traffic: Traffic, driver_options: DriverOptions, seed: str) -> None:
        scenario = plan.scenario
        self.begins = min(scenario.origin(vehicle) for vehicle in scenario.vehicles)
        self._horizon = self.gives_up = scenario.midnight + 3 * DAY
        self._seed = seed
        self._numbers = count(1)
        self._scenario, self._traffic, self._driver_options = scenario, traffic, driver_options
        self._ready: dict[str, int] = {}
        self._agenda: list[tuple[int, int, str, str]] = []
        for route in plan.routes:
            for stop in route.stops:
                trip = scenario.trip_by_id[stop.trip] if stop.trip and stop.kind == "pickup" else None
                if trip and trip.ready:
                    at = self._ready[trip.id] = traffic.ready_at(trip.id, *map(scenario.instant, trip.ready))
                    heapq.heappush(self._agenda, (max(at, self.begins), _DESK, route.vehicle, trip.id))
        self.drivers = {route.vehicle: self._driver(route.vehicle, route.stops) for route in plan.routes}
        self._last_ready = max(self._ready.values(), default=0)
        self._desk = Faults(driver_options, seed, self.begins)
        self._wakes_at = dict.fromkeys(self.drivers, NEVER)
        self.idle = dict.fromkeys(self.drivers)
        """The vehicles that stand with no time to leave, in a repeatable order."""
        self.working = set(self.drivers)

    def day(self) -> Day:
        visits = {vehicle: driver.visits for vehicle, driver in self.drivers.items() if driver.visits[1:]}
        return Day(visits, self._ready)

    def call_in(self, vehicle: str) -> Driver:
        """The vehicle's driver. One whom the plan does not use stands at the start, with no route."""
        if vehicle not in self.drivers:
            start = Stop(id="start", kind="start", place=self._scenario.vehicle_by_id[vehicle].start)
            self.drivers[vehicle], self._wakes_at[vehicle] = self._driver(vehicle, [start]), NEVER
        return self.drivers[vehicle]

    def next_time(self) -> int:
        """When somebody next acts, or NEVER."""
        while self._agenda:
            time, actor, vehicle, _ = self._agenda[0]
            if actor == _DESK or self._wakes_at[vehicle] == time:
                return time
            heapq.heappop(self._agenda)
        return NEVER

    def step(self) -> Turn:
        """Let that one act. Ask for `next_time` first."""
        now, actor, vehicle, trip = heapq.heappop(self._agenda)
        if actor == _DESK:
            at = to_instant(self._ready[trip], self._scenario.zone)
            command = Desk(Ready(id=f"{self._seed}/{next(self._numbers)}", at=at, type="ready", trip=trip))
            return Turn(now, vehicle, [command] * (2 if self._desk.doubles() else 1))
        driver = self.drivers[vehicle]
        self._wakes_at[vehicle] = NEVER
        reports = driver.act(now)
        self._review(driver, now)
        return Turn(now, vehicle, reports)

    def obey(self, vehicle: str, now: int, instruction: Instruction) -> None:
        driver = self.drivers[vehicle]
        driver.obey(now, instruction)
        self._review(driver, now)

    def _driver(self, vehicle: str, stops: Sequence[Stop]) -> Driver:
        faults = Faults(self._driver_options, f"{self._seed}/{vehicle}", self.begins)
        return Driver(
            self._scenario, vehicle, stops, self._traffic, self._ready, self._driver_options, faults
        )

    def _review(self, driver: Driver, now: int) -> None:
        vehicle, wakes_at = driver.vehicle, driver.wakes_at
        if wakes_at != self._wakes_at[vehicle]:
            self._wakes_at[vehicle] = wakes_at
            if wakes_at != NEVER:
                heapq.heappush(self._agenda, (wakes_at, _DRIVER, vehicle, ""))
        if driver.idle:
            self.idle[vehicle] = None
        else:
            self.idle.pop(vehicle, None)
        if driver.finished:
            self.working.discard(vehicle)
        else:
            self.working.add(vehicle)
        if len(self.idle) < len(self.working):
            self.gives_up = self._horizon
        else:
            self.gives_up = min(self.gives_up, max(now, self._last_ready) + LONGEST_STANDSTILL)
