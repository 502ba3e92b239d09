"""Everyone who acts in a simulated day: the drivers, and the desk that reports patients as ready."""

import heapq
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from agent.core import Desk, Instruction
from messages.commands import Ready
from messages.plan import Plan, Stop
from messages.scenario import Scenario
from messages.schedules import Schedule
from messages.times import DAY, HOUR, MINUTE, to_instant
from planner.rides.rules import NEVER
from simulator.day import Day
from simulator.driver import Driver, DriverMessage, DriverOptions, Faults
from simulator.patients import Patients
from simulator.traffic import Traffic

# A day in which nobody has had anything to do or to wait for, for this long, is left unfinished.
LONGEST_STANDSTILL = HOUR
# For a will-call whose patient has not come from the ride out.
ASK_AGAIN_AFTER = 5 * MINUTE
LONGEST_DELAY = 2 * HOUR

_DESK, _DRIVER = 0, 1


class Turn(NamedTuple):
    now: int
    vehicle: str
    """Whose instruction these messages can change."""
    messages: Sequence[DriverMessage | Desk]


class Crew:
    def __init__(
        self, plan: Plan, traffic: Traffic, options: DriverOptions, seed: str, *, with_patients: bool = False
    ) -> None:
        scenario = plan.scenario
        self.begins = scenario.day_start
        self._horizon = self.gives_up = scenario.midnight + 3 * DAY
        self._seed = seed
        self._numbers = count(1)
        self._scenario, self._traffic, self._options = scenario, traffic, options
        self._ready: dict[str, int] = {}
        self._agenda: list[tuple[int, int, str, str]] = []
        self._awaited: set[str] = set()
        self._last_ready = 0
        self.patients = Patients(scenario, self._ready) if with_patients or options.reads_schedules else None
        """None where drivers do only as they are told, so that every patient is where the agent says."""
        for route in plan.routes:
            self.await_patients(route.vehicle, self.begins, scenario, route.stops, {})
        self.drivers = {route.vehicle: self._driver(route.vehicle, route.stops) for route in plan.routes}
        self._desk = Faults(options, seed, self.begins)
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

    def await_patients(
        self, vehicle: str, now: int, scenario: Scenario, stops: Sequence[Stop], reported: Mapping[str, int]
    ) -> None:
        """Have the desk report each will-call patient of a route as ready, unless that is done already."""
        self._ready.update(reported)
        for trip in (scenario.trip_by_id[stop.trip] for stop in stops if stop.trip and stop.kind == "pickup"):
            if trip.ready and trip.id not in reported and trip.id not in self._awaited:
                at = self._ready[trip.id] = self._traffic.ready_at(
                    trip.id, *map(scenario.instant, trip.ready)
                )
                self._awaited.add(trip.id)
                self._last_ready = max(self._last_ready, at)
                heapq.heappush(self._agenda, (max(at, now), _DESK, vehicle, trip.id))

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
            if self.patients and not self.patients.is_at_origin(trip):
                self._ask_again(self.patients, now, vehicle, trip)
                return Turn(now, vehicle, [])
            self._awaited.discard(trip)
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

    def read(self, now: int, scenario: Scenario, schedule: Schedule, route: Sequence[Stop]) -> None:
        assert self.patients is not None
        self.patients.learn(scenario)
        driver = self.call_in(schedule.vehicle)
        driver.read(now, scenario, schedule, route)
        self._review(driver, now)

    def stand_down(self, vehicle: str, now: int) -> None:
        driver = self.call_in(vehicle)
        driver.stand_down(now)
        self._review(driver, now)

    def _ask_again(self, patients: Patients, now: int, vehicle: str, trip: str) -> None:
        """The desk reports nobody as ready who is not there."""
        window = patients.trips[trip].ready
        if window and patients.is_waiting(trip) and now < self._scenario.instant(window[1]) + LONGEST_DELAY:
            self._ready[trip] = now + ASK_AGAIN_AFTER
            self._last_ready = max(self._last_ready, self._ready[trip])
            heapq.heappush(self._agenda, (self._ready[trip], _DESK, vehicle, trip))
        else:
            self._ready.pop(trip, None)

    def _driver(self, vehicle: str, stops: Sequence[Stop]) -> Driver:
        faults = Faults(self._options, f"{self._seed}/{vehicle}", self.begins)
        return Driver(
            self._scenario, vehicle, stops, self._traffic, self._ready, self._options, faults, self.patients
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
