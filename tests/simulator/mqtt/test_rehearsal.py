"""The same drivers over a real broker, against the real agent."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import timedelta
from unittest.mock import patch

import pytest

from agent.core import Arrival
from agent.logs import configure_logs
from agent.mqtt.embedded import free_port
from agent.service import Service
from agent.settings import Settings
from agent.web.local import ask
from messages.commands import COMMAND
from messages.errors import InputError
from messages.schedules import Alert
from simulator.conditions import Conditions
from simulator.driver import DriverOptions
from simulator.forecast import report_on
from simulator.mistakes import MISTAKES
from simulator.mqtt.client import BrokerConnection
from simulator.mqtt.rehearsal import rehearse
from simulator.mqtt.route_changes import as_driven
from simulator.traffic import WithinBounds
from simulator.verdict import Referee
from simulator.virtual import drive
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip
from tests.simulator.plans import day_with_fleet_rules, day_with_returns, reactive_ride

# One real millisecond is over a minute here, and the plans have less than that to spare.
FLAT_OUT = 100_000


@asynccontextmanager
async def agent_for(plan, broker, **settings):
    configure_logs("off")
    async with Service([plan], Settings(broker=broker.url, **settings)) as service:
        await service.runners["main"].online.wait()
        yield service.runners["main"]


async def rehearsed(plan, broker, seed="1", reports="stops", **options):
    traffic = WithinBounds(seed)
    return await rehearse(
        plan, traffic, broker.url, speed=FLAT_OUT, driver_options=DriverOptions(reports), **options
    )


async def test_days_over_mqtt_equal_those_in_virtual_time_to_the_millisecond(broker):
    plan, heard = day_with_returns(uncertain="between_districts"), []
    async with agent_for(plan, broker):
        for seed in "12":
            day = await rehearsed(plan, broker, seed, watch=lambda now, message: heard.append(message))
            assert day == drive(plan, WithinBounds(seed))
            assert len(Referee(plan.scenario).judge(day).completed) == 5
    assert {message.kind for message in heard if isinstance(message, Alert)} == {"rehearsal"}


@pytest.mark.parametrize("revisions", [False, True])
async def test_promises_parking_breaks_and_an_open_end_are_kept_over_mqtt(mosquitto, revisions):
    plan = day_with_fleet_rules()
    async with agent_for(plan, mosquitto):
        options = DriverOptions(revisions=revisions)
        day = await rehearse(plan, WithinBounds("1"), mosquitto.url, speed=FLAT_OUT, driver_options=options)
    assert as_driven(plan, day) is plan
    report = report_on(plan, [day], Conditions())
    assert (report.broken, report.completed) == ([], 3)
    assert {it.trip: it.pickup.promised for it in report.patients} == plan.promises


@pytest.mark.parametrize("reports", ["stops", "both"])
async def test_careless_drivers_finish_their_day_over_mqtt(broker, reports):
    plan, heard = day_with_returns(), []
    options = DriverOptions(reports, frozenset(MISTAKES), revisions=True)
    async with agent_for(plan, broker):
        day = await rehearse(
            plan,
            WithinBounds("1"),
            broker.url,
            speed=FLAT_OUT,
            driver_options=options,
            seed="1",
            watch=lambda now, message: heard.append(message),
        )
    assert all(visits[-1].arrived for visits in day.visits.values())
    assert reports == "both" or any(isinstance(it, Alert) and it.open for it in heard)
    assert as_driven(plan, day) is plan


async def test_drivers_follow_the_desks_changes_and_the_plans_own_rides_are_judged(mosquitto):
    later = trip("later", "c", "clinic", pickup=["13:00", "13:30"])
    plan = routed([T1, T2, BACK, later], "t1 t2 t1 t2 back back later later", "", "")
    legs = [{"from": a, "to": b, "metres": 900, "seconds": [60, 90]} for a, b in (("b", "new"), ("new", "b"))]
    booking = {"trip": trip("t9", "new", "a", pickup=["08:00", "08:25"], private=True), "legs": legs}
    commands = {
        "t1.pickup": [{"type": "no_show", "trip": "t2"}, {"type": "book", "places": {"new": {}}, **booking}],
        "back.dropoff": [{"type": "breakdown", "vehicle": "van-1"}],
    }
    replies, send = [], BrokerConnection.send

    async def after_the_desk(connection, topic, payload, qos):
        """The simulated day stands still meanwhile, so the search's real time does not count."""
        await send(connection, topic, payload, qos)
        report = json.loads(payload)
        for command in commands.pop(report["stop"], ()) if topic.endswith("arrived") else ():
            while runner.fleet.schedule("van-1").stops[0].id != report["stop"]:
                await asyncio.sleep(0.01)
            envelope = {"id": str(len(replies)), "at": report["at"]}
            replies.append(await ask(runner, COMMAND.validate_python(command | envelope)))
            await asyncio.sleep(0.1)

    async with agent_for(plan, mosquitto) as runner:
        with patch.object(BrokerConnection, "send", after_the_desk):
            day = await rehearsed(plan, mosquitto)
        assert runner.fleet.done
    assert [reply.accepted for reply in replies] == [True] * 3
    report = report_on(as_driven(plan, day), [day], Conditions())
    carriers = {patient.trip: patient.vehicle for patient in report.patients}
    assert (sorted(carriers), carriers["later"] != "van-1", report.succeeded) == (["later", "t1"], True, True)
    assert any(
        visit.stop.place == "new" and visit.departed for visits in day.visits.values() for visit in visits
    )
    # The booking's promise is known from its reply alone.
    assert day.promises["t9"] == replies[1].moves[0].promised is not None
    day.promises["t9"] = tuple(time + timedelta(hours=1) for time in day.promises["t9"])
    (early,) = report_on(as_driven(plan, day), [day], Conditions()).broken
    assert (early.limit, early.trip, early.early) == ("promise", "t9", True)


