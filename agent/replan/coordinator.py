"""Takes the core's requests to the search, and the search's results back to the core."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable
from typing import Literal

import structlog

from agent.clock import set_within
from agent.core import LEAD, SearchRequest, SearchResult
from agent.journal.recorder import CoreFailure, Step
from agent.replan.process import SearchDied, SearchFailed, SearchProcess
from agent.runtime.runner import FleetRunner
from messages.commands import Accept, Book, Breakdown
from messages.schedules import IN_TROUBLE
from messages.times import MINUTE, SECOND

Reassign = Literal["offer", "apply", "off"]
"""What is done with the moves that would relieve a route at risk."""

MAX_ATTEMPTS = 8
INSIST_FROM = 3
BREAKDOWN_LEAD = 10 * SECOND
"""Its search moves a whole route, and would have to be repeated if it outlasted its lead."""
MAX_LEAD = 30 * MINUTE
CATCH_UP_S = 5
"""After a restart, the reports that the broker has queued come first, if it can be reached."""
REVIEW_S = 30
"""A route that is still at risk, and its offer, are looked at again this often."""
REST_AFTER_RELIEF_S = 0.2


class Coordinator:
    def __init__(self, runner: FleetRunner, process: SearchProcess, reassign: Reassign = "offer") -> None:
        self._runner, self._search_process, self._reassign = runner, process, reassign
        self._log = structlog.get_logger().bind(fleet=runner.name)
        self._wake = asyncio.Event()
        self._commands: deque[SearchRequest] = deque()
        self._others: deque[SearchRequest] = deque()
        self._at_risk: dict[str, None] = {}
        self._edition, self._offers = "", set[str]()
        self._review_at = self._rested_at = 0.0

    async def run(self) -> None:
        """Until it is cancelled, or the runner stops."""
        self._runner.listeners.append(self._notice)
        self._take([*self._runner.fleet.open_searches(), SearchRequest()])
        try:
            await set_within(self._runner.online, CATCH_UP_S)
            while True:
                self._wake.clear()
                if request := self._next():
                    await self._answer(request)
                    if (request.command or request.missed) and self._runner.fleet.still_needs(request):
                        self._commands.appendleft(request)  # the plan changed under the refusal too
                    continue
                wake_at = self._rested_at if self._at_risk else self._review_at
                await set_within(self._wake, wake_at - time.monotonic())
        except ConnectionError:
            pass  # what is unanswered is in the journal, for the next run
        finally:
            self._runner.listeners.remove(self._notice)

    def _notice(self, step: Step) -> None:
        self._take(step.searches)
        if self._offers and step.decisions:
            self._wake.set()

    def _take(self, requests: Iterable[SearchRequest]) -> None:
        for request in requests:
            if request.at_risk is not None:
                self._at_risk[request.at_risk] = None
            else:
                (self._others if request.command is None else self._commands).append(request)
            self._wake.set()

    def _next(self) -> SearchRequest | None:
        """The desk's commands come first, and routes at risk last."""
        fleet = self._runner.fleet
        while waiting := self._commands or self._others:
            request = waiting.popleft()
            if fleet.still_needs(request) and (request != SearchRequest() or self._search_process.has_map):
                return request
        # An offer that has lapsed, or was made for other routes, is worked out again at once.
        offers = {offer.vehicle for offer in fleet.open_offers()}
        self._at_risk |= dict.fromkeys(
            sorted(self._offers - (offers if fleet.edition == self._edition else set()))
        )
        self._edition, self._offers = fleet.edition, offers
        if time.monotonic() >= self._review_at:
            self._review_at = time.monotonic() + REVIEW_S
            self._at_risk |= {name: None for name, it in fleet.statuses().items() if it in IN_TROUBLE}
        while self._at_risk and time.monotonic() >= self._rested_at:
            del self._at_risk[vehicle := next(iter(self._at_risk))]
            request = SearchRequest(at_risk=vehicle, apply=self._reassign == "apply")
            if self._reassign != "off" and fleet.still_needs(request):
                return request
        return None

    async def _answer(self, request: SearchRequest) -> None:
        """Search until the core takes the answer. Each try allows for the time that the last one took."""
        clock, lead = (
            self._runner.timekeeper,
            BREAKDOWN_LEAD if isinstance(request.command, Breakdown) else LEAD,
        )
        reason = "The fleet kept changing while this was being worked out; send it again with a new id."
        for attempt in range(MAX_ATTEMPTS):
            began = clock.clock.now()
            insist = attempt >= INSIST_FROM and not isinstance(request.command, Book | Accept | None)
            try:
                if await self._try(request, lead, insist):
                    break
            except SearchDied:
                self._log.error("search_died")
                reason = "The agent's search keeps stopping, so nothing was changed; see its log."
            except (SearchFailed, CoreFailure) as failure:
                self._log.error("search_failed", error=str(failure))
                await self._give_up(request, "An error in the agent set this aside; see its log.")
                break
            lead = min(MAX_LEAD, max(2 * lead, 2 * (clock.clock.now() - began)))
        else:
            await self._give_up(request, reason)
        if request.at_risk:
            self._rested_at = time.monotonic() + REST_AFTER_RELIEF_S
        elif isinstance(request.command, Accept):
            self._review_at = 0

    async def _try(self, request: SearchRequest, lead: int, insist: bool) -> bool:
        """Whether the request is now answered."""
        runner = self._runner
        if runner.session.catching_up:
            await set_within(runner.online, CATCH_UP_S)
        while True:
            fleet = runner.fleet
            if fleet.plan is None or not runner.fleet.still_needs(request):
                return True
            plan, now = fleet.plan, runner.timekeeper.clock.now()
            job = fleet.search_job(request, now, lead=lead, insist=insist)
            if result := await self._search_process.answer(job):
                break
            await self._search_process.give(plan, job.edition)
        if request.command or request.missed:
            await runner.submit(result)
            return not runner.fleet.still_needs(request)
        if result.change or self._changes_the_offer(result):
            await runner.submit(result)
        return result.change is None or runner.fleet.edition == result.change.edition

    def _changes_the_offer(self, result: SearchResult) -> bool:
        offer = next((it for it in self._runner.fleet.open_offers() if it.vehicle == result.vehicle), None)
        return not offer.is_for(result.offered) if offer else bool(result.offered)

    async def _give_up(self, request: SearchRequest, reason: str) -> None:
        if request.command or request.missed:
            edition = self._runner.fleet.edition
            command = request.command.id if request.command else None
            await self._runner.submit(
                SearchResult(
                    edition=edition, command=command, missed=request.missed, accepted=False, reason=reason
                )
            )
