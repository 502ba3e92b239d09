"""All that the shells may ask of a fleet. Nothing here changes it."""

import datetime as dt
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from agent.core import open_alerts, troubles
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Event
from agent.core.mirror import CarriedOver, Mirrored
from agent.core.onboard import uplink
from agent.core.searches import LEAD, SearchJob, SearchRequest
from agent.core.service_day import trips_in_the_way
from agent.route.execution import Instruction, RouteExecution
from agent.route.points import arrival, departure, serving
from agent.route.timeline import Source
from messages.commands import Accept, Breakdown
from messages.plan import Plan, Stop
from messages.schedules import IN_TROUBLE, Alert, AlertKind, Offer, Reply, Schedule, Status, TripUpdate
from messages.times import MINUTE
from messages.uplink import Briefing, RouteState

FRESH_POSITION = 5 * MINUTE


class Observation(NamedTuple):
    time: int
    source: Source


class StopRecord(NamedTuple):
    """Each time is None until it has happened."""

    stop: Stop
    arrived: Observation | None
    served: Observation | None
    departed: Observation | None


class RouteRecord:
    """What has happened on one route. It follows the route until a change or a new day replaces that."""

    def __init__(self, execution: RouteExecution) -> None:
        self._execution = execution

    @property
    def ready(self) -> Mapping[str, int]:
        return self._execution.timeline.ready

    def stops(self) -> list[StopRecord]:
        """It copies the timeline first, so another thread may ask."""
        timeline = self._execution.timeline
        seen = dict(enumerate(map(Observation, timeline.times[:], timeline.sources[:])))
        return [
            StopRecord(stop, seen.get(arrival(index)), seen.get(serving(index)), seen.get(departure(index)))
            for index, stop in enumerate(self._execution.points.stops)
        ]


