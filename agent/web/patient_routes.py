"""The route of one trip, for its patient or the desk."""

from fastapi import APIRouter, HTTPException

from agent.web.access import AsPatient
from agent.web.views import Clock, TripView

router = APIRouter(prefix="/api/fleets/{fleet}/trips/{trip}", tags=["Patient"])


@router.get("")
async def read_trip(allowed: AsPatient) -> TripView:
    """The trip's state, its promised window, and when its pick-up and drop-off are expected.

    409 during a rehearsal, to a link that was made for the real day."""
    scenario, update = allowed.plan.scenario, allowed.day.update(allowed.subject)
    if update is None:
        raise HTTPException(503, "The trip's times are not known yet.", {"Retry-After": "1"})
    trip = scenario.trip_by_id[allowed.subject]
    origin = allowed.day.homes.of(trip.id)
    if trip.id in allowed.day.breakdowns.stranded_in:
        origin = "Where your vehicle broke down"  # which may be another patient's door
    return TripView(
        clock=Clock.of(allowed.day),
        date=scenario.date,
        timezone=scenario.timezone,
        origin=origin,
        destination=scenario.places[trip.destination].address or trip.destination,
        when_ready=trip.ready is not None,
        **update.model_dump(
            include={"state", "status", "vehicle", "pickup", "dropoff", "promised", "confirmed", "open_alert"}
        ),
    )
