"""Several agents in this process."""

from collections import Counter

from agent.cluster.service import Cluster
from agent.settings import Settings
from tests.agent.stage import eventually


def member(database, broker, *plans, afresh=False, **settings):
    settings = {"lease_s": 30} | settings  # so that a busy machine moves no fleet
    return Cluster(plans, Settings(state=database, broker=broker.url, **settings), afresh=afresh)


def online(agent):
    return {name for name, runner in agent.runners.items() if runner.online.is_set()}


async def shared(agents, *counts):
    """Wait until the agents dispatch these numbers of fleets, in any order."""
    await eventually(lambda: Counter(len(online(agent)) for agent in agents) == Counter(counts))
