"""A writable journal on either store, as its agent would have it, and days to fill it with."""

from contextlib import asynccontextmanager
from datetime import timedelta
from itertools import pairwise

from agent.cluster.roster import Roster
from agent.core import Arrival, Begin, Departure, Fix, Input
from agent.journal.folder import journal_path
from agent.journal.postgres import PostgresJournal, ensure_schema
from agent.journal.postgres_access import Pool, visit
from agent.journal.postgres_url import PostgresUrl, state_at
from agent.journal.recorder import Recorder
from agent.journal.sqlite import SqliteJournal
from messages.times import to_ms
from tests.agent.days import FAR_DAY, shuttle_plan

ROADSIDE_LAT = 45.4156789


def seize(url, fleet="main", agent="tester"):
    """The claim of an agent that finds every other one dead."""
    with visit(url) as connection:
        ensure_schema(connection, url)
        connection.execute("INSERT INTO ridebound.fleets (name) VALUES (%s) ON CONFLICT DO NOTHING", [fleet])
        connection.execute("DELETE FROM ridebound.agents")
        roster = Roster(connection, agent)
        roster.renew(0, reaches_broker=True, online=[])
        return roster.take_share().fleets[fleet].claim


@asynccontextmanager
async def journal_in(state, fleet="main"):
    place = state_at(str(state))
    if isinstance(place, PostgresUrl):
        owner = Pool(place)
        journal = PostgresJournal(owner, seize(place, fleet))
    else:
        place.mkdir(exist_ok=True)
        owner = journal = SqliteJournal(journal_path(place, fleet))
    try:
        yield journal
    finally:
        await owner.close()


def drive_day(recorder, day, *, fixes=30, trips=1):
    """A whole day of one van, `day` days after the first. Returns its plan."""
    begins = FAR_DAY + timedelta(days=day)
    plan, now = shuttle_plan(1, trips, begins=begins, fleet=recorder.name), to_ms(begins)
    recorder.apply(Input(now, Begin(plan)))
    for left, reached in pairwise(plan.routes[0].stops):
        recorder.apply(Input(now, Departure("van-0", now, left.id)))
        for _ in range(fixes):
            now += 5_000
            recorder.apply(Input(now, Fix("van-0", now, ROADSIDE_LAT, 11.02, 8)))
        now += 240_000 + day * 1_000
        recorder.apply(Input(now, Arrival("van-0", now, reached.id)))
        now += 300_000
    return plan


async def record_days(state, days, fleet="main", **driving):
    """The plans of the days, which follow any that the journal has."""
    async with journal_in(state, fleet) as journal:
        recorder = Recorder(fleet, journal)
        await recorder.recover()
        first = recorder.fleet.days_begun
        plans = [drive_day(recorder, day, **driving) for day in range(first, first + days)]
        await recorder.commit()
    return plans
