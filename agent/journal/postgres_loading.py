"""Loads whole journals into PostgreSQL, inside the caller's transaction."""

from collections.abc import Iterable, Sequence

from agent.journal.postgres_access import Connection

Rows = Iterable[Sequence[object]]


def fleets_among(connection: Connection, names: Iterable[str]) -> list[str]:
    rows = connection.execute("SELECT name FROM ridebound.fleets WHERE name = ANY(%s) ORDER BY 1", [[*names]])
    return [name for (name,) in rows]


def load_journal(connection: Connection, *, entries: Rows, letters: Rows, facts: Rows) -> int:
    """Its number. No fleet has it yet."""
    number: int = connection.execute("SELECT nextval('ridebound.journals')").fetchall()[0][0]
    for table, rows in (("entries", entries), ("letters", letters), ("facts", facts)):
        with connection.cursor().copy(f"COPY ridebound.{table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row((number, *row))
    return number


def switch_journal(connection: Connection, fleet: str, number: int) -> bool:
    """Give the fleet this journal. True if it had another, which is deleted.

    The new epoch fences a running owner, which then opens the fleet again.
    """
    founding = "INSERT INTO ridebound.fleets (name, journal) VALUES (%s, %s) ON CONFLICT DO NOTHING"
    if connection.execute(founding, [fleet, number]).rowcount:
        return False
    locking = "SELECT journal FROM ridebound.fleets WHERE name = %s FOR NO KEY UPDATE"
    ((old,),) = connection.execute(locking, [fleet]).fetchall()
    connection.execute(
        "UPDATE ridebound.fleets SET journal = %s, epoch = epoch + 1, attempt = 0 WHERE name = %s",
        [number, fleet],
    )
    for table in ("entries", "letters", "facts"):
        connection.execute(f"DELETE FROM ridebound.{table} WHERE journal = %s", [old])
    return True
