"""The demo that stays up: the same morning at a speed to watch, with one jam, and a board to act on it."""

import asyncio
from pathlib import Path

from agent.service import Service
from agent.settings import Settings
from messages.plan import Plan, Stop
from messages.times import MINUTE
from simulator.followers import follow_orders
from simulator.traffic import Typical

SPEED = 10
LEAD = 5 * MINUTE
JAM = 14 * MINUTE
INTERVAL_S = 15


class OneJam(Typical):
    """Holds up the busiest van on the way from its first patient."""

    def __init__(self, plan: Plan) -> None:
        self._jammed = max(plan.routes, key=lambda route: len(route.stops)).stops[2].id

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        return super().leg_ms(vehicle, stop, departed) + (JAM if stop.id == self._jammed else 0)


def demo_settings() -> Settings:
    # Built without the environment, whose broker, state and secret belong to a real fleet.
    return Settings.model_construct(embedded_port=0, http="127.0.0.1:0", map=Path("helsinki"))


async def repeat_morning(plan: Plan, service: Service, speed: float = SPEED) -> None:
    runner = service.runners[plan.scenario.fleet]
    scenario = plan.scenario
    first_pickup = min(scenario.span(trip.pickup)[0] or scenario.instant("24:00") for trip in scenario.trips)
    while True:
        await follow_orders(runner, service.broker, OneJam(plan), begins=first_pickup - LEAD, speed=speed)
        await asyncio.sleep(INTERVAL_S)
