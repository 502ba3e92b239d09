"""The two ways to replay a day: its drivers as they were, or simulated drivers in its traffic."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from agent.mqtt.access import Broker
from messages.errors import InputError
from messages.plan import Plan
from messages.schedules import Alert
from simulator.day import Day
from simulator.detours import as_driven, remark_on
from simulator.habits import Habits
from simulator.rehearsal import rehearse
from simulator.replay.broadcast import Broadcast
from simulator.replay.footage import Footage
from simulator.replay.outcome import Drivers, Outcome, judge, observed_legs
from simulator.report import Report
from simulator.virtual import drive


class OnAir(NamedTuple):
    broker: Broker
    speed: float
    patience_s: float


def replay(
    plan: Plan, footage: Footage, drivers: Drivers, on_air: OnAir | None, notes: list[str]
) -> tuple[Outcome, Report]:
    """The outcome, and the referee's report that it rests on."""
    evidence = footage.evidence
    if drivers == "simulated":
        day, alerts = _simulate(plan, footage, on_air, notes)
        vehicles = list(day.visits) if footage.comparison else footage.vehicles
        if (driven := as_driven(plan, day)) is not plan:
            notes.append(remark_on(plan, driven))
        report, comparison = judge(driven, day, vehicles), None
    else:
        vehicles, alerts, comparison = footage.vehicles, footage.alerts, footage.comparison
        report = judge(evidence.plan, evidence.day, vehicles)
        if assumed := sum(evidence.assumed[vehicle] for vehicle in vehicles):
            notes.append(f"departures and arrivals that nobody observed are taken as ordered: {assumed:,}")
        if dropped := [entry.trip for entry in evidence.plan.unserved if entry.state == "unserved"]:
            notes.append(f"trips that lost their vehicle during the day: {', '.join(dropped)}")
        if on_air:
            broadcast = Broadcast(plan, footage, *on_air)
            asyncio.run(broadcast.carry_out())
            notes += broadcast.account()
    outcome = Outcome(
        **report.model_dump(include={"fleet", "date", "trips", "completed", "violations", "unserved"}),
        drivers=drivers,
        vehicles=vehicles,
        comparison=comparison,
        patients=report.patients,
        broken=report.broken,
        legs=observed_legs(evidence),
        alerts=alerts,
        notes=notes,
    )
    return outcome, report


def _simulate(
    plan: Plan, footage: Footage, on_air: OnAir | None, notes: list[str]
) -> tuple[Day, list[Alert]]:
    traffic, alerts = footage.traffic, list[Alert]()
    if not traffic.recorded:
        raise InputError(
            "--drivers simulated: needs leg times, but no leg of the plan was observed at both of its ends; "
            "replay without it to see how far the vehicles got"
        )
    recorded = len(traffic.recorded)
    notes.append(
        f"{recorded:,} of {recorded + traffic.typical:,} legs take their recorded time"
        + (", and the others their typical time" if traffic.typical else "")
    )
    if footage.changed:
        notes.append("the plan is driven as it was given: the day's live changes are not made again")

    def keep(messages: Sequence[object]) -> None:
        alerts.extend(message for message in messages if isinstance(message, Alert))

    if on_air is None:
        return drive(plan, traffic, watch=lambda _, decisions: keep(decisions)), alerts
    rehearsal = rehearse(
        plan,
        traffic,
        on_air.broker,
        speed=on_air.speed,
        habits=Habits("both"),
        patience_s=on_air.patience_s,
        watch=lambda _, heard: keep([heard]),
    )
    return asyncio.run(rehearsal), alerts
