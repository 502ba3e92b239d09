"""The core and its journal, kept in step: whatever the core is given is recorded, and can be given again."""

import json
import time
from collections.abc import Sequence
from typing import NamedTuple

from agent.clock import wall_ms
from agent.core import Begin, Desk, Event, Fix, Fleet, Input, SearchRequest, encode, to_publish
from agent.journal.live_plan import StoredPlan
from agent.journal.reader import input_of
from agent.journal.records import NOTICE, Batch, Entry, Erasure, Journal, Letter, decisions_json
from messages.commands import Load
from messages.plan import Plan, plan_json
from messages.schedules import Decision
from messages.topics import Topics

MAX_REPLAY_S = 0.5
"""A snapshot is due when replaying the inputs since the last would take about this long."""
SNAPSHOT_SHARE = 0.01
"""Where snapshots are slow, they are spaced to take no more than this share of the work."""


class CoreFailure(Exception):
    """The core raised, and its state cannot be trusted until `Recorder.recover` has run."""


class Step(NamedTuple):
    """An input and what was decided from it."""

    input: Input | None
    decisions: list[Decision]
    searches: Sequence[SearchRequest] = ()
    """They are not journalled, since the core's state shows which are open."""


class Milestone(NamedTuple):
    """Every entry before `sequence` was written by the time `wall`, and recovery needs none of them."""

    sequence: int
    wall: int
    opens_day: bool


class Committed(NamedTuple):
    steps: list[Step]
    retained: dict[str, bytes]
    """The latest payload of each schedule's and trip's topic."""
    letters: list[Letter]


