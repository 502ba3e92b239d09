"""Small made-up days on a plane, and a judge of what the search returns for them."""

import math
from itertools import permutations

from messages.plan import Plan
from messages.scenario import Scenario
from planner.rides.network import make_route, route_network
from planner.rides.verify import plan_problems
from planner.roads.travel import Travel
from planner.routing.problem import make_problem
from planner.routing.route_stops import stops_of
from planner.temporal import check
from tests.scenarios import add_fleet_rules


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def town(points, vehicles, trips, *, slowness=1.5, districts=None, **fields):
    """Points are in km, and the fastest drive takes a minute for each, rounded up."""
    legs = []
    for one, other in permutations(points, 2):
        km = math.dist(points[one], points[other])
        seconds = [60 * math.ceil(km), 60 * math.ceil(km * slowness)]
        legs.append({"from": one, "to": other, "metres": round(1_000 * km), "seconds": seconds})
    places = {name: {"district": districts[name]} if districts else {} for name in points}
    day = {"date": "2027-01-11", "timezone": "Europe/Rome", "places": places, "legs": legs}
    return Scenario.model_validate(day | {"vehicles": vehicles, "trips": trips} | fields)


def problem_of(scenario):
    return make_problem(scenario, Travel(scenario))


def random_town(dice, trips, vehicles, *, minutes=120, ties=True, **fields):
    """Any rule may apply. Times are whole minutes, so that limits are often met exactly."""
    points = {f"p{number}": (dice.randint(0, 6), dice.randint(0, 6)) for number in range(7)}
    listed = []
    for number in range(trips):
        trip = _trip(dice, f"t{number}", list(points), 480 + dice.randint(0, minutes))
        if ties and listed and dice.random() < 0.15:
            host = dice.choice(listed)
            trip = {"id": trip["id"], "from": host["from"], "to": trip["to"], "with": host["id"]}
        elif ties and listed and dice.random() < 0.25:
            trip["return_of"] = dice.choice(listed)["id"]
        listed.append(trip)
    scenario = town(
        points,
        [_vehicle(dice, f"v{number}", list(points), minutes) for number in range(vehicles)],
        listed,
        districts={name: dice.choice("ab") for name in points},
        uncertain=dice.choice(["all", "between_districts"]),
        incompatible=[["radiotherapy", "pregnant"]],
        **fields,
    )
    return Scenario.model_validate(add_fleet_rules(dice, scenario.model_dump(exclude_unset=True)))


def _trip(dice, name, places, begins):
    origin, destination = dice.sample(places, 2)
    trip = {"id": name, "from": origin, "to": destination}
    window = [clock(begins), clock(begins + dice.randint(5, 60))]
    if timing := dice.choice(["pickup", "dropoff", "ready", "ready", None]):
        trip[timing] = window
    if timing == "ready" and dice.random() < 0.9:
        trip["pickup_within_s"] = 60 * dice.randint(0, 45)
    options = {
        "max_ride_s": (0.4, 60 * dice.randint(10, 50)),
        "max_ride_factor": (0.2, dice.choice([1.5, 2, 4])),
        "max_wait_s": (0.5, 60 * dice.randint(0, 15)),
        "boarding_s": (0.6, 60 * dice.randint(1, 3)),
        "alighting_s": (0.6, 60 * dice.randint(1, 3)),
        "needs": (0.2, {"wheelchair": 1}),
        "tags": (0.3, [dice.choice(["radiotherapy", "pregnant"])]),
        "private": (0.1, True),
        "priority": (0.2, dice.randint(1, 2)),
    }
    return trip | {key: value for key, (chance, value) in options.items() if dice.random() < chance}


def _vehicle(dice, name, places, minutes):
    rests = 480 + dice.randint(0, minutes)
    options = {
        "end": (0.3, dice.choice(places)),
        "shift": (0.8, [clock(dice.randint(420, 480)), clock(540 + minutes + dice.randint(0, 90))]),
        "capacity": (0.8, {"seat": dice.randint(1, 3), "wheelchair": dice.randint(0, 1)}),
        "max_duration_s": (0.4, 60 * dice.randint(40, 60 + minutes)),
        "break": (0.4, {"window": [clock(rests), clock(rests + dice.randint(0, 40))], "duration_s": 900}),
        "cost": (1, {"fixed": dice.randint(0, 20), "per_km": dice.randint(1, 3)}),
    }
    chosen = {key: value for key, (chance, value) in options.items() if dice.random() < chance}
    return {"id": name, "start": dice.choice(places)} | chosen


def is_controllable(problem, vehicle, order, agreed=None):
    """The general check's verdict."""
    stops = stops_of(problem, vehicle, order, agreed)
    driver, metres = problem.scenario.vehicles[vehicle], sum(stop.leg.metres for stop in stops if stop.leg)
    return (
        metres <= (driver.max_metres or metres)
        and check(route_network(problem.scenario, driver, stops)).controllable
    )


def judged(problem, solution):
    """The solution as a plan, once it has passed the verifier and the general check."""
    scenario, routes = problem.scenario, []
    for vehicle, order in enumerate(solution.orders):
        if order:
            assert is_controllable(problem, vehicle, order, solution.agreed)
            stops = stops_of(problem, vehicle, order, solution.agreed)
            routes.append(make_route(scenario, scenario.vehicles[vehicle], stops))
    served = {stop.trip for route in routes for stop in route.stops}
    plan = Plan(
        scenario=scenario,
        metres=sum(route.metres for route in routes),
        routes=routes,
        unserved=[
            {"trip": trip.id, "reason": "left out"} for trip in scenario.trips if trip.id not in served
        ],
    )
    assert plan_problems(plan) == []
    return plan
