"""Runs the tutorial's own commands in order, and compares what they print with what the page shows."""

import datetime as dt
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import httpx
import paho.mqtt.client as mqtt
import pytest

from tests.brokers import wait_until
from tests.docs.manual import ROOT, blocks, page

HOST = "127.0.0.1"
PATIENCE_S = 200
LEFT_OUT = "…"


def shows(shown, printed):
    """Whether this is the whole output, but for its spacing and what the page leaves out."""
    parts = (re.escape(" ".join(part.split())) for part in shown.split(LEFT_OUT))
    return re.fullmatch(".*".join(parts), " ".join(printed.split())) is not None


class Terminal:
    """One of the page's commands, running in the background."""

    def __init__(self, block, folder, log):
        self.command, _, self.shown = block.removeprefix("$ ").partition("\n")
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RIDEBOUND_")}
        environment |= {"RIDEBOUND_CACHE": os.environ["RIDEBOUND_CACHE"], "PYTHONPATH": str(ROOT)}
        environment |= {"COLUMNS": "120", "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"}
        words = shlex.split(self.command)
        while "=" in words[0]:
            name, _, value = words.pop(0).partition("=")
            environment[name] = value
        if words[0] == "ridebound":
            words = [sys.executable, "-m", *words]
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                words, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )

    @property
    def printed(self):
        return self._out.read_text(encoding="utf-8", errors="replace")

    def transcript(self):
        errors = self._err.read_text(encoding="utf-8", errors="replace")
        return f"$ {self.command}\n{errors}{self.printed}\nThe page shows:\n{self.shown}"

    def wait_until(self, condition, what):
        wait_until(lambda: condition() or self.process.poll() is not None, PATIENCE_S, what)
        assert self.process.poll() is None, self.transcript()

    def finish(self, code=0):
        assert self.process.wait(PATIENCE_S) == code, self.transcript()
        assert shows(self.shown, self.printed), self.transcript()

    def close(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples" / "day", tmp_path / "work" / "examples" / "day")
    return tmp_path / "work"


@pytest.fixture
def ports():
    """The broker's and the board's."""
    with socket.create_server((HOST, 0)) as first, socket.create_server((HOST, 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


def on_another_date_if_need_be(text, folder):
    """As the page tells a reader for whom the example's day is about today."""
    example = folder / "examples" / "day"
    date = dt.date.fromisoformat(json.loads((example / "scenario.json").read_bytes())["date"])
    if abs(date - dt.datetime.now(dt.UTC).date()).days > 2:
        return text
    dates = str(date), str(date + dt.timedelta(weeks=2))
    for path in example.iterdir():
        path.write_text(path.read_text(encoding="utf-8").replace(*dates), encoding="utf-8")
    return text.replace(*dates)


@pytest.fixture
def run(folder, ports, tmp_path):
    """Starts the page's next command, which must hold the given words."""
    text = on_another_date_if_need_be(page("tutorial.md"), folder)
    ours = {"18830": ports[0], "8080": ports[1], "--speed 120": f"--speed 3000 --wait {PATIENCE_S}"}
    assert all(written in text for written in ours)
    text = re.sub("|".join(ours), lambda found: str(ours[found[0]]), text)
    remaining = blocks(text, "console")
    assert text.count("```") == 2 * len(remaining), "the page has a block that this test would not run"
    with ExitStack() as running:

        def start(words):
            block = remaining.pop(0)
            assert words in block.partition("\n")[0]
            terminal = Terminal(block, folder, tmp_path / str(len(remaining)))
            running.callback(terminal.close)
            return terminal

        start.remaining = remaining
        yield start


@contextmanager
def watching_for_a_departure(port):
    subscribed, departed = threading.Event(), threading.Event()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("ridebound/v1/main/in/vehicles/+/departed")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda *_: departed.set()
    client.connect(HOST, port)
    client.loop_start()
    try:
        assert subscribed.wait(PATIENCE_S)
        yield departed
    finally:
        client.disconnect()
        client.loop_stop()


def test_a_new_user_gets_from_the_spreadsheet_to_a_replayed_day(run, folder, ports):
    run("trips.csv").finish()
    run("ridebound plan").finish()
    run("ridebound simulate").finish()
    run("--fault slow-drivers").finish(code=1)
    assert "Helmi Satu" in (folder / "forecast.html").read_text(encoding="utf-8")

    agent = run("ridebound agent")
    agent.wait_until(lambda: re.search(r"#token=\S+\n", agent.printed), "the board's link")
    address, token = re.search(r"(http://\S+)#token=(\S+)", agent.printed).groups()
    headers = {"Authorization": f"Bearer {token}"}
    with httpx.Client(base_url=address, headers=headers, timeout=PATIENCE_S, trust_env=False) as board:
        assert "<html" in board.get("/").text

        with watching_for_a_departure(ports[0]) as departed:
            drivers = run("--speed")
            drivers.wait_until(departed.is_set, "a van to leave")
            # The day's clock stands while the simulator does, so a slow machine cannot make the desk late.
            drivers.process.send_signal(signal.SIGSTOP)
        run("ridebound desk cancel 111").finish()
        drivers.process.send_signal(signal.SIGCONT)
        drivers.finish()
        assert board.get("/api/fleets/main/trips/111").json()["state"] == "cancelled"

    agent.process.send_signal(signal.SIGINT)
    agent.finish()
    run("ridebound replay").finish()
    assert run.remaining == []


def test_output_that_differs_from_the_page_is_noticed():
    assert shows("…\n2 of  2 trips\n…", "Searching\n2 of 2 trips\nDone\n")
    assert not shows("…\n2 of 2 trips\n…", "Searching\n1 of 2 trips\nDone\n")
    assert not shows("Accepted.", "Accepted.\nNot guaranteed: 112\n")
