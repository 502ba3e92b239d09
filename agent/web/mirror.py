"""Keeps a picture in step with a dispatch core. What can wait is left until a page asks."""

from collections.abc import Iterator

from agent.core.fleet import Fleet
from agent.core.inputs import Begin, Desk, Fix
from agent.core.troubles import troubles
from agent.journal.recorder import Step
from agent.web.picture import Picture, Pulse
from messages.commands import Load
from messages.schedules import Decision, Range, Schedule, TripUpdate
from messages.times import to_instant


class Mirror:
    def __init__(self) -> None:
        self._picture = Picture()
        self._filled_from: Fleet | None = None
        self._decided = True

    def note(self, step: Step) -> None:
        if step.input is not None:
            now, event, _ = step.input
            if isinstance(event, Fix):
                self._picture.see(event if event.at <= now else event._replace(at=now))
            elif isinstance(event, Begin) or _loaded_a_day(event, step.decisions):
                self._picture.clear()
                self._filled_from = None
        for decision in step.decisions:
            self._decided = True
            self._picture.hear(decision)

    def picture_of(self, fleet: Fleet, pulse: Pulse) -> Picture:
        picture = self._picture
        picture.pulse = pulse
        if fleet.plan is None:
            return picture
        changes = picture.changes
        picture.show_plan(fleet.plan, fleet.state.broken_down)
        if fleet is not self._filled_from or picture.changes is not changes:
            self._filled_from, self._decided = fleet, True
            for decision in _last_said(fleet, picture):
                picture.hear(decision)
        if self._decided:
            self._decided = False
            picture.show_troubles(troubles(fleet))
        return picture


def _loaded_a_day(event: object, decisions: list[Decision]) -> bool:
    loading = isinstance(event, Desk) and isinstance(event.command, Load)
    return loading and any(isinstance(decision, Schedule) for decision in decisions)


def _last_said(fleet: Fleet, picture: Picture) -> Iterator[Decision]:
    """What was published before the picture began, as after a restart with the broker down."""
    assert fleet.plan is not None
    scenario, revision = fleet.plan.scenario, fleet.state.revision
    at = to_instant(picture.pulse.now, scenario.zone)

    def between(span: tuple[int, int]) -> Range:
        return to_instant(span[0], scenario.zone), to_instant(span[1], scenario.zone)

    for vehicle in scenario.vehicle_by_id:
        if picture.schedule(vehicle) is None and (schedule := fleet.schedule(vehicle)) is not None:
            yield schedule
        for trip, news in fleet.state.vehicles[vehicle].said.trips.items():
            if picture.update(trip) is None:
                yield TripUpdate(
                    trip=trip,
                    revision=revision,
                    at=at,
                    state=news.state,
                    status=news.status,
                    vehicle=vehicle,
                    pickup=between(news.pickup),
                    dropoff=between(news.dropoff),
                )
    for entry in fleet.plan.unserved:
        if picture.update(entry.trip) is None:
            yield TripUpdate(trip=entry.trip, revision=revision, at=at, state=entry.state or "unserved")
