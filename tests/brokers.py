"""Real brokers on free loopback ports, which tests and benchmarks can kill and start again."""

import getpass
import os
import shutil
import signal
import subprocess
import time

import pytest

from agent.mqtt.embedded import HOST, EmbeddedBroker, free_port

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def wait_until(condition, timeout=30, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.01)
    return value


class Mosquitto:
    """`settings` are lines of mosquitto.conf that follow the listener. It forgets everything when killed."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.folder, self.settings = folder, settings
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.process = None

    @property
    def pid(self):
        return self.process.pid

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        configuration, log = self.folder / "mosquitto.conf", self.folder / "mosquitto.log"
        configuration.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\nmax_queued_messages 100000\n"
            f"listener {self.port} {HOST}\n{self.settings}\n"
        )
        with log.open("w") as output:
            self.process = subprocess.Popen([MOSQUITTO, "-c", configuration], stdout=output, stderr=output)
        wait_until(lambda: " running" in log.read_text() or self.process.poll() is not None, what="Mosquitto")
        if self.process.poll() is not None:
            raise RuntimeError(log.read_text())

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Embedded(EmbeddedBroker):
    def kill(self):
        os.kill(self.pid, signal.SIGKILL)
        wait_until(lambda: not self.running, what="the broker to die")


BROKERS = {"mosquitto": Mosquitto, "embedded": Embedded}


def need_mosquitto():
    if MOSQUITTO is None or shutil.which("mosquitto_pub") is None:
        pytest.skip("needs the system packages mosquitto and mosquitto-clients")


@pytest.fixture
def mosquitto(tmp_path):
    need_mosquitto()
    with Mosquitto(tmp_path / "mosquitto") as running:
        yield running


@pytest.fixture
def embedded(tmp_path):
    with Embedded(tmp_path / "embedded") as running:
        yield running


@pytest.fixture(params=list(BROKERS))
def broker(request):
    """Each of the two brokers in turn."""
    return request.getfixturevalue(request.param)
