"""When a plan's day opens and closes, and when another may begin in its place."""

import datetime as dt
from typing import NamedTuple

from agent.core.dispatch import FleetDispatch
from agent.route.estimates import trip_state
from messages.scenario import Scenario
from messages.times import DAY, HOUR

OVERRUN = 6 * HOUR


class ServiceDay(NamedTuple):
    """From midnight to midnight, or from the first shift to the last where they reach further."""

    opens: int
    closes: int

    @classmethod
    def of(cls, scenario: Scenario) -> "ServiceDay":
        ends = (scenario.span(vehicle.shift)[1] or 0 for vehicle in scenario.vehicles)
        return cls(scenario.day_start, max(scenario.instant("24:00"), *ends))

    def holds(self, moment: int) -> bool:
        return self.opens <= moment <= self.closes + OVERRUN

    def is_far_from(self, moment: int) -> bool:
        return not self.opens - DAY <= moment <= self.closes + DAY


def trips_in_the_way(fleet: FleetDispatch, date: dt.date, now: int) -> list[str]:
    """The unfinished trips that keep a day of this date from beginning.

    A driver who forgot the last report must not hold up a later day. So a trip stops counting when its
    own day has closed, and its vehicle has reported no stop for `OVERRUN`.
    """
    if fleet.plan is None or not fleet.state.has_activity:
        return []
    scenario = fleet.plan.scenario
    is_over = date > scenario.date and now > ServiceDay.of(scenario).closes
    return [
        trip
        for execution in (dispatch.execution for dispatch in fleet.vehicles.values())
        if not is_over or now <= execution.timeline.last_reported + OVERRUN
        for trip in execution.points.dropoffs
        if trip_state(execution, trip) != "done"
    ]
