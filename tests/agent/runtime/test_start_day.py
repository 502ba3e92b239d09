import json
from datetime import UTC, datetime, timedelta

import pytest

from agent.clock import wall_ms
from agent.core import Arrival, Desk
from agent.journal.reader import read_journal
from messages.commands import Load
from messages.errors import InputError
from messages.plan import Plan, plan_json
from messages.times import DAY
from tests.agent.days import shuttle_plan
from tests.agent.stage import serving


@pytest.fixture
def today():
    return shuttle_plan()


@pytest.fixture
def tomorrow():
    return shuttle_plan(begins=datetime.now(UTC) + timedelta(days=1), prefix="next")


@pytest.fixture
def run(mosquitto, tmp_path):
    async def stops_ahead(*plans, arrive=None, afresh=False):
        async with serving(mosquitto, *plans, state=tmp_path, afresh=afresh) as runner:
            if arrive:
                await runner.submit(Arrival("van-0", wall_ms(), arrive))
            return [stop.id for stop in runner.fleet.schedule("van-0").stops[:2]]

    return stops_ahead


async def test_the_same_plan_resumes_however_its_file_is_laid_out(run, today):
    await run(today, arrive="t0-0.pickup")
    again = Plan.model_validate(json.loads(plan_json(today, indent=4)))
    assert await run(again) == await run() == ["t0-0.pickup", "t0-0.dropoff"]


async def test_another_plan_is_refused_during_the_day_and_changes_nothing_unless_afresh(
    run, today, tomorrow, tmp_path
):
    await run(today, arrive="t0-0.pickup")
    before = list(read_journal(tmp_path))
    with pytest.raises(
        InputError, match=r"still driving, with t0-0 to finish; leave the plan out .* --afresh"
    ):
        await run(tomorrow)
    assert list(read_journal(tmp_path)) == before
    assert await run(tomorrow, afresh=True) == ["start", "next0-0.pickup"]
    assert list(read_journal(tmp_path))[: len(before)] == before


async def test_another_plan_replaces_a_day_that_is_done(run, today, tomorrow):
    await run(today, arrive="end")
    assert await run(tomorrow) == ["start", "next0-0.pickup"]


async def test_tomorrows_plan_does_not_replace_today_before_its_first_report(run, today, tomorrow):
    await run(today)
    with pytest.raises(InputError, match="with t0-0 to finish"):
        await run(tomorrow)


async def test_a_day_left_unfinished_gives_way_once_it_is_over(run, today, tomorrow, monkeypatch):
    await run(today, arrive="t0-0.pickup")
    monkeypatch.setattr("agent.runtime.timekeeper.wall_ms", lambda: wall_ms() + DAY)
    assert await run(tomorrow) == ["start", "next0-0.pickup"]


async def test_the_old_command_line_does_not_undo_a_loaded_day(run, today, tomorrow, mosquitto, tmp_path):
    async with serving(mosquitto, today, state=tmp_path) as runner:
        await runner.submit(Desk(Load(id="1", at=datetime.now(UTC), type="load", plan=tomorrow, afresh=True)))
    assert await run(today) == ["start", "next0-0.pickup"]
