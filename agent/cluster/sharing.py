"""Shares fleets out evenly, moving as few as it can. Agents that see the same owners agree."""

from collections.abc import Collection, Mapping


def share_out(owners: Mapping[str, str | None], agents: Collection[str]) -> dict[str, set[str]]:
    """The fleets that each of `agents` should have. Any other owner should have none."""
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
