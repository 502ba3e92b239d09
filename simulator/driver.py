"""The simulated driver, and its faults. With no clock or socket, it drives in virtual time and over MQTT."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Literal, get_args

from agent.core import Arrival, Departure, Desk, Fix, Instruction
from messages.geometry import METRES_PER_DEGREE, Polyline, decode_path, polyline_of
from messages.plan import Stop
from messages.scenario import Scenario
from messages.schedules import Schedule
from messages.times import MINUTE, SECOND, ms_up
from planner.rides.rules import NEVER, break_at, promised_span, service_ms
from simulator.day import Visit
from simulator.itinerary import Roads, as_now_meant, instruction_for, stops_ahead, worth_making
from simulator.mistakes import MISTAKES, Mistake, Mistakes
from simulator.patients import Patients
from simulator.presses import Presses
from simulator.traffic import Traffic

Reporting = Literal["stops", "gps", "both"]
Fault = Literal["slow-drivers", "gps-noise", "dropouts", "doubled", "arrived-only", Mistake]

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
    revisions: bool = False
    """A report says which schedule the driver had seen."""

    @property
    def careless(self) -> bool:
        return not self.faults.isdisjoint(MISTAKES)

    @property
    def reads_schedules(self) -> bool:
        """Otherwise the bare instruction is enough, which is much quicker to come by."""
        return self.careless or self.revisions


class Faults:
    """One driver's faults through one day. Each fault has its own stream, so adding one changes no other."""

    def __init__(self, options: DriverOptions, seed: str, begins: int) -> None:
        self._streams = {fault: Random(f"{seed}/{fault}") for fault in options.faults}
        self._outage = (begins, begins)
        self.seed = seed
        self.mistakes = Mistakes(options.faults, seed) if options.careless else None
        slow = self._streams.get("slow-drivers")
        self.pace = slow.uniform(1, SLOWEST_PACE) if slow else 1.0

    def departure_delay(self) -> int:
        """How long after the time to leave the driver does leave."""
        slow = self._streams.get("slow-drivers")
        return round(slow.expovariate(1 / MEAN_DEPARTURE_DELAY)) if slow else 0

    def online_at(self, now: int) -> int:
        """The first time from `now` at which the phone has a connection. Ask in order of time."""
        if self.mistakes and (alive := self.mistakes.alive_at(now)) > now:
            return alive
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
# How long a careless driver waits for a schedule that shows their stop, and obeys one that says to wait.
PATIENCE_WITH_APP = 30 * SECOND
PATIENCE_WHEN_HELD = 20 * MINUTE
PATIENCE_AT_THE_DOOR = 6 * MINUTE
KNOCK_EVERY = MINUTE
LONGEST_WAIT_TO_SWAP = 20 * MINUTE

DriverMessage = Fix | Arrival | Departure


