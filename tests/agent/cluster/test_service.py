import asyncio
from contextlib import AsyncExitStack
from types import SimpleNamespace

import aiomqtt
import pytest

from agent.cluster import heartbeat
from agent.core import Tick
from agent.mqtt.access import Broker
from agent.mqtt.connection import connect
from agent.mqtt.embedded import HOST, free_port
from messages.errors import InputError
from tests.agent.cluster.agents import member, online, shared
from tests.agent.days import shuttle_plan, unsound
from tests.agent.stage import eventually, office
from tests.postgres import query


@pytest.fixture(autouse=True)
def _quick_beats(monkeypatch):
    monkeypatch.setattr(heartbeat, "BEAT_S", 0.05)


def days_begun(database):
    return query(database, "SELECT count(*) FROM ridebound.entries WHERE kind = 'begin'")[0][0]


async def test_an_agent_with_no_plan_takes_its_share_and_the_rest_when_the_other_stops(database, broker):
    plans = [shuttle_plan(1, 2, fleet=name) for name in ("main", "north", "south", "west", "zoo")]
    async with office(broker) as desk, AsyncExitStack() as leaving:
        first = await leaving.enter_async_context(member(database, broker, *plans))
        await shared([first], 5)
        before = await desk.arrive("t0-0.pickup")
        async with member(database, broker) as second:
            await shared([first, second], 3, 2)
            assert len(online(first) | online(second)) == 5
            await leaving.aclose()
            assert len(query(database, "SELECT FROM ridebound.agents")) == 1  # not left to run out
            after = await desk.arrive("t0-0.dropoff")
            await shared([second], 5)
            await eventually(lambda: desk.online)
    assert after["revision"] > before["revision"]


async def test_agents_that_start_together_with_one_plan_begin_it_once(database, mosquitto):
    plan = shuttle_plan()
    async with AsyncExitStack() as stack:
        agents = await asyncio.gather(
            *(stack.enter_async_context(member(database, mosquitto, plan)) for _ in range(3))
        )
        await shared(agents, 1, 0, 0)
    assert days_begun(database) == 1
    assert query(database, "SELECT plan FROM ridebound.plans") == [(None,)]


async def test_a_plan_reaches_the_owner_and_an_old_command_line_does_not_bring_one_back(database, mosquitto):
    # The new plan keeps the trip that is due, so it needs no `afresh`.
    old, new = shuttle_plan(), shuttle_plan(2)
    async with office(mosquitto) as desk, member(database, mosquitto, old) as owner:
        await shared([owner], 1)
        async with member(database, mosquitto, new):
            await eventually(lambda: desk.heard[desk.topics.trip("t1-0")])
        async with member(database, mosquitto, old):
            await desk.arrive("t0-0.pickup")
    assert days_begun(database) == 2


async def test_another_plan_for_a_day_under_way_is_refused_unless_afresh(database, mosquitto):
    other = shuttle_plan(prefix="other")
    async with office(mosquitto) as desk, member(database, mosquitto, shuttle_plan()) as owner:
        await shared([owner], 1)
        await desk.arrive("t0-0.pickup")
        with pytest.raises(InputError, match="is still driving"):
            await member(database, mosquitto, shuttle_plan(fleet="north"), other).__aenter__()
        assert query(database, "SELECT name FROM ridebound.fleets") == [("main",)]
        async with member(database, mosquitto, other, afresh=True):
            await eventually(lambda: desk.heard[desk.topics.trip("other0-0")])


async def test_an_unsound_plan_is_not_registered(database, mosquitto):
    with pytest.raises(InputError):
        await member(database, mosquitto, unsound(shuttle_plan())).__aenter__()
    assert query(database, "SELECT FROM ridebound.fleets") == []


async def test_an_owner_that_never_hears_of_its_replacement_can_do_no_harm(database, broker):
    """Worse than a freeze: all of it runs on but its heartbeat."""
    async with office(broker) as desk, member(database, broker, shuttle_plan(1, 2), lease_s=1.5) as old:
        await shared([old], 1)
        await desk.arrive("t0-0.pickup")
        stale, old.heartbeat._beat = old.runners["main"], lambda: None
        async with member(database, broker) as new:
            await shared([new], 1)
            await eventually(lambda: not stale.online.is_set())
            await asyncio.sleep(0.4)  # its first tries to connect again
            latest = await desk.arrive("t0-0.dropoff")
            entries = query(database, "SELECT * FROM ridebound.entries ORDER BY sequence")
            with pytest.raises(ConnectionError):
                await stale.submit(Tick())
            await eventually(lambda: not old.runners)
            assert query(database, "SELECT * FROM ridebound.entries ORDER BY sequence") == entries
            assert new.runners["main"].session._connections == 1
            async with office(broker) as newcomer:
                assert await newcomer.schedule_at("t0-0.dropoff") == latest
                await eventually(lambda: newcomer.online)


async def test_a_lease_that_runs_out_while_connecting_takes_no_session(mosquitto):
    answers = iter([True])
    late = Broker(mosquitto.url).only_while(lambda: next(answers, False))
    async with connect(mosquitto.url, identifier="one") as owner:
        with pytest.raises(aiomqtt.MqttError):
            await connect(late, identifier="one").__aenter__()
        await owner.publish("still", b"here", 1)
    assert "already connected" not in (mosquitto.folder / "mosquitto.log").read_text()


async def test_an_agent_that_cannot_reach_the_broker_gives_way_to_one_that_can(
    database, mosquitto, monkeypatch
):
    monkeypatch.setattr("agent.cluster.service.FIRST_CONNECTION_S", 0)
    nowhere = SimpleNamespace(url=f"mqtt://{HOST}:{free_port()}")
    async with member(database, nowhere, shuttle_plan(), shuttle_plan(fleet="north")) as cut_off:
        await eventually(lambda: len(cut_off.runners) == 2)
        async with member(database, mosquitto) as able:
            await shared([able], 2)


async def test_a_fleet_that_cannot_be_opened_does_not_stop_the_others(database, mosquitto):
    async with member(database, mosquitto, shuttle_plan(), shuttle_plan(fleet="north")) as agent:
        await shared([agent], 2)
    query(
        database,
        "UPDATE ridebound.facts SET value = '{' WHERE name = 'snapshot' "
        "AND journal = (SELECT journal FROM ridebound.fleets WHERE name = 'north')",
    )
    async with office(mosquitto) as desk, member(database, mosquitto) as agent:
        await desk.arrive("t0-0.pickup")
        assert online(agent) == {"main"}
