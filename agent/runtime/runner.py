"""Runs one fleet: each input goes to the core, then to the journal, and only then to the broker."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import structlog

from agent.clock import ClockPolicy, set_within
from agent.core import (
    Arrival,
    Departure,
    Desk,
    Event,
    Fix,
    FleetView,
    Input,
    Mirrored,
    Republish,
    Throttle,
)
from agent.journal.recorder import Committed, CoreFailure, Recorder, Step
from agent.journal.records import Journal, StorageFailure
from agent.journal.retention import Retention
from agent.logs import log_decisions, traceback_summary
from agent.mqtt.access import Broker
from agent.mqtt.decoding import RefusedMessage, Rehearsal, UnreadCommand, objection_to, read_command
from agent.mqtt.inbox import CaughtUp, Inbox, Item, Submitted
from agent.mqtt.retained import RetainedMessages
from agent.mqtt.session import Session
from agent.mqtt.trackers import Tracker, readers_by_topic
from agent.runtime.timekeeper import Timekeeper
from messages.commands import Command, NoShow
from messages.schedules import Decision, Reply
from messages.times import MINUTE, SECOND

MAX_INPUTS_A_TURN = 64
MAX_UNCOMMITTED = 512
LAZY_COMMIT_S = 0.25
"""Positions ride with the next commit, or get one of their own after this long."""
HOLD_TIMERS_S = 30
"""Cut off from the broker, the agent waits this long for queued reports before it acts on timers."""
STORAGE_RETRY_S = 1
STORAGE_ALERT_INTERVAL = MINUTE
PAUSE_AFTER_FAILURE_S = 5

Listener = Callable[[Step], None]


class FleetRunner:
    """Made by `recover`. Call `timekeeper.begin` or `timekeeper.resume`, then `run`; `stop` ends it."""

    def __init__(
        self, recorder: Recorder, broker: Broker, policy: ClockPolicy, trackers: Sequence[Tracker]
    ) -> None:
        self.name = recorder.name
        self.recorder = recorder
        self.timekeeper = Timekeeper(recorder, policy)
        self.inbox = Inbox()
        self.session = Session(
            self.name,
            broker,
            self.inbox,
            trackers=readers_by_topic(tracker for tracker in trackers if tracker.fleet == self.name),
            on_change=self._hold_timers,
            on_delivered=self._delivered,
        )
        self.online = self.session.live
        """Set while the fleet is connected and has caught up."""
        self.stalled = False
        """The journal cannot be written, so nothing is acknowledged or decided."""
        self.listeners: list[Listener] = []
        """Each is called with every step after its commit. It must be quick."""
        self.on_answered: Callable[[float], None] | None = None
        """Is told how many seconds each report or command took, from its receipt to its answer."""
        self.retention: Retention | None = None
        self.objection: Callable[[Command], str | None] = lambda _: None
        """Why this agent does not take a command."""
        self.driver: str | None = None
        """On a vehicle's own agent, the vehicle. A no-show from its broker is then its driver's."""
        self._retained = RetainedMessages(self.name)
        self._log = structlog.get_logger().bind(fleet=self.name)
        self._after_commit: list[Callable[[], None]] = []
        self._submitted: set[asyncio.Future[list[Decision]]] = set()
        self._stopping = asyncio.Event()
        self._alarm: asyncio.TimerHandle | None = None
        self._committed_at = self._ticked_at = self._alarm_at = self._paused_until = 0.0
        self._held_until = time.monotonic() + HOLD_TIMERS_S

    @classmethod
    async def recover(
        cls,
        name: str,
        journal: Journal,
        broker: Broker,
        *,
        policy: ClockPolicy = "auto",
        trackers: Sequence[Tracker] = (),
    ) -> "FleetRunner":
        recorder = Recorder(name, journal)
        letters = await recorder.recover()
        runner = cls(recorder, broker, policy, trackers)
        runner.session.outbox.post(letters)
        return runner

    @property
    def fleet(self) -> FleetView:
        """It may be ahead of the journal by the commit that is under way."""
        return self.recorder.fleet

    @property
    def stopping(self) -> asyncio.Event:
        return self._stopping

    async def submit(self, event: Event) -> list[Decision]:
        """Handle an input from this process. Its decisions are returned once they are committed."""
        await self.inbox.has_room.wait()
        if self._stopping.is_set():
            raise ConnectionError(f"The fleet {self.name!r} has stopped here.")
        outcome: asyncio.Future[list[Decision]] = asyncio.get_running_loop().create_future()
        self._submitted.add(outcome)
        outcome.add_done_callback(self._submitted.discard)
        self.inbox.put(Submitted(event, outcome))
        return await outcome

    def apply(self, event: Event, *, backlog: bool = False) -> list[Decision]:
        """Give the core an event now. Its decisions are published after the next commit."""
        return self.timekeeper.apply(event, backlog=backlog)

    def stop(self) -> None:
        """Ask `run` to commit and publish what it has decided, and to return."""
        self._stopping.set()
        self.inbox.wake.set()

    async def run(self) -> None:
        talking = asyncio.create_task(self.session.run())
        talking.add_done_callback(lambda _: self.stop())
        try:
            await self._work()
        finally:
            self.stop()
            self.inbox.has_room.set()
            for outcome in [outcome for outcome in self._submitted if not outcome.done()]:
                outcome.set_exception(ConnectionError(f"The fleet {self.name!r} has stopped here."))
            talking.cancel()
            with suppress(asyncio.CancelledError):
                await talking
        with suppress(StorageFailure):
            if not self.stalled:
                self.recorder.snapshot()  # so that another release can resume without replaying
                await self.recorder.commit()

    async def _work(self) -> None:
        while not self._stopping.is_set():
            self.inbox.wake.clear()
            try:
                await self._turn()
            except CoreFailure as failure:
                await self._rebuild_core(failure)
            if self._commit_due():
                await self._commit()
                if self.recorder.snapshot_due and not self.stalled:
                    self.recorder.snapshot()
                    await self._commit()
            if self.inbox or self.recorder.urgent or self._stopping.is_set():
                await asyncio.sleep(0)
            else:
                self._set_alarm()
                await self.inbox.wake.wait()
        if not self.stalled:
            await self._commit()

    async def _turn(self) -> None:
        if self.retention is not None:
            self.retention.tend()
        if not self.session.catching_up:
            self.timekeeper.end_rehearsal_if_due()
        for _ in range(MAX_INPUTS_A_TURN):
            item = self.inbox.take()
            if item is None:
                break
            if isinstance(item, Fix):
                self.apply(item, backlog=self.session.catching_up)
            else:
                await self._handle(item)
        # A report that is waiting may be the very arrival that a timer would call overdue.
        reports_first = self.inbox.has_reports and time.monotonic() - self._ticked_at < 1
        if not reports_first and self._seconds_to_tick() == 0:
            self.timekeeper.tick()
        if not reports_first:
            self._ticked_at = time.monotonic()

    async def _handle(self, item: Item) -> None:
        content, backlog = item.content, self.session.catching_up
        try:
            if isinstance(content, CaughtUp):
                self._go_live(content)
            elif isinstance(content, Submitted):
                await self._answer(content)
            elif isinstance(content, Rehearsal):
                self.timekeeper.rehearse(content.clock, backlog=backlog, again=content.again)
            else:
                read = await read_command(content) if isinstance(content, UnreadCommand) else content
                if self.driver and isinstance(read, Desk) and isinstance(read.command, NoShow):
                    read = Desk(read.command.model_copy(update={"driver": self.driver}))
                if isinstance(read, RefusedMessage):
                    self._refuse(read)
                else:
                    await self._decide(read, backlog)
        finally:
            # Also after a failure of the core, or the broker would send the same message for ever.
            if item.acknowledge is not None:
                self._after_commit.append(item.acknowledge)
        if (on_answered := self.on_answered) is not None and not isinstance(content, CaughtUp):
            self._after_commit.append(lambda: on_answered(time.perf_counter() - item.received))

    async def _decide(self, event: Event, backlog: bool) -> list[Decision]:
        if isinstance(event, Desk):
            if objection := self.objection(event.command) or await objection_to(event.command, self.name):
                return [self._reject(event.command.id, objection)]
            if reply := self.timekeeper.objection(event.command):
                self.recorder.notice(self.timekeeper.clock.now(), reply)
                return [reply]
        elif isinstance(event, Mirrored):
            now = self.timekeeper.clock.now()
            inputs = [Input(now, each) for each in self.fleet.events_in(event)]
            return [decision for given in inputs for decision in self.recorder.apply(given)]
        elif isinstance(event, Arrival | Departure) and self.fleet.is_mirrored(event.vehicle):
            reason = f"{event.vehicle} dispatches itself, so report stops to its own agent, or send recall."
            self.timekeeper.refuse("mirrored", reason, event.vehicle)
        return self.apply(event, backlog=backlog)

    async def _answer(self, submitted: Submitted) -> None:
        outcome = submitted.outcome
        try:
            decisions = await self._decide(submitted.event, backlog=False)
        except CoreFailure as failure:
            if not outcome.done():
                outcome.set_exception(failure)
            raise
        self._after_commit.append(lambda: None if outcome.done() else outcome.set_result(decisions))

    def _refuse(self, refusal: RefusedMessage) -> None:
        if refusal.command is not None:
            self._reject(refusal.command, refusal.reason)
        self.timekeeper.refuse(refusal.cause, refusal.reason, refusal.vehicle)

    def _reject(self, command: str, reason: str) -> Reply:
        reply = Reply(id=command, accepted=False, reason=reason)
        self.recorder.notice(self.timekeeper.clock.now(), reply)
        return reply

    def _go_live(self, caught_up: CaughtUp) -> None:
        if not self.session.go_live(caught_up.connection):
            return
        self._held_until = 0
        above = self._retained.survey(caught_up.revisions, self.fleet)
        self._after_commit.append(lambda: self.session.announce(online=True))
        self.apply(Republish(above))

    def _commit_due(self) -> bool:
        waiting = self.recorder.waiting
        overdue = waiting > 0 and time.monotonic() - self._committed_at >= LAZY_COMMIT_S
        return self.recorder.urgent or bool(self._after_commit) or waiting >= MAX_UNCOMMITTED or overdue

    async def _commit(self) -> None:
        committed = await self._commit_patiently()
        if committed is None:
            return
        self._committed_at = time.monotonic()
        outbox = self.session.outbox
        outbox.retain(committed.retained)
        if outbox.is_open:
            outbox.retain(self._retained.clearances(self.fleet.plan))
        outbox.post(committed.letters)
        outbox.send()
        for finish in self._after_commit:
            finish()
        self._after_commit.clear()
        self.session.flush()
        for step in committed.steps:
            if step.decisions:
                log_decisions(self._log, step.decisions)
            for listener in self.listeners:
                listener(step)

    async def _commit_patiently(self) -> Committed | None:
        """Nothing more is taken in until what the core has seen is stored. None if stopped before that."""
        complaints = Throttle(STORAGE_ALERT_INTERVAL)
        while True:
            try:
                committed = await self.recorder.commit()
            except StorageFailure as failure:
                self.stalled, now = True, int(time.monotonic() * SECOND)
                if complaints.allow("log", now):
                    self._log.error("journal_unwritable", cause=str(failure), cure="check its disk or server")
                if self.session.connected and complaints.allow("alert", now):
                    message = f"The journal cannot be written ({failure}): dispatching waits until it can."
                    alert = self.fleet.alert(self.timekeeper.clock.now(), "storage", message)
                    self.session.warn_unrecorded(alert.payload())
                if await set_within(self._stopping, STORAGE_RETRY_S):
                    return None
                continue
            if self.stalled:
                self.stalled = False
                self._log.info("journal_writable")
                self.timekeeper.alert("storage", "The journal can be written again: dispatching has resumed.")
                self.session.reconnect()  # to catch up with what the broker held back, before any timer
            return committed

    async def _rebuild_core(self, failure: CoreFailure) -> None:
        self._log.error("input_failed", error=traceback_summary(failure.__cause__ or failure))
        await self._commit()
        if not self.stalled:
            await self.recorder.recover()
            self._paused_until = time.monotonic() + PAUSE_AFTER_FAILURE_S
            self.timekeeper.refuse(
                "failure", "An input was set aside after an error in the agent; see its log."
            )

    def _seconds_to_tick(self) -> float | None:
        seconds = self.timekeeper.seconds_to_tick()
        held = max(self._held_until, self._paused_until) - time.monotonic()
        return None if seconds is None else max(seconds, held, 0)

    def _hold_timers(self) -> None:
        """A hold is never extended, so that a connection that keeps failing cannot stop the timers."""
        if self._held_until < time.monotonic() and (self.session.catching_up or self._held_until == 0):
            self._held_until = time.monotonic() + HOLD_TIMERS_S
        self.inbox.wake.set()

    def _delivered(self, number: int) -> None:
        self.recorder.forget_letter(number)
        self.inbox.wake.set()

    def _set_alarm(self) -> None:
        # Never more than a second, in case the wall clock jumps.
        delay = LAZY_COMMIT_S if self.recorder.waiting or (self.retention and self.retention.busy) else 1
        if (seconds := self._seconds_to_tick()) is not None:
            delay = min(delay, seconds)
        now = time.monotonic()
        if self._alarm is None or now + delay < self._alarm_at - 0.001:
            if self._alarm is not None:
                self._alarm.cancel()
            self._alarm_at = now + delay
            self._alarm = asyncio.get_running_loop().call_later(delay, self._ring)

    def _ring(self) -> None:
        self._alarm = None
        self.inbox.wake.set()