async def test_a_broker_that_dies_and_forgets_takes_no_time_out_of_the_day(mosquitto):
    plan, restarts = day_with_returns(), []

    def kill(now, message):
        if isinstance(message, Arrival) and message.stop == "t2.pickup" and not restarts:
            mosquitto.kill()
            restarts.append(asyncio.create_task(asyncio.to_thread(mosquitto.start)))

    async with agent_for(plan, mosquitto):
        day = await rehearsed(plan, mosquitto, watch=kill)
    await restarts[0]
    assert day == drive(plan, WithinBounds("1"))


async def test_the_agent_finds_every_arrival_from_gps_alone(mosquitto):
    plan = reactive_ride()
    async with agent_for(plan, mosquitto):
        day = await rehearsed(plan, mosquitto, reports="gps")
    assert Referee(plan.scenario).judge(day).completed == {"t1", "t2"}
    assert not any(visit.unnoticed for visit in day.visits["van-1"])


async def test_with_no_agent_the_error_says_how_to_start_one(mosquitto):
    with pytest.raises(InputError, match=r"no agent for the fleet 'main' answered.*ridebound agent PLAN"):
        await rehearsed(reactive_ride(), mosquitto, patience_s=1)


async def test_with_no_broker_the_error_names_it_without_its_password():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"^mqtt://{address}: no connection"):
        await rehearse(
            reactive_ride(), WithinBounds(""), f"mqtt://me:secret@{address}", speed=1, patience_s=0.3
        )


async def test_an_agent_on_the_wall_clock_is_left_alone(mosquitto):
    async with agent_for(reactive_ride(), mosquitto, clock="wall"):
        with pytest.raises(InputError, match=r"the agent refused.*--clock wall"):
            await rehearsed(reactive_ride(), mosquitto)


async def test_an_agent_with_another_plan_is_noticed(mosquitto):
    async with agent_for(day_with_returns(), mosquitto):
        with pytest.raises(InputError, match="give the agent and the simulator the same plan"):
            await rehearsed(reactive_ride(), mosquitto)
