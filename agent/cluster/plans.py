"""Plans from any agent's command line, on their way to the fleet's owner. Each is registered once."""

import asyncio
import secrets
from collections.abc import Mapping
from typing import NamedTuple

from agent.journal.postgres import Claim, PostgresJournal
from agent.journal.postgres_access import Pool
from agent.mqtt.access import Broker
from agent.runtime.runner import FleetRunner
from agent.runtime.start_day import DayStart
from messages.plan import Plan, digest_of, plan_json
from planner.rides.verify import require_sound

_LOOK_UP = """
SELECT journal, EXISTS (SELECT FROM ridebound.plans WHERE fleet = %(fleet)s AND digest = %(digest)s)
FROM ridebound.fleets WHERE name = %(fleet)s
"""
_REGISTER = """
WITH founded AS (INSERT INTO ridebound.fleets (name) VALUES (%(fleet)s) ON CONFLICT DO NOTHING)
INSERT INTO ridebound.plans (fleet, digest, ticket, afresh, plan)
VALUES (%(fleet)s, %(digest)s, %(ticket)s, %(afresh)s, %(plan)s)
ON CONFLICT (fleet, digest) DO UPDATE
SET ticket = excluded.ticket, given = excluded.given, afresh = true, plan = excluded.plan
WHERE excluded.afresh
"""
_NEXT = """
SELECT ticket, afresh, plan FROM ridebound.plans WHERE fleet = %(fleet)s AND plan IS NOT NULL
ORDER BY given LIMIT 1
"""
_ANY = "SELECT FROM ridebound.plans WHERE fleet = %(fleet)s AND plan IS NOT NULL"
_MARK_TAKEN = "UPDATE ridebound.plans SET plan = NULL WHERE fleet = %(fleet)s AND ticket = %(ticket)s"
_WITHDRAW = "DELETE FROM ridebound.plans WHERE fleet = %(fleet)s AND ticket = %(ticket)s"


class Waiting(NamedTuple):
    ticket: str
    afresh: bool
    plan: Plan


async def register(
    pool: Pool, broker: Broker, given: Mapping[str, tuple[Plan | None, str]], *, afresh: bool
) -> None:
    """A plan that a lone agent would refuse raises `InputError`, and then none is registered."""
    accepted: list[Mapping[str, object]] = []
    for fleet, (plan, source) in given.items():
        if plan is None:
            continue
        key = {"fleet": fleet, "digest": digest_of(plan)}
        journal, known = next(iter(await pool.fetch(_LOOK_UP, key)), (None, False))
        if known and not afresh:
            continue
        is_new = True
        if journal is None:
            require_sound(plan, source)
        else:
            read_only = PostgresJournal(pool, Claim(fleet, journal, -1))
            onlooker = await FleetRunner.recover(fleet, read_only, broker)
            is_new = DayStart(onlooker, plan, source, afresh=afresh).new_plan is not None
        text = plan_json(plan) if is_new else None
        accepted.append(key | {"ticket": secrets.token_hex(16), "afresh": afresh, "plan": text})
    for values in accepted:
        await pool.fetch(_REGISTER, values)


async def is_waiting(pool: Pool, fleet: str) -> bool:
    return bool(await pool.fetch(_ANY, {"fleet": fleet}))


async def next_waiting(pool: Pool, fleet: str) -> Waiting | None:
    for ticket, afresh, text in await pool.fetch(_NEXT, {"fleet": fleet}):
        return Waiting(ticket, afresh, await asyncio.to_thread(Plan.model_validate_json, text))
    return None


async def mark_taken(pool: Pool, fleet: str, ticket: str, *, refused: bool) -> None:
    """Only the digest stays, so that the plan is not begun twice. One that was refused can be given again."""
    await pool.fetch(_WITHDRAW if refused else _MARK_TAKEN, {"fleet": fleet, "ticket": ticket})
