"""The demo: a morning in Helsinki, planned offline and driven against the real agent, once or for a board."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from agent.service import Service
from agent.settings import Settings
from messages.plan import Plan, Stop
from messages.scenario import read_scenario
from messages.times import MINUTE
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from simulator.conditions import Conditions
from simulator.driver import DriverOptions
from simulator.forecast import report_on
from simulator.mqtt.rehearsal import RehearsalMessage, rehearse
from simulator.mqtt.running_clock import RunningRehearsal
from simulator.report.model import SimulationReport
from simulator.traffic import Typical

SPEED = 400
CONDITIONS = Conditions(spread="between", driver_options=DriverOptions("both"))

# With `--web`, the morning repeats at a speed to watch, with one jam.
WEB_SPEED = 10
LEAD = 5 * MINUTE
JAM = 14 * MINUTE
INTERVAL_S = 15


def example_path(name: str) -> Path:
    """The build copies the demo's scenario from examples/ into the wheel."""
    package = Path(__file__).parent
    installed = package / "shipped" / name
    return installed if installed.exists() else package.parent / "examples" / name


def plan_morning() -> Plan:
    """So few trips are planned exactly, and the fleet search is never compiled."""
    scenario = read_scenario(example_path("helsinki.json"))
    return make_plan(scenario, Travel(scenario, load_map("helsinki")))


async def drive_morning(
    plan: Plan, service: Service, watch: Callable[[int, RehearsalMessage], None], speed: float
) -> SimulationReport:
    """The caller runs the agent, so that it can serve pages before, during and after the drive."""
    seed = CONDITIONS.seed_of(0)
    traffic = CONDITIONS.traffic_for(plan)(seed)
    day = await rehearse(
        plan,
        traffic,
        service.broker,
        speed=speed,
        driver_options=CONDITIONS.driver_options,
        seed=seed,
        watch=watch,
    )
    return report_on(plan, [day], CONDITIONS)


class OneJam(Typical):
    """Holds up the busiest van on the way from its first patient."""

    def __init__(self, plan: Plan) -> None:
        self._jammed = max(plan.routes, key=lambda route: len(route.stops)).stops[2].id

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        return super().leg_ms(vehicle, stop, departed) + (JAM if stop.id == self._jammed else 0)


def web_settings() -> Settings:
    # Built without the environment, whose broker, state and secret belong to a real fleet.
    return Settings.model_construct(embedded_port=0, clock="events", http="127.0.0.1:0", map=Path("helsinki"))


async def repeat_morning(plan: Plan, service: Service, speed: float = WEB_SPEED) -> None:
    runner = service.runners[plan.scenario.fleet]
    scenario = plan.scenario
    first_pickup = min(scenario.span(trip.pickup)[0] or scenario.instant("24:00") for trip in scenario.trips)
    begins = first_pickup - LEAD
    while True:
        await RunningRehearsal(runner, service.broker, OneJam(plan), begins=begins, speed=speed).carry_out()
        await asyncio.sleep(INTERVAL_S)
