"""The routes of one vehicle, for its driver or the desk."""

from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Request

from agent.core import Arrival, Departure, Fix
from agent.mqtt.decoding import with_ignored_keys
from agent.web.access import AllowedRequest, AsDriver, out_of_reach, patiently
from agent.web.driver_commands import DriverCommand, as_from, outcome_of
from agent.web.outlines import period
from agent.web.projection import DayView
from agent.web.views import Clock, Outcome, Passenger, VehicleView
from messages.commands import Undo
from messages.events import Position, StopReport
from messages.plan import Stop
from messages.scenario import Trip
from messages.times import to_instant, to_ms
from planner.rides.rules import break_at

router = APIRouter(prefix="/api/fleets/{fleet}/vehicles/{vehicle}", tags=["Driver"])


@router.get("")
async def read_vehicle(allowed: AsDriver) -> VehicleView:
    """The vehicle's schedule, with its passengers and places."""
    scenario, schedule = allowed.plan.scenario, allowed.day.schedule(allowed.subject)
    stops = [*schedule.stops, *schedule.also_here, *schedule.unconfirmed] if schedule else []
    trips = map(scenario.trip_by_id.get, dict.fromkeys(stop.trip or "" for stop in stops))
    return VehicleView(
        clock=Clock.of(allowed.day),
        date=scenario.date,
        timezone=scenario.timezone,
        broken_down=allowed.subject in allowed.day.broken_down,
        schedule=schedule,
        trips={trip.id: _passenger(allowed, trip) for trip in trips if trip},
        places={stop.place: scenario.places[stop.place] for stop in stops if stop.place in scenario.places},
        on_route=tuple(dict.fromkeys(it.trip for it in _stops(allowed.day, allowed.subject) if it.trip)),
        roadsides=tuple(sorted(allowed.day.breakdowns.roadsides & {stop.place for stop in stops})),
        breaks_from={
            stop.id: to_instant(scenario.instant(taken.window[0]), scenario.zone)
            for stop in _stops(allowed.day, allowed.subject)
            if (taken := break_at(scenario.vehicle_by_id[allowed.subject], stop))
        },
    )


@router.post("/arrived", status_code=204)
async def report_arrival(allowed: AsDriver, report: StopReport) -> None:
    """Answered once it is in the journal. 409 if the route does not have the stop afterwards."""
    await _report(allowed, Arrival(allowed.subject, to_ms(report.at), report.stop, report.revision))


@router.post("/departed", status_code=204)
async def report_departure(allowed: AsDriver, report: StopReport) -> None:
    """Answered once it is in the journal. 409 if the route does not have the stop afterwards."""
    await _report(allowed, Departure(allowed.subject, to_ms(report.at), report.stop, report.revision))


@router.post("/gps", status_code=204)
async def report_position(allowed: AsDriver, fix: Position) -> None:
    """Where the vehicle is."""
    async with patiently():
        await allowed.link.report(
            Fix(allowed.subject, to_ms(fix.at), fix.lat, fix.lon, fix.accuracy_m, fix.speed_mps)
        )


@router.post("/commands", response_model_exclude_none=True)
async def report_patient(
    allowed: AsDriver, command: Annotated[DriverCommand, Body(discriminator="type")], request: Request
) -> Outcome:
    """`undo` for this vehicle, or `no_show` or `ready` for a trip on its route. 409 for any other trip."""
    if isinstance(command, Undo):
        if command.vehicle != allowed.subject:
            raise out_of_reach()
    elif all(stop.trip != command.trip for stop in _stops(allowed.day, allowed.subject)):
        raise HTTPException(409, "That trip is not on this vehicle's route.")
    command = as_from(allowed.subject, command)
    ignored = with_ignored_keys(command, await request.json()).ignored
    async with patiently():
        return outcome_of(command, await allowed.link.command(command), ignored)


async def _report(allowed: AllowedRequest, event: Arrival | Departure) -> None:
    """The core hears of a stop that has left the route too, since the patient may be in this vehicle."""
    async with patiently():
        await allowed.link.report(event)
        day = await allowed.link.read()
    if all(stop.id != event.stop for stop in _stops(day, allowed.subject)):
        raise HTTPException(409, "That stop is not on this vehicle's route.")


def _stops(day: DayView, vehicle: str) -> tuple[Stop, ...]:
    route = day.route(vehicle)
    return () if route is None else route.stops


def _passenger(allowed: AllowedRequest, trip: Trip) -> Passenger:
    scenario, outward = allowed.plan.scenario, allowed.day.update(trip.return_of or "")
    return Passenger(
        name=trip.name,
        ride=allowed.day.ride_names[trip.id],
        notes=trip.notes,
        needs=trip.needs,
        pickup=period(scenario, scenario.span(trip.ready or trip.pickup)),
        dropoff=period(scenario, scenario.dropoff_span(trip)),
        held=outward is not None and outward.state in ("waiting", "aboard"),
    )
