"""A writable journal on either store, as its agent would have it."""

from contextlib import asynccontextmanager

from agent.cluster.roster import Roster
from agent.journal.folder import journal_path
from agent.journal.postgres import PostgresJournal
from agent.journal.postgres_access import Pool, visit
from agent.journal.postgres_schema import ensure_schema
from agent.journal.postgres_url import PostgresUrl, state_at
from agent.journal.sqlite import SqliteJournal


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
