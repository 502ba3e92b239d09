"""One fleet's day as the pages see it, kept in step with its core, and worked out when a page asks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from agent.core import Arrival, Begin, Departure, Desk, Fix, FleetView, SearchResult, TroubleView
from agent.journal.recorder import Step
from agent.web import outlines
from agent.web.breakdowns import Breakdowns
from agent.web.changes import ChangeFeed, Kind
from agent.web.homes import Homes
from agent.web.ride_names import ride_names
from messages.commands import Load, Undo
from messages.plan import Plan, Route
from messages.scenario import MAX_VEHICLES
from messages.schedules import Alert, Decision, Reply, Schedule, TripUpdate

ALERTS_KEPT = 100


class ClockReading(NamedTuple):
    now: int
    speed: float
    """Seconds of the fleet's day in a real second: 1, except in a rehearsal. 0 while the clock stands."""
    online: bool
    """The fleet hears its vehicles, and can decide."""


class DayView:
    def __init__(self) -> None:
        self.clock = ClockReading(0, 0, online=False)
        self.is_rehearsal = False
        self.homes = Homes()
        self.reply_to: Callable[[str], Reply | None] = lambda _: None
        self.clear()

    def clear(self) -> None:
        """A day begins. Boards notice that `changes` is another, and start over."""
        self.changes = ChangeFeed()
        self.plan: Plan | None = None
        self.broken_down: frozenset[str] = frozenset()
        self.breakdowns = Breakdowns({}, frozenset())
        self.ride_names: dict[str, str] = {}
        self.troubles: list[TroubleView] = []
        self.open_alerts: list[Alert] = []
        self._named: dict[Kind, set[str]] = {}
        self._fixed_at: dict[str, int] = {}
        self._alerts = 0

    def schedule(self, vehicle: str) -> Schedule | None:
        schedule: Schedule | None = self.changes.get("schedule", vehicle)
        return schedule

    def update(self, trip: str) -> TripUpdate | None:
        update: TripUpdate | None = self.changes.get("update", trip)
        return update

    def route(self, vehicle: str) -> Route | None:
        route: Route | None = self.changes.get("route", vehicle)
        return route

    def show_plan(
        self, plan: Plan, broken_down: Sequence[str] = (), booked_from: Mapping[str, str] | None = None
    ) -> None:
        """Only what differs from the last plan becomes a change."""
        if plan is self.plan and self.broken_down == set(broken_down):
            return
        if self.plan is not None and self.plan.scenario.date != plan.scenario.date:
            self.clear()
        self.plan, self.broken_down = plan, frozenset(broken_down)
        scenario, unserved = plan.scenario, {entry.trip: entry for entry in plan.unserved}
        self.changes.put_if_new("day", "", outlines.day(plan))
        vehicles = {van.id: (van, van.id in self.broken_down) for van in scenario.vehicles}
        self.breakdowns = stranded_in, roadsides = Breakdowns.of(plan, broken_down, booked_from or {})
        self.ride_names = names = ride_names(plan)
        trips = {
            it.id: (it, unserved.get(it.id), names[it.id], stranded_in.get(it.id)) for it in scenario.trips
        }
        places = {name: (place, name in roadsides) for name, place in scenario.places.items()}
        self._show("vehicle", vehicles, partial(outlines.vehicle, scenario))
        self._show("place", places, outlines.place)
        self._show("trip", trips, partial(outlines.trip, scenario))
        self._show(
            "route", {route.vehicle: route for route in plan.routes}, partial(outlines.route, scenario)
        )

    def show_troubles(self, troubles: Iterable[TroubleView]) -> None:
        self.troubles = list(troubles)
        self._show("trouble", {trouble.vehicle: trouble for trouble in self.troubles})

    def show_open_alerts(self, alerts: Iterable[Alert]) -> None:
        self.open_alerts = list(alerts)
        self._show("open_alert", {f"{alert.date or ''}/{alert.trip}": alert for alert in self.open_alerts})

    def hear(self, decision: Decision) -> None:
        if isinstance(decision, Schedule):
            self.changes.put("schedule", decision.vehicle, decision)
        elif isinstance(decision, TripUpdate):
            self.changes.put("update", decision.trip, decision)
        elif isinstance(decision, Alert):
            self._alerts += 1
            self.changes.put("alert", str(self._alerts), decision)
            self.changes.forget("alert", str(self._alerts - ALERTS_KEPT))

    def see(self, fix: Fix) -> None:
        last = self._fixed_at.get(fix.vehicle)
        # The bound is for made-up vehicles, which a day's first fixes cannot be told from.
        if len(self._fixed_at) < MAX_VEHICLES if last is None else fix.at >= last:
            self._fixed_at[fix.vehicle] = fix.at
            self.changes.put("position", fix.vehicle, fix, outlines.position)

    def _show(
        self, kind: Kind, sources: Mapping[str, object], describe: Callable[[Any], object] | None = None
    ) -> None:
        for name, source in sources.items():
            self.changes.put_if_new(kind, name, source, describe)
        for name in self._named.get(kind, set()) - sources.keys():
            self.changes.put(kind, name, None)
        self._named[kind] = set(sources)


