"""What `replay` reports."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from messages.plan import Plan
from messages.schedules import Alert
from messages.times import SECOND, to_instant
from simulator.conditions import Conditions
from simulator.day import Day
from simulator.forecast import report_on
from simulator.replay.observations import ObservedDay
from simulator.replay.rerun import Difference
from simulator.report.model import Broken, Patient, ReportPart, SimulationReport

Drivers = Literal["recorded", "simulated"]


class Comparison(ReportPart):
    """Of every day in the journals, and not only the one that is judged."""

    days: int
    inputs: int
    decisions: int
    differences: int
    first_differences: list[Difference]


class ObservedLeg(ReportPart):
    vehicle: str
    stop: str
    """The stop that it leads to."""
    departed_at: dt.datetime
    seconds: float
    bounds_s: tuple[float, float]


class ReplayOutcome(ReportPart):
    format: Literal[1] = 1
    fleet: str
    date: dt.date
    drivers: Drivers
    vehicles: list[str]
    """Those that are judged."""
    trips: int
    completed: int
    violations: int
    unserved: list[str]
    """Trips with no vehicle, cancelled ones and no-shows included. They do not count in `trips`."""
    comparison: Comparison | None
    """Null for tracks and for simulated drivers, which have no recorded decisions to agree with."""
    patients: list[Patient]
    broken: list[Broken]
    legs: list[ObservedLeg]
    alerts: list[Alert]
    notes: list[str]

    @property
    def succeeded(self) -> bool:
        """A recorded day passes by its decisions, even if its traffic broke a limit."""
        if self.comparison is not None:
            return not self.comparison.differences
        return not self.violations and self.completed == self.trips


def judge(plan: Plan, day: Day, vehicles: Collection[str]) -> SimulationReport:
    """The referee's report on these vehicles alone."""
    routes = tuple(route for route in plan.routes if route.vehicle in vehicles)
    unseen = {stop.trip for route in plan.routes if route.vehicle not in vehicles for stop in route.stops}
    scenario = plan.scenario
    if unseen:
        # Nothing is known of an outward trip in another vehicle, so its return cannot be faulted for it.
        unlinked = {"return_of": None, "same_vehicle": None}
        scenario = scenario.replace(
            trips=[
                trip.model_copy(update=unlinked) if trip.return_of and trip.return_of in unseen else trip
                for trip in scenario.trips
            ]
        )
    judged = replace(day, visits={route.vehicle: day.visits[route.vehicle] for route in routes})
    plan = plan.model_copy(update={"scenario": scenario, "routes": routes})
    return report_on(plan, [judged], Conditions())


def observed_legs(observed: ObservedDay) -> list[ObservedLeg]:
    return [
        ObservedLeg(
            vehicle=seen.vehicle,
            stop=seen.stop.id,
            departed_at=to_instant(seen.departed, observed.plan.scenario.zone),
            seconds=(seen.arrived - seen.departed) / SECOND,
            bounds_s=seen.leg.seconds,
        )
        for seen in observed.legs
    ]
