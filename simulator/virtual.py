"""A day in virtual time: simulated drivers against the same core that the live agent runs."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from agent.core import Begin, Event, Fleet, Input, Instruction, Output, Tick, to_publish
from messages.plan import Plan
from messages.schedules import Decision, Schedule, TripUpdate
from messages.times import HOUR
from planner.rides.rules import NEVER
from simulator.crew import Crew
from simulator.day import Day
from simulator.driver import DriverOptions
from simulator.traffic import Traffic

# Long enough for the agent to ask about whatever is overdue when the last driver stops.
AFTERMATH = 2 * HOUR

Watch = Callable[[Input, Sequence[Decision]], None]


class Dispatcher(Protocol):
    """The core, or another way of dispatching to compare with it."""

    def handle(self, given: Input, /) -> list[Output]: ...

    def next_timer(self) -> int | None: ...

    def instruction(self, vehicle: str, /) -> Instruction: ...


def drive(
    plan: Plan,
    traffic: Traffic,
    *,
    dispatcher: Dispatcher | None = None,
    driver_options: DriverOptions | None = None,
    seed: str = "0",
    watch: Watch | None = None,
) -> Day:
    """Drive the plan to its end. `watch` sees each input, and what was decided from it."""
    options = driver_options or DriverOptions()
    core = dispatcher or Fleet(plan.scenario.fleet, announce=watch is not None or options.reads_schedules)
    day = VirtualDay(plan, Crew(plan, traffic, options, seed), core, watch)
    day.begin()
    while day.crew.working and day.step(day.crew.gives_up):
        pass
    driven = day.crew.day().as_planned(plan) if options.reads_schedules else day.crew.day()
    if options.careless and day.crew.patients and isinstance(core, Fleet):
        driven.astray = day.crew.patients.astray(_last_updates(core, day.now))
    return driven


def _last_updates(core: Fleet, now: int) -> Iterable[TripUpdate]:
    ends = now + AFTERMATH
    while (timer := core.next_timer()) is not None and timer <= ends:
        core.handle(Input(now := max(now, timer), Tick()))
    return core.trip_updates(now)


class VirtualDay:
    """Carries messages between a crew and a core, with no delay."""

    def __init__(self, plan: Plan, crew: Crew, core: Dispatcher, watch: Watch | None = None) -> None:
        self.plan, self.crew, self.core, self.now = plan, crew, core, crew.begins
        self._watch = watch

    def begin(self) -> None:
        self.tell(Begin(self.plan))
        self._instruct(self.crew.drivers)

    def step(self, until: int) -> bool:
        """Let the next one act, a driver or a timer. False if nobody does by `until`."""
        acts_at, timer = self.crew.next_time(), self.core.next_timer()
        timer = NEVER if timer is None else timer
        if min(acts_at, timer) > until:
            return False
        # At a tie the driver goes first: a leg that ends exactly at its bound is not overdue.
        if timer < acts_at:
            self.now = max(self.now, timer)
            self.tell(Tick())
            self._instruct(tuple(self.crew.idle))
            return True
        self.now, vehicle, messages = self.crew.step()
        for message in messages:
            self.tell(message)
        self._instruct((vehicle,))
        return True

    def tell(self, event: Event) -> list[Output]:
        core, given = self.core, Input(self.now, event)
        outputs = core.handle(given)
        if self._watch:
            self._watch(given, to_publish(outputs))
        if self.crew.patients is not None:
            plan = (core.plan if isinstance(core, Fleet) else None) or self.plan
            for schedule in {it.vehicle: it for it in outputs if isinstance(it, Schedule)}.values():
                route = next((it.stops for it in plan.routes if it.vehicle == schedule.vehicle), ())
                self.crew.read(self.now, plan.scenario, schedule, route)
        elif isinstance(core, Fleet):
            self._instruct(core.held_or_released)
        return outputs

    def _instruct(self, vehicles: Iterable[str]) -> None:
        if self.crew.patients is None:
            for vehicle in vehicles:
                self.crew.obey(vehicle, self.now, self.core.instruction(vehicle))
