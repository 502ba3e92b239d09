"""Drives the core by hand, in clock times."""

from agent.core import Arrival, Begin, Departure, Desk, Fleet, Input, Tick, to_publish
from messages.commands import Ready
from messages.schedules import Alert, Schedule, TripUpdate
from messages.times import clock_time, to_instant, to_ms


def execution_of(fleet, vehicle="van-1"):
    return fleet._dispatch.vehicles[vehicle].execution


class Morning:
    def __init__(self, plan, begins="06:00"):
        self.plan = plan
        self.fleet = Fleet("main")
        self.said = []
        self.tell(begins, Begin(plan))

    def ms(self, time):
        return self.plan.scenario.instant(time)

    def clock(self, instant):
        return instant and clock_time(to_ms(instant), self.plan.scenario.zone)

    def clock_of(self, ms):
        return clock_time(ms, self.plan.scenario.zone)

    def until(self, time):
        while (timer := self.fleet.next_timer()) is not None and timer <= self.ms(time):
            self.said += to_publish(self.fleet.handle(Input(timer, Tick())))
        return self

    def tell(self, time, event, *, backlog=False):
        """What this event alone led to."""
        if not backlog:
            self.until(time)
        decisions = to_publish(self.fleet.handle(Input(self.ms(time), event, backlog)))
        self.said += decisions
        return decisions

    def arrived(self, stop, at, *, heard=None, vehicle="van-1", backlog=False, seen=None):
        return self.tell(heard or at, Arrival(vehicle, self.ms(at), stop, seen), backlog=backlog)

    def departed(self, stop, at, *, heard=None, vehicle="van-1", backlog=False, seen=None):
        return self.tell(heard or at, Departure(vehicle, self.ms(at), stop, seen), backlog=backlog)

    def ready(self, trip, at, command_id="c1"):
        return self.tell(at, Desk(Ready(id=command_id, type="ready", at=to_instant(self.ms(at)), trip=trip)))

    @property
    def schedule(self):
        return [each for each in self.said if isinstance(each, Schedule) and each.vehicle == "van-1"][-1]

    @property
    def here(self):
        return self.schedule.stops[0]

    @property
    def window(self):
        return self.clock(self.here.depart_at), self.clock(self.here.depart_by)

    def updates(self, trip):
        return [each for each in self.said if isinstance(each, TripUpdate) and each.trip == trip]

    def trip(self, trip):
        return self.updates(trip)[-1]

    def whereabouts(self, trip):
        """The trip's state, whether it is confirmed, and the cause of its open alert."""
        update = self.trip(trip)
        cause = next((it.cause for it in self.fleet.open_alerts() if it.trip == trip and not it.date), None)
        assert update.open_alert == (cause is not None)
        return update.state, update.confirmed, cause

    def alerts(self, *kinds):
        return [each for each in self.said if isinstance(each, Alert) and (not kinds or each.kind in kinds)]
