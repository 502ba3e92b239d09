"""Who may reach what. Each route names one of these, and gets the fleet only if the token allows it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request

from agent.web.fleets import FleetLink, Fleets
from agent.web.picture import Picture
from agent.web.tokens import Grant, Role, Signer
from messages.plan import Plan

PATIENCE_S = 20


@dataclass
class Office:
    """What the routes share."""

    fleets: Fleets
    signer: Signer
    public_url: str | None = None
    closing: asyncio.Event = field(default_factory=asyncio.Event)
    boards: int = 0


class Visit(NamedTuple):
    """An allowed request's fleet."""

    office: Office
    grant: Grant
    fleet: str
    link: FleetLink
    picture: Picture
    plan: Plan
    subject: str
    """The vehicle or the trip in the path."""


def office_of(request: Request) -> Office:
    office: Office = request.app.state.office
    return office


def grant_of(request: Request) -> Grant:
    grant: Grant = request.scope["grant"]
    return grant


def out_of_reach() -> HTTPException:
    return HTTPException(403, "This link does not reach that.")


@asynccontextmanager
async def patiently() -> AsyncIterator[None]:
    """Reports and commands are idempotent, so the cure for any silence is to send them again."""
    try:
        async with asyncio.timeout(PATIENCE_S):
            yield
    except (ConnectionError, TimeoutError):
        reason = "The fleet has not answered. Send the same request again: it is carried out only once."
        raise HTTPException(503, reason, {"Retry-After": "1"}) from None


async def _visit(request: Request, fleet: str, role: Role, subject: str = "") -> Visit:
    office, grant, fleet, subject = office_of(request), grant_of(request), unquote(fleet), unquote(subject)
    # Scope comes before existence, so that a token learns no ids from the refusals.
    if grant.role == "desk":
        allowed = grant.fleet in (None, fleet)
    else:
        allowed = (grant.role, grant.fleet, grant.sub) == (role, fleet, subject)
    if not allowed:
        raise out_of_reach()
    async with patiently():
        link = await office.fleets.link(fleet)
        picture = None if link is None else await link.read()
    if link is None or picture is None or picture.plan is None:
        raise HTTPException(404, f"No fleet {fleet!r} is running.")
    return Visit(office, grant, fleet, link, picture, picture.plan, subject)


async def _as_desk(request: Request, fleet: str) -> Visit:
    return await _visit(request, fleet, "desk")


async def _as_driver(request: Request, fleet: str, vehicle: str) -> Visit:
    visit = await _visit(request, fleet, "driver", vehicle)
    if visit.subject not in visit.plan.scenario.vehicle_by_id:
        raise HTTPException(404, f"The day's plan has no vehicle {visit.subject!r}.")
    return visit


async def _as_patient(request: Request, fleet: str, trip: str) -> Visit:
    visit = await _visit(request, fleet, "patient", trip)
    scenario = visit.plan.scenario
    booked = scenario.trip_by_id.get(visit.subject)
    seal = booked and visit.office.signer.seal(scenario, booked)
    if visit.grant.role == "patient" and (seal is None or visit.grant.seal != seal):
        raise HTTPException(403, "This link is for a ride that is not in the day's plan.")
    if booked is None:
        raise HTTPException(404, f"The day's plan has no trip {visit.subject!r}.")
    return visit


AsDesk = Annotated[Visit, Depends(_as_desk)]
AsDriver = Annotated[Visit, Depends(_as_driver)]
AsPatient = Annotated[Visit, Depends(_as_patient)]
