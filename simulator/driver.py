"""The simulated driver. It has no clock or socket, so the same one drives in virtual time and over MQTT."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from agent.core import Arrival, Departure, Fix, Instruction
from messages.plan import Stop
from messages.scenario import Scenario
from messages.times import MINUTE, SECOND
from planner.rides.rules import service_ms
from simulator.day import Visit
from simulator.habits import Habits, Mishaps
from simulator.track import Track, track_between
from simulator.traffic import Traffic

NEVER = 2**62
FIX_EVERY = 10 * SECOND
RESEND_AFTER = 15 * SECOND
PATIENCE_WITH_GPS = 3 * MINUTE
ON_DUTY_BEFORE = MINUTE

Report = Fix | Arrival | Departure


class Driver:
    """Give it `obey` whenever its orders may have changed, and `act` at the time that `wakes_at` names."""

    def __init__(
        self,
        scenario: Scenario,
        vehicle: str,
        stops: Sequence[Stop],
        traffic: Traffic,
        ready: Mapping[str, int],
        habits: Habits,
        mishaps: Mishaps,
    ) -> None:
        self.vehicle = vehicle
        self.visits = [Visit(stop) for stop in stops]
        self.index = 0
        """The stop where it stands, or that it last left."""
        self._scenario = scenario
        self._limits = scenario.vehicle_by_id[vehicle]
        self._traffic = traffic
        self._ready = ready
        self._mishaps = mishaps
        self._reports_stops = habits.reports != "gps"
        self._reports_gps = habits.reports != "stops"
        self._orders: Instruction | None = None
        self._undelivered: Instruction | None = None
        self._track: Track | None = None
        self._dawdle = mishaps.dawdle()
        self._soonest_arrival = self._serves_at = NEVER
        self._moves_at = self._fixes_at = self._resends_at = self._reconnects_at = NEVER

    @property
    def wakes_at(self) -> int:
        return min(self._moves_at, self._fixes_at, self._resends_at, self._reconnects_at)

    @property
    def acknowledged(self) -> bool:
        """Whether its orders show the stop that it has reached."""
        return self._orders is not None and self._orders.stop >= self.index

    @property
    def finished(self) -> bool:
        return self.index == len(self.visits) - 1 and self.acknowledged

    @property
    def idle(self) -> bool:
        """Whether it stands with no time to leave."""
        return self._moves_at == NEVER and not self.finished

    def obey(self, now: int, orders: Instruction) -> None:
        if orders == self._orders:
            return
        if (online := self._mishaps.online_at(now)) > now:
            self._undelivered, self._reconnects_at = orders, online
            return
        self._orders, self._undelivered, self._reconnects_at = orders, None, NEVER
        if self.visits[self.index].departed is None:
            self._plan_stop(now)
        else:
            self._plan_arrival(now)

    def reroute(self, now: int, scenario: Scenario, stops: Sequence[Stop]) -> None:
        """Take a changed route, whole. Its orders must follow."""
        old, self._scenario, self._orders = self.visits, scenario, None
        shared = 0
        while shared < min(len(old), len(stops)) and old[shared].stop.id == stops[shared].id:
            shared += 1
        self.visits = [
            replace(old[number], stop=stop) if number < shared else Visit(stop)
            for number, stop in enumerate(stops)
        ]
        # Orders that crossed with a departure count as having come before it.
        self.index = min(self.index, shared - 1)
        departed = self.visits[self.index].departed
        if departed is not None and shared == self.index + 1:
            self._resends_at = NEVER
            self._set_out(departed)
        if self._reports_gps and self.index > 0:
            self._fixes_at = min(self._fixes_at, now + FIX_EVERY)

    def stand_down(self, now: int) -> None:
        """The route ends here. A stop that it has not left was not served."""
        done = [visit for visit in self.visits if visit.departed is not None]
        end = Visit(Stop(id="end", kind="end", place=self.visits[self.index].stop.place), arrived=now)
        self.visits = [*done, end] if done else self.visits[:1]
        self.index = len(self.visits) - 1
        self._moves_at = self._fixes_at = self._resends_at = NEVER

    def act(self, now: int) -> list[Report]:
        """Do what is due, and give the messages that reach the network."""
        if self._undelivered is not None and self._reconnects_at <= now:
            orders, self._undelivered, self._reconnects_at = self._undelivered, None, NEVER
            self.obey(now, orders)
        reports: list[Report] = []
        if self._moves_at <= now:
            moving = self.visits[self.index].departed is not None
            reports += self._arrive(now) if moving else self._depart(now)
        if self._resends_at <= now:
            reports.append(self._resend(now))
        if self._fixes_at <= now:
            reports += self._fix(now)
        if self._mishaps.online_at(now) > now:
            return []
        return reports + [report for report in reports if self._mishaps.doubles()]

    def _plan_stop(self, now: int) -> None:
        visit, orders = self.visits[self.index], self._orders
        if orders is None or orders.stop < self.index:
            return
        self._resends_at = NEVER
        if visit.stop.kind == "end":
            self._fixes_at = NEVER
            return
        serve_at, depart_at = orders.serve_at, orders.depart_at
        if orders.stop > self.index:  # the agent takes this stop as done, so there is no time to lose
            serve_at = depart_at = now
        if visit.stop.kind == "start":
            free = now
        else:
            if self._serves_at >= now:  # once boarding has begun, new orders cannot move it
                ready = self._ready.get(visit.stop.trip or "", 0) if visit.stop.kind == "pickup" else 0
                self._serves_at = NEVER if serve_at is None else max(serve_at, now, ready)
            free = self._serves_at + service_ms(self._scenario, self._limits, visit.stop)
        if depart_at is None or free >= NEVER:
            self._moves_at = NEVER
            return
        due = max(depart_at, free)
        # A driver who is already about to go does not dawdle anew.
        self._moves_at = due + self._dawdle if due > now else min(self._moves_at, now + self._dawdle)
        if self._reports_gps and self.index == 0:
            self._fixes_at = min(self._fixes_at, max(now, self._moves_at - ON_DUTY_BEFORE))

    def _plan_arrival(self, now: int) -> None:
        told = self._orders.arrive_at if self._orders and self._orders.stop == self.index else None
        self._moves_at = max(self._soonest_arrival, told or 0, now)

    def _depart(self, now: int) -> list[Report]:
        visit = self.visits[self.index]
        visit.departed = now
        if self.index > 0:
            visit.served = self._serves_at
        self._set_out(now)
        self._plan_arrival(now)
        return [Departure(self.vehicle, now, visit.stop.id)] if self._reports_stops else []

    def _set_out(self, now: int) -> None:
        here, ahead = self.visits[self.index].stop, self.visits[self.index + 1].stop
        self._soonest_arrival = now
        if ahead.leg:
            self._soonest_arrival += round(
                self._traffic.leg_ms(self.vehicle, ahead, now) * self._mishaps.pace
            )
        if self._reports_gps and (ahead.leg or self._track is None):
            self._track = track_between(self._scenario, here, ahead)

    def _arrive(self, now: int) -> list[Report]:
        self.index += 1
        visit = self.visits[self.index]
        visit.arrived = now
        self._serves_at = self._moves_at = NEVER
        self._dawdle = self._mishaps.dawdle()
        self._resends_at = now + (RESEND_AFTER if self._reports_stops else PATIENCE_WITH_GPS)
        self._plan_stop(now)
        is_news = visit.stop.leg is not None or not self.acknowledged
        return [Arrival(self.vehicle, now, visit.stop.id)] if self._reports_stops and is_news else []

    def _resend(self, now: int) -> Arrival:
        visit = self.visits[self.index]
        visit.unnoticed = not self._reports_stops
        self._resends_at = now + RESEND_AFTER
        return Arrival(self.vehicle, visit.arrived or now, visit.stop.id)

    def _fix(self, now: int) -> list[Report]:
        self._fixes_at = now + FIX_EVERY
        visit = self.visits[self.index]
        share, speed = 1.0, 0.0
        if visit.departed is not None:
            leg = self.visits[self.index + 1].stop.leg
            if leg and self._moves_at > visit.departed:
                share = (now - visit.departed) / (self._moves_at - visit.departed)
                speed = leg.metres * SECOND / (self._moves_at - visit.departed)
        elif self.index == 0:
            self._track, share = track_between(self._scenario, visit.stop, self.visits[1].stop), 0.0
        if self._track is None:
            return []
        lat, lon, accuracy = self._mishaps.blur(*self._track.position(share))
        return [Fix(self.vehicle, now, lat, lon, accuracy, speed)]
