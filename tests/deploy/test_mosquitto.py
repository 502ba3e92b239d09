import asyncio
import signal
from contextlib import AsyncExitStack

import aiomqtt
import pytest

from agent.mqtt.connection import connect
from agent.mqtt.decoding import MAX_COMMAND_BYTES
from messages.topics import Topics
from tests.agent.days import shuttle_plan
from tests.agent.stage import PATIENCE_S, eventually, office
from tests.brokers import wait_until
from tests.deploy.backend import DEPLOY, dispatching, run_script

MAIN, NORTH = Topics("main"), Topics("north")
AWKWARD = "Füße 1/#+:%u"
VEHICLES = "van-0", "van-1", AWKWARD
TRACKER = "owntracks/depot/phone-1"


def vehicle_inputs(topics, vehicle):
    return [topics.event(vehicle, kind) for kind in ("gps", "arrived", "departed", "report")]


def vehicle_outputs(topics, vehicle):
    return [topics.schedule(vehicle), topics.briefing(vehicle)]


def outputs(topics):
    vehicles = [each for vehicle in VEHICLES for each in vehicle_outputs(topics, vehicle)]
    return [*vehicles, topics.trip("t1"), topics.replies, topics.alerts, topics.presence]


EVERY_TOPIC = [
    TRACKER,
    "owntracks/depot/phone-2",
    *(
        topic
        for topics in (MAIN, NORTH)
        for topic in (
            *(each for vehicle in VEHICLES for each in vehicle_inputs(topics, vehicle)),
            topics.event("van-0", "other"),
            topics.command,
            topics.clock,
            topics.marker,
            *outputs(topics),
        )
    ),
]


async def heard_until(client, last):
    """The topics of the messages before the one with this payload."""
    topics = []
    async with asyncio.timeout(PATIENCE_S):
        while (message := await anext(client.messages)).payload != last:
            topics.append(message.topic.value)
    return topics


async def assert_refused(broker):
    with pytest.raises(aiomqtt.MqttError):
        async with connect(broker):
            pass


@pytest.mark.parametrize(
    ("login", "writes", "reads"),
    [
        (("vehicle", "main", "van-0"), vehicle_inputs(MAIN, "van-0"), vehicle_outputs(MAIN, "van-0")),
        (("vehicle", "north", AWKWARD), vehicle_inputs(NORTH, AWKWARD), vehicle_outputs(NORTH, AWKWARD)),
        (("desk", "main", "front"), [MAIN.command], outputs(MAIN)),
        (("tracker", TRACKER), [TRACKER], []),
    ],
    ids=["vehicle", "awkward id", "desk", "tracker"],
)
async def test_a_login_reaches_its_own_topics_and_no_others(backend, login, writes, reads):
    backend.add("vehicle", "north", "van-0")
    own = backend.reached_by(backend.add(*login))
    with backend:
        async with connect(backend.agent) as agent, connect(own) as client:
            await agent.subscribe("#")
            for topic in EVERY_TOPIC:
                await client.publish(topic, b"from the client", 1)
            await client.publish(writes[0], b"last", 1)
            assert await heard_until(agent, b"last") == writes

            await client.subscribe([("#", 0), ("$SYS/#", 0)])
            for topic in EVERY_TOPIC:
                await agent.publish(topic, b"from the agent", 1)
            if reads:
                await agent.publish(reads[0], b"last", 1)
                assert await heard_until(client, b"last") == reads
            await client.unsubscribe("#")  # answered after anything that was sent to it
            assert len(client.messages) == 0


async def test_strangers_are_refused(backend):
    van = backend.add("vehicle", "main", "van-0")
    with backend:
        await assert_refused(backend.reached_by({}))
        await assert_refused(backend.reached_by(van, mqtt_password="wrong"))
        await assert_refused(backend.reached_by(van, mqtt_username="agent"))
        await assert_refused(backend.reached_by(van, backend.url.replace("mqtts", "mqtt")))
        await assert_refused(backend.reached_by({}, backend.agents_url, **backend.agent_files))
        async with connect(backend.reached_by(van)) as client:
            await client.publish(MAIN.event("van-0", "gps"), b"{}", 1)


async def test_the_agents_port_needs_the_agents_certificate(backend):
    van = backend.add("vehicle", "main", "van-0")
    authority = {"mqtt_cert_file": backend.private / "ca.crt", "mqtt_key_file": backend.private / "ca.key"}
    with backend:
        await assert_refused(backend.reached_by(van, backend.agents_url))
        await assert_refused(backend.reached_by(van, backend.agents_url, **authority))
        assert "vehicle/main/van-0" not in backend.log.read_text()


