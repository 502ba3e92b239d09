"""A fleet's day in progress: each vehicle's route, its timer, and what is published of it."""

from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any

from agent.core.alerts import Notice
from agent.core.gps.monitor import GpsMonitor
from agent.core.publisher import Published, Publisher
from agent.core.searches import SearchRequest
from agent.core.state import FleetState, FormerRoute, VehicleState
from agent.route.evidence import Evidence
from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints
from messages.plan import Plan, Stop, Unserved
from messages.schedules import Alert, AlertKind, Decision, Reply, Schedule, TripUpdate
from messages.times import clock_time, to_instant

FORMER_ROUTES_KEPT = 8


class VehicleDispatch:
    """One vehicle with a route: its execution, its GPS monitor and its publisher."""

    def __init__(self, fleet: "FleetDispatch", execution: RouteExecution, state: VehicleState) -> None:
        self.execution = execution
        self.state = state
        self.monitor = GpsMonitor(execution, state.gps)
        self.publisher = Publisher(execution, state.published, fleet.next_trip_revision)


class _TripIndex:
    def __init__(self, plan: Plan | None) -> None:
        self.plan = plan
        routes, trips, unserved = (plan.routes, plan.scenario.trips, plan.unserved) if plan else ((), (), ())
        self.carriers = {stop.trip: route.vehicle for route in routes for stop in route.stops if stop.trip}
        self.absences = {entry.trip: entry for entry in unserved}
        self.returns: dict[str, list[str]] = {}
        self.partners: dict[str, dict[str, None]] = {}
        for trip in trips:
            if trip.return_of is not None:
                self.returns.setdefault(trip.return_of, []).append(trip.id)
                out, back = self.carriers.get(trip.return_of), self.carriers.get(trip.id)
                if out and back and out != back:
                    self.partners.setdefault(out, {})[back] = self.partners.setdefault(back, {})[out] = None