class Driver:
    """Give it `obey` whenever its instruction may have changed, and `act` at the time in `wakes_at`.

    With `patients` it carries only those who are really there, and is given `read` in place of `obey`.
    """

    def __init__(
        self,
        scenario: Scenario,
        vehicle: str,
        stops: Sequence[Stop],
        traffic: Traffic,
        ready: Mapping[str, int],
        options: DriverOptions,
        faults: Faults,
        patients: Patients | None = None,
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
        self._reports_departures = self._reports_stops and "arrived-only" not in options.faults
        self._reports_revisions = options.revisions
        self._patients = patients
        self.mistakes = faults.mistakes
        self._presses = Presses(vehicle, scenario.zone, self.mistakes, faults.seed) if self.mistakes else None
        self._roads = Roads()
        self._roads.learn(stops if patients else ())
        self._schedule: Schedule | None = None
        self._unread: tuple[Scenario, Schedule, Sequence[Stop]] | None = None
        self._knocks_at = self._gives_up_at = NEVER
        self._put_off: list[str] = []
        self._stood_down = False
        self._stands_since = 0
        self._instruction: Instruction | None = None
        self._undelivered: Instruction | None = None
        self._line: Polyline | None = None
        self._delay = faults.departure_delay()
        self._soonest_arrival = self._serves_at = NEVER
        self._moves_at = self._fixes_at = self._resends_at = self._reconnects_at = NEVER

    @property
    def wakes_at(self) -> int:
        wakes_at = min(self._moves_at, self._fixes_at, self._resends_at, self._reconnects_at, self._knocks_at)
        return min(wakes_at, self._presses.wakes_at) if self._presses else wakes_at

    @property
    def acknowledged(self) -> bool:
        """Whether its instruction shows the stop that it has reached."""
        return self._instruction is not None and self._instruction.stop >= self.index

    @property
    def awaits_schedule(self) -> bool:
        """Whether it has only just arrived, and its instruction does not show that."""
        visit = self.visits[self.index]
        return not self.acknowledged and visit.served is None and visit.departed is None

    @property
    def finished(self) -> bool:
        if self.index < len(self.visits) - 1:
            return False
        return self.wakes_at == NEVER if self.mistakes else self.acknowledged or self._stood_down

    @property
    def idle(self) -> bool:
        """Whether it stands with no time to leave."""
        return self._moves_at == self._knocks_at == NEVER and not self.finished

    def obey(self, now: int, instruction: Instruction) -> None:
        if instruction == self._instruction:
            return
        if (online := self._faults.online_at(now)) > now:
            self._undelivered, self._reconnects_at = instruction, online
            return
        self._instruction, self._undelivered, self._reconnects_at = instruction, None, NEVER
        self._plan(now)

    def read(self, now: int, scenario: Scenario, schedule: Schedule, route: Sequence[Stop]) -> None:
        """Take a schedule. `route` has each stop that it lists, with its leg."""
        if self._stood_down:
            return
        if (online := self._faults.online_at(now)) > now:
            self._unread, self._reconnects_at = (scenario, schedule, route), online
            return
        self._scenario, self._schedule, self._unread, self._reconnects_at = scenario, schedule, None, NEVER
        self._roads.learn(route)
        by_id = {stop.id: stop for stop in route}
        self._take_stops(schedule, [by_id[it.id] for it in schedule.stops], by_id)
        if self._reports_gps and 0 < self.index < len(self.visits) - 1:
            self._fixes_at = min(self._fixes_at, now + FIX_EVERY)
        self._look_at_the_schedule()
        self._plan(now)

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
        self._moves_at = self._fixes_at = self._resends_at = self._knocks_at = NEVER
        self._stood_down = self._patients is not None

    def act(self, now: int) -> list[DriverMessage | Desk]:
        """Do what is due, and give the messages that reach the network."""
        if self._undelivered is not None and self._reconnects_at <= now:
            instruction, self._undelivered, self._reconnects_at = self._undelivered, None, NEVER
            self.obey(now, instruction)
        if self._unread is not None and self._reconnects_at <= now:
            self._reconnects_at = NEVER
            self.read(now, *self._unread)
        reports: list[DriverMessage | Desk] = []
        if self._knocks_at <= now:
            self._serve(now)
        if self._moves_at <= now:
            moving = self.visits[self.index].departed is not None
            reports += self._arrive(now) if moving else self._depart(now)
        if self._resends_at <= now:
            reports += self._resend(now)
        if self._fixes_at <= now:
            reports += self._fix(now)
        if self._presses:
            reports += self._presses.take(now)
        if self._faults.online_at(now) > now:
            return []
        return reports + [report for report in reports if self._faults.doubles()]

    def _take_stops(self, schedule: Schedule, listed: Sequence[Stop], by_id: Mapping[str, Stop]) -> None:
        """The stop that it is driving to stays its next."""
        settled = self.index + 1 + (self.visits[self.index].departed is not None)
        made, last = self.visits[:settled], self.visits[settled - 1]
        passed, riders = [it.id for it in (*schedule.also_here, *schedule.unconfirmed)], self._riders()
        if last.served is None and not last.found_nobody and last.stop.trip not in riders:
            last.stop = as_now_meant(last.stop, by_id, [*passed, *self._put_off])
            riders += [last.stop.trip or ""] * (last.stop.kind == "pickup")
        if self._presses and self._presses.misled_at == self.visits[self.index].stop.id:
            passed = []
        planned = [visit.stop for visit in self.visits[settled:]]
        ahead = stops_ahead([it.stop for it in made], planned, listed, [*passed, *self._put_off], riders)
        if last.stop.kind == "end" and any(stop.trip for stop in ahead):
            last.stop = last.stop.model_copy(update={"kind": "via"})
        if last.stop.kind == "end":
            ahead = []
        elif not listed:  # it has no route any longer
            ahead += planned[-1:] if self.index or last is not made[0] else ()
        self.visits = [*made, *map(Visit, ahead)]

    def _riders(self) -> list[str]:
        return self._patients.riders(self.vehicle) if self._patients else []

    def _look_at_the_schedule(self) -> None:
        if self._schedule is not None:
            here, *onward = (visit.stop for visit in self.visits[self.index : self.index + 2])
            self._instruction = instruction_for(self._schedule, here, next(iter(onward), None), self.index)

    def _plan(self, now: int) -> None:
        if self.visits[self.index].departed is None:
            self._plan_stop(now)
        else:
            self._plan_arrival(now)

    def _times_to_keep(self, now: int) -> tuple[int | None, int | None] | None:
        """When to serve this stop and to leave it. None while it waits for a schedule that shows it."""
        instruction, visit = self._instruction, self.visits[self.index]
        is_behind = instruction is None or instruction.stop < self.index
        told = None if instruction is None or is_behind else (instruction.serve_at, instruction.depart_at)
        if instruction and instruction.stop > self.index:
            # The agent takes this stop as done, so there is no time to lose.
            told = (max(now, self._due_at(visit.stop)) if self._patients else now), now
        if self.mistakes is None or (instruction is None and self.index == 0):
            return told
        patience = PATIENCE_WITH_APP if self._reports_stops else PATIENCE_WITH_GPS
        serve_at = max((visit.arrived or 0) + patience * is_behind, self._due_at(visit.stop))
        depart_at = max(serve_at, self._sets_out_unaided())
        if told is None:
            return serve_at, depart_at
        return told[0] or serve_at + PATIENCE_WHEN_HELD, told[1] or depart_at + PATIENCE_WHEN_HELD

    def _due_at(self, stop: Stop) -> int:
        """When a stop can be served, as far as its driver knows without the agent."""
        if taken := break_at(self._limits, stop):
            return self._scenario.instant(taken.window[0])
        if stop.trip is None or self._patients is None:
            return 0
        if stop.kind == "pickup":
            return self._patients.expected_at(stop.trip, promised_span(stop)[0])
        return self._scenario.dropoff_span(self._scenario.trip_by_id[stop.trip])[0] or 0

    def _can_serve_at(self, stop: Stop) -> int:
        """Whatever a schedule says, a driver parks first, and calls for nobody before the promised time."""
        if stop.trip is None:
            return 0
        parked = self._stands_since + ms_up(self._scenario.places[stop.place].stop_s or 0)
        return max(parked, promised_span(stop)[0] or 0)

    def _sets_out_unaided(self) -> int:
        """An empty vehicle does not wait at the next door for long."""
        ahead = self.visits[self.index + 1 :]
        if not ahead or self._riders() or (leg := ahead[0].stop.leg) is None:
            return 0
        return self._due_at(ahead[0].stop) - round(leg.seconds[1] * SECOND)

    def _plan_stop(self, now: int) -> None:
        visit = self.visits[self.index]
        if (times := self._times_to_keep(now)) is None:
            return
        self._resends_at = NEVER
        if visit is self.visits[-1]:
            self._moves_at = NEVER
            self._fixes_at = NEVER if self.acknowledged else self._fixes_at
            return
        serve_at, depart_at = times
        if serve_at is not None:
            serve_at = max(serve_at, self._can_serve_at(visit.stop))
        if visit.stop.kind == "start" or visit.found_nobody:
            free = now
        elif self._patients and visit.served is None:
            if self._gives_up_at == NEVER or visit.stop.trip is None:
                self._knocks_at = NEVER if serve_at is None else max(serve_at, now)
            free = NEVER
        elif visit.served is not None:
            free = visit.served + service_ms(self._scenario, self._limits, visit.stop)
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

    def _serve(self, now: int) -> None:
        """Boarding begins only if the patient is there."""
        assert self._patients is not None
        visit, patients = self.visits[self.index], self._patients
        trip, self._knocks_at = visit.stop.trip, NEVER
        if trip is None:
            visit.served = now
        elif visit.stop.kind == "dropoff":
            visit.served = now if patients.alight(trip, self.vehicle) else None
            visit.found_nobody = visit.served is None
        elif trip in self._riders() or patients.board(trip, self.vehicle, visit.stop.place, now):
            visit.served = now
        elif now < self._gives_up_at:
            due = max(now, self._due_at(visit.stop))
            self._gives_up_at = min(self._gives_up_at, due + PATIENCE_AT_THE_DOOR)
            self._knocks_at = max(due, now + KNOCK_EVERY)
        else:
            visit.found_nobody = True
            if self._presses and self.mistakes and self._reports_stops and self.mistakes.reports_no_show():
                self._presses.no_show(now, trip)
        self._plan_stop(now)

    def _choose_next_stop(self, now: int) -> None:
        ahead = worth_making([visit.stop for visit in self.visits[self.index + 1 :]], self._riders())
        if self.mistakes:
            self.mistakes.set_out(now)
            if len(ahead) > 2 and self._could_swap(ahead[0], ahead[1], now) and self.mistakes.swaps():
                ahead[:2] = ahead[1], ahead[0]
                self._put_off.append(ahead[1].id)
        ahead[0] = self._roads.reached_from(self._scenario, self.visits[self.index].stop.place, ahead[0])
        self.visits[self.index + 1 :] = map(Visit, ahead)
        self._look_at_the_schedule()

    def _could_swap(self, first: Stop, second: Stop, now: int) -> bool:
        if first.trip is None or second.trip is None or first.place == second.place:
            return False
        follows = first.trip in (second.trip, self._scenario.trip_by_id[second.trip].return_of)
        return not follows and self._due_at(second) <= max(now, self._due_at(first)) + LONGEST_WAIT_TO_SWAP

    def _press(self, kind: type[Arrival | Departure], at: int) -> list[DriverMessage]:
        """What is sent at once. A careless driver's presses take their own way."""
        revision = self._schedule.revision if self._schedule and self._reports_revisions else None
        report = kind(self.vehicle, at, self.visits[self.index].stop.id, revision)
        if self._presses is None:
            return [report]
        self._presses.report(report, [visit.stop.id for visit in self.visits[self.index + 1 :]])
        return []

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
        if self._patients:
            self._choose_next_stop(now)
        elif self.index > 0:
            visit.served = self._serves_at
        self._set_out(now)
        self._plan_arrival(now)
        return self._press(Departure, now) if self._reports_departures else []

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
        if visit.stop.leg is not None or self.index == 1:
            self._stands_since = now
        self._serves_at = self._moves_at = self._gives_up_at = NEVER
        self._delay = self._faults.departure_delay()
        if self.mistakes is None:
            self._resends_at = now + (RESEND_AFTER if self._reports_stops else PATIENCE_WITH_GPS)
        self._look_at_the_schedule()
        self._plan_stop(now)
        is_news = visit.stop.leg is not None or not self.acknowledged
        return self._press(Arrival, now) if self._reports_stops and is_news else []

    def _resend(self, now: int) -> list[DriverMessage]:
        visit = self.visits[self.index]
        visit.unnoticed = not self._reports_stops
        self._resends_at = now + RESEND_AFTER
        return self._press(Arrival, visit.arrived or now)

    def _fix(self, now: int) -> list[DriverMessage]:
        self._fixes_at = now + FIX_EVERY
        visit = self.visits[self.index]
        if self.mistakes and visit is self.visits[-1] and now >= (visit.arrived or 0) + PATIENCE_WITH_GPS:
            self._fixes_at = NEVER
        share, speed = 1.0, 0.0
        if visit.departed is not None:
            leg = self.visits[self.index + 1].stop.leg
            if leg and self._moves_at > visit.departed:
                share = (now - visit.departed) / (self._moves_at - visit.departed)
                speed = leg.metres * SECOND / (self._moves_at - visit.departed)
        elif self.index == 0 and self.visits[1:]:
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
