"""Small scenarios and plans that need no map."""

import json
import math
import os
import random
from pathlib import Path

from messages.plan import write_plan
from messages.scenario import Scenario
from planner.planning import make_plan
from planner.roads.travel import Travel

EXAMPLES = Path(__file__).parent.parent / "examples"


def seeds(usual):
    """How many a property test tries. RIDEBOUND_SEEDS asks for a longer run."""
    return int(os.environ.get("RIDEBOUND_SEEDS", usual))


def trip(trip_id, origin, destination, **limits):
    return {"id": trip_id, "from": origin, "to": destination, **limits}


def van(vehicle_id="van-1", **fields):
    return {"id": vehicle_id, "start": "depot", "shift": ["07:00", "18:00"], **fields}


def town(trips, *, vehicles=None, places=None, **fields):
    """A scenario as a file holds it. Places are (x, y) in km, and each km takes from one to two minutes."""
    places = places or {"depot": (0, 0), "a": (2, 0), "b": (4, 0), "c": (6, 0), "clinic": (10, 0)}
    legs = []
    for origin, here in places.items():
        for destination, there in places.items():
            if origin != destination:
                km = math.dist(here, there)
                seconds = [round(60 * km), round(120 * km)]
                legs.append(
                    {"from": origin, "to": destination, "metres": round(1000 * km), "seconds": seconds}
                )
    return {
        "date": "2027-01-11",
        "timezone": "Europe/Rome",
        "places": {name: {"lat": 45 + y / 111.2, "lon": 11 + x / 78.6} for name, (x, y) in places.items()},
        "vehicles": vehicles or [van()],
        "trips": trips,
        "legs": legs,
        **fields,
    }


def shared_ride():
    """Two patients who ride to the clinic together."""
    limits = {"dropoff": ["08:30", "09:00"], "max_ride_s": 1500, "max_wait_s": 600, "boarding_s": 60}
    return town([trip("t1", "a", "clinic", **limits), trip("t2", "b", "clinic", **limits)])


def planned(scenario, **options):
    """The plan for a scenario, or for a dictionary such as `town` gives."""
    scenario = Scenario.model_validate(scenario)
    return make_plan(scenario, Travel(scenario), **options)


def saved(document, path):
    """Write a plan, or a scenario's dictionary, and give its path."""
    if isinstance(document, dict):
        path.write_text(json.dumps(document))
    else:
        write_plan(document, path)
    return path


def order_of(route):
    return [stop.id for stop in route.stops[1:-1]]


def add_fleet_rules(dice, scenario):
    """Parking, layouts, several breaks, open ends, ranges, pins and a short allowance, each now and then."""
    for place in scenario["places"].values():
        place |= {"stop_s": 60 * dice.randint(1, 3)} if dice.random() < 0.25 else {}
    for vehicle in scenario["vehicles"]:
        if "capacity" in vehicle and dice.random() < 0.4:
            vehicle["layouts"] = [{"seat": vehicle.pop("capacity")["seat"]}, {"seat": 1, "wheelchair": 1}]
        if "break" in vehicle and dice.random() < 0.6:
            first = vehicle.pop("break")
            opens = 60 * int(first["window"][0][:2]) + int(first["window"][0][3:]) + dice.randint(0, 40)
            window = [f"{time // 60:02}:{time % 60:02}" for time in (opens, opens + dice.randint(5, 40))]
            vehicle["breaks"] = [first, {"window": window, "duration_s": 180}]
        vehicle |= {"open_end": True} if "end" not in vehicle and dice.random() < 0.25 else {}
        vehicle |= (
            {"max_metres": 1_000 * dice.randint(8, 12 + 3 * len(scenario["trips"]))}
            if dice.random() < 0.2
            else {}
        )
    for each in scenario["trips"]:
        each |= {"vehicle": dice.choice(scenario["vehicles"])["id"]} if dice.random() < 0.15 else {}
        each |= {"same_vehicle": True} if each.get("return_of") and dice.random() < 0.5 else {}
    scenario |= {"ride_allowance_s": 60 * dice.randint(0, 8)} if dice.random() < 0.4 else {}
    return scenario


def random_ride(seed, patients=3, *, every_rule=True):
    """One vehicle and tight limits, so that many orders fail, some of them only in fast traffic."""
    dice = random.Random(seed)

    def sometimes(chance, **fields):
        return fields if dice.random() < chance else {}

    def rarely(chance, **fields):
        return sometimes(chance if every_rule else 0, **fields)

    def window(opens, closes, shortest, longest):
        begins = dice.randint(opens, closes)
        return [
            f"{8 + minute // 60:02}:{minute % 60:02}"
            for minute in (begins, begins + dice.randint(shortest, longest))
        ]

    places = {
        name: (dice.uniform(0, 5), dice.uniform(0, 5)) for name in ["depot", *map(str, range(patients + 2))]
    }
    trips = []
    for number in range(patients):
        earlier = f"t{dice.randrange(number)}" if number else None
        trips.append(
            trip(f"t{number}", *dice.sample(list(places)[1:], 2), boarding_s=dice.choice([0, 30, 120]))
            | sometimes(0.5, alighting_s=60)
            | sometimes(0.4, pickup=window(0, 40, 0, 25))
            | sometimes(0.5, dropoff=window(15, 55, 2, 25))
            | sometimes(0.6, max_ride_s=60 * dice.randint(7, 25))
            | sometimes(0.7, max_wait_s=60 * dice.randint(0, 5))
            | rarely(
                0.25, ready=window(0, 40, 0, 20), **rarely(0.8, pickup_within_s=60 * dice.randint(0, 20))
            )
            | rarely(0.15, max_ride_factor=dice.choice([1, 1.5, 2]))
            | rarely(0.2, tags=[dice.choice(["radiotherapy", "pregnant"])])
            | rarely(0.1, private=True)
            | rarely(0.3, priority=dice.randint(1, 2))
            | rarely(0.15, needs={"wheelchair": 1})
            | (rarely(0.12, return_of=earlier) or rarely(0.12, **{"with": earlier}))
        )
    vehicle = (
        van(shift=["07:50", dice.choice(["09:15", "10:00", None])], cost={"fixed": 20, "per_km": 0.5})
        | sometimes(0.6, capacity={"seat": dice.randint(1, 3), "wheelchair": 1})
        | rarely(0.2, max_duration_s=60 * dice.randint(30, 70))
        | rarely(0.25, **{"break": {"window": window(5, 40, 0, 20), "duration_s": 300}})
    )
    goals = ["trips", "time", "riding_time", "cost", "vehicles", {"distance": 1, "riding_time": 0.5}]
    scenario = town(trips, vehicles=[vehicle], places=places, incompatible=[["radiotherapy", "pregnant"]])
    scenario |= rarely(0.4, objective=dice.choice(goals)) | sometimes(0.3, uncertain="between_districts")
    for place in scenario["places"].values():
        place["district"] = dice.choice(["east", "west"])
    if every_rule:
        add_fleet_rules(random.Random(-seed), scenario)
    if rarely(0.2, closed_roads=True):
        direct = {(each["from"], each["to"]) for each in trips}
        scenario["legs"] = [
            leg for leg in scenario["legs"] if (leg["from"], leg["to"]) in direct or dice.random() < 0.8
        ]
    return scenario
