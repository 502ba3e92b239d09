"""One agent: its state folder, its broker, and a runner for each fleet."""

import asyncio
import signal
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from typing import TYPE_CHECKING, Self

import structlog

from agent.clock import wall_ms
from agent.journal.folder import StateLock, journal_path, journals_in
from agent.journal.records import StorageFailure
from agent.journal.retention import Retention
from agent.journal.sqlite import SqliteJournal
from agent.mqtt.access import DEFAULT_PORTS, Broker, Login
from agent.mqtt.embedded import EmbeddedBroker
from agent.replan.coordinator import Coordinator
from agent.replan.process import SearchProcess
from agent.runtime.briefing import Briefer
from agent.runtime.runner import FleetRunner
from agent.runtime.start_day import DayStart
from agent.settings import Settings
from messages.errors import InputError
from messages.plan import Plan

if TYPE_CHECKING:
    from agent.metrics import Metrics
    from agent.web.server import Site

log = structlog.get_logger()


class Service:
    """Runs the plans' fleets, and those that the state already has, inside `async with`.

    `sources` name the plans in errors.
    """

    broker: Broker
    search_process: SearchProcess
    site: "Site | None" = None
    metrics: "Metrics | None" = None

    def __init__(
        self, plans: Sequence[Plan], settings: Settings, *, sources: Sequence[str] = (), afresh: bool = False
    ) -> None:
        self.settings = settings
        self.runners: dict[str, FleetRunner] = {}
        self._afresh = afresh
        self._given: dict[str, tuple[Plan | None, str]] = {}
        for plan, source in zip(plans, sources or ["the plan"] * len(plans), strict=True):
            fleet = plan.scenario.fleet
            if fleet in self._given:
                raise InputError(
                    f"{source}: is for the fleet {fleet!r}, as {self._given[fleet][1]} is; give one plan "
                    "for each fleet, and send a later day with the `load` command"
                )
            self._given[fleet] = plan, source
        self._running: list[asyncio.Task[None]] = []
        self._stopping = asyncio.Event()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            await self._start(stack)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def duty(self) -> str:
        return ", ".join(self.runners)

    def stop(self) -> None:
        self._stopping.set()

    def stop_on_signals(self) -> None:
        if sys.platform != "win32":
            for stop_signal in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(stop_signal, self.stop)

    async def wait(self) -> None:
        """Until `stop` is called, or a fleet fails. Leaving `async with` then raises its error."""
        await self._stopping.wait()

    async def _start(self, stack: AsyncExitStack) -> None:
        settings = self.settings
        if not self._given and (settings.state is None or not journals_in(settings.state)):
            where = "" if settings.state is None else f"{settings.state}: holds no day to resume, and "
            raise InputError(f"{where}no plan is given; give a plan, or the --state of an earlier run")
        if settings.broker is not None:
            self.broker = Broker(settings.broker, settings)
        if settings.state is not None:
            stack.enter_context(StateLock(settings.state))
        embedded = None
        if settings.broker is None:
            preferred = DEFAULT_PORTS["mqtt"] if settings.embedded_port is None else 0
            store = None if settings.state is None else settings.state / "broker"
            embedded = EmbeddedBroker(
                store,
                port=settings.embedded_port,
                preferred_port=preferred,
                host=settings.embedded_host,
                login=Login(settings.mqtt_username, settings.password()),
            )
            self.broker = Broker(embedded.url, settings)
        self.search_process = await stack.enter_async_context(SearchProcess(settings.map, settings.model))
        await self._start_metrics(stack)
        day_starts = await self._recover(stack)
        if embedded is not None:
            stack.enter_context(embedded)
            watching = asyncio.create_task(embedded.keep_running())
            stack.push_async_callback(cancel, watching)
        for runner, day_start in zip(self.runners.values(), day_starts, strict=True):
            await self._open(runner, day_start)
        self._warn_of_mistakes()
        if settings.http is not None:
            # Imported here, so that an agent with no pages starts without the web libraries.
            from agent.web.local import LocalFleets
            from agent.web.server import serve_pages

            self.site = await stack.enter_async_context(serve_pages(LocalFleets(self.runners), settings))
        stack.push_async_callback(self._stop_runners)
        for runner in self.runners.values():
            self._equip(runner)
            self._running.append(asyncio.create_task(runner.run()))
            self._running[-1].add_done_callback(lambda _: self.stop())
            coordinating = self._coordinate(runner)
            coordinating.add_done_callback(lambda _: self.stop())
            stack.push_async_callback(cancel, coordinating)

    async def _start_metrics(self, stack: AsyncExitStack) -> None:
        if self.settings.metrics is not None:
            from agent.metrics import Metrics

            self.metrics = Metrics(self.runners)
            await stack.enter_async_context(self.metrics.served(self.settings.metrics))

    def _equip(self, runner: FleetRunner) -> None:
        runner.listeners.append(Briefer(runner).notice)
        kept = self.settings.keep_positions_days, self.settings.keep_days
        if kept != (None, None):
            runner.retention = Retention(runner.recorder, *kept)
        if self.metrics is not None:
            self.metrics.watch(runner)

    def _coordinate(self, runner: FleetRunner) -> asyncio.Task[None]:
        return asyncio.create_task(Coordinator(runner, self.search_process, self.settings.reassign).run())

    async def _recover(self, stack: AsyncExitStack) -> list[DayStart]:
        settings, state, day_starts = self.settings, self.settings.state, []
        journals = {} if state is None else journals_in(state)
        for name in self._given | journals:
            journal = SqliteJournal(None if state is None else journals.get(name, journal_path(state, name)))
            stack.push_async_callback(journal.close)
            runner = self.runners[name] = await FleetRunner.recover(
                name, journal, self.broker, policy=settings.clock, trackers=settings.trackers
            )
            day_starts.append(DayStart(runner, *self._given.pop(name, (None, "")), afresh=self._afresh))
        return day_starts

    async def _open(self, runner: FleetRunner, day_start: DayStart) -> None:
        day_start.carry_out()
        try:
            runner.session.outbox.post((await runner.recorder.commit()).letters)
        except StorageFailure as failure:
            raise InputError(f"the journal cannot be written: {failure}; free space on its disk") from None
        scenario = runner.timekeeper.plan.scenario
        log.info(
            "day_resumed" if day_start.new_plan is None else "day_begun",
            fleet=runner.name,
            date=str(scenario.date),
            vehicles=len(scenario.vehicles),
            clock=runner.timekeeper.clock.anchor.kind,
        )

    def _warn_of_mistakes(self) -> None:
        if self.settings.state is None:
            log.warning("no_state", cure="give --state, or a restart begins the day again")
        for runner in self.runners.values():
            if runner.timekeeper.clock.on_wall and runner.timekeeper.day.is_far_from(wall_ms()):
                log.warning("plan_is_not_for_today", fleet=runner.name)
        for tracker in self.settings.trackers:
            tracked = self.runners.get(tracker.fleet)
            if tracked is None or tracker.vehicle not in tracked.timekeeper.plan.scenario.vehicle_by_id:
                log.warning("tracker_has_no_vehicle", fleet=tracker.fleet, vehicle=tracker.vehicle)

    async def _stop_runners(self) -> None:
        for runner in self.runners.values():
            runner.stop()
        await asyncio.wait(self._running)
        for task in self._running:
            task.result()


async def cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task
