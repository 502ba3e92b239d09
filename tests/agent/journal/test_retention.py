import asyncio
import json

import pytest

from agent.clock import wall_ms
from agent.cluster.service import Cluster
from agent.core import Begin, Fix, Input
from agent.journal import recorder as recording
from agent.journal import retention
from agent.journal.postgres_url import is_postgres, state_at
from agent.journal.reader import read_journal
from agent.journal.recorder import Recorder
from agent.journal.retention import Retention
from agent.service import Service
from agent.settings import Settings
from messages.plan import plan_json
from messages.times import DAY, HOUR
from tests.agent.journal.stores import ROADSIDE_LAT, journal_in, record_days
from tests.agent.stage import eventually

FIXES_A_DAY = 90
TODAY = 1_000 * DAY


@pytest.fixture
async def plans(state, monkeypatch):
    """Four days, begun three, two, one and no days ago."""
    begun = iter(range(TODAY - 3 * DAY, TODAY + 1, DAY))
    monkeypatch.setattr(retention, "ENTRIES_A_SLICE", 40)
    with monkeypatch.context() as patch:
        patch.setattr(recording, "wall_ms", lambda: next(begun))
        return await record_days(state, 4)


async def prune(state, *, positions=None, days=None, at=TODAY + HOUR):
    """Each slice by a newly recovered agent, which must find the day as it was."""
    async with journal_in(state) as journal:
        snapshots, more = set(), True
        while more:
            recorder = Recorder("main", journal)
            await recorder.recover()
            snapshots.add(recorder.fleet.snapshot())
            more = Retention(recorder, positions, days).advance(at)
            await recorder.commit()
        assert len(snapshots) == 1


def count(state, event_type):
    return sum(isinstance(it.input and it.input.event, event_type) for it in read_journal(state_at(state)))


@pytest.mark.parametrize(("days", "kept"), [(3, 4), (2, 3), (1, 2), (0, 1)])
async def test_a_day_goes_once_it_has_been_finished_long_enough_and_the_last_never(state, plans, days, kept):
    await prune(state, days=days)
    assert (count(state, Begin), count(state, Fix)) == (kept, kept * FIXES_A_DAY)
    assert next(read_journal(state_at(state))).input.event.plan.scenario.date == plans[-kept].scenario.date


async def test_old_positions_go_and_every_report_and_decision_stays(state, plans):
    def others():
        records = read_journal(state_at(state))
        return [
            (it.sequence, it.decisions)
            for it in records
            if it.decisions or (it.input and not isinstance(it.input.event, Fix))
        ]

    before = others()
    await prune(state, positions=1)
    assert (count(state, Fix), others()) == (2 * FIXES_A_DAY, before)


async def test_a_day_that_never_ends_loses_its_old_positions_too(state, plans, tmp_path):
    await prune(state, positions=1, at=TODAY + 2 * HOUR)
    async with journal_in(state) as journal:
        recorder = Recorder("main", journal)
        await recorder.recover()
        recorder.apply(Input(recorder.last_now, Fix("van-0", recorder.last_now, 45.4, 11)))
        await recorder.commit()
    await prune(state, positions=1, at=TODAY + DAY + 3 * HOUR)
    assert count(state, Fix) == 1
    if not is_postgres(state):
        in_a_fix = f'"lat":{ROADSIDE_LAT},"lon":11.02,"accuracy_m"'.encode()
        assert (tmp_path / "state" / "main.journal").read_bytes().count(in_a_fix) == 0


async def test_replay_and_export_skip_the_thinned_days_and_say_so(state, plans, ridebound, tmp_path):
    await prune(state, positions=1, days=2)
    plan, recorded = tmp_path / "plan.json", tmp_path / "days.jsonl"
    plan.write_text(plan_json(plans[-1]))
    assert ridebound("export", state, "-o", recorded).code == 0
    for source in (state, recorded):
        finished = await asyncio.to_thread(ridebound, "replay", plan, source, "--json")
        comparison = json.loads(finished.out)["comparison"]
        assert (comparison["days"], comparison["differences"]) == (2, 0)
        assert "retention deleted their positions: 1" in finished.err
    assert len(ridebound("export", state, "--legs").out.splitlines()) == 1 + 2 * 3


async def test_a_running_agent_applies_the_settings(state, plans, mosquitto, monkeypatch):
    monkeypatch.setattr(retention, "ENTRIES_A_SLICE", 1_000)
    days_ago = (wall_ms() - TODAY) / DAY
    settings = Settings(
        state=state, broker=mosquitto.url, keep_days=days_ago + 1.5, keep_positions_days=days_ago + 0.5
    )
    async with (Cluster if is_postgres(state) else Service)([], settings):
        await eventually(lambda: (count(state, Begin), count(state, Fix)) == (3, 2 * FIXES_A_DAY))
