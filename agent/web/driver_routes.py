"""The routes of one vehicle, for its driver or the desk."""

from hashlib import sha256
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException

from agent.core import Arrival, Departure, Fix
from agent.web.access import AllowedRequest, AsDriver, patiently
from agent.web.outlines import period
from agent.web.views import Clock, Outcome, Passenger, VehicleView
from messages.commands import NoShow, Ready
from messages.events import Position, StopReport
from messages.plan import Stop
from messages.scenario import Scenario, Trip
from messages.times import to_ms

router = APIRouter(prefix="/api/fleets/{fleet}/vehicles/{vehicle}", tags=["Driver"])


@router.get("")
async def read_vehicle(allowed: AsDriver) -> VehicleView:
    """The vehicle's schedule, with its passengers and places."""
    scenario, schedule = allowed.plan.scenario, allowed.day.schedule(allowed.subject)
    stops = schedule.stops if schedule else []
    trips = map(scenario.trip_by_id.get, dict.fromkeys(stop.trip or "" for stop in stops))
    return VehicleView(
        clock=Clock.of(allowed.day),
        date=scenario.date,
        timezone=scenario.timezone,
        broken_down=allowed.subject in allowed.day.broken_down,
        schedule=schedule,
        trips={trip.id: _passenger(scenario, trip) for trip in trips if trip},
        places={stop.place: scenario.places[stop.place] for stop in stops if stop.place in scenario.places},
    )


@router.post("/arrived", status_code=204)
async def report_arrival(allowed: AsDriver, report: StopReport) -> None:
    """Answered once it is in the journal. 409 if the route does not have the stop."""
    await _report(allowed, Arrival(allowed.subject, to_ms(report.at), report.stop, report.revision))


@router.post("/departed", status_code=204)
async def report_departure(allowed: AsDriver, report: StopReport) -> None:
    """Answered once it is in the journal. 409 if the route does not have the stop."""
    await _report(allowed, Departure(allowed.subject, to_ms(report.at), report.stop, report.revision))


@router.post("/gps", status_code=204)
async def report_position(allowed: AsDriver, fix: Position) -> None:
    """Where the vehicle is."""
    async with patiently():
        await allowed.link.report(
            Fix(allowed.subject, to_ms(fix.at), fix.lat, fix.lon, fix.accuracy_m, fix.speed_mps)
        )


@router.post("/commands")
async def report_patient(
    allowed: AsDriver, command: Annotated[NoShow | Ready, Body(discriminator="type")]
) -> Outcome:
    """`no_show` or `ready`, for a trip on this vehicle's route. 409 for any other trip."""
    if all(stop.trip != command.trip for stop in _stops(allowed)):
        raise HTTPException(409, "That trip is not on this vehicle's route.")
    # A driver's ids are kept apart, so that none can take or answer for one of the desk's.
    own_id = "driver-" + sha256(f"{allowed.subject}\n{command.id}".encode()).hexdigest()[:24]
    async with patiently():
        reply = await allowed.link.command(command.model_copy(update={"id": own_id}))
    return Outcome(accepted=reply.accepted)  # the reason may name other vehicles' trips


async def _report(allowed: AllowedRequest, event: Arrival | Departure) -> None:
    if all(stop.id != event.stop for stop in _stops(allowed)):
        raise HTTPException(409, "That stop is not on this vehicle's route.")
    async with patiently():
        await allowed.link.report(event)


def _stops(allowed: AllowedRequest) -> tuple[Stop, ...]:
    route = allowed.day.route(allowed.subject)
    return () if route is None else route.stops


def _passenger(scenario: Scenario, trip: Trip) -> Passenger:
    return Passenger(
        name=trip.name,
        notes=trip.notes,
        needs=trip.needs,
        pickup=period(scenario, scenario.span(trip.ready or trip.pickup)),
        dropoff=period(scenario, scenario.dropoff_span(trip)),
    )
