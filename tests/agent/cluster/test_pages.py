import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import httpx

from agent.web.tokens import desk_grant
from messages.plan import plan_json
from tests.agent.cluster.agents import member, shared
from tests.agent.days import shuttle_plan
from tests.agent.stage import PATIENCE_S, eventually, office

VAN = "/api/fleets/main/vehicles/van-0"


def now():
    return datetime.now(UTC).isoformat()


@asynccontextmanager
async def pages_of_the_agent_that_does_not_own(database, broker, before=None):
    """With a token that the owner signed."""
    async with member(database, broker, shuttle_plan(1, 3), http="127.0.0.1:0") as owner:
        await shared([owner], 1)
        if before is not None:
            await before()
        async with member(database, broker, http="127.0.0.1:0") as other:
            await eventually(
                lambda: other.heartbeat.view.fleets and other.heartbeat.view.fleets["main"].online
            )
            headers = {"authorization": f"Bearer {owner.site.signer.sign(desk_grant())}"}
            async with httpx.AsyncClient(
                base_url=other.site.url, headers=headers, timeout=PATIENCE_S, trust_env=False
            ) as client:
                yield client
            assert not other.runners


async def test_presses_and_commands_reach_a_fleet_that_is_owned_elsewhere(database, mosquitto, ridebound):
    async with pages_of_the_agent_that_does_not_own(database, mosquitto) as pages, office(mosquitto) as desk:
        assert (await pages.get("/readyz")).status_code == 200
        assert (await pages.get("/api/fleets")).json() == [{"name": "main"}]
        assert (await pages.get("/api/fleets/nobody/plan")).status_code == 404
        arrived = await pages.post(f"{VAN}/arrived", json={"at": now(), "stop": "t0-0.pickup"})
        assert arrived.status_code == 204
        view = (await pages.get(VAN)).json()
        assert view["clock"]["online"]
        assert view["schedule"]["stops"][0]["id"] == "t0-0.pickup"
        assert view["schedule"]["revision"] <= (await desk.schedule_at("t0-0.pickup"))["revision"]

        cancel = {"id": "c1", "at": now(), "type": "cancel", "trip": "t0-2"}
        reply = (await pages.post("/api/fleets/main/commands", json=cancel)).json()
        assert reply["accepted"]
        assert (await pages.post("/api/fleets/main/commands", json=cancel)).json() == reply
        assert (await pages.get("/api/fleets/main/plan")).json()["unserved"][0]["trip"] == "t0-2"

        plan = json.loads(plan_json(shuttle_plan(prefix="n")))
        load = {"id": "c2", "at": now(), "type": "load", "afresh": True, "plan": plan}
        assert (await pages.post("/api/fleets/main/commands", json=load)).json()["accepted"]
        assert list((await pages.get(VAN)).json()["trips"]) == ["n0-0"]

        link = ridebound("link", "--state", database, "--http", "127.0.0.1:1").out
        token = link.strip().partition("#token=")[2]
        assert (await pages.get(VAN, headers={"authorization": f"Bearer {token}"})).status_code == 200


async def test_a_board_opened_elsewhere_has_earlier_alerts_and_follows_positions(database, mosquitto):
    async def raise_an_alert():
        async with office(mosquitto) as desk:
            await desk.report("no-such-stop")
            await eventually(lambda: desk.alerts("refused"))

    async with (
        pages_of_the_agent_that_does_not_own(database, mosquitto, raise_an_alert) as pages,
        pages.stream("GET", "/api/fleets/main/changes") as board,
        asyncio.timeout(PATIENCE_S),
    ):
        await pages.post(f"{VAN}/gps", json={"at": now(), "lat": 45.4123, "lon": 11.0})
        seen = ""
        async for text in board.aiter_text():
            if "45.4123" in (seen := seen + text):
                break
    assert "no-such-stop" in seen


async def test_a_board_opened_elsewhere_has_the_open_alerts_and_settles_them(database, mosquitto):
    async def pass_a_patient():
        async with office(mosquitto) as desk:
            await desk.report("t0-0.dropoff")
            await eventually(lambda: any(it["trip"] == "t0-0" for it in desk.alerts("skipped")))

    async with pages_of_the_agent_that_does_not_own(database, mosquitto, pass_a_patient) as pages:
        assert [it["trip"] for it in (await pages.get("/api/fleets/main/open-alerts")).json()] == ["t0-0"]
        confirm = {"id": "c1", "at": now(), "type": "confirm", "trip": "t0-0", "state": "done"}
        assert (await pages.post("/api/fleets/main/commands", json=confirm)).json()["accepted"]
        assert (await pages.get("/api/fleets/main/open-alerts")).json() == []
