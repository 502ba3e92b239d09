"""The simulated driver, and its faults. With no clock or socket, it drives in virtual time and over MQTT."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Literal, get_args

from agent.core import Arrival, Departure, Fix, Instruction
from messages.geometry import METRES_PER_DEGREE, Polyline, decode_path, polyline_of
from messages.plan import Stop
from messages.scenario import Scenario
from messages.times import MINUTE, SECOND
from planner.rides.rules import NEVER, service_ms
from simulator.day import Visit
from simulator.traffic import Traffic

Reporting = Literal["stops", "gps", "both"]
Fault = Literal["slow-drivers", "gps-noise", "dropouts", "doubled"]

FAULTS: tuple[Fault, ...] = get_args(Fault)

MEAN_DEPARTURE_DELAY = 30 * SECOND
SLOWEST_PACE = 1.15
CLEAR_ACCURACY_M = 5.0
NOISE_M = 15.0
JUMP_M = 400.0
JUMP_CHANCE = 0.01
MEAN_TIME_ONLINE = 20 * MINUTE
MEAN_DROPOUT = 90 * SECOND
DOUBLE_CHANCE = 0.25


@dataclass(frozen=True)
class DriverOptions:
    """How drivers report, and the faults that they and their phones have."""

    reports: Reporting = "stops"
    """`stops` is `arrived` and `departed`."""
    faults: frozenset[Fault] = frozenset()


class Faults:
    """One driver's faults through one day. Each fault has its own stream, so adding one changes no other."""

    def __init__(self, options: DriverOptions, seed: str, begins: int) -> None:
        self._streams = {fault: Random(f"{seed}/{fault}") for fault in options.faults}
        self._outage = (begins, begins)
        slow = self._streams.get("slow-drivers")
        self.pace = slow.uniform(1, SLOWEST_PACE) if slow else 1.0

    def departure_delay(self) -> int:
        """How long after the time to leave the driver does leave."""
        slow = self._streams.get("slow-drivers")
        return round(slow.expovariate(1 / MEAN_DEPARTURE_DELAY)) if slow else 0

    def online_at(self, now: int) -> int:
        """The first time from `now` at which the phone has a connection. Ask in order of time."""
        dropouts = self._streams.get("dropouts")
        if dropouts is None:
            return now
        while self._outage[1] <= now:
            lost = self._outage[1] + round(dropouts.expovariate(1 / MEAN_TIME_ONLINE))
            self._outage = (lost, lost + round(dropouts.expovariate(1 / MEAN_DROPOUT)))
        return self._outage[1] if self._outage[0] <= now else now

    def doubles(self) -> bool:
        doubled = self._streams.get("doubled")
        return doubled is not None and doubled.random() < DOUBLE_CHANCE

    def gps_reading(self, lat: float, lon: float) -> tuple[float, float, float]:
        """The position that the phone gives, and the accuracy that it claims. It does not own up to jumps."""
        noise = self._streams.get("gps-noise")
        if noise is None:
            return lat, lon, CLEAR_ACCURACY_M
        degrees = (JUMP_M if noise.random() < JUMP_CHANCE else NOISE_M) / METRES_PER_DEGREE
        north, east = noise.gauss(0, degrees), noise.gauss(0, degrees) / math.cos(math.radians(lat))
        return max(-90, min(90, lat + north)), (lon + east + 180) % 360 - 180, 1.5 * NOISE_M


FIX_EVERY = 10 * SECOND
RESEND_AFTER = 15 * SECOND
PATIENCE_WITH_GPS = 3 * MINUTE
ON_DUTY_BEFORE = MINUTE

DriverMessage = Fix | Arrival | Departure


