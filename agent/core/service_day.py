"""When a plan's day opens and closes, and when another may begin in its place."""

import datetime as dt
from collections.abc import Container
from typing import NamedTuple

from agent.core.dispatch import FleetDispatch
from messages.scenario import OPEN, Scenario
from messages.times import DAY, HOUR

OVERRUN = 6 * HOUR
DUE_WITHIN = 2 * HOUR
"""A patient may be getting ready this long before their pick-up."""


class ServiceDay(NamedTuple):
    """From midnight to midnight, or further if a shift or a trip's window reaches further."""

    opens: int
    closes: int

    @classmethod
    def of(cls, scenario: Scenario) -> "ServiceDay":
        windows = {vehicle.shift for vehicle in scenario.vehicles}
        for trip in scenario.trips:
            windows |= {trip.pickup, trip.dropoff, trip.ready or OPEN, (None, trip.appointment)}
        times = (time for window in windows for time in scenario.span(window) if time)
        return cls(scenario.day_start, max([scenario.instant("24:00"), *times]))

    def holds(self, moment: int) -> bool:
        return self.opens <= moment <= self.closes + OVERRUN

    def is_far_from(self, moment: int) -> bool:
        return not self.opens - DAY <= moment <= self.closes + DAY


def trips_lost(fleet: FleetDispatch, date: dt.date, trips: Container[str]) -> list[str]:
    """The unfinished trips that a day of this date, which serves these trips, does not serve."""
    same_day = fleet.plan is not None and fleet.plan.scenario.date == date
    return [trip for trip in _unfinished(fleet) if not (same_day and trip in trips)]


def trips_in_the_way(fleet: FleetDispatch, date: dt.date, trips: Container[str], now: int) -> list[str]:
    """The unfinished trips that keep a day of this date, which serves these trips, from beginning."""
    if fleet.plan is None:
        return []
    scenario, day = fleet.plan.scenario, ServiceDay.of(fleet.plan.scenario)
    if now > day.closes and (date > scenario.date or not fleet.state.has_activity):
        # A driver who forgot the last report must not hold up a later day for ever.
        recent = {
            name
            for name, it in fleet.vehicles.items()
            if now <= it.execution.timeline.last_reported + OVERRUN
        }
        return [trip for trip in _unfinished(fleet) if fleet.carrier(trip) in recent]
    if fleet.state.has_activity:
        return _unfinished(fleet)
    lost = trips_lost(fleet, date, trips)
    if date != scenario.date:
        return [] if day.is_far_from(now) else lost
    # A day that nobody has begun may be planned again, but not without a patient who is about to go.
    told = {
        trip: it for vehicle in fleet.state.vehicles.values() for trip, it in vehicle.published.trips.items()
    }
    return lost if any(trip in told and told[trip].pickup[0] <= now + DUE_WITHIN for trip in lost) else []


def _unfinished(fleet: FleetDispatch) -> list[str]:
    alerts = fleet.state.open_alerts
    return [trip for trip in alerts if alerts[trip].cause == "stranded" and not fleet.carrier(trip)] + [
        trip
        for vehicle, dispatch in fleet.vehicles.items()
        for trip in dispatch.execution.points.pickups
        if fleet.evidence(vehicle).state(trip) != "done"
    ]
