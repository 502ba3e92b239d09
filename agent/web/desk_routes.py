"""The routes that only a desk's token reaches."""

import asyncio
import time

import segno
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from agent.core import OVERRUN, Desk, ServiceDay, TroubleView
from agent.mqtt.decoding import UnreadCommand, read_command
from agent.web.access import AsDesk, grant_of, out_of_reach, patiently, web_state_of
from agent.web.stream import follow
from agent.web.tokens import Grant
from agent.web.views import MAX_LINK_SECONDS, FleetName, Link, LinkRequest
from messages.plan import Backdrop, Plan, plan_json
from messages.schedules import Alert, Reply
from messages.times import HOUR, SECOND

MAX_BOARDS = 100
SHORTEST_LINK = 6 * HOUR
COMMAND_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Command"}}},
}

router = APIRouter(prefix="/api/fleets", tags=["Desk"])


@router.get("")
async def list_fleets(request: Request) -> list[FleetName]:
    """The fleets that the token reaches."""
    grant = grant_of(request)
    if grant.role != "desk":
        raise out_of_reach()
    async with patiently():
        names = await web_state_of(request).fleets.names()
    return [FleetName(name=name) for name in names if grant.fleet in (None, name)]


@router.get("/{fleet}/plan", response_model=Plan)
async def read_plan(allowed: AsDesk) -> Response:
    """The plan as it stands after the day's changes."""
    return Response(await asyncio.to_thread(plan_json, allowed.plan), media_type="application/json")


@router.get("/{fleet}/backdrop")
async def read_backdrop(allowed: AsDesk) -> Backdrop | None:
    """The streets around the plan's places. Null for a plan that was made without a map."""
    return allowed.plan.backdrop


@router.get("/{fleet}/troubles")
async def list_troubles(allowed: AsDesk) -> list[TroubleView]:
    """Each vehicle that is late or at risk, worst first, with a cure."""
    return allowed.day.troubles


@router.get("/{fleet}/open-alerts", response_model_exclude_none=True)
async def list_open_alerts(allowed: AsDesk) -> list[Alert]:
    """Each patient whose whereabouts nobody has settled. Those of an earlier day have a `date`."""
    return allowed.day.open_alerts


@router.get("/{fleet}/changes", response_class=StreamingResponse)
async def follow_changes(allowed: AsDesk) -> StreamingResponse:
    """Server-sent events. `reset` begins a day, `changes` is a list of `{kind, id, value}`, and `clock`
    ends each round, twice a second. The first round holds the whole day."""
    if allowed.web.boards >= MAX_BOARDS:
        raise HTTPException(429, f"{MAX_BOARDS} boards are open on this agent. Close one.")
    unbuffered = {"X-Accel-Buffering": "no"}
    return StreamingResponse(follow(allowed), media_type="text/event-stream", headers=unbuffered)


@router.post("/{fleet}/commands", openapi_extra={"requestBody": COMMAND_BODY})
async def send_command(allowed: AsDesk, request: Request) -> Reply:
    """Any desk command, as over MQTT. A refusal is a reply too, with `accepted` false and the reason."""
    # Read here and not by FastAPI, because a whole plan must be read off the event loop.
    read = await read_command(UnreadCommand(await request.body()))
    if not isinstance(read, Desk):
        raise HTTPException(422, read.reason)
    async with patiently():
        return await allowed.link.command(read.command)


@router.get("/{fleet}/reply")
async def read_reply(allowed: AsDesk, command: str) -> Reply:
    """The reply to the command with this id, without sending it again. 404 while there is none."""
    if (reply := allowed.day.reply_to(command)) is None:
        raise HTTPException(404, "The agent has no reply to that command.")
    return reply


@router.post("/{fleet}/links")
async def make_link(allowed: AsDesk, wanted: LinkRequest, request: Request) -> Link:
    """A private link to a driver's or a patient's page."""
    scenario, signer, now = allowed.plan.scenario, allowed.web.signer, int(time.time())
    day_left = ServiceDay.of(scenario).closes + OVERRUN - now * SECOND
    expires = now + (wanted.valid_s or min(max(day_left, SHORTEST_LINK) // SECOND, MAX_LINK_SECONDS))
    if wanted.trip in scenario.trip_by_id:
        seal = signer.seal(scenario, scenario.trip_by_id[wanted.trip], allowed.day.homes.of(wanted.trip))
        rehearsal = allowed.day.is_rehearsal or None
        grant = Grant(
            role="patient", fleet=allowed.fleet, sub=wanted.trip, seal=seal, rehearsal=rehearsal, exp=expires
        )
    elif wanted.vehicle in scenario.vehicle_by_id:
        grant = Grant(role="driver", fleet=allowed.fleet, sub=wanted.vehicle, exp=expires)
    else:
        raise HTTPException(404, f"The day's plan has no {wanted.trip or wanted.vehicle!r}.")
    url = signer.link(allowed.web.public_url or str(request.base_url), grant)
    qr = await asyncio.to_thread(_qr_rows, url)
    return Link(url=url, token=signer.sign(grant), expires=grant.expires, qr=qr)


def _qr_rows(url: str) -> list[str]:
    try:
        code = segno.make_qr(url, error="L", mask=2)  # choosing the best mask costs ten times as much
    except segno.DataOverflowError:
        return []
    return ["".join(map(str, row)) for row in code.matrix]
