"""A real PostgreSQL on a free loopback port, which tests and benchmarks can crash and start again."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from agent.mqtt.embedded import HOST, free_port
from tests.brokers import wait_until

PASSWORD = "made-up-9f3c1e"


def programs():
    """The folder of the server's programs. Debian keeps them off the PATH."""
    found = [*map(Path, filter(None, [shutil.which("initdb")]))]
    found += sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    return found[0].resolve().parent if found else None


class Postgres:
    def __init__(self, *, fsync=False):
        self.port, self.process = free_port(), None
        self._fsync = "on" if fsync else "off"
        # PostgreSQL refuses to run as root.
        self._account = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}

    def url(self, database="postgres"):
        return f"postgresql://ridebound:{PASSWORD}@{HOST}:{self.port}/{database}"

    def new_database(self, options=""):
        name = f"test_{secrets.token_hex(4)}"
        query(self.url(), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def start(self):
        settings = {
            "listen_addresses": HOST,
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": self._fsync,
            "shared_buffers": "16MB",
        }
        options = [f"--{name}={value}" for name, value in settings.items()]
        log = self.folder / "postgres.log"
        with log.open("w") as output:
            self.process = self._launch("postgres", "-D", "data", *options, output=output)
        wait_until(
            lambda: "ready to accept" in log.read_text() or self.process.poll() is not None, 60, "PostgreSQL"
        )
        if self.process.poll() is not None:
            raise RuntimeError(log.read_text())

    def crash(self):
        """Every server process exits at once with no checkpoint, so the next start is a crash recovery."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def __enter__(self):
        # Not under pytest's folder, which another account cannot enter.
        self.folder = Path(tempfile.mkdtemp(prefix="ridebound-postgres-"))
        (self.folder / "password").write_text(PASSWORD)
        if self._account:
            shutil.chown(self.folder, "nobody")
            shutil.chown(self.folder / "password", "nobody")
        options = "-D data -U ridebound --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        making = self._launch("initdb", *options.split(), output=subprocess.PIPE)
        said, _ = making.communicate()
        if making.returncode:
            raise RuntimeError(said.decode())
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def _launch(self, program, *arguments, output):
        return subprocess.Popen(
            [programs() / program, *arguments],
            cwd=self.folder,
            env={"LC_ALL": "C"},
            stdout=output,
            stderr=subprocess.STDOUT,
            **self._account,
        )


def query(url, statement, values=None):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, values)
        return cursor.fetchall() if cursor.description is not None else None


@pytest.fixture(scope="session")
def postgres():
    if programs() is None or find_spec("psycopg") is None:
        pytest.skip("needs the system package postgresql, and the postgres extra")
    with Postgres() as running:
        yield running


@pytest.fixture
def database(postgres):
    """The URL of an empty database."""
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def state(request, tmp_path):
    """What `--state` takes, for each of the two stores in turn."""
    return str(tmp_path / "state") if request.param == "sqlite" else request.getfixturevalue("database")
