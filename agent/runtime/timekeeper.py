"""Gives each input its time, runs the timers, and decides which clock a fleet follows."""

import json
import time

from agent.clock import Anchor, ClockPolicy, FleetClock, wall_ms
from agent.core import Arrival, Begin, Departure, Desk, Event, Fix, Input, ServiceDay, Throttle, Tick
from agent.journal.recorder import Recorder
from agent.runtime.real_day import DayCommand, RealDay
from messages.commands import Book, Breakdown, Cancel, Command, Confirm, Load, NoShow, Ready
from messages.errors import listed
from messages.events import RehearsalClock
from messages.plan import Plan
from messages.schedules import AlertKind, Decision, Reply
from messages.times import MINUTE, to_ms

ALERT_INTERVAL = MINUTE
ABANDONED_REHEARSAL_S = 3_600


class Timekeeper:
    def __init__(self, recorder: Recorder, policy: ClockPolicy) -> None:
        self._recorder, self._policy = recorder, policy
        self.clock = FleetClock(Anchor(**json.loads(recorder.facts.get("clock", "{}"))), recorder.last_now)
        self.real_day = RealDay(recorder)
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
        warning = self._about_the_dropped(plan)
        self._begin(plan, Anchor("events", plan.scenario.day_start) if by_events else Anchor())
        self._replace_the_real_day(warning)

    def resume(self) -> None:
        """Go on with the journal's day. A rehearsal ends if its real day has come, or with `--clock wall`."""
        self.end_rehearsal_if_due()
        if self._policy == "wall" and not self.clock.on_wall:
            self._end_rehearsal()
        elif self._policy == "events" and self.clock.on_wall:
            if self._recorder.fleet.has_activity:
                self._set_clock(Anchor("events", self._recorder.last_now))
            else:
                self.begin(self.plan)

    def apply(self, event: Event, *, backlog: bool = False) -> list[Decision]:
        """Give the core an event, with its time."""
        given, fleet = self.stamp(event, backlog=backlog), self._recorder.fleet
        load = event.command if isinstance(event, Desk) else None
        if not (isinstance(load, Load) and fleet.is_rehearsal) or fleet.has_taken(load.id):
            return self._recorder.apply(given)
        if self._is_by_the_wall_clock(load) and not self.trips_in_the_way(load.plan):
            # Rehearsed trips are in the way only of a load that is part of the rehearsal.
            given = given._replace(event=Desk(load.model_copy(update={"afresh": True})))
        warning, days = self._about_the_dropped(load.plan), fleet.days_begun
        decisions = self._recorder.apply(given)
        if fleet.days_begun != days:
            self._replace_the_real_day(warning)
        return decisions

    def stamp(self, event: Event, *, backlog: bool = False) -> Input:
        """The event with its time. Off the wall clock, it may move the clock on."""
        if self._policy != "wall" and (at := _time_of(event)) is not None:
            self._steer(at, backlog)
        if (
            isinstance(event, Desk)
            and isinstance(event.command, DayCommand)
            and self._recorder.fleet.is_rehearsal
        ):
            self._note_for_the_real_day(event.command)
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
        elif self._policy == "auto" and self.day.holds(wall_ms()):
            self._refuse_rehearsal(
                "the plan is for today; rehearse it on another agent, with --clock events."
            )
        elif self.clock.on_wall and (
            self._recorder.fleet.has_activity or self._recorder.fleet.open_searches()
        ):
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

    def end_rehearsal_if_due(self) -> None:
        """Nobody is shown a rehearsal on the plan's real day, nor for long before it."""
        if self.clock.on_wall or self._policy != "auto":
            return
        is_abandoned = time.monotonic() - self._rehearsed_at > ABANDONED_REHEARSAL_S
        if self.day.holds(wall := wall_ms()) or (is_abandoned and wall < self.day.opens):
            self._end_rehearsal()

    def trips_in_the_way(self, plan: Plan) -> list[str]:
        """Those of the real day that keep this plan from beginning. `--clock events` has no real day."""
        if self._recorder.fleet.is_rehearsal:
            return self.real_day.trips_in_the_way(plan, wall_ms())
        if not self.clock.on_wall:
            return []
        return self._recorder.fleet.trips_in_the_way(plan.scenario.date, plan.served, wall_ms())

    def objection(self, command: Command) -> Reply | None:
        """A rehearsal hides the real day from the core, which would otherwise refuse this itself."""
        fleet = self._recorder.fleet
        if (
            isinstance(command, Load)
            and fleet.is_rehearsal
            and not (command.afresh or fleet.has_taken(command.id))
            and (trips := self.trips_in_the_way(command.plan))
        ):
            reason = (
                f"Behind the rehearsal, the real day of {self.plan.scenario.date} still has {listed(trips)}; "
                "load the plan later, or with `afresh` to abandon that day."
            )
            return Reply(id=command.id, accepted=False, reason=reason, in_the_way=tuple(trips))
        return None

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
        is_rehearsal = anchor.kind != "wall" and self._policy == "auto"
        if is_rehearsal and self.clock.on_wall:
            self.real_day.set_aside()
        self._set_clock(anchor)
        self._rehearsed_at = time.monotonic()
        self._recorder.apply(
            Input(self.clock.now() if self.clock.on_wall else anchor.at, Begin(plan, is_rehearsal))
        )

    def _end_rehearsal(self) -> None:
        self._set_clock(Anchor())
        commands = self.real_day.put_back(self.clock.now())
        self.alert(
            "rehearsal_over", f"The rehearsal is over: the real day is back, on the wall clock.{commands}"
        )

    def _about_the_dropped(self, plan: Plan) -> str | None:
        """The core names them itself, unless a rehearsal hides them from it."""
        if self._recorder.fleet.is_rehearsal and (trips := self.real_day.trips_dropped_by(plan, wall_ms())):
            date = self.plan.scenario.date
            return f"Another plan has begun, which drops these trips of {date}: {listed(trips)}"
        return None

    def _replace_the_real_day(self, warning: str | None) -> None:
        self.real_day.forget()
        if warning:
            self.alert("unserved", warning)

    def _set_clock(self, anchor: Anchor) -> None:
        self.clock = FleetClock(anchor)
        self._recorder.remember("clock", json.dumps(anchor._asdict()))

    def _steer(self, at: int, backlog: bool) -> None:
        self.end_rehearsal_if_due()
        day, wall, fleet = self.day, wall_ms(), self._recorder.fleet
        if not day.holds(at):
            return
        if self.clock.on_wall:
            really_driven = wall > day.closes and fleet.has_activity
            if not day.is_far_from(wall) or really_driven or fleet.open_searches() or fleet.mirrored:
                return
            self._begin(self.plan, Anchor("events", day.opens))
            self.real_day.apply_changes(day.opens)
            self.alert("rehearsal", "The plan is not for today, so the clock now follows the reports' times.")
        self._rehearsed_at = time.monotonic()
        if self.clock.stands:
            self._step_to(at, backlog)

    def _note_for_the_real_day(self, command: DayCommand) -> None:
        """The desk may not know of a rehearsal that a stray report began. Of any other, it should.

        A booking by the wall clock is kept even then, since a vehicle for nobody is the smaller harm.
        """
        unawares, by_the_wall_clock = self.clock.anchor.kind == "events", self._is_by_the_wall_clock(command)
        match command:
            case Confirm(date=date) if date not in (None, self.plan.scenario.date):
                return  # an earlier day's alerts are no part of the rehearsal
            case NoShow(driver=str()):
                return
            case Ready() if not (unawares or by_the_wall_clock):
                return  # a simulator's patient
            case Book():
                is_real = unawares or by_the_wall_clock
            case Cancel() | Confirm(state="waiting"):
                is_real = unawares
            case Breakdown() | NoShow():
                is_real = unawares and by_the_wall_clock
            case _:
                is_real = False
        self.real_day.note(command, is_real=is_real)

    def _is_by_the_wall_clock(self, command: Command) -> bool:
        return not self.day.holds(to_ms(command.at))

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
