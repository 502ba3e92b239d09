"""Gives each input its time, runs the timers, and decides which clock a fleet follows."""

import json
import time

from agent.clock import Anchor, ClockPolicy, FleetClock, wall_ms
from agent.core import Arrival, Begin, Departure, Desk, Event, Fix, Input, ServiceDay, Throttle, Tick
from agent.journal.recorder import Recorder
from messages.events import RehearsalClock
from messages.plan import Plan
from messages.schedules import AlertKind
from messages.times import MINUTE, to_ms

ALERT_INTERVAL = MINUTE
ABANDONED_REHEARSAL_S = 60
LONGEST_SILENCE_S = 3_600
FRESH_REPORT = 2 * MINUTE


class Timekeeper:
    def __init__(self, recorder: Recorder, policy: ClockPolicy) -> None:
        self._recorder, self._policy = recorder, policy
        self.clock = FleetClock(Anchor(**json.loads(recorder.facts.get("clock", "{}"))), recorder.last_now)
        self._refusals = Throttle(ALERT_INTERVAL)
        self._undecided = False
        self._rehearsed_at = time.monotonic()
        self._day = ServiceDay(0, 0)
        self._day_plan: Plan | None = None

    @property
    def plan(self) -> Plan:
        """The plan as its day began."""
        assert self._recorder.day_plan is not None, "no day has begun"
        return self._recorder.day_plan

    @property
    def day(self) -> ServiceDay:
        if self._day_plan is not self._recorder.day_plan:
            self._day_plan, self._day = self.plan, ServiceDay.of(self.plan.scenario)
        return self._day

    def begin(self, plan: Plan) -> None:
        """Start the plan's day, on the clock that the policy asks for."""
        by_events = self._policy == "events"
        self._begin(plan, Anchor("events", plan.scenario.day_start) if by_events else Anchor())

    def resume(self) -> None:
        """Go on with the journal's day. Only `--clock wall` throws a rehearsal away."""
        if self._policy == "wall" and not self.clock.on_wall:
            self.begin(self.plan)
        elif self._policy == "events" and self.clock.on_wall:
            if self._recorder.fleet.has_activity:
                self._set_clock(Anchor("events", self._recorder.last_now))
            else:
                self.begin(self.plan)

    def stamp(self, event: Event, *, backlog: bool = False) -> Input:
        """The event with its time. Off the wall clock, it may move the clock on."""
        if self._policy != "wall" and (at := _time_of(event)) is not None:
            self._steer(at, backlog)
        self._undecided = self._undecided or backlog
        return Input(self.clock.now(), event, backlog)

    def seconds_to_tick(self) -> float | None:
        if self._undecided:
            return 0
        timer = self._recorder.fleet.next_timer()
        return None if timer is None else self.clock.seconds_until(timer)

    def tick(self) -> None:
        self._undecided = False
        self._recorder.apply(Input(self.clock.now(), Tick()))

    def rehearse(self, asked: RehearsalClock, *, backlog: bool = False, again: bool = False) -> None:
        """Follow a simulator's clock. `again` says that the broker may have sent this message before."""
        at, anchor = to_ms(asked.at), self.clock.anchor
        if self._policy == "wall":
            self._refuse_rehearsal("this agent runs with --clock wall.")
        elif self.clock.on_wall and self._recorder.fleet.has_activity:
            self._refuse_rehearsal("real vehicles or the desk have reported.")
        elif self._recorder.fleet.mirrored:
            self._refuse_rehearsal("real vehicles dispatch themselves here.")
        elif asked.run is not None and asked.run == anchor.run:
            self._rehearsed_at = time.monotonic()
            self._step_to(at, backlog)
        elif not (again and asked.run is None and (at, asked.speed) == (anchor.at, anchor.speed)):
            kind = Anchor(
                "running" if asked.run is None else "stepped", at, wall_ms(), asked.speed, asked.run
            )
            self._begin(self.plan, kind)
            self.alert(
                "rehearsal", "A rehearsal has begun: the day starts afresh, and its times are not real."
            )

    def end_abandoned_rehearsal(self) -> None:
        """On the plan's real day, drivers must not be left with the schedules of a rehearsal."""
        if self.clock.on_wall or self._policy != "auto" or not self.day.holds(wall_ms()):
            return
        patience_s: float = ABANDONED_REHEARSAL_S
        if not self.clock.stands and not self._recorder.fleet.done:
            # A running clock has no heartbeat, and its drivers may be silent for a long leg.
            patience_s += LONGEST_SILENCE_S / max(1, self.clock.anchor.speed)
        if time.monotonic() - self._rehearsed_at > patience_s:
            self.begin(self.plan)
            self.alert("rehearsal_over", "The rehearsal is over: the day starts afresh on the wall clock.")

    def alert(self, kind: AlertKind, message: str) -> None:
        now = self.clock.now()
        self._recorder.notice(now, self._recorder.fleet.alert(now, kind, message))

    def refuse(self, cause: str, message: str, vehicle: str | None = None) -> None:
        """Alert the desk, at most once in a real minute for each cause and vehicle of the plan."""
        vehicle = vehicle if vehicle in self.plan.scenario.vehicle_by_id else None
        if self._refusals.allow(f"{cause}/{vehicle}", int(time.monotonic() * 1000)):
            now = self.clock.now()
            alert = self._recorder.fleet.alert(now, "refused", message, vehicle)
            self._recorder.notice(now, alert.model_copy(update={"cause": cause}))

    def _refuse_rehearsal(self, because: str) -> None:
        self.refuse("clock", f"A rehearsal was refused, because {because}")

    def _begin(self, plan: Plan, anchor: Anchor) -> None:
        self._set_clock(anchor)
        self._rehearsed_at = time.monotonic()
        self._recorder.apply(Input(self.clock.now() if self.clock.on_wall else anchor.at, Begin(plan)))

    def _set_clock(self, anchor: Anchor) -> None:
        self.clock = FleetClock(anchor)
        self._recorder.remember("clock", json.dumps(anchor._asdict()))

    def _steer(self, at: int, backlog: bool) -> None:
        day, wall = self.day, wall_ms()
        if self.clock.on_wall:
            really_driven = wall > day.closes and self._recorder.fleet.has_activity
            if not day.is_far_from(wall) or not day.holds(at) or really_driven:
                return
            if self._recorder.fleet.has_activity:  # the desk has changed the coming day, and that must stay
                self._set_clock(Anchor("events", day.opens))
            else:
                self._begin(self.plan, Anchor("events", day.opens))
            self.alert("rehearsal", "The plan is not for today, so the clock now follows the reports' times.")
        elif day.holds(at) and not self._is_real(at, wall):
            self._rehearsed_at = time.monotonic()
        self.end_abandoned_rehearsal()
        if self.clock.stands and day.holds(at):
            self._step_to(at, backlog)

    def _is_real(self, at: int, wall: int) -> bool:
        """A report of this very moment is a real vehicle's, unless the rehearsal too is in the present."""
        in_the_present = self.clock.anchor.kind == "running" and abs(self.clock.now() - wall) <= FRESH_REPORT
        return abs(at - wall) <= FRESH_REPORT and not in_the_present

    def _step_to(self, moment: int, backlog: bool) -> None:
        last = None
        while not backlog and (timer := self._recorder.fleet.next_timer()) is not None and timer != last:
            if timer >= moment:
                break
            self.clock.step_to(timer)
            self.tick()
            last = timer
        self.clock.step_to(moment)


def _time_of(event: Event) -> int | None:
    if isinstance(event, Fix | Arrival | Departure):
        return event.at
    return to_ms(event.command.at) if isinstance(event, Desk) else None
