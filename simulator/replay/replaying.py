"""The two ways to replay a day: its drivers as they were, or simulated drivers in its traffic."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from agent.mqtt.access import Broker
from messages.errors import InputError
from messages.plan import Plan
from messages.schedules import Alert
from simulator.day import Day
from simulator.driver import DriverOptions
from simulator.mqtt.rehearsal import rehearse
from simulator.mqtt.route_changes import as_driven, remark_on
from simulator.replay.client import ReplayClient
from simulator.replay.input import ReplayInput
from simulator.replay.outcome import Drivers, ReplayOutcome, judge, observed_legs
from simulator.report.model import SimulationReport
from simulator.virtual import drive


class BrokerOptions(NamedTuple):
    broker: Broker
    speed: float
    patience_s: float


def replay(
    plan: Plan, replay_input: ReplayInput, drivers: Drivers, over_mqtt: BrokerOptions | None, notes: list[str]
) -> tuple[ReplayOutcome, SimulationReport]:
    """The outcome, and the referee's report that it rests on."""
    observed = replay_input.observed
    if drivers == "simulated":
        day, alerts = _simulate(plan, replay_input, over_mqtt, notes)
        vehicles = list(day.visits) if replay_input.comparison else replay_input.vehicles
        if (driven := as_driven(plan, day)) is not plan:
            notes.append(remark_on(plan, driven))
        report, comparison = judge(driven, day, vehicles), None
    else:
        vehicles, alerts, comparison = replay_input.vehicles, replay_input.alerts, replay_input.comparison
        report = judge(observed.plan, observed.day, vehicles)
        if assumed := sum(observed.assumed[vehicle] for vehicle in vehicles):
            notes.append(f"departures and arrivals that nobody observed are taken as ordered: {assumed:,}")
        if dropped := [entry.trip for entry in observed.plan.unserved if entry.state == "unserved"]:
            notes.append(f"trips that lost their vehicle during the day: {', '.join(dropped)}")
        if over_mqtt:
            client = ReplayClient(plan, replay_input, *over_mqtt)
            asyncio.run(client.carry_out())
            notes += client.account()
    outcome = ReplayOutcome(
        **report.model_dump(include={"fleet", "date", "trips", "completed", "violations", "unserved"}),
        drivers=drivers,
        vehicles=vehicles,
        comparison=comparison,
        patients=report.patients,
        broken=report.broken,
        legs=observed_legs(observed),
        alerts=alerts,
        # A file's name may have bytes that are not UTF-8, which JSON cannot hold.
        notes=[note.encode(errors="backslashreplace").decode() for note in notes],
    )
    return outcome, report


def _simulate(
    plan: Plan, replay_input: ReplayInput, over_mqtt: BrokerOptions | None, notes: list[str]
) -> tuple[Day, list[Alert]]:
    traffic, alerts = replay_input.traffic, list[Alert]()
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
    if replay_input.changed:
        notes.append("the plan is driven as it was given: the day's live changes are not made again")

    def keep(messages: Sequence[object]) -> None:
        alerts.extend(message for message in messages if isinstance(message, Alert))

    if over_mqtt is None:
        return drive(plan, traffic, watch=lambda _, decisions: keep(decisions)), alerts
    rehearsal = rehearse(
        plan,
        traffic,
        over_mqtt.broker,
        speed=over_mqtt.speed,
        driver_options=DriverOptions("both"),
        patience_s=over_mqtt.patience_s,
        watch=lambda _, message: keep([message]),
    )
    return asyncio.run(rehearsal), alerts