class FleetDispatch:
    def __init__(self, state: FleetState, plan: Plan | None = None, *, announce: bool = True) -> None:
        self.state = state
        self.plan = plan
        self.vehicles: dict[str, VehicleDispatch] = {}
        self.searches: list[SearchRequest] = []
        """Those that the present input has asked for."""
        self.changed: dict[str, None] = {}
        """The vehicles that the present input has brought up to date."""
        self.alerts_changed: dict[str, None] = {}
        """The trips whose alert it has opened or settled."""
        self.held_or_released: list[str] = []
        """The vehicles whose returns it has held for another vehicle, or let go."""
        self._index = _TripIndex(None)
        self.announce = announce
        self._timers: list[tuple[int, str]] = []
        for points in _points_of_routes(plan) if plan else ():
            name = points.vehicle.id
            vehicle = state.vehicles[name]
            self.vehicles[name] = VehicleDispatch(self, RouteExecution(points, vehicle.progress), vehicle)
            if vehicle.timer is not None:
                heappush(self._timers, (vehicle.timer, name))

    @property
    def mirrored(self) -> list[str]:
        return list(filter(self.is_mirrored, self.state.mirrors))

    @property
    def is_changed(self) -> bool:
        """Whether any route differs from the plan with which the day began."""
        return self.state.edition != f"day-{self.state.days_begun}"

    def is_mirrored(self, vehicle: str) -> bool:
        return vehicle in self.state.mirrors and self.state.mirrors[vehicle].stage != "stood_down"

    def carrier(self, trip: str) -> str | None:
        """The vehicle whose route has this trip."""
        return self._indexed().carriers.get(trip)

    def returns_of(self, trip: str) -> list[str]:
        return self._indexed().returns.get(trip, [])

    def partners(self, vehicle: str) -> Iterable[str]:
        """The other vehicles that have an outward trip or a return of one of this vehicle's trips."""
        return self._indexed().partners.get(vehicle, ())

    def still_with(self, trip: str | None) -> str | None:
        """The vehicle that has this trip, unless the trip is over."""
        vehicle = self.carrier(trip) if trip else None
        return vehicle if trip and vehicle and self.evidence(vehicle).state(trip) != "done" else None

    def absence(self, trip: str) -> Unserved | None:
        return self._indexed().absences.get(trip)

    def evidence(self, vehicle: str) -> Evidence:
        return Evidence(self.vehicles[vehicle].execution)

    def _indexed(self) -> "_TripIndex":
        if self._index.plan is not self.plan:
            self._index = _TripIndex(self.plan)
        return self._index

    def schedule(self, vehicle: str) -> Schedule | None:
        if vehicle in self.vehicles and self.is_mirrored(vehicle):
            return self.mirrored_schedule(vehicle)
        if vehicle in self.vehicles:
            return self.vehicles[vehicle].publisher.schedule()
        if self.plan is None or vehicle not in self.plan.scenario.vehicle_by_id:
            return None
        published = self.state.vehicles[vehicle].published
        at = to_instant(published.at, self.plan.scenario.zone)
        return Schedule(vehicle=vehicle, revision=published.revision, at=at, status="done", stops=[])

    def next_timer(self) -> int | None:
        timers = self._timers
        while timers and self.state.vehicles[timers[0][1]].timer != timers[0][0]:
            heappop(timers)
        return timers[0][0] if timers else None

    def next_trip_revision(self) -> int:
        self.state.revision += 1
        return self.state.revision

    def begin(self, plan: Plan, now: int, backlog: bool) -> list[Decision]:
        """Start a day. Only the revisions, and which vehicles dispatch themselves, carry over."""
        state = self.state
        if plan is self.plan:
            executions = [dispatch.execution.afresh() for dispatch in self.vehicles.values()]
        else:
            executions = [RouteExecution(points, Progress()) for points in _points_of_routes(plan)]
        for vehicle in state.vehicles.keys() | plan.scenario.vehicle_by_id.keys():
            known = state.vehicles.get(vehicle)
            revision = known.published.revision if known else state.revision
            state.vehicles[vehicle] = VehicleState(published=Published(revision))
        state.vehicles = dict(sorted(state.vehicles.items()))
        self.plan, self.vehicles, self._timers = plan, {}, []
        state.has_activity, state.undecided, state.replaced_offers = False, {}, []
        state.days_begun += 1
        state.open_alerts, state.confirmed_at, state.booked_from, self.changed = {}, {}, {}, {}
        state.edition, state.missed, state.offers, state.broken_down = f"day-{state.days_begun}", [], {}, []
        for execution in executions:
            vehicle_state = state.vehicles[execution.points.vehicle.id]
            vehicle_state.progress = execution.progress
            self.vehicles[execution.points.vehicle.id] = VehicleDispatch(self, execution, vehicle_state)
        decisions = [decision for vehicle in self.vehicles for decision in self.update(vehicle, now, backlog)]
        return decisions + self._about_the_idle(now)

    def reroute(self, vehicle: str, execution: RouteExecution | None, now: int) -> list[Decision]:
        """Give a vehicle its new execution, which is up to date, or none."""
        state, before = self.state.vehicles[vehicle], self.vehicles.get(vehicle)
        if before is not None:
            self._remember_route(before, execution, now)
        if execution is None:
            self.vehicles.pop(vehicle, None)
            self.state.undecided.pop(vehicle, None)
            published = Published(state.published.revision)
            self.state.vehicles[vehicle] = VehicleState(
                published=published, former_routes=state.former_routes
            )
            return self._stand_down(vehicle, now)
        if before is None or _next_place(before.execution) != _next_place(execution):
            state.gps.leg.key = None  # GPS must watch for another leg
        state.published.trips = {
            trip: told for trip, told in state.published.trips.items() if trip in execution.points.pickups
        }
        state.progress, self.changed[vehicle] = execution.progress, None
        dispatch = self.vehicles[vehicle] = VehicleDispatch(self, execution, state)
        news = dispatch.publisher.news(now, rerouted=True) if self.announce else []
        self.set_timer(vehicle)
        return news

    def replace_execution(self, execution: RouteExecution) -> None:
        """It has lost no trip. The caller brings the vehicle up to date."""
        vehicle = execution.points.vehicle.id
        state = self.state.vehicles[vehicle]
        if _next_place(self.vehicles[vehicle].execution) != _next_place(execution):
            state.gps.leg.key = None
        state.progress = execution.progress
        if state.published.headline is not None:  # so that a schedule is published
            state.published.headline = state.published.headline._replace(instruction=None)
        self.vehicles[vehicle] = VehicleDispatch(self, execution, state)

    def _remember_route(self, before: VehicleDispatch, after: RouteExecution | None, now: int) -> None:
        points, state = before.execution.points, before.state
        kept = {(stop.id, stop.trip) for stop in after.points.stops} if after else set()
        lost = [trip for trip, index in points.pickups.items() if (points.stops[index].id, trip) not in kept]
        if lost and not self.is_mirrored(points.vehicle.id):
            moved = [trip for trip in lost if not ((absence := self.absence(trip)) and absence.is_called_off)]
            former = FormerRoute(
                tuple(map(_without_path, points.stops)), moved, now, state.published.revision + 1
            )
            state.former_routes = [*state.former_routes[1 - FORMER_ROUTES_KEPT :], former]

    def about_the_unserved(self, entries: Iterable[Unserved], now: int) -> list[Decision]:
        if not self.announce:
            return []
        return [self._absent_trip_update(entry, self.next_trip_revision(), now) for entry in entries]

    def last_trip_update(self, trip: str, revision: int, now: int) -> TripUpdate | None:
        if (vehicle := self.carrier(trip)) is not None and trip in self.state.vehicles[
            vehicle
        ].published.trips:
            return self.vehicles[vehicle].publisher.trip_update(trip, revision, now)
        return self._absent_trip_update(absence, revision, now) if (absence := self.absence(trip)) else None

    def _absent_trip_update(self, entry: Unserved, revision: int, now: int) -> TripUpdate:
        assert self.plan is not None
        update = TripUpdate(
            trip=entry.trip,
            revision=revision,
            at=to_instant(now, self.plan.scenario.zone),
            state=entry.trip_state,
            status=None,
            reason=entry.reason if entry.state else None,  # the planner's may name other patients
        )
        return update.model_copy(update={"status": "done", "confirmed": True}) if entry.delivered else update

    def alert(self, now: int, kind: AlertKind, message: str, **details: Any) -> Alert:
        at = to_instant(now, self.plan.scenario.zone) if self.plan else to_instant(now)
        return Alert(at=at, kind=kind, message=message, **details)

    def update(self, vehicle: str, now: int, backlog: bool, *, everything: bool = False) -> list[Decision]:
        """Bring one vehicle's instruction up to date, and say what is new."""
        if backlog:
            self.state.undecided[vehicle] = None
            return []
        self.state.undecided.pop(vehicle, None)
        dispatch = self.vehicles[vehicle]
        if self.is_mirrored(vehicle) and dispatch.execution.progress.instruction is not None:
            return self._update_mirrored(vehicle, now, everything=everything)
        execution, published = dispatch.execution, dispatch.state.published
        execution.advance(now)
        self.changed[vehicle] = None
        if self.announce:
            if published.headline is None:  # the day began after its first stops were due
                passed = execution.points.stops[1 : execution.timeline.stop]
                unproved = (
                    () if execution.timeline.last_observed >= 0 else (stop.id for stop in passed if stop.trip)
                )
                execution.progress.unseen |= dict.fromkeys(unproved, published.revision + 1)
            Evidence(execution).presume(now)
        news = dispatch.publisher.news(now, everything=everything) if self.announce else []
        self.set_timer(vehicle)
        return news

    def tick(self, now: int) -> list[Decision]:
        due = dict(self.state.undecided)
        while (timer := self.next_timer()) is not None and timer <= now:
            vehicle = heappop(self._timers)[1]
            self.state.vehicles[vehicle].timer = due[vehicle] = None
        decisions = []
        for vehicle in due:
            self.vehicles[vehicle].monitor.note_silence(now)
            decisions += self.update(vehicle, now, backlog=False)
        return decisions

    def set_timer(self, vehicle: str) -> None:
        if (dispatch := self.vehicles.get(vehicle)) is None:
            return
        if self.is_mirrored(vehicle):
            timer = self._mirrored_timer(vehicle)
        else:
            timer = dispatch.execution.timer()
            for silence in (
                dispatch.monitor.timer(),
                dispatch.publisher.timer() if self.announce else None,
                dispatch.state.review_at,
            ):
                if silence is not None and (timer is None or silence < timer):
                    timer = silence
        if timer != dispatch.state.timer:
            dispatch.state.timer = timer
            if timer is not None:
                heappush(self._timers, (timer, vehicle))

    def republish(self, now: int, above: int) -> list[Decision]:
        self.state.revision = max(self.state.revision, above)
        for vehicle in self.state.vehicles.values():
            vehicle.published.revision = max(vehicle.published.revision, above)
        decisions = []
        for name, dispatch in self.vehicles.items():
            dispatch.monitor.note_silence(now)
            decisions += self.update(name, now, backlog=False, everything=True)
        return decisions + self._about_the_idle(now)

    def _about_the_idle(self, now: int) -> list[Decision]:
        """Vehicles with no route and trips with no vehicle are told so, in place of what is retained."""
        if self.plan is None:
            return []
        idle = [vehicle.id for vehicle in self.plan.scenario.vehicles if vehicle.id not in self.vehicles]
        decisions = [decision for vehicle in idle for decision in self._stand_down(vehicle, now)]
        return decisions + self.about_the_unserved(self.plan.unserved, now)

    def _stand_down(self, vehicle: str, now: int) -> list[Decision]:
        if not self.announce:
            return []
        published = self.state.vehicles[vehicle].published
        published.revision, published.at = published.revision + 1, now
        return [schedule] if (schedule := self.schedule(vehicle)) else []

    def alerts_for(self, now: int, vehicle: str, notices: Iterable[Notice]) -> list[Decision]:
        if not self.announce:
            return []
        # Strangers share one key, so that a flood of made-up names is one alert.
        sender = vehicle if vehicle in self.state.vehicles else ""
        return [
            self.alert(now, notice.kind, notice.message, vehicle=vehicle)
            for notice in notices
            if self.state.notices.allow(f"{notice.kind} {sender}", now)
        ]

    # For a vehicle that dispatches itself, the core only repeats what that vehicle decides.

    def _mirrored_timer(self, vehicle: str) -> int | None:
        """Nobody misses a vehicle that is switched off before its route or after it."""
        mirror, execution = self.state.mirrors[vehicle], self.vehicles[vehicle].execution
        if mirror.commands.keys() - self.state.replies.keys():
            return mirror.silent_at
        if mirror.out_of_touch or execution.done:
            return None
        return max(mirror.silent_at, 0 if execution.timeline.times else execution.instruction.depart_at or 0)

    def _update_mirrored(self, vehicle: str, now: int, *, everything: bool) -> list[Decision]:
        """In place of deciding: silence is no sign of lateness, so it is only told as what it is."""
        mirror, dispatch = self.state.mirrors[vehicle], self.vehicles[vehicle]
        decisions = self.answer_for_the_silent(vehicle, now)
        if (due := self._mirrored_timer(vehicle)) is not None and due <= now:
            mirror.out_of_touch = True
            since = clock_time(mirror.heard_at, dispatch.execution.points.scenario.zone)
            message = (
                f"{vehicle} has been out of touch since {since}; "
                "it dispatches itself, and its times here are as they were then"
            )
            decisions.append(self.alert(now, "out_of_touch", message, vehicle=vehicle))
            decisions += [] if everything else self.restate_schedule(vehicle)
        if everything:
            news = dispatch.publisher.news(now, everything=True)
            decisions += [self.mirrored_schedule(vehicle), *(it for it in news if isinstance(it, TripUpdate))]
        self.set_timer(vehicle)
        return decisions

    def mirrored_schedule(self, vehicle: str) -> Schedule:
        """The vehicle's own, under the backend's revision. Until it has sent one, the plan's."""
        mirror, dispatch = self.state.mirrors[vehicle], self.vehicles[vehicle]
        changes: dict[str, object] = {"revision": dispatch.state.published.revision}
        if mirror.out_of_touch or mirror.stage == "differs":
            since = mirror.differs_since if mirror.stage == "differs" else mirror.heard_at
            changes["out_of_touch_since"] = to_instant(since, dispatch.execution.points.scenario.zone)
        own = (
            Schedule.model_validate_json(mirror.schedule)
            if mirror.schedule
            else dispatch.publisher.schedule()
        )
        return own.model_copy(update=changes)

    def restate_schedule(self, vehicle: str) -> list[Decision]:
        if vehicle not in self.vehicles:
            return []
        self.state.vehicles[vehicle].published.revision += 1
        return [self.mirrored_schedule(vehicle)]

    def answer_for_the_silent(self, vehicle: str, now: int) -> list[Decision]:
        """The desk is not left waiting. A command cannot be withdrawn, since it may have got through."""
        mirror = self.state.mirrors[vehicle]
        if now < mirror.silent_at:
            return []
        since = clock_time(mirror.heard_at, self.vehicles[vehicle].execution.points.scenario.zone)
        reason = (
            f"Not yet carried out: {vehicle} has been out of touch since {since}, and gets this as soon as "
            "its link returns. Call the driver if it cannot wait."
        )
        unanswered = [name for name in mirror.commands if name not in self.state.replies]
        return [
            self.state.remember(Reply(id=name, accepted=True, reason=reason, deferred=True))
            for name in unanswered
        ]


def _next_place(execution: RouteExecution) -> str | None:
    ahead = execution.points.next_driven(execution.timeline.stop)
    return None if ahead is None else execution.points.stops[ahead].place


def _without_path(stop: Stop) -> Stop:
    return stop.model_copy(update={"leg": stop.leg.model_copy(update={"path": None})}) if stop.leg else stop


def _points_of_routes(plan: Plan) -> list[RoutePoints]:
    scenario = plan.scenario
    return [RoutePoints(scenario, scenario.vehicle_by_id[it.vehicle], it.stops) for it in plan.routes]
