"""Keeps an agent's lease, from a thread, so that reading a large plan does not pass for death."""

import asyncio
import math
import os
import secrets
import socket
import threading
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple, Self

import psycopg
import structlog

from agent.cluster.roster import ClusterView, Roster
from agent.journal.postgres import Claim
from agent.journal.postgres_access import cause_of, connect, cut
from agent.journal.postgres_url import PostgresUrl

BEAT_S = 0.4
TRUSTED_SHARE = 0.8
"""Of the lease. The rest is for a packet on its way, and for clocks that run at different rates."""
WEDGED_S = 30
"""An event loop that has not been heard from for this long is taken for dead."""
FAREWELL_S = 3

log = structlog.get_logger()


class _Lease(NamedTuple):
    view: ClusterView
    renewed_at: float
    renewed_on_wall: float


class _Health(NamedTuple):
    at: float
    reaches_broker: bool
    online: Collection[str]


class Heartbeat:
    def __init__(self, url: PostgresUrl, lease_s: float) -> None:
        self.agent = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"
        self.news = asyncio.Event()
        """Set after each beat."""
        self._url, self._lease_s = url, lease_s
        self._lease = _Lease(ClusterView({}, 0, set()), -math.inf, -math.inf)
        self._health = _Health(time.monotonic(), False, ())
        self._released: deque[Claim] = deque()
        self._roster: Roster | None = None
        self._steady_since, self._turned_at = -math.inf, math.inf
        self._leaving, self._hurry = False, threading.Event()
        self._loop = asyncio.get_running_loop()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)

    async def __aenter__(self) -> Self:
        self._thread.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Frees this agent's fleets at once. If the database is away, the lease runs out instead."""
        self._leaving = True
        self._hurry.set()
        await asyncio.to_thread(self._thread.join, FAREWELL_S)
        if (roster := self._roster) is not None:
            cut(roster.connection)

    @property
    def view(self) -> ClusterView:
        return self._lease.view

    @property
    def is_current(self) -> bool:
        return self._is_current(self._lease)

    def holds(self, claim: Claim) -> bool:
        """Whether no other agent can yet have this fleet."""
        lease = self._lease
        owner = lease.view.fleets.get(claim.fleet)
        return owner is not None and owner[:2] == (claim, self.agent) and self._is_current(lease)

    def report(self, *, reaches_broker: bool, online: Collection[str]) -> None:
        """To be called often, from the event loop."""
        self._health = _Health(time.monotonic(), reaches_broker, online)
        # TCP does not notice a proxy that is alive and passes nothing on.
        if self._health.at - self._turned_at > 2 * self._lease_s and (roster := self._roster) is not None:
            self._turned_at = self._health.at
            cut(roster.connection)

    def release(self, claim: Claim) -> None:
        self._released.append(claim)
        self._hurry.set()

    def _is_current(self, lease: _Lease) -> bool:
        # The monotonic clock stands still while a machine sleeps, and the wall clock may be set back.
        age = max(time.monotonic() - lease.renewed_at, time.time() - lease.renewed_on_wall)
        return age < TRUSTED_SHARE * self._lease_s

    def _run(self) -> None:
        failing = False
        while not self._leaving:
            self._hurry.clear()
            self._turned_at = time.monotonic()
            try:
                if time.monotonic() - self._health.at < WEDGED_S:
                    self._beat()
                    if failing:
                        log.info("database_reachable")
                    failing = False
            except psycopg.Error as error:
                if not failing:
                    log.error("database_unreachable", database=str(self._url), cause=cause_of(error))
                failing, self._steady_since = True, math.inf
                self._hang_up()
            if not self._leaving:
                self._hurry.wait(min(BEAT_S, self._lease_s / 6))
        with suppress(psycopg.Error):
            self._connected().leave()
        self._hang_up()

    def _beat(self) -> None:
        roster, health = self._connected(), self._health
        began, began_on_wall = time.monotonic(), time.time()
        roster.renew(self._lease_s, reaches_broker=health.reaches_broker, online=health.online)
        while self._released:
            roster.release(self._released[0])
            self._released.popleft()
        # After a gap in its own beats, the database may have been away for all: the others get a whole lease.
        now = time.monotonic()
        gap = self._lease_s / 2 < now - self._lease.renewed_at < math.inf
        self._steady_since = now if gap else min(self._steady_since, now)
        if now - self._steady_since > self._lease_s:
            for agent in roster.evict():
                log.warning("agent_lost", agent=agent)
        self._lease = _Lease(roster.take_share(), began, began_on_wall)
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self.news.set)

    def _connected(self) -> Roster:
        if self._roster is None:
            self._roster = Roster(connect(self._url), self.agent)
            self._roster.connection.execute(f"SET statement_timeout = {round(self._lease_s * 1000)}")
        return self._roster

    def _hang_up(self) -> None:
        roster, self._roster = self._roster, None
        if roster is not None:
            roster.connection.close()
