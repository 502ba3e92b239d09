"""Recorded messages against a plan in virtual time. They were sent before its decisions, and ignore them."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import TypeGuard

from agent.core import Arrival, Begin, Departure, Desk, Event, Fix, Fleet, Input, Tick
from messages.commands import Load
from messages.plan import Plan
from messages.scenario import Scenario
from messages.schedules import Alert
from messages.times import DAY, MINUTE, SECOND, to_instant, to_ms
from simulator.replay.observations import DayObserver, ObservedDay

# A track often ends as the vehicle stops. The clock runs on, so that the core can take the silence for that.
AFTERMATH = 30 * MINUTE

Sent = Fix | Arrival | Departure | Desk


def is_from_outside(event: Event) -> TypeGuard[Sent]:
    """Whether a vehicle or the desk sent this in the course of a day. The agent makes the rest itself."""
    return isinstance(event, Sent) and not (isinstance(event, Desk) and isinstance(event.command, Load))


def shift_to_day(moment: int, date: dt.date, scenario: Scenario) -> int:
    """What moves a moment of `date` to the same time on the clock on the scenario's day."""
    local = to_instant(moment, scenario.zone)
    moved = local + (scenario.date - date)
    offsets = (local.utcoffset() or dt.timedelta()) - (moved.utcoffset() or dt.timedelta())
    return (scenario.date - date).days * DAY + round(offsets.total_seconds()) * SECOND


def shifted(inputs: Iterable[Input], by: int) -> list[Input]:
    moved = []
    for now, event, _ in inputs:
        if isinstance(event, Desk):
            at = to_instant(to_ms(event.command.at) + by, event.command.at.tzinfo or dt.UTC)
            moved.append(Input(now + by, Desk(event.command.model_copy(update={"at": at}))))
        elif is_from_outside(event) and not isinstance(event, Desk):
            moved.append(Input(now + by, without_revision(event._replace(at=event.at + by))))
    return moved


def without_revision(event: Sent) -> Sent:
    """For another core, whose schedules have other numbers than those that the driver saw."""
    return event._replace(revision=None) if isinstance(event, Arrival | Departure) else event


def play(plan: Plan, inputs: Sequence[Input]) -> tuple[ObservedDay, list[Alert]]:
    """`inputs` are in order of time. The timers between them are run as the agent would."""
    scenario = plan.scenario
    fleet, alerts = Fleet(scenario.fleet), list[Alert]()
    now = scenario.day_start
    fleet.handle(Input(now, Begin(plan)))
    observer = DayObserver(fleet)

    def tell(event: Event) -> None:
        outputs = fleet.handle(Input(now, event))
        alerts.extend(it for it in outputs if isinstance(it, Alert))
        observer.observe(event, outputs)

    def run_timers(until: int) -> None:
        nonlocal now
        while (timer := fleet.next_timer()) is not None and timer < until:
            now = max(now, timer)
            tell(Tick())

    for given in inputs:
        run_timers(given.now)
        now = max(now, given.now)
        tell(given.event)
    ended = now
    run_timers(ended + AFTERMATH)
    # What is overdue only because the recording has ended says nothing about the day.
    return observer.observed(), [alert for alert in alerts if to_ms(alert.at) <= ended]
