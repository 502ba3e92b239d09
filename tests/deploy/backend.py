"""The shipped Mosquitto configuration, run on loopback with secrets from the shipped script."""

import contextlib
import getpass
import io
import secrets
import signal
import subprocess
from pathlib import Path

from agent.mqtt.access import Access, Broker
from agent.mqtt.embedded import HOST, free_port
from agent.service import Service
from agent.settings import Settings
from deploy import credentials
from tests.brokers import MOSQUITTO, Mosquitto, wait_until

DEPLOY = Path(credentials.__file__).parent
PUBLIC_PORT, AGENTS_PORT = 8883, 8884


def run_script(folder, *arguments):
    """Its exit code, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = credentials.main(["--folder", str(folder), *arguments])
    return code, out.getvalue(), err.getvalue()


class Backend(Mosquitto):
    def __init__(self, folder):
        super().__init__(folder)
        self.agents_port = next(port for port in iter(free_port, None) if port != self.port)
        self.url, self.agents_url = (f"mqtts://{HOST}:{port}" for port in (self.port, self.agents_port))
        self.private, self.data, self.log = folder / "private", folder / "data", folder / "mosquitto.log"
        self.data.mkdir(parents=True)
        assert run_script(self.private, "init")[0] == 0
        self.agent_files = {
            "mqtt_ca_file": self.private / "agent/ca.crt",
            "mqtt_cert_file": self.private / "agent/agent.crt",
            "mqtt_key_file": self.private / "agent/agent.key",
        }
        password = self.private / "agent/mqtt-password"
        self.agent = Broker(
            self.agents_url, Access(mqtt_username="agent", mqtt_password_file=password, **self.agent_files)
        )

    def add(self, *login):
        """The environment that the script prints."""
        code, out, _ = run_script(self.private, "add", *login)
        assert code == 0
        return dict(line.split("=", 1) for line in out.splitlines())

    def reached_by(self, environment, url=None, **access):
        given = {name.removeprefix("RIDEBOUND_").lower(): value for name, value in environment.items()}
        return Broker(url or self.url, Access(**{"mqtt_ca_file": self.private / "ca.crt"} | given | access))

    def reload(self):
        admitted = self._new_probe()
        self.process.send_signal(signal.SIGHUP)
        wait_until(admitted, what="the reload")

    def start(self):
        text = (DEPLOY / "mosquitto.conf").read_text()
        for shipped, here in {
            "/mosquitto/private": self.private / "broker",
            "/mosquitto/data": self.data,
            f"listener {PUBLIC_PORT}": f"listener {self.port} {HOST}",
            f"listener {AGENTS_PORT}": f"listener {self.agents_port} {HOST}",
        }.items():
            assert shipped in text
            text = text.replace(shipped, str(here))
        configuration = self.folder / "mosquitto.conf"
        # Started by root, it would become a user who cannot enter the test's folder.
        configuration.write_text(f"user {getpass.getuser()}\n{text}")
        admitted = self._new_probe()
        with self.log.open("w") as output:
            self.process = subprocess.Popen([MOSQUITTO, "-c", configuration], stdout=output, stderr=output)
        wait_until(lambda: self.process.poll() is not None or admitted(), what="Mosquitto")
        assert self.process.poll() is None, self.log.read_text()

    def _new_probe(self):
        """Tells whether the broker has read its logins since now, which it does not log."""
        user, password = self.add("desk", "probe", secrets.token_hex(4)).values()
        command = ["mosquitto_pub", "-h", HOST, "-p", str(self.port), "--cafile", self.private / "ca.crt"]
        command += ["-u", user, "-P", password, "-t", "probe", "-n"]
        return lambda: subprocess.run(command, capture_output=True).returncode == 0


def dispatching(backend, *plans):
    login = {"mqtt_username": "agent", "mqtt_password": backend.agent.login.password}
    return Service(plans, Settings(broker=backend.agents_url, clock="wall", **login, **backend.agent_files))
