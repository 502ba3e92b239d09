"""Plans of any size for the agent's tests and benchmarks: vans that shuttle between a home and a clinic."""

from datetime import UTC, datetime, timedelta
from itertools import permutations

from messages.plan import Leg, Plan, Stop
from messages.scenario import Scenario
from planner.rides.network import make_route

PLACES = {
    "depot": {"lat": 45.40, "lon": 11.00},
    "home": {"lat": 45.43, "lon": 11.00, "address": "12 Via Segreta"},
    "clinic": {"lat": 45.43, "lon": 11.04},
}
METRES = 3_500
PATIENT = "Ada Madeup"
TAG = "dialysis"
FAR_DAY = datetime(2041, 3, 4, 8, tzinfo=UTC)


def shuttle_plan(vehicles=1, trips=1, *, begins=None, seconds=(0, 1_800), fleet="main", prefix="t", **limits):
    """`van-V` carries `tV-0`, `tV-1` and so on, one at a time. Shifts open at `begins`, by default now."""
    begins = begins or datetime.now(UTC)
    shift = [begins.isoformat(), (begins + timedelta(hours=23)).isoformat()]
    scenario = Scenario.model_validate(
        {
            "fleet": fleet,
            "date": begins.date(),
            "timezone": "UTC",
            "places": PLACES,
            "vehicles": [{"id": f"van-{van}", "start": "depot", "shift": shift} for van in range(vehicles)],
            "trips": [
                {
                    "id": f"{prefix}{van}-{trip}",
                    "from": "home",
                    "to": "clinic",
                    "name": PATIENT,
                    "tags": [TAG],
                }
                | {"max_ride_s": seconds[1] + 60}
                | limits
                for van in range(vehicles)
                for trip in range(trips)
            ],
            "legs": [
                {"from": origin, "to": destination, "metres": METRES, "seconds": seconds}
                for origin, destination in permutations(PLACES, 2)
            ],
        }
    )
    leg = Leg(metres=METRES, seconds=seconds, typical_s=sum(seconds) / 2, source="legs")
    routes = []
    for van, vehicle in enumerate(scenario.vehicles):
        stops = [Stop(id="start", kind="start", place="depot")]
        for trip in scenario.trips[van * trips : (van + 1) * trips]:
            stops += [
                Stop(id=f"{trip.id}.{kind}", kind=kind, trip=trip.id, place=place, leg=leg)
                for kind, place in (("pickup", "home"), ("dropoff", "clinic"))
            ]
        stops.append(Stop(id="end", kind="end", place="depot", leg=leg))
        routes.append(make_route(scenario, vehicle, stops))
    return Plan(scenario=scenario, metres=sum(route.metres for route in routes), routes=tuple(routes))


def unsound(plan):
    """The plan with a ride limit that its stored networks know nothing of."""
    trips = [trip.model_copy(update={"max_ride_s": 1}) for trip in plan.scenario.trips]
    return plan.model_copy(update={"scenario": plan.scenario.replace(trips=trips)})
