"""Takes one fleet's open questions to the search, and its answers back to the core."""

import asyncio
import time
from contextlib import suppress

import structlog

from agent.core.changes import Outcome
from agent.core.inputs import Fix
from agent.core.troubles import open_offers
from agent.journal.recorder import CoreFailure, Step
from agent.live.jobs import LEAD, Question, Reassign, make_job, next_question
from agent.live.searcher import SearchDied, Searcher, SearchFailed
from agent.runner import FleetRunner
from messages.commands import Accept, Book
from messages.schedules import Alert
from messages.times import MINUTE

MAX_ATTEMPTS = 8
INSIST_FROM = 3
MAX_LEAD = 30 * MINUTE
CATCH_UP_S = 5
"""After a restart, the reports that the broker has queued come first, if it can be reached."""
REVIEW_S = 30
"""A route that is still at risk with no offer is looked at again this often."""
REST_AFTER_RELIEF_S = 0.2


class Coordinator:
    def __init__(self, runner: FleetRunner, searcher: Searcher, reassign: Reassign = "offer") -> None:
        self._runner, self._searcher, self._reassign = runner, searcher, reassign
        self._log = structlog.get_logger().bind(fleet=runner.name)
        self._stirred = asyncio.Event()
        self._at_risk: dict[str, None] = {}
        self._day_prepared = 0
        self._review_at = self._rested_at = 0.0

    async def run(self) -> None:
        """Until it is cancelled, or the runner stops."""
        self._runner.listeners.append(self._notice)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(CATCH_UP_S):
                    await self._runner.online.wait()
            while True:
                self._stirred.clear()
                if question := self._next():
                    await self._settle(question)
                    continue
                wake_at = self._rested_at if self._at_risk else self._review_at
                with suppress(TimeoutError):
                    async with asyncio.timeout(wake_at - time.monotonic()):
                        await self._stirred.wait()
        except ConnectionError:
            pass  # what is unanswered is in the journal, for the next run
        finally:
            self._runner.listeners.remove(self._notice)

    def _notice(self, step: Step) -> None:
        if step.input is None or (type(step.input.event) is Fix and not step.decisions):
            return
        for decision in step.decisions:
            if type(decision) is Alert and decision.kind in ("at_risk", "late") and decision.vehicle:
                self._at_risk[decision.vehicle] = None
        state = self._runner.fleet.state
        if state.pending or state.missed or self._at_risk or state.days_begun != self._day_prepared:
            self._stirred.set()

    def _next(self) -> Question | None:
        fleet = self._runner.fleet
        if question := next_question(fleet):
            return question
        if self._day_prepared != fleet.state.days_begun:
            self._day_prepared = fleet.state.days_begun
            if self._searcher.has_map and fleet.plan is not None:
                return Question()
        if time.monotonic() >= self._review_at:
            self._review_at = time.monotonic() + REVIEW_S
            offered = {offer.vehicle for offer in open_offers(fleet)}
            self._at_risk |= {
                name: None for name in fleet.units if name not in offered and self._needs_relief(name)
            }
        while self._at_risk and time.monotonic() >= self._rested_at:
            del self._at_risk[vehicle := next(iter(self._at_risk))]
            if self._needs_relief(vehicle):
                return Question(at_risk=vehicle, apply=self._reassign == "apply")
        return None

    def _needs_relief(self, vehicle: str) -> bool:
        fleet = self._runner.fleet
        if self._reassign == "off" or fleet.plan is None or len(fleet.plan.scenario.vehicles) < 2:
            return False
        unit = fleet.units.get(vehicle)
        headline = unit and unit.state.said.headline
        if (
            not unit
            or not headline
            or fleet.is_mirrored(vehicle)
            or headline.status not in ("at_risk", "late")
        ):
            return False
        return max(unit.run.course.pickups.values(), default=0) > unit.run.timeline.stop

    async def _settle(self, question: Question) -> None:
        """Search until the core takes the answer. Each try allows for the time that the last one took."""
        clock, lead = self._runner.timekeeper, LEAD
        reason = "The fleet kept changing while this was being worked out; send it again with a new id."
        for attempt in range(MAX_ATTEMPTS):
            began = clock.clock.now()
            insist = attempt >= INSIST_FROM and not isinstance(question.command, Book | Accept | None)
            try:
                if await self._try(question, lead, insist):
                    break
            except SearchDied:
                self._log.error("search_died")
                reason = "The agent's search keeps stopping, so nothing was changed; see its log."
            except (SearchFailed, CoreFailure) as failure:
                self._log.error("search_failed", error=str(failure))
                await self._give_up(question, "An error in the agent set this aside; see its log.")
                break
            lead = min(MAX_LEAD, max(2 * lead, 2 * (clock.clock.now() - began)))
        else:
            await self._give_up(question, reason)
        if question.at_risk:
            self._rested_at = time.monotonic() + REST_AFTER_RELIEF_S
        elif isinstance(question.command, Accept):
            self._review_at = 0

    async def _try(self, question: Question, lead: int, insist: bool) -> bool:
        """Whether the question is now settled."""
        runner = self._runner
        if runner.session.catching_up:
            with suppress(TimeoutError):
                async with asyncio.timeout(CATCH_UP_S):
                    await runner.online.wait()
        while True:
            fleet = runner.fleet
            if fleet.plan is None or not self._is_open(question):
                return True
            plan, job = (
                fleet.plan,
                make_job(fleet, question, runner.timekeeper.clock.now(), lead=lead, insist=insist),
            )
            if outcome := await self._searcher.answer(job):
                break
            await self._searcher.give(plan, job.edition)
        if question.command or question.missed:
            await runner.submit(outcome)
            return not self._is_open(question)
        if outcome.change or outcome.offered:
            await runner.submit(outcome)
        return outcome.change is None or runner.fleet.state.edition == outcome.change.edition

    def _is_open(self, question: Question) -> bool:
        state = self._runner.fleet.state
        if question.command is not None:
            return question.command.id in state.pending
        if question.missed is not None:
            return question.missed in state.missed
        return question.at_risk is None or self._needs_relief(question.at_risk)

    async def _give_up(self, question: Question, reason: str) -> None:
        if question.command or question.missed:
            edition = self._runner.fleet.state.edition
            command = question.command.id if question.command else None
            await self._runner.submit(
                Outcome(
                    edition=edition, command=command, missed=question.missed, accepted=False, reason=reason
                )
            )