class Projection:
    def __init__(self) -> None:
        self._day = DayView()
        self._reported: set[str] = set()
        self._filled_from: FleetView | None = None
        self._decided = True

    def recall(self, day_plan: Plan | None, fleet: FleetView) -> None:
        """For a day that began earlier, with `day_plan`."""
        if day_plan is not None and fleet.plan is not None:
            self._day.homes.note(day_plan.scenario, {})
            self._day.homes.note(fleet.plan.scenario, fleet.booked_from)

    def note(self, step: Step) -> None:
        if step.input is not None:
            now, event, _ = step.input
            if isinstance(event, Fix):
                self._day.see(event if event.at <= now else event._replace(at=now))
            elif isinstance(event, Begin) or _loaded_a_day(event, step.decisions):
                self._day.clear()
                self._filled_from = None
            elif isinstance(event, Arrival | Departure):
                self._note_report(event.vehicle)
            elif isinstance(event, Desk) and isinstance(event.command, Undo):
                self._note_report(event.command.vehicle)
            # An offer is withdrawn with no message.
            self._decided |= isinstance(event, SearchResult)
        for decision in step.decisions:
            self._decided = True
            self._day.hear(decision)
            if isinstance(decision, Schedule):
                self._note_report(decision.vehicle)

    def _note_report(self, vehicle: str) -> None:
        if self._day.route(vehicle) is not None:
            self._reported.add(vehicle)

    def day_of(self, fleet: FleetView, clock: ClockReading) -> DayView:
        day = self._day
        day.clock, day.is_rehearsal, day.reply_to = clock, fleet.is_rehearsal, fleet.reply_to
        if fleet.plan is None:
            return day
        changes = day.changes
        if fleet.plan is not day.plan:
            day.homes.note(fleet.plan.scenario, fleet.booked_from)
            self._reported = set(fleet.plan.scenario.vehicle_by_id)
        day.show_plan(fleet.plan, fleet.broken_down, fleet.booked_from)
        if fleet is not self._filled_from or day.changes is not changes:
            self._filled_from, self._decided = fleet, True
            for decision in _last_published(fleet, day):
                day.hear(decision)
        if self._decided:
            self._decided = False
            day.show_troubles(fleet.troubles())
            # From the core's state, and not from its messages, which a restart or another agent has missed.
            day.show_open_alerts(fleet.open_alerts())
        records = fleet.route_records() if self._reported else {}
        while self._reported:
            record = records.get(vehicle := self._reported.pop())
            day.changes.put_if_new("report", vehicle, (record and outlines.reports(record)) or None)
        return day


def _loaded_a_day(event: object, decisions: list[Decision]) -> bool:
    loading = isinstance(event, Desk) and isinstance(event.command, Load)
    return loading and any(isinstance(decision, Schedule) for decision in decisions)


def _last_published(fleet: FleetView, day: DayView) -> Iterator[Decision]:
    """What was published before the projection began, as after a restart with the broker down."""
    assert fleet.plan is not None
    for vehicle in fleet.plan.scenario.vehicle_by_id:
        if day.schedule(vehicle) is None and (schedule := fleet.schedule(vehicle)) is not None:
            yield schedule
    yield from (update for update in fleet.trip_updates(day.clock.now) if day.update(update.trip) is None)
