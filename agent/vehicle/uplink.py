"""A vehicle's link with the backend: one report at a time, each answered by a briefing.

Only the backend's journal acknowledges, so a broker that forgets, or a kill on either side, loses nothing.
"""

import asyncio
import datetime as dt
import json
import secrets
from pathlib import Path
from typing import Any

import aiomqtt
import structlog
from pydantic import ValidationError

from agent.clock import set_within
from agent.core import Begin, Desk, Fix, FleetView, part_of, route_digest
from agent.journal.recorder import CoreFailure, Step
from agent.logs import traceback_summary
from agent.mqtt.access import Broker
from agent.mqtt.connection import Backoff, connect
from agent.runtime.runner import FleetRunner
from agent.vehicle.records import read_stretch
from messages.plan import Plan
from messages.schedules import Schedule
from messages.topics import Topics, level
from messages.uplink import Briefing, Report
from planner.rides.verify import route_problems

STREAM = "uplink_stream"
SETTLE_S = 0.005


class Uplink:
    def __init__(
        self, runner: FleetRunner, vehicle: str, journal: Path, broker: Broker, interval_s: float
    ) -> None:
        self._runner, self._vehicle, self._journal = runner, vehicle, journal
        self._broker, self._interval_s = broker, interval_s
        self._topics = Topics(runner.name)
        self._log = structlog.get_logger().bind(fleet=runner.name, broker=broker.url)
        self._briefing: Briefing | None = None
        self._briefed, self._wake = asyncio.Event(), asyncio.Event()
        self._answered: bool | None = None
        self._published: Schedule | None = None
        self._news = runner.recorder.sequence
        """The last entry that the backend needs a state for."""
        self._stream, self._first = "", 0
        runner.listeners.append(self._notice)

    async def run(self) -> None:
        """Until it is cancelled, or the runner stops."""
        if STREAM in self._runner.recorder.facts:
            self._stream, self._first = json.loads(self._runner.recorder.facts[STREAM])
        else:
            await self._name_stream(first=0)
        identifier = f"ridebound-{level(self._runner.name)}+vehicle-{level(self._vehicle)}".replace(
            ".", "%2E"
        )
        backoff, last_cause = Backoff(), None
        while not self._runner.stopping.is_set():
            connected = False
            try:
                async with connect(self._broker, identifier=identifier) as client:
                    await client.subscribe(self._topics.briefing(self._vehicle), 1)
                    connected = True
                    await self._converse(client)
            except Exception as error:  # no fault of the link may take the driver's dispatching with it
                if (task := asyncio.current_task()) is not None and task.cancelling():
                    raise asyncio.CancelledError from None
                cause = str(error) if isinstance(error, aiomqtt.MqttError) else traceback_summary(error)
                if cause != last_cause or self._answered:
                    self._log.warning("uplink_down", cause=cause)
                last_cause, self._answered = cause, None
            await backoff.wait(connected=connected)

    def _notice(self, step: Step) -> None:
        for decision in step.decisions:
            if isinstance(decision, Schedule) and decision.vehicle == self._vehicle:
                self._published = decision
        if step.decisions or (step.input is not None and type(step.input.event) is not Fix):
            self._news = self._runner.recorder.sequence
            self._wake.set()

    async def _converse(self, client: aiomqtt.Client) -> None:
        if (task := asyncio.current_task()) is not None and task.cancelling():
            raise asyncio.CancelledError  # aiomqtt's waits can swallow it
        self._briefing = None
        both = [asyncio.create_task(self._listen(client)), asyncio.create_task(self._talk(client))]
        try:
            for ended in (await asyncio.wait(both, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        finally:
            while not all(each.done() for each in both):
                for each in both:
                    each.cancel()
                await asyncio.wait(both, timeout=SETTLE_S)
            await asyncio.gather(*both, return_exceptions=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            try:
                briefing = Briefing.model_validate_json(message.payload)
            except ValidationError:
                self._log.error("briefing_unreadable", cure="run one release here and on the backend")
                continue
            if briefing.stream == self._stream:
                self._briefing = briefing
                self._briefed.set()
                self._wake.set()

    async def _talk(self, client: aiomqtt.Client) -> None:
        while True:
            report, is_whole = await self._next_report()
            self._briefed.clear()
            # QoS 0, so that no broker queues what would be stale by the time that the backend read it.
            await client.publish(self._topics.event(self._vehicle, "report"), report.payload())
            if not await set_within(self._briefed, self._interval_s):
                # Greet until it answers, rather than pay for the same records again and again.
                self._briefing = None
                self._tell(answered=False)
                continue
            self._tell(answered=True)
            self._wake.clear()
            await self._obey()
            if is_whole and not self._owes_state():
                await set_within(self._wake, self._interval_s)
                await self._obey()

    def _owes_state(self) -> bool:
        return self._briefing is None or self._briefing.state_through < self._news

    async def _next_report(self) -> tuple[Report, bool]:
        """With whether it brings the backend up to date."""
        runner, vehicle, briefing = self._runner, self._vehicle, self._briefing
        # The core may be ahead of its journal, and nothing may leave that a kill could undo.
        while runner.recorder.urgent or runner.fleet.has_undecided:
            await asyncio.sleep(SETTLE_S)
        fleet, now, until = runner.fleet, runner.timekeeper.clock.now(), runner.recorder.sequence
        fields: dict[str, Any] = {"format": 1, "stream": self._stream, "interval_s": self._interval_s}
        fields["first"] = self._first
        fields |= heading(fleet, runner.timekeeper.plan, vehicle, now)
        if briefing is None:
            return Report(**fields), False
        if briefing.through > until:
            self._log.warning("journal_is_behind_the_backend")
            await self._name_stream(first=until)
            return await self._next_report()
        present: dict[str, Any] = {
            "replies": [reply for it in briefing.commands if (reply := fleet.reply_to(it.id))]
        }
        if self._owes_state():
            present["state"] = fleet.route_state(vehicle, self._published)
        after, news = max(briefing.through, self._first), self._news
        records, through = await asyncio.to_thread(read_stretch, self._journal, vehicle, after, until, now)
        is_whole = through >= news  # what follows is positions that changed nothing
        fields |= present if is_whole else {}
        return Report(**fields, after=after, through=through, records=tuple(records)), is_whole

    async def _obey(self) -> None:
        runner = self._runner
        if self._briefing is None:
            return
        try:
            for event in inputs_in(
                self._briefing, runner.fleet, self._vehicle, runner.timekeeper.clock.now()
            ):
                await runner.submit(event)
        except (ValueError, CoreFailure):
            self._log.error("briefing_refused", cure="run one release here and on the backend")

    async def _name_stream(self, first: int) -> None:
        """A journal that is new, or restored from a backup, counts under a new name."""
        recorder = self._runner.recorder
        while recorder.waiting:  # a commit may be under way
            await asyncio.sleep(SETTLE_S)
        self._stream, self._first, self._briefing = secrets.token_hex(8), first, None
        recorder.remember(STREAM, json.dumps([self._stream, first]))
        self._runner.inbox.wake.set()

    def _tell(self, *, answered: bool) -> None:
        if answered and not self._answered:
            self._log.info("uplink_up")
        elif not answered and self._answered is not False:
            self._log.warning(
                "uplink_unanswered", cure="check the backend's agent, its plan and the broker's ACL"
            )
        self._answered = answered


def open_from(fleet: FleetView, now: int) -> dt.date | None:
    """The first date for which the vehicle takes another route. A day that was driven is not begun again."""
    assert fleet.plan is not None
    scenario = fleet.plan.scenario
    if not fleet.has_activity:
        return scenario.date
    tomorrow = scenario.date + dt.timedelta(days=1)
    return None if fleet.trips_in_the_way(tomorrow, (), now) else tomorrow


def heading(fleet: FleetView, day_plan: Plan, vehicle: str, now: int) -> dict[str, Any]:
    """The fields by which the backend tells whether the two have the same route."""
    return {
        "day": fleet.days_begun,
        "date": day_plan.scenario.date,
        "route": route_digest(day_plan, vehicle),
        "open_from": open_from(fleet, now),
    }


def inputs_in(briefing: Briefing, fleet: FleetView, vehicle: str, now: int) -> list[Begin | Desk]:
    """The inputs that carry it out. Raises ValueError for a plan that cannot be driven."""
    assert fleet.plan is not None
    if briefing.day != fleet.days_begun:
        return []
    if briefing.stand_down:
        return [Begin(part_of(fleet.plan, vehicle, idle=True))] if fleet.plan.routes else []
    if (plan := briefing.plan) is not None:
        if (first := open_from(fleet, now)) is None or plan.scenario.date < first:
            return []
        is_mine = (plan.scenario.fleet, *plan.scenario.vehicle_by_id) == (fleet.name, vehicle)
        if not is_mine or any(route_problems(plan.scenario, route, live=True) for route in plan.routes):
            raise ValueError("the backend's plan is not sound")
        return [Begin(plan)]
    return [Desk(command) for command in briefing.commands if not fleet.has_taken(command.id)]
