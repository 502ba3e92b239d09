from datetime import timedelta

import pytest

from agent.core import Arrival, Begin, Desk, Fix, Fleet, Input, Republish, Tick, to_publish
from agent.journal.reader import read_journal
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from messages.commands import Load
from messages.times import DAY, MINUTE, to_instant, to_ms
from tests.agent.days import FAR_DAY, shuttle_plan


def two_days():
    first, second = (
        shuttle_plan(2, 2, begins=FAR_DAY + timedelta(days=day), prefix=f"d{day}-") for day in (0, 1)
    )
    began = to_ms(FAR_DAY)
    load = Load(id="next", at=to_instant(began + DAY), type="load", plan=second)
    for plan, now, opening in ((first, began, Begin(first)), (second, began + DAY, Desk(load))):
        yield Input(now, opening)
        for index, stop in enumerate(plan.routes[0].stops[1:]):
            now += 13 * MINUTE
            yield Input(now, Fix("van-1", now, 45.4 + index / 200, 11.0, 9.0))
            yield Input(now, Arrival("van-0", now, stop.id), backlog=index == 2)
            yield Input(now, Tick())
        yield Input(now, Republish(40))


@pytest.mark.parametrize("snapshot_every", [4, 99])
async def test_a_crash_after_every_input_changes_no_decision(snapshot_every, tmp_path):
    steady, expected = Fleet("main"), []
    for count, given in enumerate(two_days()):
        expected.append(to_publish(steady.handle(given)))
        journal = SqliteJournal(tmp_path / "main.journal")
        recorder = Recorder("main", journal)
        await recorder.recover()
        assert recorder.apply(given) == expected[-1]
        if count % snapshot_every == 0:
            recorder.snapshot()
        await recorder.commit()
        await journal.close()
    records = list(read_journal(tmp_path))
    assert [record.decisions for record in records] == expected
    replayed = Fleet("main")
    assert [to_publish(replayed.handle(record.input)) for record in records] == expected


async def test_recovery_replays_nothing_from_before_the_day(tmp_path, monkeypatch):
    journal = SqliteJournal(tmp_path / "main.journal")
    recorder, inputs, replayed = Recorder("main", journal), list(two_days()), []
    for given in inputs:
        recorder.apply(given)
    await recorder.commit()
    monkeypatch.setattr(Fleet, "handle", lambda _, given: replayed.append(given))
    await Recorder("main", journal).recover()
    await journal.close()
    assert replayed == inputs[len(inputs) // 2 + 1 :]


async def test_a_position_waits_for_company_but_an_arrival_does_not(tmp_path):
    journal = SqliteJournal(tmp_path / "main.journal")
    recorder, now = Recorder("main", journal), to_ms(FAR_DAY)
    recorder.apply(Input(now, Begin(shuttle_plan(begins=FAR_DAY))))
    await recorder.commit()
    recorder.apply(Input(now, Fix("van-0", now, 45.4, 11.0)))
    assert (recorder.waiting, recorder.urgent) == (1, False)
    recorder.apply(Input(now, Arrival("van-0", now, "start")))
    assert (recorder.waiting, recorder.urgent) == (2, True)
    await journal.close()
