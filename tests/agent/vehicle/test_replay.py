from agent.core import Begin, Desk, Fleet, Input, to_publish
from agent.journal.reader import read_journal
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from messages.commands import Cancel
from messages.times import to_instant
from simulator.replay.rerun import Rerun
from tests.agent.vehicle.pair import VAN, Pair
from tests.agent.vehicle.test_mirroring import day, drive


async def test_a_mirrored_day_replays_to_what_was_driven_and_the_next_replays_without_it(tmp_path):
    pair = Pair(day()).talk("07:50")
    drive(pair.van)
    journal, night = SqliteJournal(tmp_path / "main.journal"), pair.backend.ms("23:00")
    recorder = Recorder("main", journal)
    for record in pair.talk("08:20").backend.journal:
        recorder.apply(record.input)
    first_day_ends = recorder.sequence
    recorder.apply(Input(night, Begin(day(date="2027-01-12"))))
    (reply,) = recorder.apply(
        Input(night, Desk(Cancel(id="c", at=to_instant(night), type="cancel", trip="t2")))
    )
    await recorder.commit()
    await journal.close()

    rerun = Rerun()
    first, _ = rerun.days(tmp_path)
    assert rerun.differences == [] and first.observed.day.visits[VAN][3].arrived == pair.van.ms("08:14")
    alone = Fleet("main")
    decisions = [
        to_publish(alone.handle(record.input)) for record in read_journal(tmp_path, after=first_day_ends)
    ]
    assert reply.deferred and decisions[-1] == [reply]
