from agent.core import Arrival, Begin, Fix, Input
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from agent.vehicle.records import read_stretch
from messages.times import MINUTE, SECOND, to_ms
from tests.agent.days import FAR_DAY, shuttle_plan

BEGAN = to_ms(FAR_DAY)


async def test_old_positions_are_thinned_and_everything_else_comes_once_and_in_order(tmp_path):
    journal = SqliteJournal(tmp_path / "main.journal")
    recorder = Recorder("main", journal)
    recorder.apply(Input(BEGAN, Begin(shuttle_plan(trips=2, begins=FAR_DAY))))
    stops = {600: "t0-0.pickup", 1_500: "t0-0.dropoff", 2_050: "t0-1.pickup"}
    for second in range(2_100):
        now = BEGAN + second * SECOND
        recorder.apply(Input(now, Fix("van-0", 0 if second == 2_099 else now, 46, 12)))
        if second in stops:
            recorder.apply(Input(now, Arrival("van-0", now, stops[second])))
    await recorder.commit()
    await journal.close()
    records, after, reports = [], 0, 0
    while after < recorder.sequence:
        stretch, after = read_stretch(journal.path, "van-0", after, recorder.sequence, now)
        records, reports = records + stretch, reports + 1
    sequences, times = [it.sequence for it in records], [to_ms(it.gps.at) for it in records if it.gps]
    assert reports > 1 and sequences == sorted(sequences)
    assert [it.arrived.stop for it in records if it.arrived] == list(stops.values())
    revisions = [it.schedule.revision for it in records if it.schedule]
    assert revisions == list(range(1, recorder.fleet.schedule("van-0").revision + 1))
    assert sum(time >= now - MINUTE for time in times) == 60
    assert 68 <= sum(time < now - MINUTE for time in times) <= 68 + reports
