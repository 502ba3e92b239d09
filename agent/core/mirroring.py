"""Follows the vehicles that dispatch themselves. For them the core only repeats what they decide."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING

from agent.core import adopting, relaying
from agent.core.mirrors import REPORTS_MISSED, CarriedOver, Mirror, Mirrored, route_digest
from agent.core.reports import Notice
from agent.core.timeline import Source
from agent.core.tracking import Track
from messages.schedules import Decision, Schedule, TripUpdate
from messages.times import SECOND, clock_time, duration, to_instant
from messages.uplink import Report

if TYPE_CHECKING:
    from agent.core.fleet import Fleet


def hear(fleet: Fleet, event: Mirrored, now: int) -> list[Decision]:
    vehicle, report, mirrors = event.vehicle, event.report, fleet.state.mirrors
    if fleet.plan is None or not (vehicle in fleet.plan.scenario.vehicle_by_id or vehicle in mirrors):
        return fleet.tell(
            now, vehicle, [Notice("refused", f"{vehicle!r} is not a vehicle of the plan; ignored")]
        )
    mirror = mirrors.setdefault(vehicle, Mirror(standing="stood_down"))
    records = [record for record in report.records if mirror.is_news(report, record.sequence)]
    decisions = [] if fleet.is_mirrored(vehicle) else _enlist(fleet, vehicle, report, now)
    was_differing = mirror.standing == "differs"
    was_silent, silence = mirror.out_of_touch, now - mirror.heard_at
    mirror.heard_at, mirror.out_of_touch = now, False
    mirror.patience = round(REPORTS_MISSED * report.interval_s * SECOND)
    if mirror.is_news(report, report.through):
        mirror.through = report.through
    elif report.stream != mirror.stream:
        mirror.through = 0  # it answers another backend's briefing, and must begin again
    if (report.stream, report.day) != (mirror.stream, mirror.day):
        mirror.stream, mirror.day, mirror.state_through = report.stream, report.day, 0
        mirror.standing = "awaited" if fleet.is_mirrored(vehicle) else "stood_down"
    mirror.date, mirror.route, mirror.open_from = report.date, report.route, report.open_from
    is_latest = report.through == mirror.through and report.through > mirror.state_through
    state = report.state if is_latest else None
    if state is not None:
        mirror.state_through = report.through
    if not fleet.is_mirrored(vehicle):
        return decisions

    if was_silent:
        message = f"{vehicle} is in touch again, after {duration(silence)}"
        decisions.append(fleet.alert(now, "in_touch", message, vehicle=vehicle))
    for record in records:
        if record.alert is not None:
            decisions.append(record.alert.model_copy(update={"vehicle": vehicle}))
        if record.command is not None:
            relaying.note(mirror, record.command)
    decisions += _compare(fleet, vehicle, now)
    if mirror.standing == "followed":
        if state is not None:
            decisions += adopting.adopt(fleet, vehicle, state, now)
        decisions += relaying.hear_replies(fleet, vehicle, report.replies, now)
    is_restated = was_silent or was_differing != (mirror.standing == "differs")
    if is_restated and not any(isinstance(each, Schedule) and each.vehicle == vehicle for each in decisions):
        decisions += _schedule_again(fleet, vehicle)
    fleet.set_timer(vehicle)
    return decisions


def carry_over(fleet: Fleet, event: CarriedOver) -> list[Decision]:
    fleet.state.mirrors = deepcopy(event.mirrors)
    for vehicle in event.mirrors:
        fleet.set_timer(vehicle)
    return []


def timer(fleet: Fleet, vehicle: str) -> int | None:
    """Nobody misses a vehicle that is switched off before its route or after it."""
    mirror, run = fleet.state.mirrors[vehicle], fleet.units[vehicle].run
    if mirror.commands.keys() - fleet.state.replies.keys():
        return mirror.silent_at
    if mirror.out_of_touch or run.done:
        return None
    orders = run.progress.orders
    return max(mirror.silent_at, 0 if run.timeline.times or orders is None else orders.depart_at or 0)


def update(fleet: Fleet, vehicle: str, now: int, *, everything: bool) -> list[Decision]:
    """In place of deciding: silence is no sign of lateness, so it is only told as what it is."""
    mirror, unit = fleet.state.mirrors[vehicle], fleet.units[vehicle]
    decisions = relaying.answer_for_the_silent(fleet, vehicle, now)
    if (due := timer(fleet, vehicle)) is not None and due <= now:
        mirror.out_of_touch = True
        since = clock_time(mirror.heard_at, unit.run.course.scenario.zone)
        message = (
            f"{vehicle} has been out of touch since {since}; "
            "it dispatches itself, and its times here are as they were then"
        )
        decisions.append(fleet.alert(now, "out_of_touch", message, vehicle=vehicle))
        decisions += [] if everything else _schedule_again(fleet, vehicle)
    if everything:
        news = unit.bulletin.news(now, everything=True)
        decisions += [schedule(fleet, vehicle), *(each for each in news if isinstance(each, TripUpdate))]
    fleet.set_timer(vehicle)
    return decisions


def schedule(fleet: Fleet, vehicle: str) -> Schedule:
    """The vehicle's own, under the backend's revision. Until it has sent one, the plan's."""
    mirror, unit = fleet.state.mirrors[vehicle], fleet.units[vehicle]
    changes: dict[str, object] = {"revision": unit.state.said.revision}
    if mirror.out_of_touch or mirror.standing == "differs":
        since = mirror.differs_since if mirror.standing == "differs" else mirror.heard_at
        changes["out_of_touch_since"] = to_instant(since, unit.run.course.scenario.zone)
    own = Schedule.model_validate_json(mirror.schedule) if mirror.schedule else unit.bulletin.schedule()
    return own.model_copy(update=changes)


