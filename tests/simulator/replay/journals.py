"""Journals, written by the agent's own recorder and timekeeper."""

import asyncio
import json
from contextlib import contextmanager

from agent.core import Begin, Input
from agent.journal.folder import journal_path
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from agent.runtime.timekeeper import Timekeeper
from messages.events import RehearsalClock
from messages.times import HOUR, to_instant
from simulator.driver import DriverOptions
from simulator.traffic import WithinBounds
from simulator.virtual import drive


class Scribe:
    """A dispatcher for `drive` that journals all it is told, except what `loses` picks out."""

    def __init__(self, recorder):
        self.recorder = recorder
        self.timekeeper = Timekeeper(recorder, "auto")
        self.loses = lambda event: False

    def handle(self, given):
        return [] if isinstance(given.event, Begin) or self.loses(given.event) else self.recorder.apply(given)

    def next_timer(self):
        return self.recorder.fleet.next_timer()

    def instruction(self, vehicle):
        return self.recorder.fleet.instruction(vehicle)

    def begin(self, plan):
        self.recorder.apply(Input(plan.scenario.midnight + HOUR, Begin(plan)))

    def rehearse(self, plan):
        self.timekeeper.rehearse(RehearsalClock(at=to_instant(plan.scenario.midnight + HOUR), run="test"))

    def drive(self, plan, traffic=None, reports="stops"):
        return drive(
            plan,
            traffic or WithinBounds("1", "between"),
            dispatcher=self,
            driver_options=DriverOptions(reports),
        )

    def real_day(self, plan, traffic=None, reports="stops"):
        self.begin(plan)
        return self.drive(plan, traffic, reports)


@contextmanager
def journal_in(state, fleet="main"):
    state.mkdir(exist_ok=True)
    journal = SqliteJournal(journal_path(state, fleet))
    scribe = Scribe(Recorder(fleet, journal))
    try:
        yield scribe
        asyncio.run(scribe.recorder.commit())
    finally:
        asyncio.run(journal.close())


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def write_lines(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path