class Recorder:
    urgent: bool
    """Something is waiting that must be committed before anyone hears of it. Positions need not be."""
    _erasure: Erasure | None

    def __init__(self, name: str, journal: Journal) -> None:
        self.name = name
        self.fleet = Fleet(name)
        self.day_plan: Plan | None = None
        """The plan as its day began, before any live change."""
        self.facts: dict[str, str] = {}
        self.last_now = 0
        self._journal = journal
        self._topics = Topics(name)
        self._sequence = self._snapshot_sequence = self._letter_number = 0
        self._stored_plan = StoredPlan()
        self._replay_s = self._snapshot_s = 0.0
        self._delivered: list[int] = []
        self._start_batch()

    @property
    def waiting(self) -> int:
        """How many changes the next commit would store."""
        return len(self._entries) + len(self._delivered) + len(self._new_facts)

    @property
    def snapshot_due(self) -> bool:
        return self._replay_s > max(MAX_REPLAY_S, self._snapshot_s / SNAPSHOT_SHARE)

    @property
    def sequence(self) -> int:
        """Of the last entry."""
        return self._sequence

    @property
    def milestones(self) -> list[Milestone]:
        """They are noted even while nothing is deleted, so that retention can be turned on later."""
        return [Milestone(*fields) for fields in json.loads(self.facts.get("milestones", "[]"))]

    @milestones.setter
    def milestones(self, milestones: list[Milestone]) -> None:
        if milestones != self.milestones:
            self.remember("milestones", json.dumps(milestones))

    async def recover(self) -> list[Letter]:
        """Rebuild the core from the last snapshot and the inputs since. Returns the undelivered letters."""
        facts = await self._journal.facts()
        self.fleet, self._replay_s = Fleet(self.name), 0.0
        if "snapshot" in facts:
            self.day_plan = Plan.model_validate_json(facts.pop("day_plan"))
            plan = self._stored_plan.take(facts, self.day_plan)
            self.fleet = Fleet.restore(facts.pop("snapshot"), plan)
            self._sequence = self._snapshot_sequence = int(facts["snapshot_sequence"])
            self.last_now = int(facts["snapshot_now"])
        self.facts = facts
        began = time.perf_counter()
        for entry in await self._journal.entries(self._snapshot_sequence):
            self._sequence = entry.sequence
            if (recorded := input_of(entry)) is not None:
                self.fleet.handle(recorded)
                self.last_now = recorded.now
        self._replay_s = time.perf_counter() - began
        letters = await self._journal.letters()
        self._letter_number = max([self._letter_number, *(letter.number for letter in letters)])
        return letters

    def apply(self, given: Input) -> list[Decision]:
        began, before = time.perf_counter(), self.fleet.plan
        try:
            outputs = self.fleet.handle(given)
        except Exception as error:
            raise CoreFailure from error
        self.last_now = given.now
        decisions, searches = to_publish(outputs), [it for it in outputs if isinstance(it, SearchRequest)]
        self._record(Step(given, decisions, searches), given.now, *encode(given.event), given.backlog)
        self.urgent = self.urgent or type(given.event) is not Fix
        self._replay_s += time.perf_counter() - began
        if type(given.event) is Begin or (self.fleet.plan is not before and _loads(given.event)):
            self._open_day()
            if carried_over := self.fleet.carried_over():
                self.apply(Input(given.now, carried_over))
        return decisions

    def notice(self, now: int, decision: Decision) -> None:
        self._record(Step(None, [decision]), now, NOTICE, "{}", False)

    def remember(self, name: str, value: str) -> None:
        """Store a fact with the next commit."""
        self.facts[name] = self._new_facts[name] = value
        self.urgent = True

    def pass_milestone(self, wall: int, *, opens_day: bool = False) -> None:
        self.snapshot()
        self.milestones += [Milestone(self._sequence + (not opens_day), wall, opens_day)]

    def erase(self, erasure: Erasure) -> None:
        """With the next commit."""
        self._erasure = erasure

    def forget_letter(self, number: int) -> None:
        self._delivered.append(number)

    def snapshot(self) -> None:
        """Store the core's state with the next commit, unless nothing has happened since the last."""
        plan = self.fleet.plan
        if plan is None or self._sequence == self._snapshot_sequence:
            return
        self._new_facts |= self._stored_plan.update(plan, self.day_plan)
        began = time.perf_counter()
        self._new_facts |= {
            "snapshot": self.fleet.snapshot(),
            "snapshot_sequence": str(self._sequence),
            "snapshot_now": str(self.last_now),
        }
        self._snapshot_sequence = self._sequence
        self._replay_s, self._snapshot_s = 0.0, time.perf_counter() - began

    async def commit(self) -> Committed:
        """After a `StorageFailure` everything is still waiting for the next try."""
        delivered = self._delivered[:]
        if self.waiting:
            batch = Batch(self._entries, self._next.letters, delivered, self._new_facts, self._erasure)
            await self._journal.commit(batch)
        committed = self._next
        del self._delivered[: len(delivered)]
        self._start_batch()
        return committed

    def _start_batch(self) -> None:
        self.urgent = False
        self._entries: list[Entry] = []
        self._new_facts: dict[str, str] = {}
        self._erasure = None
        self._next = Committed([], {}, [])

    def _record(self, step: Step, now: int, kind: str, body: str, backlog: bool) -> None:
        decisions = None
        if step.decisions:
            self.urgent = True
            payloads = [(decision, decision.payload()) for decision in step.decisions]
            decisions = decisions_json(payloads)
            for decision, payload in payloads:
                topic, retained = self._topics.destination(decision)
                if retained:
                    self._next.retained[topic] = payload
                else:
                    self._letter_number += 1
                    self._next.letters.append(Letter(self._letter_number, topic, payload))
        self._sequence += 1
        self._entries.append(Entry(self._sequence, now, kind, body, backlog, decisions))
        self._next.steps.append(step)

    def _open_day(self) -> None:
        """A day begins with a snapshot, so that recovery never needs an earlier day."""
        plan = self.fleet.plan
        if plan is not None and plan is not self.day_plan:
            self.day_plan = plan
            self._new_facts |= {"fleet": self.name, "day_plan": plan_json(plan)}
        self.pass_milestone(wall_ms(), opens_day=True)


def _loads(event: Event) -> bool:
    return isinstance(event, Desk) and isinstance(event.command, Load)
