import asyncio
import shutil
import socket
import subprocess

import aiomqtt
import pytest

from agent.mqtt.access import Access, Broker
from agent.mqtt.connection import AckingClient, Backoff, connect
from agent.mqtt.embedded import HOST, free_port
from messages.errors import InputError
from messages.plan import write_plan
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office, serving
from tests.brokers import Mosquitto, need_mosquitto

PASSWORD = "open sesame/7"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A Mosquitto that wants a password, with a listener for each scheme."""
    need_mosquitto()
    if shutil.which("openssl") is None:
        pytest.skip("needs the system package openssl")
    folder = tmp_path_factory.mktemp("guarded")
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -keyout key.pem "
        f"-out cert.pem -subj /CN=broker -addext subjectAltName=IP:{HOST}".split(),
        ["mosquitto_passwd", "-c", "-b", "passwords", "agent", PASSWORD],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "password.txt").write_text(PASSWORD + "\r\n", encoding="utf-16")
    ports = {scheme: free_port() for scheme in ("mqtts", "ws", "wss", "mutual")}
    tls = f"certfile {folder}/cert.pem\nkeyfile {folder}/key.pem"
    websockets = "protocol websockets\nsocket_domain ipv4"
    settings = f"""password_file {folder}/passwords
listener {ports["mqtts"]} {HOST}\n{tls}
listener {ports["mutual"]} {HOST}\n{tls}\ncafile {folder}/cert.pem\nrequire_certificate true
listener {ports["ws"]} {HOST}\n{websockets}
listener {ports["wss"]} {HOST}\n{websockets}\n{tls}"""
    with Mosquitto(folder, settings) as broker:
        broker.urls = {
            name: f"{name.replace('mutual', 'mqtts')}://{HOST}:{port}" for name, port in ports.items()
        }
        broker.access = {
            "mqtt_username": "agent",
            "mqtt_password_file": folder / "password.txt",
            "mqtt_ca_file": folder / "cert.pem",
        }
        yield broker


@pytest.mark.parametrize("listener", ["mqtts", "ws", "wss", "mutual"])
async def test_a_fleet_is_dispatched_with_credentials_over_each_scheme(guarded, listener):
    access = dict(guarded.access)
    if listener == "mutual":
        access |= {"mqtt_cert_file": guarded.folder / "cert.pem", "mqtt_key_file": guarded.folder / "key.pem"}
    broker = Broker(guarded.urls[listener], Access(**access))
    async with office(broker, listener) as desk, serving(broker, shuttle_plan(20, fleet=listener), **access):
        await asyncio.gather(*(desk.arrive(f"t{van}-0.pickup", f"van-{van}") for van in range(20)))
        stream = desk.client._client.socket()
        assert getattr(stream, "_socket", stream).getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_credentials_come_from_the_environment_and_are_never_logged(guarded, tmp_path):
    write_plan(shuttle_plan(), tmp_path / "plan.json")
    arguments = [tmp_path, tmp_path / "plan.json", "--broker", guarded.urls["mqtts"]]
    environment = {
        "RIDEBOUND_MQTT_USERNAME": "agent",
        "RIDEBOUND_MQTT_CA_FILE": str(guarded.folder / "cert.pem"),
        "RIDEBOUND_LOG_LEVEL": "debug",
    }
    with AgentProcess(*arguments, **environment, RIDEBOUND_MQTT_PASSWORD="wrong sesame") as agent:
        await eventually(lambda: "Not authorized" in agent.log.read_text())
    async with office(Broker(guarded.urls["mqtts"], Access(**guarded.access))) as desk:
        with AgentProcess(*arguments, **environment, RIDEBOUND_MQTT_PASSWORD=PASSWORD) as agent:
            await desk.schedule_at("start")
            await desk.arrive("t0-0.pickup")
    assert "sesame" not in agent.log.read_text()


async def test_a_certificate_that_no_trusted_authority_signed_is_refused(guarded):
    with pytest.raises(aiomqtt.MqttError, match="CERTIFICATE_VERIFY_FAILED"):
        async with connect(Broker(guarded.urls["mqtts"], Access(**guarded.access | {"mqtt_ca_file": None}))):
            pass


async def test_a_message_is_sent_again_until_the_link_acknowledges_it(broker):
    async def receive(*, acknowledge, send):
        received = []

        def note(link, message):
            received.append(message.payload)
            if acknowledge:
                link.acknowledge(message.mid)

        link = AckingClient(note, lambda _: None)
        async with connect(broker.url, identifier="careful", persistent=True, prepare=link.attach) as client:
            await client.subscribe("in", qos=1)
            link.publish("in", send)
            await eventually(lambda: send in received)
            await client.subscribe("in", qos=1)  # a round trip, so that the broker has read everything
        return received

    assert set(await receive(acknowledge=False, send=b"1")) == {b"1"}
    assert (await receive(acknowledge=True, send=b"2"))[0] == b"1"
    assert b"1" not in await receive(acknowledge=True, send=b"3")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("mqtt://broker.example", "mqtt://broker.example:1883"),
        (" MQTTS://ann:p%40ss@broker.example ", "mqtts://broker.example:8883"),
        ("wss://[::1]/mqtt?key=p@ss", "wss://[::1]:443"),
    ],
)
def test_a_url_is_shown_with_its_port_and_without_its_secrets(url, shown):
    assert repr(Broker(url)) == shown


@pytest.mark.parametrize(
    "url", ["localhost:1883", "mqtt://", "mqtt://host:port", "tcp://host:1", "mqtt://a..b"]
)
def test_a_bad_url_is_refused_with_an_example(url):
    with pytest.raises(InputError, match="like mqtt://localhost:1883"):
        Broker(url)


def test_a_missing_certificate_is_named(tmp_path):
    with pytest.raises(InputError, match=r"ca\.pem: cannot be used for TLS"):
        Broker("mqtts://broker.example", Access(mqtt_ca_file=tmp_path / "ca.pem"))


def test_pauses_grow_to_their_limit_even_when_connections_are_made_and_lost_at_once():
    backoff = Backoff(first_s=1, longest_s=8)
    pauses = [backoff.next_pause(connected=True) for _ in range(6)]
    assert all(limit / 2 <= pause <= limit for pause, limit in zip(pauses, [1, 2, 4, 8, 8, 8], strict=True))