class FleetView:
    def __init__(self, dispatch: FleetDispatch) -> None:
        self._dispatch, self._state = dispatch, dispatch.state

    @property
    def name(self) -> str:
        return self._state.name

    @property
    def plan(self) -> Plan | None:
        """As it stands after the day's changes."""
        return self._dispatch.plan

    @property
    def edition(self) -> str:
        return self._state.edition

    @property
    def days_begun(self) -> int:
        return self._state.days_begun

    @property
    def has_activity(self) -> bool:
        return self._state.has_activity

    @property
    def is_rehearsal(self) -> bool:
        return self._state.rehearsal

    @property
    def has_undecided(self) -> bool:
        """A backlog has left news that the next `Tick` acts on."""
        return bool(self._state.undecided)

    @property
    def done(self) -> bool:
        return all(vehicle.execution.done for vehicle in self._dispatch.vehicles.values())

    @property
    def broken_down(self) -> Sequence[str]:
        return self._state.broken_down

    @property
    def booked_from(self) -> Mapping[str, str]:
        """The first origin of each trip that a breakdown has changed."""
        return self._state.booked_from

    @property
    def held_or_released(self) -> Sequence[str]:
        """The vehicles whose instruction the last input may have changed by way of another vehicle."""
        return self._dispatch.held_or_released

    def next_timer(self) -> int | None:
        """When the core next needs a `Tick`."""
        return self._dispatch.next_timer()

    def trips_in_the_way(self, date: dt.date, trips: Container[str], now: int) -> list[str]:
        return trips_in_the_way(self._dispatch, date, trips, now)

    def instruction(self, vehicle: str) -> Instruction:
        return self._dispatch.vehicles[vehicle].execution.instruction

    def route_records(self) -> dict[str, RouteRecord]:
        return {name: RouteRecord(it.execution) for name, it in list(self._dispatch.vehicles.items())}

    def troubles(self) -> list[troubles.TroubleView]:
        return troubles.troubles(self._dispatch)

    def open_alerts(self) -> list[Alert]:
        """Today's, and then those of earlier days."""
        return [*self._state.open_alerts.values(), *self._state.earlier_alerts]

    def open_offers(self) -> list[Offer]:
        return troubles.open_offers(self._dispatch)

    def alert(self, now: int, kind: AlertKind, message: str, vehicle: str | None = None) -> Alert:
        """One for a shell to record and send."""
        return self._dispatch.alert(now, kind, message, **({"vehicle": vehicle} if vehicle else {}))

    # What has been published

    @property
    def trip_revision(self) -> int:
        return self._state.revision

    def schedule_revisions(self) -> dict[str, int]:
        return {name: vehicle.published.revision for name, vehicle in self._state.vehicles.items()}

    def statuses(self) -> dict[str, Status]:
        published = ((name, it.state.published) for name, it in list(self._dispatch.vehicles.items()))
        return {name: headline.status for name, it in published if (headline := it.headline)}

    def schedule(self, vehicle: str) -> Schedule | None:
        """The last revision, with its expected times as they now stand."""
        return self._dispatch.schedule(vehicle)

    def trip_updates(self, now: int) -> Iterator[TripUpdate]:
        """The last of each trip, under the latest revision."""
        for trip in self.plan.scenario.trip_by_id if self.plan else ():
            if update := self._dispatch.last_trip_update(trip, self._state.revision, now):
                yield open_alerts.with_flags(self._dispatch, update)

    def reply_to(self, command: str) -> Reply | None:
        return self._state.replies.get(command)

    def has_taken(self, command: str) -> bool:
        return command in self._state.replies or command in self._state.pending

    # Searches

    def open_searches(self) -> list[SearchRequest]:
        """The commands and the missed trips that still wait for theirs, as after a restart."""
        commands = [SearchRequest(command) for command in self._state.pending.values()]
        return commands + [SearchRequest(missed=trip) for trip in self._state.missed]

    def still_needs(self, request: SearchRequest) -> bool:
        if request.command is not None:
            return request.command.id in self._state.pending
        if request.missed is not None:
            return request.missed in self._state.missed
        return self.plan is not None and (request.at_risk is None or self._needs_relief(request.at_risk))

    def search_job(
        self, request: SearchRequest, now: int, *, lead: int = LEAD, insist: bool = False
    ) -> SearchJob:
        """It shares the fleet's state, so search or serialise it before the fleet's next input."""
        state, command = self._state, request.command
        job = SearchJob(request, state.name, state.edition, now, lead, insist, broken_down=state.broken_down)
        job.mirrored = self.mirrored
        for name, vehicle in self._dispatch.vehicles.items():
            job.progress[name], job.told[name] = vehicle.state.progress, vehicle.state.published.trips
        if (at_risk := request.at_risk or "") in self._dispatch.vehicles and open_alerts.is_unheard(
            self._dispatch, at_risk, now
        ):
            job.unheard = open_alerts.may_be_aboard_unheard(self._dispatch, at_risk, now)
        if isinstance(command, Accept):
            job.offer = troubles.offer_to_accept(self._dispatch, command.offer)
        elif isinstance(command, Breakdown) and command.vehicle in self._dispatch.vehicles:
            job.position = self._position(command.vehicle, now)
        return job

    def _position(self, vehicle: str, now: int) -> tuple[float, float] | None:
        """The last fix, however old, if the vehicle has left no stop since."""
        timeline = self._state.vehicles[vehicle].progress.timeline
        since = timeline.times[-1] if timeline.driving else now - FRESH_POSITION
        if self.is_mirrored(vehicle) and (seen := self._state.mirrors[vehicle].position):
            return seen[1:] if seen[0] >= since else None
        last = self._state.vehicles[vehicle].gps.motion.last
        return last.spot if last and last.at >= since else None

    def _needs_relief(self, name: str) -> bool:
        vehicle = self._dispatch.vehicles.get(name)
        if vehicle is None or self.is_mirrored(name) or len(vehicle.execution.points.scenario.vehicles) < 2:
            return False
        execution, headline = vehicle.execution, vehicle.state.published.headline
        in_trouble = headline is not None and headline.status in IN_TROUBLE
        return in_trouble and max(execution.points.pickups.values(), default=0) > execution.timeline.stop

    # Vehicles that dispatch themselves

    @property
    def mirrored(self) -> list[str]:
        return self._dispatch.mirrored

    def is_mirrored(self, vehicle: str) -> bool:
        return self._dispatch.is_mirrored(vehicle)

    def briefing_news(self, only: str | None = None) -> dict[str, object]:
        """For each vehicle with an agent of its own, a value that changes when it must be briefed."""
        mirrors = self._state.mirrors
        names = mirrors if only is None else mirrors.keys() & {only}
        return {name: (mirrors[name].stage, *mirrors[name].commands) for name in names}

    def briefing(self, vehicle: str) -> Briefing:
        return uplink.briefing_for(self._dispatch, vehicle)

    def events_in(self, report: Mirrored) -> list[Event]:
        return uplink.unpacked(self._dispatch, report)

    def carried_over(self) -> CarriedOver | None:
        """The input that lets a day that has just begun be replayed without the last."""
        return CarriedOver(mirrors=self._state.mirrors) if self._state.mirrors else None

    def route_state(self, vehicle: str, published: Schedule | None) -> RouteState:
        return uplink.route_state(self._dispatch, vehicle, published)
