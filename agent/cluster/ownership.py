"""This agent's ownership of one fleet, from the claim until it is handed over or lost."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from agent.clock import set_within
from agent.cluster import plans
from agent.journal.postgres import Claim, Fenced, PostgresJournal
from agent.journal.postgres_access import Pool
from agent.journal.records import StorageFailure
from agent.logs import traceback_summary
from agent.mqtt.access import Broker
from agent.runtime.runner import FleetRunner
from agent.runtime.start_day import DayStart
from agent.settings import Settings
from messages.errors import InputError

STORAGE_RETRY_S = 0.5
PAUSE_AFTER_FAILURE_S = 5
LAST_TICKET = "plan_ticket"

Dispatch = Callable[[FleetRunner], Awaitable[None]]


class Ownership:
    """A fleet that fails is claimed and opened again, and the agent's other fleets go on."""

    def __init__(
        self, claim: Claim, pool: Pool, broker: Broker, settings: Settings, dispatch: Dispatch
    ) -> None:
        """`dispatch` runs a runner until it stops."""
        self.claim = claim
        self._pool, self._broker, self._settings, self._dispatch = pool, broker, settings, dispatch
        self._journal = PostgresJournal(pool, claim)
        self._log = structlog.get_logger().bind(fleet=claim.fleet, epoch=claim.epoch)
        self._runner: FleetRunner | None = None
        self._ending, self._plan_given = asyncio.Event(), asyncio.Event()

    def end(self) -> None:
        self._ending.set()
        if self._runner is not None:
            self._runner.stop()

    def look_for_plan(self) -> None:
        self._plan_given.set()

    async def run(self) -> None:
        """A failure ends the claim, so that a commit that was given up cannot land in the next run."""
        self._log.info("fleet_claimed")
        pause_s = 0.0
        try:
            while not self._ending.is_set():
                await self._serve()
        except Fenced:
            self._log.warning("fleet_lost", cause="another agent has it, or it was restored")
            return
        except StorageFailure as failure:
            self._log.error("journal_unreachable", cause=str(failure))
            pause_s = STORAGE_RETRY_S
        except Exception as error:
            self._log.error("fleet_failed", error=traceback_summary(error))
            pause_s = PAUSE_AFTER_FAILURE_S
        await set_within(self._ending, pause_s)
        self._log.info("fleet_released")

    async def _serve(self) -> None:
        settings = self._settings
        runner = await FleetRunner.recover(
            self.claim.fleet, self._journal, self._broker, policy=settings.clock, trackers=settings.trackers
        )
        if runner.fleet.plan is not None:
            runner.timekeeper.resume()
        while waiting := await plans.next_waiting(self._pool, runner.name):
            await self._take_up(runner, waiting)
        if runner.fleet.plan is None:
            raise LookupError("the fleet has no plan")
        if not self._ending.is_set():
            self._runner = runner
            watching = asyncio.create_task(self._stop_for_plan(runner))
            try:
                await self._dispatch(runner)
            finally:
                self._runner = None
                watching.cancel()
            if runner.stalled or runner.recorder.waiting:
                self.end()

    async def _take_up(self, runner: FleetRunner, waiting: plans.Waiting) -> None:
        """The ticket is committed with the day's beginning, so that a crash here does not begin it twice."""
        refused = False
        if runner.recorder.facts.get(LAST_TICKET) != waiting.ticket:
            try:
                day_start = await asyncio.to_thread(
                    DayStart, runner, waiting.plan, "A plan given to an agent", afresh=waiting.afresh
                )
            except InputError as error:
                refused = True
                self._log.error("plan_refused", date=str(waiting.plan.scenario.date))
                if runner.fleet.plan is not None:
                    runner.timekeeper.alert("refused", str(error).partition("\n")[0])
            else:
                day_start.carry_out()
                runner.recorder.remember(LAST_TICKET, waiting.ticket)
                if day_start.new_plan is not None:
                    self._log.info("day_begun", date=str(waiting.plan.scenario.date))
            runner.session.outbox.post((await runner.recorder.commit()).letters)
        await plans.mark_taken(self._pool, runner.name, waiting.ticket, refused=refused)

    async def _stop_for_plan(self, runner: FleetRunner) -> None:
        """A day is begun between two runs, as it is when a lone agent is restarted with a new plan."""
        while True:
            await self._plan_given.wait()
            self._plan_given.clear()
            with suppress(StorageFailure):
                if await plans.is_waiting(self._pool, runner.name):  # the news may be of one just taken up
                    runner.stop()
