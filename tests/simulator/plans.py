"""Plans whose stops are in an order that the test chooses."""

from messages.plan import Plan, Stop
from messages.scenario import Scenario
from planner.rides.network import make_route
from planner.roads.travel import Travel
from tests.scenarios import planned, town, trip, van


def in_order(document, *orders):
    """One order for each vehicle, such as "t1.pickup t1.dropoff break". Nothing is checked."""
    scenario = Scenario.model_validate(document)
    travel = Travel(scenario)
    day = scenario.midnight, scenario.instant("24:00")
    routes = []
    for vehicle, order in zip(scenario.vehicles, orders, strict=True):
        stops = [Stop(id="start", kind="start", place=vehicle.start)]
        for name in [*order.split(), "end"]:
            trip_id, _, kind = name.rpartition(".")
            rider, here = scenario.trip_by_id.get(trip_id), stops[-1].place
            place = {"end": vehicle.end_place, "break": here}.get(kind) or (
                rider.origin if kind == "pickup" else rider.destination
            )
            direct = travel.leg(place, rider.destination, *day).seconds[1] if kind == "pickup" else None
            leg = travel.leg(here, place, *day)
            stops.append(
                Stop(id=name, kind=kind, trip=trip_id or None, place=place, leg=leg, direct_s=direct)
            )
        routes.append(make_route(scenario, vehicle, stops))
    return Plan(scenario=scenario, metres=sum(route.metres for route in routes), routes=tuple(routes))


def reactive_ride():
    """Only a dispatcher who reacts can keep it.

    t1 may not sit still for more than a minute, but reaches t2's door anywhere in a span of four minutes.
    And the van must be held back at first, since t2 is not there before 08:30.
    """
    first = trip("t1", "a", "clinic", max_wait_s=60, max_ride_s=1200, boarding_s=60, dropoff=[None, "08:50"])
    second = trip("t2", "c", "clinic", pickup=["08:30", "08:40"], boarding_s=30)
    return in_order(town([first, second]), "t1.pickup t2.pickup t1.dropoff t2.dropoff")


def day_with_fleet_rules():
    """Planned, so it has promises: one van with layouts, two breaks and an open end, and parking."""
    timing = {"boarding_s": 120, "alighting_s": 60, "max_wait_s": 300}
    home = {"pickup": ["11:00", "12:30"], "return_of": "t1", "same_vehicle": True}
    trips = [
        trip("t1", "a", "clinic", appointment="09:00", needs={"wheelchair": 1}),
        trip("t2", "b", "clinic", appointment="09:00", vehicle="van-1"),
        trip("r1", "clinic", "a", **home),
    ]
    rules = {
        "layouts": [{"seat": 3}, {"seat": 1, "wheelchair": 1}],
        "breaks": [{"window": [f"{hour}:10", f"{hour}:30"], "duration_s": 600} for hour in ("09", "10")],
        "open_end": True,
        "max_metres": 30_000,
    }
    document = town(trips, vehicles=[van(**rules)], defaults=timing)
    document["places"]["clinic"]["stop_s"] = 180
    return planned(document)


def day_with_returns(*, slack_s=0, **fields):
    """Two vans, a break, a companion, a private ride, and returns whose patients are ready when they are."""
    timing = {"boarding_s": 120, "alighting_s": 60, "max_wait_s": 300 + slack_s}
    outward = {"appointment": "09:00", "max_ride_s": 1500 + slack_s, **timing}
    home = {"pickup_within_s": 600 + slack_s, "max_ride_factor": 1.5, **timing}
    trips = [
        trip("t1", "a", "clinic", name="Ada Example", needs={"wheelchair": 1}, **outward),
        trip("t2", "b", "clinic", **{"with": "t1"}, **outward),
        trip("t3", "c", "clinic", private=True, **outward),
        trip("r1", "clinic", "a", return_of="t1", ready=["09:30", "09:50"], **home),
        trip("r3", "clinic", "c", return_of="t3", ready=["09:40", "10:00"], **home),
    ]
    rest = {"break": {"window": ["09:00", "09:15"], "duration_s": 600}}
    room = {"capacity": {"seat": 2, "wheelchair": 1}, "max_duration_s": 4 * 3600}
    document = town(trips, vehicles=[van(**room, **rest), van("van-2", **room)], **fields)
    for name, place in document["places"].items():
        place["district"] = "east" if name in ("c", "clinic") else "west"
    return in_order(
        document,
        "t1.pickup t2.pickup t1.dropoff t2.dropoff break r3.pickup r3.dropoff",
        "t3.pickup t3.dropoff r1.pickup r1.dropoff",
    )
