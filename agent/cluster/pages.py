"""Every fleet in the database, for this agent's pages."""

from collections.abc import Mapping

from agent.cluster.follower import Follower, Relay
from agent.cluster.heartbeat import Heartbeat
from agent.journal.postgres_access import Pool
from agent.runtime.runner import FleetRunner
from agent.web.access import FleetLink
from agent.web.local import LocalFleets


class SharedFleets:
    """A `Fleets`."""

    def __init__(
        self, runners: Mapping[str, FleetRunner], pool: Pool, heartbeat: Heartbeat, relay: Relay
    ) -> None:
        self._local = LocalFleets(runners)
        self._pool, self._heartbeat, self._relay = pool, heartbeat, relay
        self._followers: dict[str, Follower] = {}

    async def names(self) -> list[str]:
        return sorted(self._heartbeat.view.fleets)

    async def link(self, name: str) -> FleetLink | None:
        owner = self._heartbeat.view.fleets.get(name)
        if (local := await self._local.link(name)) is not None or owner is None:
            self._followers.pop(name, None)
            return local
        follower = self._followers.get(name)
        if follower is None or follower.journal_number != owner.claim.journal:
            follower = Follower(self._pool, owner.claim, self._relay, lambda: self._is_online(name))
            self._followers[name] = follower
        return follower

    async def obstacles(self) -> list[str]:
        """A fleet on the move is none: a balancer must not drop this agent each time that one is."""
        found = {
            "The database cannot be reached.": not self._heartbeat.is_current,
            "The broker cannot be reached.": not self._relay.connected.is_set(),
        }
        return [obstacle for obstacle, present in found.items() if present]

    async def note_move(self, name: str) -> None:
        """A fleet has come or gone. Its link is made now, so that a board opened later has its alerts."""
        await self._local.link(name)

    def forget_the_unwatched(self) -> None:
        self._followers = {name: it for name, it in self._followers.items() if not it.forgotten}

    def _is_online(self, name: str) -> bool:
        owner = self._heartbeat.view.fleets.get(name)
        return owner is not None and owner.online and self._heartbeat.is_current
