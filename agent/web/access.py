"""Who may reach what. Each route names one of these, and gets the fleet only if the token allows it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Protocol
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request

from agent.core import Arrival, Departure, Fix
from agent.web.projection import DayView
from agent.web.tokens import Grant, Role, Signer
from messages.commands import Command
from messages.plan import Plan
from messages.schedules import Reply


class FleetLink(Protocol):
    """Each method raises ConnectionError while the fleet cannot be reached."""

    async def read(self) -> DayView:
        """The same object each time, brought up to date. Every request calls this, so it is cheap."""

    async def report(self, event: Arrival | Departure | Fix) -> None:
        """Returns once an arrival or a departure cannot be lost."""

    async def command(self, command: Command) -> Reply: ...


class Fleets(Protocol):
    async def names(self) -> list[str]: ...

    async def link(self, name: str) -> FleetLink | None: ...

    async def obstacles(self) -> list[str]:
        """Why this agent is not ready. Anyone may read them, so they name no fleet."""


PATIENCE_S = 20


@dataclass
class WebState:
    """What the routes share."""

    fleets: Fleets
    signer: Signer
    public_url: str | None = None
    closing: asyncio.Event = field(default_factory=asyncio.Event)
    boards: int = 0


class AllowedRequest(NamedTuple):
    """An allowed request's fleet."""

    web: WebState
    grant: Grant
    fleet: str
    link: FleetLink
    day: DayView
    plan: Plan
    subject: str
    """The vehicle or the trip in the path."""


def web_state_of(request: Request) -> WebState:
    web: WebState = request.app.state.web
    return web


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


async def _allow(request: Request, fleet: str, role: Role, subject: str = "") -> AllowedRequest:
    web, grant, fleet, subject = web_state_of(request), grant_of(request), unquote(fleet), unquote(subject)
    # Scope comes before existence, so that a token learns no ids from the refusals.
    if grant.role == "desk":
        allowed = grant.fleet in (None, fleet)
    else:
        allowed = (grant.role, grant.fleet, grant.sub) == (role, fleet, subject)
    if not allowed:
        raise out_of_reach()
    async with patiently():
        link = await web.fleets.link(fleet)
        day = None if link is None else await link.read()
    if link is None or day is None or day.plan is None:
        raise HTTPException(404, f"No fleet {fleet!r} is running.")
    return AllowedRequest(web, grant, fleet, link, day, day.plan, subject)


async def _as_desk(request: Request, fleet: str) -> AllowedRequest:
    return await _allow(request, fleet, "desk")


async def _as_driver(request: Request, fleet: str, vehicle: str) -> AllowedRequest:
    allowed = await _allow(request, fleet, "driver", vehicle)
    if allowed.subject not in allowed.plan.scenario.vehicle_by_id:
        raise HTTPException(404, f"The day's plan has no vehicle {allowed.subject!r}.")
    return allowed


async def _as_patient(request: Request, fleet: str, trip: str) -> AllowedRequest:
    allowed = await _allow(request, fleet, "patient", trip)
    if allowed.grant.role == "patient":
        if allowed.day.is_rehearsal and not allowed.grant.rehearsal:
            raise HTTPException(409, "There is nothing live to show yet. Please look again later.")
        if not _is_own_ride(allowed):
            raise HTTPException(403, "This link is for a ride that is not in the day's plan.")
    if allowed.subject not in allowed.plan.scenario.trip_by_id:
        raise HTTPException(404, f"The day's plan has no trip {allowed.subject!r}.")
    return allowed


def _is_own_ride(allowed: AllowedRequest) -> bool:
    scenario, signer, homes = allowed.plan.scenario, allowed.web.signer, allowed.day.homes
    if (trip := scenario.trip_by_id.get(allowed.subject)) is None:
        return False
    if allowed.grant.seal == signer.seal(scenario, trip, homes.of(trip.id)):
        return True
    return allowed.grant.seal == signer.seal_without_home(scenario, trip) and not homes.has_changed(trip.id)


AsDesk = Annotated[AllowedRequest, Depends(_as_desk)]
AsDriver = Annotated[AllowedRequest, Depends(_as_driver)]
AsPatient = Annotated[AllowedRequest, Depends(_as_patient)]