async def test_an_agent_dispatches_two_fleets_whose_vans_cannot_pass_for_each_other(backend):
    vans = {fleet: backend.reached_by(backend.add("vehicle", fleet, "van-0")) for fleet in ("main", "north")}
    desk = backend.reached_by(backend.add("desk", "main", "front"))
    with backend:
        async with AsyncExitStack() as stack:
            plans = shuttle_plan(2, 2), shuttle_plan(fleet="north")
            service = await stack.enter_async_context(dispatching(backend, *plans))
            await eventually(lambda: all(runner.online.is_set() for runner in service.runners.values()))
            front = await stack.enter_async_context(office(desk))
            driver = await stack.enter_async_context(office(vans["main"]))
            namesake = await stack.enter_async_context(office(vans["north"], "main"))

            await namesake.report("t0-1.pickup", "van-0")
            await driver.report("t1-0.pickup", "van-1")
            await driver.arrive("t0-0.pickup")
            assert (await front.command(id="c1", type="ready", trip="t1-1"))["id"] == "c1"

            assert front.schedules("van-0")[-1]["stops"][0]["id"] == "t0-0.pickup"
            assert {schedule["stops"][0]["id"] for schedule in front.schedules("van-1")} == {"start"}
            assert list(driver.heard) == [MAIN.schedule("van-0")]
            assert not namesake.heard


async def test_a_vehicle_with_an_agents_client_id_leaves_its_session_alone(backend):
    van = backend.reached_by(backend.add("vehicle", "main", "van-0"))
    with backend:
        async with connect(backend.agent, identifier="ridebound-main", persistent=True) as agent:
            await agent.subscribe(MAIN.inputs, 1)
            async with connect(van, identifier="ridebound-main") as client:
                await client.publish(MAIN.event("van-0", "arrived"), b"last", 1)
            assert await heard_until(agent, b"last") == []


async def test_reports_wait_for_an_absent_agent_through_a_reload_and_a_crash(backend):
    van = backend.reached_by(backend.add("vehicle", "main", "van-0"))
    arrived = MAIN.event("van-0", "arrived")

    async def send(*payloads):
        async with connect(van) as client:
            await asyncio.gather(*(client.publish(arrived, payload, 1) for payload in payloads))

    with backend:
        async with connect(backend.agent, identifier="ridebound-main", persistent=True) as agent:
            await agent.subscribe(MAIN.inputs, 1)
        await send(*(str(number) for number in range(1_100)))
        backend.reload()
        await send("after the reload")
        backend.process.send_signal(signal.SIGUSR1)  # save now, as it would within seconds
        saved = backend.data / "mosquitto.db"
        wait_until(lambda: saved.exists() and b"after the reload" in saved.read_bytes(), what="a save")
        backend.kill()
        backend.start()
        await send("after the crash")
        async with connect(backend.agent, identifier="ridebound-main", persistent=True) as agent:
            await send("last")
            assert len(await heard_until(agent, b"last")) == 1_102


async def test_a_reload_admits_a_new_vehicle_and_cuts_off_a_removed_one(backend):
    stolen = backend.reached_by(backend.add("vehicle", "main", "van-0"))
    with backend:
        async with connect(backend.agent) as agent:
            await agent.subscribe(MAIN.inputs, 1)
            with pytest.raises(aiomqtt.MqttError, match="Disconnected"):
                async with connect(stolen) as client:
                    assert run_script(backend.private, "remove", "vehicle", "main", "van-0")[0] == 0
                    new = backend.reached_by(backend.add("vehicle", "main", "van-1"))
                    backend.reload()
                    await heard_until(client, b"nothing comes")
            await assert_refused(stolen)
            async with connect(new) as client:
                await client.publish(MAIN.event("van-1", "arrived"), b"last", 1)
            assert await heard_until(agent, b"last") == []


def test_the_limits_and_the_saving_suit_the_agent():
    lines = (DEPLOY / "mosquitto.conf").read_text().splitlines()
    settings = dict(line.split(" ", 1) for line in lines if line and not line.startswith("#"))
    assert MAX_COMMAND_BYTES + 2_000 < int(settings["max_packet_size"]) < 1.01 * MAX_COMMAND_BYTES
    assert int(settings["max_queued_bytes"]) > 2 * MAX_COMMAND_BYTES
    assert settings["set_tcp_nodelay"] == "true"
    assert 0 < int(settings["autosave_interval"]) <= 10
