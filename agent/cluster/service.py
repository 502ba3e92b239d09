"""An agent that shares the fleets of a PostgreSQL database with others."""

import asyncio
from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING

import structlog

from agent.clock import set_within
from agent.cluster import plans
from agent.cluster.follower import Relay
from agent.cluster.heartbeat import BEAT_S, Heartbeat
from agent.cluster.ownership import Ownership
from agent.journal.postgres import Claim, ensure_schema
from agent.journal.postgres_access import Pool, visit
from agent.journal.postgres_url import PostgresUrl
from agent.journal.records import StorageFailure
from agent.mqtt.access import Broker
from agent.replan.process import SearchProcess
from agent.runtime.runner import FleetRunner
from agent.service import Service, cancel
from messages.errors import InputError

if TYPE_CHECKING:
    from agent.cluster.pages import SharedFleets
    from agent.metrics import Metrics

FIRST_CONNECTION_S = 2

log = structlog.get_logger()


class Cluster(Service):
    """`runners` holds this agent's share, which changes as agents come and go."""

    heartbeat: Heartbeat
    _pages: "SharedFleets | None" = None

    @property
    def duty(self) -> str:
        return f"a share of the fleets in {self.settings.database}"

    async def _start(self, stack: AsyncExitStack) -> None:
        settings, url = self.settings, self.settings.database
        assert url is not None
        if settings.broker is None:
            raise InputError(f"{url}: agents that share fleets must share a broker too; give it as --broker")
        self.broker = Broker(settings.broker, settings)
        self.search_process = await stack.enter_async_context(SearchProcess(settings.map, settings.model))
        await self._start_metrics(stack)
        self._pool, self._relay = Pool(url), Relay(self.broker)
        stack.push_async_callback(self._pool.close)
        await self._register_plans(url)
        stack.push_async_callback(cancel, asyncio.create_task(self._relay.run()))
        await set_within(self._relay.connected, FIRST_CONNECTION_S)
        self.heartbeat = Heartbeat(url, settings.lease_s)
        if self.metrics is not None:
            _add_gauges(self.metrics, self.heartbeat)
        if settings.http is not None:
            from agent.cluster.pages import SharedFleets
            from agent.web.server import serve_pages

            self._pages = SharedFleets(self.runners, self._pool, self.heartbeat, self._relay)
            self.site = await stack.enter_async_context(serve_pages(self._pages, settings))
        self._ownerships: dict[str, tuple[Ownership, asyncio.Task[None]]] = {}
        self._ended: dict[str, Claim] = {}
        self._report_health()
        await stack.enter_async_context(self.heartbeat)
        log.info("joined", agent=self.heartbeat.agent, database=str(url))
        stack.push_async_callback(self._hand_over)
        supervising = asyncio.create_task(self._supervise())
        supervising.add_done_callback(lambda _: self.stop())
        stack.push_async_callback(cancel, supervising)

    async def _register_plans(self, url: PostgresUrl) -> None:
        with visit(url) as connection:
            ensure_schema(connection, url)
        try:
            await plans.register(self._pool, self.broker, self._given, afresh=self._afresh)
        except StorageFailure as failure:
            raise InputError(f"{url}: cannot take the plans: {failure}; check the role's rights") from None
        self._given.clear()

    async def _supervise(self) -> None:
        while True:
            await set_within(self.heartbeat.news, BEAT_S)
            self.heartbeat.news.clear()
            self._follow_view()
            self._report_health()
            if self._pages is not None:
                self._pages.forget_the_unwatched()

    def _report_health(self) -> None:
        online = [name for name, run in self.runners.items() if run.online.is_set() and not run.stalled]
        self.heartbeat.report(reaches_broker=self._relay.reaches_broker, online=online)

    def _follow_view(self) -> None:
        view, agent = self.heartbeat.view, self.heartbeat.agent
        mine = {name: owner for name, owner in view.fleets.items() if owner.owner == agent}
        for name, (ownership, _) in self._ownerships.items():
            if name not in mine or mine[name].claim != ownership.claim or name not in view.share:
                ownership.end()
            elif mine[name].plan_waiting:
                ownership.look_for_plan()
        for name, owner in mine.items():
            if name not in self._ownerships and self._ended.get(name) != owner.claim:
                if name in view.share:
                    self._take_ownership(owner.claim)
                else:
                    self._release(owner.claim)

    def _take_ownership(self, claim: Claim) -> None:
        # The broker gives a session to whoever connected last, so only a sure owner may connect.
        broker = self.broker.only_while(partial(self.heartbeat.holds, claim))
        ownership = Ownership(claim, self._pool, broker, self.settings, self._dispatch)
        task = asyncio.create_task(ownership.run())
        task.add_done_callback(lambda _: self._release(claim))
        self._ownerships[claim.fleet] = ownership, task

    def _release(self, claim: Claim) -> None:
        self._ownerships.pop(claim.fleet, None)
        self._ended[claim.fleet] = claim
        self.heartbeat.release(claim)

    async def _dispatch(self, runner: FleetRunner) -> None:
        self._equip(runner)
        self.runners[runner.name] = runner
        coordinating = self._coordinate(runner)
        coordinating.add_done_callback(lambda _: runner.stop())
        try:
            if self._pages is not None:
                await self._pages.note_move(runner.name)
            await runner.run()
        finally:
            del self.runners[runner.name]
            if self._pages is not None:
                await self._pages.note_move(runner.name)
            await cancel(coordinating)

    async def _hand_over(self) -> None:
        """Each fleet is committed and off the broker before another agent may have it."""
        for ownership, _ in self._ownerships.values():
            ownership.end()
        await asyncio.gather(*(task for _, task in self._ownerships.values()))


def _add_gauges(metrics: "Metrics", heartbeat: Heartbeat) -> None:
    def fleets_offline() -> int:
        return sum(not owner.online for owner in heartbeat.view.fleets.values())

    metrics.add_gauge(
        "cluster_lease_held", "1 while this agent's lease is current.", lambda: heartbeat.is_current
    )
    metrics.add_gauge("cluster_agents", "Agents that share the database.", lambda: heartbeat.view.agents)
    metrics.add_gauge("cluster_fleets_offline", "Fleets that no agent is dispatching.", fleets_offline)
