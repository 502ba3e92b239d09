import asyncio
import shutil
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import aiomqtt
import pytest

from agent.core import Arrival, Fix, Fleet, to_publish
from agent.journal.reader import read_journal
from agent.mqtt.access import Broker, Login
from agent.mqtt.connection import connect
from agent.mqtt.embedded import require_login
from agent.settings import Settings, read_settings
from agent.vehicle.service import Onboard
from messages.errors import InputError
from messages.plan import plan_json, write_plan
from tests.agent.cluster.agents import member
from tests.agent.days import PATIENT, shuttle_plan
from tests.agent.stage import AgentProcess, eventually, office, serving
from tests.agent.test_command import MAP_LIBRARIES
from tests.brokers import Mosquitto, need_mosquitto

STOPS = [f"t0-{trip}.{kind}" for trip in range(3) for kind in ("pickup", "dropoff")]
ACL = """
user backend
topic readwrite ridebound/#
user van-0
topic write ridebound/v1/main/in/vehicles/van-0/report
topic read ridebound/v1/main/out/vehicles/van-0/briefing
"""


@pytest.fixture
def guarded(tmp_path):
    """The backend's broker, on which the vehicle has its two topics and no more."""
    need_mosquitto()
    (tmp_path / "acl").write_text(ACL)
    with Mosquitto(tmp_path / "mosquitto", f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker:
        yield broker


@asynccontextmanager
async def onboard(*plans, **settings):
    async with Onboard(plans, Settings(vehicle="van-0", embedded_port=0, **settings)) as service:
        await eventually(service.runners["main"].online.is_set)
        yield service


@asynccontextmanager
async def driver_of(agent):
    await eventually(agent.url)
    async with asyncio.timeout(30):
        while True:  # after a kill, the log still has the last run's address
            try:
                async with connect(agent.url()):
                    break
            except aiomqtt.MqttError:
                await asyncio.sleep(0.05)
    async with office(agent.url()) as driver:
        await eventually(lambda: driver.online)
        yield driver


def events_in(state, kind):
    return [it.input.event for it in read_journal(state) if it.input and isinstance(it.input.event, kind)]


async def test_nothing_is_lost_or_doubled_when_the_broker_the_vehicle_and_the_backend_are_killed(
    guarded, tmp_path
):
    write_plan(shuttle_plan(2, 4), plan := tmp_path / "plan.json")
    (cab := tmp_path / "cab").mkdir()
    head_office = guarded.url.replace("//", "//backend@")
    backend = AgentProcess(tmp_path, plan, "--broker", head_office, "--state", tmp_path / "state")
    van = AgentProcess(
        cab,
        *(plan, "--vehicle", "van-0", "--uplink", guarded.url, "--state", cab / "state"),
        python_options=["-X", "importtime"],
        RIDEBOUND_UPLINK_USERNAME="van-0",
        RIDEBOUND_UPLINK_INTERVAL_S="0.1",
    )
    with backend, van:
        async with driver_of(van) as driver:
            async with office(head_office) as desk:
                await driver.arrive(STOPS[0])
                before = await desk.schedule_at(STOPS[0])
            guarded.kill()
            await driver.send(
                driver.topics.event("van-0", "gps"), {"at": datetime.now(UTC), "lat": 45.43, "lon": 11.02}
            )
            for stop in STOPS[1:3]:
                await driver.arrive(stop)
        van.kill()
        van.start()
        async with driver_of(van) as driver:
            await driver.arrive(STOPS[3])
            backend.kill()
            guarded.start()
            backend.start()
            async with office(head_office) as desk:
                assert (await desk.schedule_at(STOPS[3]))["revision"] > before["revision"]
                await desk.command(id="c1", type="cancel", trip="t0-3")
                await eventually(lambda: desk.heard[desk.topics.trip("t0-3")][-1]["state"] == "cancelled")
                await driver.arrive(STOPS[4])
                await eventually(lambda: desk.schedules()[-1]["stops"] == driver.schedules()[-1]["stops"])
                assert [stop["id"] for stop in driver.schedules()[-1]["stops"]] == [*STOPS[4:], "end"]
                assert desk.heard[desk.topics.trip("t0-1")][-1]["state"] == "done"
                van.kill()
                await eventually(lambda: "out_of_touch_since" in desk.schedules()[-1])
    for kind, count in ((Arrival, 5), (Fix, 1)):
        assert events_in(tmp_path / "state", kind) == events_in(cab / "state", kind)
        # A kill between a commit and its acknowledgement brings the same report to the vehicle again.
        assert len(set(events_in(cab / "state", kind))) == count
    fleet = Fleet("main")
    for record in read_journal(tmp_path / "state"):
        if record.input is not None:
            assert [it.payload() for it in to_publish(fleet.handle(record.input))] == [
                it.payload() for it in record.decisions
            ]
    log = van.log.read_text()
    imported = {line.split("|")[-1].strip() for line in log.splitlines() if "import time" in line}
    assert "aiomqtt" in imported and not imported & MAP_LIBRARIES
    assert "uplink_down" in log and PATIENT not in log


async def test_a_backend_on_postgresql_mirrors_and_sends_the_next_day(mosquitto, database, tmp_path):
    plan = shuttle_plan(2)
    tomorrow = shuttle_plan(2, begins=datetime.now(UTC) + timedelta(days=1), prefix="next")
    link = {"state": tmp_path / "state", "uplink": mosquitto.url, "uplink_interval_s": 0.5}
    async with member(database, mosquitto, plan), office(mosquitto) as desk:
        async with onboard(plan, **link) as van, office(van.broker) as driver:
            await eventually(lambda: desk.online)
            await driver.arrive("end")
            await desk.schedule_at("end")
            assert not (await driver.command(id="c1", type="breakdown", vehicle="van-0"))["accepted"]
            await desk.report("t0-0.pickup")
            await eventually(
                lambda: any("dispatches itself" in it["message"] for it in desk.alerts("refused"))
            )
            load = f'{{"id":"c2","type":"load","at":"{datetime.now(UTC).isoformat()}","afresh":true,'
            await desk.send(desk.topics.command, f'{load}"plan":{plan_json(tomorrow)}}}')
            assert (await driver.schedule_at("start"))["stops"][1]["id"] == "next0-0.pickup"
        async with onboard(plan, **link) as van:
            assert van.runners["main"].fleet.plan.scenario.date == tomorrow.scenario.date


async def test_a_journal_restored_from_a_backup_is_followed_again(mosquitto, tmp_path):
    plan, state = shuttle_plan(trips=3), tmp_path / "state"
    link = {"state": state, "uplink": mosquitto.url, "uplink_interval_s": 0.5}
    async with serving(mosquitto, plan) as backend, office(mosquitto) as desk:
        async with onboard(plan, **link):
            await eventually(lambda: backend.fleet.mirrored)
        shutil.copy(state / "main.journal", tmp_path / "backup")
        async with onboard(plan, **link) as van, office(van.broker) as driver:
            for stop in STOPS[:4] * 3:
                await driver.report(stop)
            await driver.arrive(STOPS[4])
            await desk.schedule_at(STOPS[4])
        shutil.copy(tmp_path / "backup", state / "main.journal")
        async with onboard(plan, **link) as van, office(van.broker) as driver:
            await driver.arrive(STOPS[5])
            await desk.schedule_at(STOPS[5])


async def test_a_backend_that_has_lost_its_state_is_sent_the_day_again(mosquitto, tmp_path):
    plan, link = (
        shuttle_plan(),
        {"state": tmp_path / "van", "uplink": mosquitto.url, "uplink_interval_s": 0.1},
    )
    async with onboard(plan, **link) as van, office(van.broker) as driver, office(mosquitto) as desk:
        for state, stop in ((tmp_path / "lost", STOPS[0]), (tmp_path / "new", STOPS[1])):
            async with serving(mosquitto, plan, state=state):
                await driver.arrive(stop)
                await desk.schedule_at(stop)
    assert [arrival.stop for arrival in events_in(state, Arrival)] == STOPS[:2]
    revisions = [schedule["revision"] for schedule in desk.schedules()]
    assert revisions == sorted(revisions)


async def test_the_embedded_broker_takes_its_host_and_then_asks_for_the_password():
    login = {"mqtt_username": "driver", "mqtt_password": 'pa$$ "wörd\\'}
    async with onboard(shuttle_plan(), embedded_host="127.0.0.2", **login) as van:
        assert van.broker.host == "127.0.0.2"
        async with office(van.broker) as driver:
            await driver.arrive("t0-0.pickup")
        for stranger in (van.broker.url, van.broker.url.replace("//", "//driver:guess@")):
            with pytest.raises(aiomqtt.MqttError):
                async with connect(Broker(stranger)):
                    pass


@pytest.mark.parametrize("login", [Login(None, None), Login("driver", None), Login("driver", "")])
def test_the_embedded_broker_leaves_loopback_only_with_credentials(login):
    for host in ("0.0.0.0", "::", "192.0.2.1"):  # the rule alone: nothing is bound
        with pytest.raises(InputError, match="needs both a user and a password"):
            require_login(host, login)
        require_login(host, Login("driver", "secret"))
    with pytest.raises(InputError, match="IP address"):
        read_settings(embedded_host="cab.local")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vehicle": "van0"}, "has no vehicle 'van0'; did you mean 'van-0'"),
        ({"uplink": "mqtt://127.0.0.1"}, "give --vehicle too"),
        ({"vehicle": "van-0", "uplink": "mqtt://127.0.0.1"}, "needs --state"),
        ({"vehicle": "van-0", "state": "postgresql://127.0.0.1/rides"}, "give it a folder"),
        ({"vehicle": "van-0", "state": "s", "uplink": "http://127.0.0.1"}, "--uplink: .*bad scheme"),
        (
            {"vehicle": "van-0", "state": "s", "uplink": "mqtt://[::1]", "broker": "mqtt://[::1]"},
            "would fight",
        ),
        (
            {"vehicle": "van-0", "state": "s", "uplink": "mqtt://127.0.0.1", "uplink_password": "secret"},
            "RIDEBOUND_UPLINK_USERNAME",
        ),
        (
            {"vehicle": "van-0", "state": "s", "uplink": "mqtts://127.0.0.1", "uplink_ca_file": "absent.pem"},
            "absent.pem: cannot be used for TLS",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_starts(settings, message):
    with pytest.raises(InputError, match=message):
        Onboard([shuttle_plan()], Settings(**settings))


async def test_the_state_of_a_whole_fleet_is_refused(mosquitto, tmp_path):
    async with serving(mosquitto, shuttle_plan(2), state=tmp_path / "state"):
        pass
    with pytest.raises(InputError, match="is the state of another agent"):
        async with onboard(state=tmp_path / "state"):
            pass
