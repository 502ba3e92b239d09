"""The state machine of one fleet. An input goes in; decisions and the next timer come out."""

from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any

from pydantic import TypeAdapter

from agent.core import desk, mirroring, relaying
from agent.core.bulletin import Bulletin, Said
from agent.core.changes import Outcome
from agent.core.course import Course
from agent.core.inputs import Arrival, Begin, Departure, Desk, Fix, Input, Republish, Tick
from agent.core.mirrors import CarriedOver, Mirrored
from agent.core.orders import Orders
from agent.core.progress import Progress
from agent.core.reports import Notice, missed_trips, note_fix, note_report
from agent.core.run import Run
from agent.core.state import FleetState, VehicleState
from agent.core.watch import Watch
from messages.plan import Plan, Unserved
from messages.schedules import Alert, AlertKind, Decision, Schedule, TripUpdate
from messages.times import to_instant

_STATE = TypeAdapter(FleetState)


class Unit:
    """One vehicle with a route: its run, its GPS and its voice."""

    def __init__(self, fleet: "Fleet", run: Run, state: VehicleState) -> None:
        self.run = run
        self.state = state
        self.watch = Watch(run, state.track)
        self.bulletin = Bulletin(run, state.said, fleet.next_trip_revision)


class Fleet:
    def __init__(self, name: str, *, announce: bool = True) -> None:
        """With `announce` off it decides as ever, but builds no messages. Forecasts read `orders`."""
        self.state = FleetState(name)
        self.plan: Plan | None = None
        self.units: dict[str, Unit] = {}
        self._announce = announce
        self._timers: list[tuple[int, str]] = []

    @classmethod
    def restore(cls, snapshot: str, plan: Plan | None) -> "Fleet":
        state = _STATE.validate_json(snapshot)
        fleet = cls(state.name)
        fleet.state, fleet.plan = state, plan
        for course in _courses(plan) if plan else ():
            vehicle = state.vehicles[course.vehicle.id]
            fleet.units[course.vehicle.id] = Unit(fleet, Run(course, vehicle.progress), vehicle)
            if vehicle.timer is not None:
                heappush(fleet._timers, (vehicle.timer, course.vehicle.id))
        return fleet

    def snapshot(self) -> str:
        return _STATE.dump_json(self.state).decode()

    @property
    def name(self) -> str:
        return self.state.name

    @property
    def heard(self) -> bool:
        return self.state.heard

    @property
    def done(self) -> bool:
        return all(unit.run.done for unit in self.units.values())

    @property
    def mirrored(self) -> list[str]:
        """The vehicles that dispatch themselves."""
        return list(filter(self.is_mirrored, self.state.mirrors))

    def is_mirrored(self, vehicle: str) -> bool:
        return vehicle in self.state.mirrors and self.state.mirrors[vehicle].standing != "stood_down"

    def orders(self, vehicle: str) -> Orders:
        run = self.units[vehicle].run
        return run.progress.orders or Orders(run.timeline.stop)

    def carries(self, vehicle: str, trip: str) -> bool:
        return vehicle in self.units and trip in self.units[vehicle].run.course.pickups

    def schedule(self, vehicle: str) -> Schedule | None:
        """The last revision, with its expected times as they now stand."""
        if vehicle in self.units and self.is_mirrored(vehicle):
            return mirroring.schedule(self, vehicle)
        if vehicle in self.units:
            return self.units[vehicle].bulletin.schedule()
        if self.plan is None or vehicle not in self.plan.scenario.vehicle_by_id:
            return None
        said = self.state.vehicles[vehicle].said
        at = to_instant(said.at, self.plan.scenario.zone)
        return Schedule(vehicle=vehicle, revision=said.revision, at=at, status="done", stops=[])

    def next_timer(self) -> int | None:
        timers = self._timers
        while timers and self.state.vehicles[timers[0][1]].timer != timers[0][0]:
            heappop(timers)
        return timers[0][0] if timers else None

    def next_trip_revision(self) -> int:
        self.state.revision += 1
        return self.state.revision

    def handle(self, entry: Input) -> list[Decision]:
        now, event, backlog = entry
        if isinstance(event, Fix | Arrival | Departure):
            return self._hear(now, event, backlog)
        match event:
            case Tick():
                decisions = self._tick(now)
            case Desk(command):
                decisions = desk.carry_out(self, command, now, backlog)
            case Outcome():
                decisions = desk.conclude(self, event, now)
            case Mirrored():
                decisions = mirroring.hear(self, event, now)
            case CarriedOver():
                decisions = mirroring.carry_over(self, event)
            case Begin(plan):
                decisions = self.begin(plan, now, backlog)
            case Republish(above):
                decisions = self._republish(now, above)
        return sorted(decisions, key=lambda decision: not isinstance(decision, Schedule))

    def begin(self, plan: Plan, now: int, backlog: bool) -> list[Decision]:
        """Start a day. Only the revisions, and which vehicles dispatch themselves, carry over."""
        state = self.state
        unanswered = relaying.begin_day(self, now)
        if plan is self.plan:
            runs = [unit.run.afresh() for unit in self.units.values()]
        else:
            runs = [Run(course, Progress()) for course in _courses(plan)]
        for vehicle in state.vehicles.keys() | plan.scenario.vehicle_by_id.keys():
            revision = state.vehicles[vehicle].said.revision if vehicle in state.vehicles else state.revision
            state.vehicles[vehicle] = VehicleState(said=Said(revision))
        state.vehicles = dict(sorted(state.vehicles.items()))
        self.plan, self.units, self._timers = plan, {}, []
        state.heard, state.undecided = False, {}
        state.days_begun += 1
        state.edition, state.missed, state.offers, state.broken_down = f"day-{state.days_begun}", [], {}, []
        for run in runs:
            vehicle_state = state.vehicles[run.course.vehicle.id]
            vehicle_state.progress = run.progress
            self.units[run.course.vehicle.id] = Unit(self, run, vehicle_state)
        decisions = [decision for vehicle in self.units for decision in self.update(vehicle, now, backlog)]
        return decisions + self._about_the_idle(now) + desk.abandon_pending(self) + unanswered

    def reroute(self, vehicle: str, run: Run | None, now: int) -> list[Decision]:
        """Give a vehicle its new run, which is settled, or none."""
        state, before = self.state.vehicles[vehicle], self.units.get(vehicle)
        if run is None:
            self.units.pop(vehicle, None)
            self.state.undecided.pop(vehicle, None)
            self.state.vehicles[vehicle] = VehicleState(said=Said(state.said.revision))
            return self._stand_down(vehicle, now)
        if before is None or _next_place(before.run) != _next_place(run):
            state.track.passage.key = None  # GPS must watch for another leg
        known = before.run.course.pickups if before else {}
        state.added = [trip for trip in run.course.pickups if trip in state.added or trip not in known]
        state.said.trips = {
            trip: told for trip, told in state.said.trips.items() if trip in run.course.pickups
        }
        state.progress = run.progress
        unit = self.units[vehicle] = Unit(self, run, state)
        news = unit.bulletin.news(now, rerouted=True) if self._announce else []
        self._set_timer(vehicle, unit)
        return news

    def about_the_unserved(self, entries: Iterable[Unserved], now: int) -> list[Decision]:
        if self.plan is None or not self._announce:
            return []
        return [
            TripUpdate(
                trip=entry.trip,
                revision=self.next_trip_revision(),
                at=to_instant(now, self.plan.scenario.zone),
                state=entry.state or "unserved",
                status=None,
                reason=entry.reason if entry.state else None,  # the planner's may name other patients
            )
            for entry in entries
        ]

    def alert(self, now: int, kind: AlertKind, message: str, **details: Any) -> Alert:
        at = to_instant(now, self.plan.scenario.zone) if self.plan else to_instant(now)
        return Alert(at=at, kind=kind, message=message, **details)

    def update(self, vehicle: str, now: int, backlog: bool, *, everything: bool = False) -> list[Decision]:
        """Bring one vehicle's orders up to date, and say what is new."""
        if backlog:
            self.state.undecided[vehicle] = None
            return []
        self.state.undecided.pop(vehicle, None)
        unit = self.units[vehicle]
        if self.is_mirrored(vehicle) and unit.run.progress.orders is not None:
            return mirroring.update(self, vehicle, now, everything=everything)
        unit.run.settle(now)
        news = unit.bulletin.news(now, everything=everything) if self._announce else []
        self._set_timer(vehicle, unit)
        return news

    def _hear(self, now: int, event: Fix | Arrival | Departure, backlog: bool) -> list[Decision]:
        if self.is_mirrored(event.vehicle):
            if isinstance(event, Fix):
                self.state.mirrors[event.vehicle].position = event.at, event.lat, event.lon
            return []
        unit = self.units.get(event.vehicle)
        if unit is None:
            known = self.plan is not None and event.vehicle in self.plan.scenario.vehicle_by_id
            if known and isinstance(event, Fix):
                return []
            cause = "has no route today" if known else "is not a vehicle of the plan"
            return self.tell(now, event.vehicle, [Notice("refused", f"{event.vehicle!r} {cause}; ignored")])
        if event.vehicle in self.state.broken_down:
            return []
        last_stop = unit.run.timeline.stop if unit.state.added else None
        if isinstance(event, Fix):
            notices = note_fix(unit.watch, event, now)
            if not (unit.run.progress.stale or notices or backlog or unit.bulletin.has_news_of_progress()):
                self._set_timer(event.vehicle, unit)
                return []
        else:
            notices = note_report(unit.run, event, now)
        if last_stop is not None and unit.run.timeline.stop > last_stop:
            self.state.missed += missed_trips(unit.run, last_stop, unit.state.added)
            unit.state.added = []
        self.state.heard |= any(unit.run.timeline.sources)
        return self.update(event.vehicle, now, backlog) + self.tell(now, event.vehicle, notices)

    def _tick(self, now: int) -> list[Decision]:
        due = dict(self.state.undecided)
        while (timer := self.next_timer()) is not None and timer <= now:
            vehicle = heappop(self._timers)[1]
            self.state.vehicles[vehicle].timer = due[vehicle] = None
        decisions = []
        for vehicle in due:
            self.units[vehicle].watch.hear_nothing(now)
            decisions += self.update(vehicle, now, backlog=False)
        return decisions

    def set_timer(self, vehicle: str) -> None:
        if vehicle in self.units:
            self._set_timer(vehicle, self.units[vehicle])

    def _set_timer(self, vehicle: str, unit: Unit) -> None:
        if self.is_mirrored(vehicle):
            timer = mirroring.timer(self, vehicle)
        else:
            timer = unit.run.timer()
            for silence in (unit.watch.timer(), unit.bulletin.timer() if self._announce else None):
                if silence is not None and (timer is None or silence < timer):
                    timer = silence
        if timer != unit.state.timer:
            unit.state.timer = timer
            if timer is not None:
                heappush(self._timers, (timer, vehicle))

    def _republish(self, now: int, above: int) -> list[Decision]:
        self.state.revision = max(self.state.revision, above)
        for vehicle in self.state.vehicles.values():
            vehicle.said.revision = max(vehicle.said.revision, above)
        decisions = []
        for name, unit in self.units.items():
            unit.watch.hear_nothing(now)
            decisions += self.update(name, now, backlog=False, everything=True)
        return decisions + self._about_the_idle(now)

    def _about_the_idle(self, now: int) -> list[Decision]:
        """Vehicles with no route and trips with no vehicle are told so, in place of what is retained."""
        if self.plan is None:
            return []
        idle = [vehicle.id for vehicle in self.plan.scenario.vehicles if vehicle.id not in self.units]
        decisions = [decision for vehicle in idle for decision in self._stand_down(vehicle, now)]
        return decisions + self.about_the_unserved(self.plan.unserved, now)

    def _stand_down(self, vehicle: str, now: int) -> list[Decision]:
        if not self._announce:
            return []
        said = self.state.vehicles[vehicle].said
        said.revision, said.at = said.revision + 1, now
        return [schedule] if (schedule := self.schedule(vehicle)) else []

    def tell(self, now: int, vehicle: str, notices: Iterable[Notice]) -> list[Decision]:
        if not self._announce:
            return []
        # Strangers share one key, so that a flood of made-up names is one alert.
        sender = vehicle if vehicle in self.state.vehicles else ""
        return [
            self.alert(now, notice.kind, notice.message, vehicle=vehicle)
            for notice in notices
            if self.state.notices.allow(f"{notice.kind} {sender}", now)
        ]


def _next_place(run: Run) -> str | None:
    ahead = run.course.next_driven(run.timeline.stop)
    return None if ahead is None else run.course.stops[ahead].place


def _courses(plan: Plan) -> list[Course]:
    scenario = plan.scenario
    return [Course(scenario, scenario.vehicle_by_id[route.vehicle], route.stops) for route in plan.routes]
