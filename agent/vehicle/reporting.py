"""What a vehicle's core says of itself in a report, and what it takes from a briefing."""

import datetime as dt
from typing import Any

from agent.clock import OVERRUN, ServiceDay
from agent.core.adopting import PROGRESS
from agent.core.fleet import Fleet
from agent.core.inputs import Begin, Desk
from agent.core.mirrors import route_digest
from agent.vehicle.part import part_of
from messages.plan import Plan
from messages.schedules import Schedule
from messages.uplink import Briefing, RouteState
from planner.rides.verify import route_problems


def open_from(fleet: Fleet, now: int) -> dt.date | None:
    """A route that is being driven is never replaced, and a day that was driven is never begun again."""
    assert fleet.plan is not None
    scenario = fleet.plan.scenario
    if not fleet.heard:
        return scenario.date
    # A driver who forgot the last report must not keep the next day from starting.
    is_over = fleet.done or now > ServiceDay.of(scenario).closes
    delivered = all(
        news.state == "done" for unit in fleet.units.values() for news in unit.state.said.trips.values()
    )
    is_stale = now > ServiceDay.of(scenario).closes + OVERRUN
    return scenario.date + dt.timedelta(days=1) if (is_over and delivered) or is_stale else None


def heading(fleet: Fleet, day_plan: Plan, vehicle: str, now: int) -> dict[str, Any]:
    """The fields by which the backend tells whether the two have the same route."""
    return {
        "day": fleet.state.days_begun,
        "date": day_plan.scenario.date,
        "route": route_digest(day_plan, vehicle),
        "open_from": open_from(fleet, now),
    }


def route_state(fleet: Fleet, vehicle: str, published: Schedule | None) -> RouteState:
    plan, state, schedule = fleet.plan, fleet.state.vehicles[vehicle], published or fleet.schedule(vehicle)
    assert plan is not None and schedule is not None
    called_off = tuple(entry for entry in plan.unserved if entry.state in ("cancelled", "no_show"))
    return RouteState(
        schedule=schedule,
        progress=PROGRESS.dump_python(state.progress, mode="json"),
        stops=tuple(stop for route in plan.routes for stop in route.stops) if called_off else None,
        called_off=called_off,
    )


def orders_in(briefing: Briefing, fleet: Fleet, vehicle: str, now: int) -> list[Begin | Desk]:
    """The inputs that carry it out. Raises ValueError for a plan that cannot be driven."""
    assert fleet.plan is not None
    if briefing.day != fleet.state.days_begun:
        return []
    if briefing.stand_down:
        return [Begin(part_of(fleet.plan, vehicle, idle=True))] if fleet.units else []
    if (plan := briefing.plan) is not None:
        if (first := open_from(fleet, now)) is None or plan.scenario.date < first:
            return []
        is_mine = (plan.scenario.fleet, *plan.scenario.vehicle_by_id) == (fleet.name, vehicle)
        if not is_mine or any(route_problems(plan.scenario, route, live=True) for route in plan.routes):
            raise ValueError("the backend's plan is not sound")
        return [Begin(plan)]
    known = fleet.state.replies.keys() | fleet.state.pending.keys()
    return [Desk(command) for command in briefing.commands if command.id not in known]
