import asyncio
import json
import os
import signal
from datetime import UTC, datetime

import psutil
import pytest

from agent.service import Service
from agent.settings import Settings
from agent.web.local import ask
from messages.commands import Cancel
from messages.errors import InputError
from messages.times import to_instant
from tests.agent.days import shuttle_plan
from tests.agent.replan.plans import T1, routed
from tests.agent.replan.test_reassign import NEXT
from tests.agent.stage import AgentProcess, eventually, office, serving
from tests.scenarios import saved, trip


def cancel(name):
    return Cancel(id=f"cancel-{name}", at=datetime.now(UTC), type="cancel", trip=name)


async def test_commands_are_answered_in_order_also_after_the_search_is_killed(mosquitto):
    async with Service([shuttle_plan(1, 4)], Settings(broker=mosquitto.url)) as service:
        runner = service.runners["main"]
        replies = await asyncio.gather(*(ask(runner, cancel(name)) for name in ("t0-1", "t0-2", "t0-1")))
        assert [reply.reason for reply in replies] == [
            "t0-1 is cancelled.",
            "t0-2 is cancelled.",
            "t0-1 is cancelled.",
        ]
        os.kill(service.search_process.pid, signal.SIGKILL)
        assert (await ask(runner, cancel("t0-3"))).accepted
        worker = psutil.Process(service.search_process.pid)
    assert not worker.is_running()


@pytest.mark.parametrize("reassign", ["offer", "apply"])
async def test_a_route_at_risk_is_relieved(mosquitto, reassign):
    plan = routed([T1, NEXT], "t1 t1 t2 t2", "")
    eight, late = (to_instant(plan.scenario.instant(time)) for time in ("08:00", "08:29"))
    async with office(mosquitto) as desk, serving(mosquitto, plan, clock="events", reassign=reassign):
        await desk.arrive("t1.pickup", "van-1", at=eight)
        await desk.arrive("t1.dropoff", "van-1", at=late)
        if reassign == "offer":
            offer = (await eventually(lambda: desk.alerts("offer")))[-1]["offer"]
            assert (await desk.command(id="yes", type="accept", offer=offer["id"], at=late))["accepted"]
        await eventually(lambda: desk.heard[desk.topics.trip("t2")][-1]["vehicle"] == "van-2")


async def test_an_offer_is_worked_out_again_when_its_taker_is_given_other_work(mosquitto):
    plan = routed([T1, NEXT], "t1 t1 t2 t2", "", "")
    eight, late = (to_instant(plan.scenario.instant(time)) for time in ("08:00", "08:29"))
    async with office(mosquitto) as desk, serving(mosquitto, plan, clock="events"):
        await desk.arrive("t1.pickup", "van-1", at=eight)
        await desk.arrive("t1.dropoff", "van-1", at=late)
        await eventually(lambda: desk.alerts("offer"))
        errand = trip("t3", "depot", "a", pickup=["08:29", "08:31"], boarding_s=1800)
        assert (await desk.command(id="b", type="book", trip=errand, at=late))["moves"][0][
            "vehicle"
        ] == "van-2"
        await eventually(lambda: desk.alerts("offer")[-1]["offer"]["moves"][0]["vehicle"] == "van-3")


async def test_a_malformed_command_is_answered_with_its_cause(mosquitto):
    async with office(mosquitto) as desk, serving(mosquitto, shuttle_plan()):
        misspelt = await desk.command(id="a", type="book", trip=trip("t9", "home", "clinic", max_ride=9))
        assert "did you mean 'max_ride_s'" in misspelt["reason"]
        assert "vehicle: is required" in (await desk.command(id="b", type="breakdown"))["reason"]
        assert not (await desk.command(id="c", type="teleport"))["accepted"]


async def test_a_map_that_cannot_be_read_stops_the_agent_from_starting(mosquitto, tmp_path):
    with pytest.raises(InputError, match="nowhere"):
        async with Service([shuttle_plan()], Settings(broker=mosquitto.url, map=tmp_path / "nowhere.pbf")):
            pass


async def test_the_desk_on_the_command_line_and_no_search_outlives_its_agent(mosquitto, tmp_path, ridebound):
    def desk(*arguments):
        return asyncio.to_thread(ridebound, "desk", *arguments, "--broker", mosquitto.url)

    code, _, error = await desk("cancel", "t0-1", "--timeout", "0.2")
    assert (code, "no agent for the fleet 'main' answered; nothing was sent" in error) == (2, True)
    plan = saved(shuttle_plan(1, 2), tmp_path / "plan.json")
    with AgentProcess(tmp_path, plan, "--broker", mosquitto.url) as agent:
        async with office(mosquitto) as listener:
            await eventually(lambda: listener.online)
        assert (await desk("cancel", "t0-1"))[:2] == (0, "Accepted: t0-1 is cancelled.\n")
        code, out, _ = await desk("book", saved(trip("[b]\u202e", "home", "clinic"), tmp_path / "trip.json"))
        assert (code, "  [b]\\u202e: van-0, pick-up " in out) == (0, True)
        code, out, _ = await desk("breakdown", "van-9", "--json", "--id", "mine")
        assert (code, json.loads(out)["id"]) == (1, "mine")
        assert [(await desk("load", plan, *flags)).code for flags in ((), ["--afresh"])] == [1, 0]
        (worker,) = psutil.Process(agent.process.pid).children()
        agent.kill()
        await eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize(
    ("booking", "flags", "cause"),
    [
        ({"id": "t9", "from": "a"}, [], "trip.json: trip.to: is required"),
        ({"trip": T1, "emergncy": True}, [], "trip.json: emergncy: is not a known key"),
        (T1, ["--at", "soon"], "--at: "),
        (T1, ["--keep-return"], "--keep-return: is only for cancel and no_show"),
    ],
)
def test_the_desk_refuses_bad_input_before_it_connects(ridebound, tmp_path, booking, flags, cause):
    nobody = "--broker", "none://"
    code, _, error = ridebound("desk", "book", saved(booking, tmp_path / "trip.json"), *flags, *nobody)
    assert (code, cause in error) == (2, True), error
