"""Plans on one straight road, with routes chosen by the test. A km takes from one to two minutes."""

from messages.plan import Plan, Stop, Unserved, promises_in
from messages.scenario import Scenario
from messages.times import to_instant
from planner.rides.network import make_route
from planner.rides.verify import require_sound
from planner.roads.travel import Travel
from tests.scenarios import town, trip, van

T1 = trip("t1", "a", "clinic", pickup=["08:00", "08:10"], boarding_s=60, max_ride_s=1800)
T2 = trip("t2", "b", "clinic", pickup=["08:00", "08:30"], boarding_s=60)
BACK = trip("back", "clinic", "a", pickup=["11:00", "11:30"], return_of="t1")


def routed(trips, *orders, vans=None, mapless=False, **fields):
    """An order is such as "t1 t2 t1 t2". A `mapless` plan knows only the legs that its routes drive."""
    vans = vans or [van(f"van-{number + 1}") for number in range(len(orders))]
    scenario = Scenario.model_validate(town(trips, vehicles=vans, **fields))
    travel, routes = Travel(scenario), []
    scenario = scenario.replace(legs=()) if mapless else scenario
    for vehicle, order in zip(scenario.vehicles, map(str.split, orders), strict=False):
        stops = [Stop(id="start", kind="start", place=vehicle.start)]
        for index, name in enumerate(order):
            each, kind = scenario.trip_by_id[name], "dropoff" if name in order[:index] else "pickup"
            place = each.origin if kind == "pickup" else each.destination
            stops.append(Stop(id=f"{name}.{kind}", kind=kind, trip=name, place=place))
        stops.append(Stop(id="end", kind="end", place=vehicle.end_place))
        for index in range(1, len(stops)):
            leg = travel.leg(stops[index - 1].place, stops[index].place, 0, 0)
            leg = leg.model_copy(update={"source": "free_flow"}) if leg and mapless else leg
            stops[index] = stops[index].model_copy(update={"leg": leg})
        routes += [make_route(scenario, vehicle, stops)] if order else []
    listed = " ".join(orders).split()
    unserved = [Unserved(trip=each.id, reason="No room.") for each in scenario.trips if each.id not in listed]
    plan = Plan(scenario=scenario, metres=sum(r.metres for r in routes), routes=routes, unserved=unserved)
    require_sound(plan, "the test's plan")
    return plan


def promising(plan, windows):
    """The plan with these promises, each a pair of clock times."""
    scenario = plan.scenario

    def promised(stop):
        if stop.kind != "pickup" or stop.trip not in windows:
            return stop
        window = tuple(to_instant(scenario.instant(time), scenario.zone) for time in windows[stop.trip])
        return stop.model_copy(update={"promised": window})

    vans = scenario.vehicle_by_id
    routes = tuple(make_route(scenario, vans[it.vehicle], [*map(promised, it.stops)]) for it in plan.routes)
    plan = plan.model_copy(update={"routes": routes, "promises": promises_in(routes)})
    require_sound(plan, "the test's plan")
    return plan
