import asyncio
import os
import socket
import subprocess
import sys

import pytest

from agent.mqtt.connection import connect
from agent.mqtt.embedded import HOST, EmbeddedBroker, free_port
from messages.errors import InputError
from tests.brokers import wait_until


async def test_queued_and_retained_messages_and_the_port_survive_a_kill(embedded):
    async with connect(embedded.url, identifier="absent", persistent=True) as client:
        await client.subscribe("in/#", qos=1)
    async with connect(embedded.url) as client:
        await client.publish("in/van.1", b"queued", qos=1)
        await client.publish("out/van.1", b"retained", qos=1, retain=True)
    embedded.kill()
    with EmbeddedBroker(embedded.store) as again:
        assert again.url == embedded.url
        async with connect(again.url, identifier="absent", persistent=True) as client, asyncio.timeout(20):
            assert (await anext(client.messages)).payload == b"queued"
            await client.subscribe("out/#")
            message = await anext(client.messages)
            assert (message.topic.value, message.payload) == ("out/van.1", b"retained")


def test_the_broker_and_its_temporary_store_go_with_a_parent_that_is_killed(tmp_path):
    script = (
        "from agent.mqtt.embedded import EmbeddedBroker; broker = EmbeddedBroker(); broker.start();"
        "print(broker.port, flush=True); input()"
    )
    (scratch := tmp_path / 'a "störe" $HOME').mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as parent:
        port = int(parent.stdout.readline())
        assert free_port(port) is None and any(scratch.iterdir())
        parent.kill()
    wait_until(lambda: free_port(port) and not any(scratch.iterdir()))


def test_a_port_in_use_is_refused_with_the_cure_unless_it_was_only_preferred(tmp_path, monkeypatch):
    monkeypatch.setattr("agent.mqtt.embedded.PORT_RELEASE_S", 0)
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} is in use.*RIDEBOUND_EMBEDDED_PORT"):
            EmbeddedBroker(tmp_path, port=port).start()
        assert EmbeddedBroker(tmp_path, preferred_port=port).port != port


def test_the_store_is_private(embedded):
    assert [path for path in embedded.store.rglob("*") if path.stat().st_mode & 0o077] == []
