from hypothesis import given
from hypothesis import strategies as st

from agent.cluster.roster import share_out

AGENTS = st.sets(st.sampled_from("abcde"), min_size=1)
OWNERS = st.lists(st.sampled_from([*"abcde", None]), max_size=25).map(
    lambda owners: {f"fleet-{number}": owner for number, owner in enumerate(owners)}
)


@given(OWNERS, AGENTS)
def test_every_fleet_goes_to_one_agent_and_shares_differ_by_one_at_most(owners, agents):
    shares = share_out(owners, agents)
    assert sorted(fleet for share in shares.values() for fleet in share) == sorted(owners)
    assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1


@given(OWNERS, AGENTS, st.randoms())
def test_agents_acting_in_any_order_settle_and_move_no_fleet_twice(owners, agents, random):
    claims = []
    for _ in range(6):
        for agent in random.sample("abcde", 5):
            share = share_out(owners, agents).get(agent, set())
            taken = [fleet for fleet in share if owners[fleet] is None]
            owners |= {fleet: None for fleet in owners if owners[fleet] == agent and fleet not in share}
            owners |= dict.fromkeys(taken, agent)
            claims += taken
    assert all(
        owners[fleet] == agent for agent, share in share_out(owners, agents).items() for fleet in share
    )
    assert len(claims) == len(set(claims))


def test_a_newcomer_takes_no_more_than_it_must():
    owners = {f"fleet-{number}": "bc"[number % 2] for number in range(20)}
    shares = share_out(owners, "abc")
    assert len(shares["a"]) == 6
    assert all(owners[fleet] == agent for agent in "bc" for fleet in shares[agent])
