"""A day in virtual time: simulated drivers against the same core that the live agent runs."""

from collections.abc import Callable, Sequence
from typing import Protocol

from agent.core import Begin, Event, Fleet, Input, Instruction, Output, Tick, to_publish
from messages.plan import Plan
from messages.schedules import Decision
from planner.rides.rules import NEVER
from simulator.crew import Crew
from simulator.day import Day
from simulator.driver import DriverOptions
from simulator.traffic import Traffic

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
    core = dispatcher or Fleet(plan.scenario.fleet, announce=watch is not None)
    crew = Crew(plan, traffic, driver_options or DriverOptions(), seed)
    now = crew.begins

    def tell(event: Event) -> None:
        given = Input(now, event)
        outputs = core.handle(given)
        if watch:
            watch(given, to_publish(outputs))

    tell(Begin(plan))
    for vehicle in crew.drivers:
        crew.obey(vehicle, now, core.instruction(vehicle))
    while crew.working:
        acts_at, timer = crew.next_time(), core.next_timer()
        timer = NEVER if timer is None else timer
        if min(acts_at, timer) > crew.gives_up:
            break
        # At a tie the driver goes first: a leg that ends exactly at its bound is not overdue.
        if timer < acts_at:
            now = max(now, timer)
            tell(Tick())
            for vehicle in tuple(crew.idle):
                crew.obey(vehicle, now, core.instruction(vehicle))
            continue
        now, vehicle, messages = crew.step()
        for message in messages:
            tell(message)
        crew.obey(vehicle, now, core.instruction(vehicle))
    return crew.day()
