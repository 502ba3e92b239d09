"""One agent's dealings with the tables of agents and owners.

An agent's row is its lease. Renewing it and deleting it once it has run out contend for that one row, and
deleting it frees the agent's fleets. Only the server's clock is compared. Each statement is its own
transaction, so an agent that freezes holds no lock.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from agent.journal.postgres import Claim
from agent.journal.postgres_access import Connection

_RENEW = """
INSERT INTO ridebound.agents VALUES (%s, clock_timestamp() + make_interval(secs => %s), %s, %s)
ON CONFLICT (id) DO UPDATE
SET expires = excluded.expires, reaches_broker = excluded.reaches_broker, online = excluded.online
"""
_EVICT = """
DELETE FROM ridebound.agents
WHERE id IN (SELECT id FROM ridebound.agents WHERE expires < clock_timestamp() FOR UPDATE SKIP LOCKED)
RETURNING id
"""
_CLAIM = """
UPDATE ridebound.fleets SET owner = %s, epoch = epoch + 1, attempt = 0
WHERE name IN (
    SELECT name FROM ridebound.fleets WHERE name = ANY(%s) AND owner IS NULL FOR NO KEY UPDATE SKIP LOCKED
)
"""
_RELEASE = "UPDATE ridebound.fleets SET owner = NULL WHERE owner = %s AND name = %s AND epoch = %s"
_AGENTS = "SELECT id, reaches_broker, online FROM ridebound.agents"
_FLEETS = """
SELECT name, journal, epoch, owner, name IN (SELECT fleet FROM ridebound.plans WHERE plan IS NOT NULL)
FROM ridebound.fleets
"""


class FleetOwner(NamedTuple):
    claim: Claim
    owner: str | None
    online: bool
    """Its owner said so with its last heartbeat."""
    plan_waiting: bool


class ClusterView(NamedTuple):
    fleets: dict[str, FleetOwner]
    agents: int
    share: set[str]
    """The fleets that this agent should have."""


class Roster:
    def __init__(self, connection: Connection, agent: str) -> None:
        self.connection, self._agent = connection, agent

    def renew(self, lease_s: float, *, reaches_broker: bool, online: Collection[str]) -> None:
        self.connection.execute(_RENEW, [self._agent, lease_s, reaches_broker, sorted(online)])

    def evict(self) -> list[str]:
        """The agents whose leases had run out."""
        return [agent for (agent,) in self.connection.execute(_EVICT)]

    def release(self, claim: Claim) -> None:
        self.connection.execute(_RELEASE, [self._agent, claim.fleet, claim.epoch])

    def take_share(self) -> ClusterView:
        view = self._view()
        if free := [name for name in view.share if view.fleets[name].owner is None]:
            self.connection.execute(_CLAIM, [self._agent, free])
            view = self._view()
        return view

    def leave(self) -> None:
        self.connection.execute("DELETE FROM ridebound.agents WHERE id = %s", [self._agent])

    def _view(self) -> ClusterView:
        agents = self.connection.execute(_AGENTS).fetchall()
        online = {(agent, fleet) for agent, _, fleets in agents for fleet in fleets}
        fleets = {
            name: FleetOwner(Claim(name, journal, epoch), owner, (owner, name) in online, plan_waiting)
            for name, journal, epoch, owner, plan_waiting in self.connection.execute(_FLEETS)
        }
        # An agent that is cut off from the broker is of no use, unless they all are.
        able = [agent for agent, reaches_broker, _ in agents if reaches_broker] or [row[0] for row in agents]
        shares = share_out({name: owner.owner for name, owner in fleets.items()}, able)
        return ClusterView(fleets, len(agents), shares.get(self._agent, set()))


def share_out(owners: Mapping[str, str | None], agents: Collection[str]) -> dict[str, set[str]]:
    """An even share for each of `agents`, moving few fleets. Agents that see the same owners agree."""
    held: dict[str | None, list[str]] = {agent: [] for agent in agents}
    spare: list[str] = []
    for fleet, owner in sorted(owners.items()):
        held.get(owner, spare).append(fleet)
    # Where the fleets do not divide evenly, the odd ones stay with those who have most.
    ranked = sorted(agents, key=lambda agent: (-len(held[agent]), agent))
    quotas = {agent: len(range(rank, len(owners), len(ranked))) for rank, agent in enumerate(ranked)}
    for agent in ranked:
        spare += held[agent][quotas[agent] :]
    spare.sort(key=lambda fleet: (owners[fleet] is None, fleet))
    shares = {agent: set(held[agent][: quotas[agent]]) for agent in ranked}
    for agent in ranked:
        while len(shares[agent]) < quotas[agent]:
            shares[agent].add(spare.pop())
    return shares
