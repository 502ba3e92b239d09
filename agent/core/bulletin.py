"""What a run says to its driver, its patients and the desk. It speaks only when that has changed usefully."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from agent.core.course import arrival, departure, serving
from agent.core.orders import PATIENCE, Orders
from agent.core.progress import Span
from agent.core.proof import Harm
from agent.core.run import Run, status_of
from agent.core.wording import sentence
from messages.schedules import Alert, AlertKind, Decision, Range, Schedule, Status, TripState, TripUpdate
from messages.times import MINUTE, clock_time, duration, to_instant

USEFUL_CHANGE = MINUTE
WORSE_BY = 5 * MINUTE
SILENT_FOR = 2 * MINUTE


class Headline(NamedTuple):
    """The part of a schedule in which any change is news."""

    orders: Orders | None
    status: Status
    trouble: str | None
    """The worst harm, to the minute. It grows with every fix from a vehicle that stands when it should go."""
    arrived: int | None
    departed: int | None
    ready: int


class TripNews(NamedTuple):
    state: TripState
    status: Status
    pickup: Span
    dropoff: Span


@dataclass(slots=True)
class Said:
    """What has been published for a vehicle."""

    revision: int = 0
    at: int = 0
    headline: Headline | None = None
    eta: Span | None = None
    trips: dict[str, TripNews] = field(default_factory=dict)
    alerts: dict[str, tuple[bool, int]] = field(default_factory=dict)
    """For each trouble that the desk has been told of: whether it was certain, and its size."""


class Bulletin:
    def __init__(self, run: Run, said: Said, next_trip_revision: Callable[[], int]) -> None:
        self.run = run
        self.said = said
        self._next_trip_revision = next_trip_revision
        self._zone = run.course.scenario.zone
        self._vehicle = run.course.vehicle.id

    def news(self, now: int, *, everything: bool = False, rerouted: bool = False) -> list[Decision]:
        run, said = self.run, self.said
        headline = self._headline()
        eta = run.expected_arrival() if run.timeline.driving else None
        changed = everything or rerouted or headline != said.headline or self._eta_moved(eta)
        alerts = list(self._alerts(now, headline.status))
        if not changed and not self._trip_moved_on():
            return [*alerts]
        times = self._expected_times(now)
        decisions: list[Decision] = []
        if changed:
            said.revision, said.at, said.headline = said.revision + 1, now, headline
            said.eta = None if run.done else times[arrival(run.timeline.stop + 1)]
            decisions.append(self._schedule(headline, times))
        return [*decisions, *self._trip_updates(now, times, everything), *alerts]

    def has_news_of_progress(self) -> bool:
        """The cheap question to ask after a fix that changed no fact."""
        return self.run.timeline.driving and self._eta_moved(self.run.expected_arrival())

    def timer(self) -> int | None:
        """When the desk must be told of silence, which on a long leg is before anything else is due."""
        return None if "silent" in self.said.alerts else self._silent_at()

    def schedule(self) -> Schedule:
        return self._schedule(self._headline(), self._expected_times(self.said.at))

    def _eta_moved(self, eta: Span | None) -> bool:
        if eta is None or self.said.eta is None:
            return False
        slowest = self.run.course.slowest[len(self.run.timeline.times)]
        return _apart(eta, self.said.eta) >= max(PATIENCE, min(USEFUL_CHANGE, slowest // 4))

    def _headline(self) -> Headline:
        run, timeline = self.run, self.run.timeline
        harm = self._worst_harm()
        left = departure(timeline.stop)
        return Headline(
            run.progress.orders,
            run.status,
            f"{harm.limit} {harm.trip} {harm.by // USEFUL_CHANGE}" if harm else None,
            timeline.time(arrival(timeline.stop)),
            timeline.time(left) if timeline.confirmed(left) else None,
            len(timeline.ready) + sum(run.progress.ready_by.values()),
        )

    def _worst_harm(self) -> Harm | None:
        return None if self.run.done else next(iter(self.run.harms), None)

    def _expected_times(self, now: int) -> list[Span]:
        """The range of every point of the route. Those that have happened are exact."""
        run, timeline = self.run, self.run.timeline
        times = [(time, time) for time in timeline.times]
        if run.done:
            return times
        orders = run.progress.orders or Orders(timeline.stop)
        ready = run.awaited() | {trip: (time, time) for trip, time in timeline.ready.items()}
        if timeline.driving:
            times.append(run.expected_arrival())
        else:
            ordered = (orders.serve_at, orders.depart_at)[len(times) - serving(orders.stop) :]
            times += [(time, time) for time in (*ordered, orders.arrive_at) if time is not None]
        if not times:
            times.append((now, max([now, *(latest for _, latest in ready.values())])))
        return times[:-1] + run.proof.pace.expected(len(times) - 1, *times[-1], ready)

    def _schedule(self, headline: Headline, times: list[Span]) -> Schedule:
        course, instant = self.run.course, self._instant
        orders = headline.orders or Orders(self.run.timeline.stop)
        stops = [self._about(index) for index in range(orders.stop, len(course.stops))]
        stops[0].update(
            arrived_at=instant(headline.arrived),
            serve_at=instant(orders.serve_at),
            depart_at=instant(orders.depart_at),
            depart_by=instant(orders.depart_by),
            departed_at=instant(headline.departed),
            waiting_for=orders.waiting_for,
        )
        for index, stop in enumerate(stops[1:], orders.stop + 1):
            stop["eta"] = self._range(times[arrival(index)])
        if orders.arrive_at is not None:
            stops[1]["arrive_at"] = instant(orders.arrive_at)
        return Schedule.model_validate(
            {
                "vehicle": self._vehicle,
                "revision": self.said.revision,
                "at": instant(self.said.at),
                "status": headline.status,
                "reason": sentence(harm, self._vehicle) if (harm := self._worst_harm()) else None,
                "stops": stops,
            }
        )

    def _about(self, index: int) -> dict[str, Any]:
        stop = self.run.course.stops[index]
        place = self.run.course.scenario.places[stop.place]
        about: dict[str, Any] = {"id": stop.id, "kind": stop.kind, "place": stop.place}
        if stop.trip is not None:
            about["trip"] = stop.trip
        if place.lat is not None:
            about["lat"], about["lon"] = place.lat, place.lon
        return about

    def _state(self, trip: str) -> TripState:
        course, happened = self.run.course, len(self.run.timeline.times)
        if serving(course.dropoffs[trip]) < happened:
            return "done"
        return "aboard" if serving(course.pickups[trip]) < happened else "waiting"

    def _trip_moved_on(self) -> bool:
        trip = self.run.course.stops[self.run.timeline.stop].trip
        return trip in self.said.trips and self.said.trips[trip].state != self._state(trip)

    def _trip_updates(self, now: int, times: list[Span], everything: bool) -> Iterator[TripUpdate]:
        course, harms = self.run.course, self.run.harms
        for trip, pickup in course.pickups.items():
            before = self.said.trips.get(trip)
            state = self._state(trip)
            news = TripNews(
                state,
                "done" if state == "done" else status_of([harm for harm in harms if harm.trip == trip]),
                times[serving(pickup)],
                times[serving(course.dropoffs[trip])],
            )
            if everything or before is None or _worth_telling(before, news, now):
                self.said.trips[trip] = news
                yield TripUpdate(
                    trip=trip,
                    revision=self._next_trip_revision(),
                    at=to_instant(now, self._zone),
                    state=state,
                    status=news.status,
                    vehicle=self._vehicle,
                    pickup=self._range(news.pickup),
                    dropoff=self._range(news.dropoff),
                )

    def _alerts(self, now: int, status: Status) -> Iterator[Alert]:
        """Each trouble is told when it appears, when it becomes certain, and when it gets much worse."""
        said = self.said
        troubles = dict(self._troubles(now))
        for key, (certain, by, alert) in troubles.items():
            was_certain, was_by = said.alerts.get(key, (False, -WORSE_BY))
            if certain > was_certain or by >= max(was_by + WORSE_BY, 2 * was_by):
                said.alerts[key] = certain, by
                yield alert
        said.alerts = {key: told for key, told in said.alerts.items() if key in troubles}
        if status == "guaranteed" and said.headline and said.headline.status in ("at_risk", "late"):
            yield self._alert(now, "recovered", f"The rest of {self._vehicle}'s route is guaranteed again")

    def _troubles(self, now: int) -> Iterator[tuple[str, tuple[bool, int, Alert]]]:
        run, vehicle = self.run, self._vehicle
        for harm in run.proof.harms:
            kind: AlertKind = "late" if harm.certain else "at_risk"
            alert = self._alert(
                now, kind, sentence(harm, vehicle), trip=harm.trip, limit=harm.limit, by_s=harm.by / 1000
            )
            yield f"{harm.limit} {harm.trip}", (harm.certain, harm.by, alert)
        for trip in run.progress.ready_by:
            if trip not in run.timeline.ready:
                due = run.course.ready[trip][1]
                message = f"{trip} was to be ready by {clock_time(due, self._zone)}; send ready or no_show"
                yield f"ready {trip}", (True, now - due, self._alert(now, "not_ready", message, trip=trip))
        if (silent_at := self._silent_at()) is not None and now >= silent_at:
            overrun, stop = now - self._leg_due(), run.course.stops[run.timeline.stop + 1].id
            message = f"{vehicle} is silent, and {duration(overrun)} overdue at {stop}; call the driver"
            yield "silent", (True, overrun, self._alert(now, "silent", message))

    def _silent_at(self) -> int | None:
        progress = self.run.progress
        if progress.arrival is None or not progress.timeline.driving:
            return None
        return max(self._leg_due(), progress.seen_at) + SILENT_FOR

    def _leg_due(self) -> int:
        times = self.run.timeline.times
        return times[-1] + self.run.course.slowest[len(times)]

    def _alert(self, now: int, kind: AlertKind, message: str, **details: Any) -> Alert:
        return Alert(
            at=to_instant(now, self._zone), kind=kind, message=message, vehicle=self._vehicle, **details
        )

    def _instant(self, time: int | None) -> datetime | None:
        return None if time is None else to_instant(time, self._zone)

    def _range(self, span: Span) -> Range:
        return to_instant(span[0], self._zone), to_instant(span[1], self._zone)


def _apart(one: Span, other: Span) -> int:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1]))


def _worth_telling(before: TripNews, news: TripNews, now: int) -> bool:
    """A range that was left is corrected at once. A narrower one is told if that matters at its distance."""
    if before[:2] != news[:2]:
        return True
    for old, new in ((before.pickup, news.pickup), (before.dropoff, news.dropoff)):
        outside = max(old[0] - new[0], new[1] - old[1])
        if outside >= USEFUL_CHANGE or _apart(old, new) >= max(USEFUL_CHANGE, (new[0] - now) // 10):
            return True
    return False
