"""The unit's command and environment, with its paths moved, against the shipped broker."""

import shlex

from agent.settings import Settings
from tests.agent.days import shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office
from tests.deploy.backend import DEPLOY, dispatching
from tests.scenarios import saved

LINES = (DEPLOY / "ridebound-vehicle.service").read_text().splitlines()
UNIT = dict(line.split("=", 1) for line in LINES if "=" in line and not line.startswith("#"))


def test_it_writes_only_where_systemd_lets_it():
    arguments = shlex.split(UNIT["ExecStart"])
    assert arguments[arguments.index("--state") + 1] == f"/var/lib/{UNIT['StateDirectory']}"
    caches = dict(pair.split("=") for pair in UNIT["Environment"].split())
    assert caches.keys() == {"RIDEBOUND_CACHE", "NUMBA_CACHE_DIR"}
    assert all(path.startswith(f"/var/cache/{UNIT['CacheDirectory']}") for path in caches.values())


async def test_a_drivers_arrival_in_the_vehicle_reaches_the_desk(backend, tmp_path):
    plan = shuttle_plan(2)
    saved(plan, tmp_path / "plan.json")
    here = UNIT["ExecStart"].replace("/etc/ridebound", str(tmp_path)).replace("/var/lib", str(tmp_path))
    _, command, *arguments = shlex.split(here)
    assert command == "agent"
    environment = backend.add("vehicle", "main", "van-0", "--uplink") | {
        "RIDEBOUND_VEHICLE": "van-0",
        "RIDEBOUND_UPLINK": backend.url,
        "RIDEBOUND_UPLINK_CA_FILE": str(backend.private / "ca.crt"),
    }
    assert {name.removeprefix("RIDEBOUND_").lower() for name in environment} <= Settings.model_fields.keys()
    desk = backend.reached_by(backend.add("desk", "main", "front"))
    with backend, AgentProcess(tmp_path, *arguments, **environment) as vehicle:
        async with dispatching(backend, plan), office(desk) as front:
            async with office(await eventually(vehicle.url)) as driver:
                await driver.schedule_at("start")
                await driver.arrive("t0-0.pickup")
            await front.schedule_at("t0-0.pickup")
