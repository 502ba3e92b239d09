"""The image and the Compose file, as far as they can be tried without Docker."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from urllib.parse import urlsplit

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from agent.mqtt.embedded import HOST, free_port
from agent.settings import Settings
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office
from tests.deploy.backend import AGENTS_PORT, DEPLOY, PUBLIC_PORT
from tests.scenarios import saved

ROOT = DEPLOY.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
AGENT = SERVICES["agent-1"]


def instructions(word):
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split(" ", 1)[1] for line in text.splitlines() if line.startswith(f"{word} ")]


IMAGE_ENVIRONMENT = dict(pair.split("=", 1) for line in instructions("ENV") for pair in line.split())


def needed_by(requirements, extras=()):
    """The names of these packages, and of all that they need in turn."""
    for requirement in map(Requirement, requirements):
        if not requirement.marker or any(requirement.marker.evaluate({"extra": x}) for x in ("", *extras)):
            yield canonicalize_name(requirement.name)
            yield from needed_by(requires(requirement.name) or (), requirement.extras)


def on_the_host(service, path, private):
    """Where a path in a container is, by its mounts."""
    for source, target, *_ in (volume.split(":") for volume in service["volumes"]):
        if source.startswith("./private/") and (path + "/").startswith(target + "/"):
            return private / (source.removeprefix("./private/") + path.removeprefix(target))
    raise AssertionError(f"{path} is not mounted")


def test_every_package_in_the_image_is_pinned():
    pins = (ROOT / "constraints.txt").read_text().split()
    pinned = {canonicalize_name(pin.partition("==")[0]) for pin in pins if "==" in pin}
    wanted = PROJECT["project"]["dependencies"] + PROJECT["project"]["optional-dependencies"]["postgres"]
    pinned.add("setuptools")  # it comes with the base image's Python
    assert set(needed_by(wanted)) - pinned == set(), "run `make constraints`"
    assert any('--constraint constraints.txt ".[postgres]"' in step for step in instructions("RUN"))


def test_the_builder_gets_what_the_wheel_needs_and_nothing_else():
    wheel = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {*wheel["packages"], *wheel["force-include"], *PROJECT["project"]["license-files"]}
    needed |= {PROJECT["project"]["readme"], "pyproject.toml", "constraints.txt"}
    copied = {name for line in instructions("COPY") if "--from" not in line for name in line.split()[:-1]}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert copied == needed == {rule[1:] for rule in rules if rule.startswith("!")}


def test_every_variable_is_one_that_the_agent_reads():
    known = {f"RIDEBOUND_{name.upper()}" for name in (*Settings.model_fields, "settings", "cache")}
    given = {name for name in IMAGE_ENVIRONMENT | AGENT["environment"] if name.startswith("RIDEBOUND_")}
    assert given and given <= known
    assert SERVICES["agent-2"] | {"ports": None} == AGENT | {"ports": None}


def test_nothing_runs_as_root_and_only_the_vehicles_port_is_public():
    users = [*instructions("USER"), SERVICES["mosquitto"]["user"], SERVICES["postgres"]["user"]]
    assert len(users) == 3 and not {user.partition(":")[0] for user in users} & {"0", "root"}
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == [f"{PUBLIC_PORT}:{PUBLIC_PORT}"]


def test_the_services_find_their_secrets_and_each_other(backend):
    files = re.findall(r"file (/\S+)", (DEPLOY / "mosquitto.conf").read_text())
    assert files and all(on_the_host(SERVICES["mosquitto"], f, backend.private).is_file() for f in files)
    postgres, agent = SERVICES["postgres"]["environment"], AGENT["environment"]
    set_to = on_the_host(SERVICES["postgres"], postgres["POSTGRES_PASSWORD_FILE"], backend.private)
    given = on_the_host(AGENT, agent["RIDEBOUND_POSTGRES_PASSWORD_FILE"], backend.private)
    assert set_to.read_text() == given.read_text()
    url = "postgresql://{POSTGRES_USER}@postgres:5432/{POSTGRES_DB}".format(**postgres)
    assert agent["RIDEBOUND_STATE"] == url
    assert agent["RIDEBOUND_BROKER"] == f"mqtts://mosquitto:{AGENTS_PORT}"


def test_the_images_own_command_is_understood(ridebound, tmp_path):
    (command,) = map(json.loads, instructions("CMD"))
    assert command[-1] in json.loads(*instructions("VOLUME"))
    assert "holds no day to resume" in ridebound(*command[:-1], tmp_path).err


async def test_an_agent_set_up_as_in_compose_dispatches_and_is_healthy(backend, database, tmp_path):
    environment = {name: value for name, value in IMAGE_ENVIRONMENT.items() if name != "PATH"}
    for name, value in (environment | AGENT["environment"]).items():
        if name.endswith("_FILE"):
            value = on_the_host(AGENT, value, backend.private)
        elif "CACHE" in name:
            value = os.environ.get(name, "")
        elif value.startswith("0.0.0.0:"):
            value = f"{HOST}:{free_port()}"
        environment[name] = re.sub(r"\$\{\w+:-\}", "", str(value))
    password = urlsplit(database).password
    (backend.private / "agent/postgres-password").write_text(password)
    environment["RIDEBOUND_STATE"] = database.replace(f":{password}@", "@")
    environment["RIDEBOUND_BROKER"] = backend.agents_url
    environment = {name: value for name, value in environment.items() if value or "CACHE" not in name}

    plan = saved(shuttle_plan(), on_the_host(AGENT, AGENT["working_dir"], backend.private) / "main.json")
    command, *arguments = shlex.split(AGENT["command"].replace("${PLANS:-}", shlex.quote(str(plan))))
    assert command == "agent"
    _, *check = json.loads(instructions("HEALTHCHECK")[0].partition(" CMD ")[2])

    def healthy():
        return subprocess.run([sys.executable, *check], env=environment, capture_output=True).returncode == 0

    van = backend.reached_by(backend.add("vehicle", "main", "van-0"))
    with backend, AgentProcess(tmp_path, *arguments, **environment) as agent:
        await eventually(agent.url)
        async with office(van) as driver:
            await driver.schedule_at("start")
            await driver.arrive("t0-0.pickup")
        assert healthy()
        assert agent.stop() == 0
        assert not healthy()
