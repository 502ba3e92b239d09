"""The demo's parts: a morning in Helsinki, planned offline and driven against the real agent."""

from collections.abc import Callable

from agent.service import Service
from messages.plan import Plan
from messages.scenario import read_scenario
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from ridebound.examples import example_path
from simulator.conditions import Conditions
from simulator.forecast import report_on
from simulator.habits import Habits
from simulator.rehearsal import Heard, rehearse
from simulator.report import Report

SPEED = 400
CONDITIONS = Conditions(spread="between", habits=Habits("both"))


def plan_morning() -> Plan:
    """So few trips are planned exactly, and the fleet search is never compiled."""
    scenario = read_scenario(example_path("helsinki.json"))
    return make_plan(scenario, Travel(scenario, load_map("helsinki")))


async def drive_morning(
    plan: Plan, service: Service, watch: Callable[[int, Heard], None], speed: float
) -> Report:
    """The caller runs the agent, so that it can serve pages before, during and after the drive."""
    seed = CONDITIONS.seed_of(0)
    traffic = CONDITIONS.traffic_for(plan)(seed)
    day = await rehearse(
        plan, traffic, service.broker, speed=speed, habits=CONDITIONS.habits, seed=seed, watch=watch
    )
    return report_on(plan, [day], CONDITIONS)