class Driver:
    """Give it `obey` whenever its instruction may have changed, and `act` at the time in `wakes_at`."""

    def __init__(
        self,
        scenario: Scenario,
        vehicle: str,
        stops: Sequence[Stop],
        traffic: Traffic,
        ready: Mapping[str, int],
        options: DriverOptions,
        faults: Faults,
    ) -> None:
        self.vehicle = vehicle
        self.visits = [Visit(stop) for stop in stops]
        self.index = 0
        """The stop where it stands, or that it last left."""
        self._scenario = scenario
        self._limits = scenario.vehicle_by_id[vehicle]
        self._traffic = traffic
        self._ready = ready
        self._faults = faults
        self._reports_stops = options.reports != "gps"
        self._reports_gps = options.reports != "stops"
        self._instruction: Instruction | None = None
        self._undelivered: Instruction | None = None
        self._line: Polyline | None = None
        self._delay = faults.departure_delay()
        self._soonest_arrival = self._serves_at = NEVER
        self._moves_at = self._fixes_at = self._resends_at = self._reconnects_at = NEVER

    @property
    def wakes_at(self) -> int:
        return min(self._moves_at, self._fixes_at, self._resends_at, self._reconnects_at)

    @property
    def acknowledged(self) -> bool:
        """Whether its instruction shows the stop that it has reached."""
        return self._instruction is not None and self._instruction.stop >= self.index

    @property
    def finished(self) -> bool:
        return self.index == len(self.visits) - 1 and self.acknowledged

    @property
    def idle(self) -> bool:
        """Whether it stands with no time to leave."""
        return self._moves_at == NEVER and not self.finished

    def obey(self, now: int, instruction: Instruction) -> None:
        if instruction == self._instruction:
            return
        if (online := self._faults.online_at(now)) > now:
            self._undelivered, self._reconnects_at = instruction, online
            return
        self._instruction, self._undelivered, self._reconnects_at = instruction, None, NEVER
        if self.visits[self.index].departed is None:
            self._plan_stop(now)
        else:
            self._plan_arrival(now)

    def reroute(self, now: int, scenario: Scenario, stops: Sequence[Stop]) -> None:
        """Take a changed route, whole. An instruction must follow."""
        old, self._scenario, self._instruction = self.visits, scenario, None
        shared = 0
        while shared < min(len(old), len(stops)) and old[shared].stop.id == stops[shared].id:
            shared += 1
        self.visits = [
            replace(old[number], stop=stop) if number < shared else Visit(stop)
            for number, stop in enumerate(stops)
        ]
        # A change that crossed with a departure counts as having come before it.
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

    def act(self, now: int) -> list[DriverMessage]:
        """Do what is due, and give the messages that reach the network."""
        if self._undelivered is not None and self._reconnects_at <= now:
            instruction, self._undelivered, self._reconnects_at = self._undelivered, None, NEVER
            self.obey(now, instruction)
        reports: list[DriverMessage] = []
        if self._moves_at <= now:
            moving = self.visits[self.index].departed is not None
            reports += self._arrive(now) if moving else self._depart(now)
        if self._resends_at <= now:
            reports.append(self._resend(now))
        if self._fixes_at <= now:
            reports += self._fix(now)
        if self._faults.online_at(now) > now:
            return []
        return reports + [report for report in reports if self._faults.doubles()]

    def _plan_stop(self, now: int) -> None:
        visit, instruction = self.visits[self.index], self._instruction
        if instruction is None or instruction.stop < self.index:
            return
        self._resends_at = NEVER
        if visit.stop.kind == "end":
            self._fixes_at = NEVER
            return
        serve_at, depart_at = instruction.serve_at, instruction.depart_at
        if instruction.stop > self.index:  # the agent takes this stop as done, so there is no time to lose
            serve_at = depart_at = now
        if visit.stop.kind == "start":
            free = now
        else:
            if self._serves_at >= now:  # once boarding has begun, a new instruction cannot move it
                ready = self._ready.get(visit.stop.trip or "", 0) if visit.stop.kind == "pickup" else 0
                self._serves_at = NEVER if serve_at is None else max(serve_at, now, ready)
            free = self._serves_at + service_ms(self._scenario, self._limits, visit.stop)
        if depart_at is None or free >= NEVER:
            self._moves_at = NEVER
            return
        due = max(depart_at, free)
        # A driver who is already about to go is not delayed anew.
        self._moves_at = due + self._delay if due > now else min(self._moves_at, now + self._delay)
        if self._reports_gps and self.index == 0:
            self._fixes_at = min(self._fixes_at, max(now, self._moves_at - ON_DUTY_BEFORE))

    def _plan_arrival(self, now: int) -> None:
        told = (
            self._instruction.arrive_at
            if self._instruction and self._instruction.stop == self.index
            else None
        )
        self._moves_at = max(self._soonest_arrival, told or 0, now)

    def _depart(self, now: int) -> list[DriverMessage]:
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
            self._soonest_arrival += round(self._traffic.leg_ms(self.vehicle, ahead, now) * self._faults.pace)
        if self._reports_gps and (ahead.leg or self._line is None):
            self._line = line_between(self._scenario, here, ahead)

    def _arrive(self, now: int) -> list[DriverMessage]:
        self.index += 1
        visit = self.visits[self.index]
        visit.arrived = now
        self._serves_at = self._moves_at = NEVER
        self._delay = self._faults.departure_delay()
        self._resends_at = now + (RESEND_AFTER if self._reports_stops else PATIENCE_WITH_GPS)
        self._plan_stop(now)
        is_news = visit.stop.leg is not None or not self.acknowledged
        return [Arrival(self.vehicle, now, visit.stop.id)] if self._reports_stops and is_news else []

    def _resend(self, now: int) -> Arrival:
        visit = self.visits[self.index]
        visit.unnoticed = not self._reports_stops
        self._resends_at = now + RESEND_AFTER
        return Arrival(self.vehicle, visit.arrived or now, visit.stop.id)

    def _fix(self, now: int) -> list[DriverMessage]:
        self._fixes_at = now + FIX_EVERY
        visit = self.visits[self.index]
        share, speed = 1.0, 0.0
        if visit.departed is not None:
            leg = self.visits[self.index + 1].stop.leg
            if leg and self._moves_at > visit.departed:
                share = (now - visit.departed) / (self._moves_at - visit.departed)
                speed = leg.metres * SECOND / (self._moves_at - visit.departed)
        elif self.index == 0:
            self._line, share = line_between(self._scenario, visit.stop, self.visits[1].stop), 0.0
        if self._line is None:
            return []
        lat, lon, accuracy = self._faults.gps_reading(*self._line.spot_at(share))
        return [Fix(self.vehicle, now, lat, lon, accuracy, speed)]


def line_between(scenario: Scenario, origin: Stop, destination: Stop) -> Polyline | None:
    """Along the roads where the plan has them, else straight, and None for places with no coordinates."""
    if destination.leg and (path := destination.leg.path):
        if line := polyline_of(path):
            return line
        if spots := decode_path(path):  # both places are at one junction
            return Polyline(spots)
    here, there = scenario.places[origin.place].position, scenario.places[destination.place].position
    return Polyline((here, there)) if here and there else None
