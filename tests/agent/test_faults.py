import pytest

from benchmarks.faults import ride_through_faults
from tests.brokers import need_mosquitto


@pytest.mark.parametrize("setup", ["mosquitto", "own"])
async def test_fifty_rides_end_with_every_arrival_applied_once_whatever_is_killed(setup, tmp_path):
    if setup == "mosquitto":
        need_mosquitto()
    outcome = await ride_through_faults(setup, tmp_path, trips=2, kills=2, seed=1)
    assert (outcome.agent_kills, outcome.broker_kills, outcome.arrivals) == (2, 2, 250)
    assert outcome.faults == 0, outcome