def _schedule_again(fleet: Fleet, vehicle: str) -> list[Decision]:
    if vehicle not in fleet.units:
        return []
    fleet.state.vehicles[vehicle].said.revision += 1
    return [schedule(fleet, vehicle)]


def _enlist(fleet: Fleet, vehicle: str, report: Report, now: int) -> list[Decision]:
    """The backend stops deciding for a vehicle, unless it has reason to go on."""
    state, unit = fleet.state, fleet.units.get(vehicle)
    if vehicle in state.recalled or vehicle in state.broken_down:
        return []
    assert fleet.plan is not None
    is_idle = report.open_from is not None and report.open_from <= fleet.plan.scenario.date
    if unit is not None and is_idle and Source.DRIVER in unit.run.timeline.sources:
        state.recalled.append(vehicle)
        message = f"{vehicle}'s driver already reports to the backend, so its own agent stands down for today"
        return [fleet.alert(now, "refused", message, vehicle=vehicle)]
    state.mirrors[vehicle].standing = "awaited"
    state.offers.pop(vehicle, None)
    if unit is not None:
        unit.watch.track = unit.state.track = Track()
    return []


def _compare(fleet: Fleet, vehicle: str, now: int) -> list[Decision]:
    """A vehicle that is open to the backend's route is sent it. One that is not must not be mirrored."""
    mirror, plan = fleet.state.mirrors[vehicle], fleet.plan
    assert plan is not None
    if mirror.standing == "followed" or vehicle not in plan.scenario.vehicle_by_id:
        return []
    date, before = plan.scenario.date, mirror.standing
    if mirror.route == route_digest(plan, vehicle):
        mirror.standing = "followed"
    else:
        mirror.standing = "awaited" if mirror.open_from and mirror.open_from <= date else "differs"
    if mirror.standing != "differs" or before == "differs":
        return []
    mirror.differs_since = now
    has = "another route than the backend's" if mirror.date == date else f"its route of {mirror.date}"
    message = f"{vehicle} is on {has}, so its times here are not live; call the driver, or send recall"
    return [
        fleet.alert(now, "refused", message, vehicle=vehicle),
        *relaying.refuse_waiting(fleet, vehicle, now),
    ]
