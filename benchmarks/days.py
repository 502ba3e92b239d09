"""A made-up day of patient transport on a real map, the same for each seed, with every rule in use."""

import math
import random
from typing import Any

from messages.scenario import Scenario
from planner.roads.geometry import metres_between
from planner.roads.road_map import RoadMap

Position = tuple[float, float]
Fields = dict[str, Any]


def make_day(road_map: RoadMap, *, trips: int, vehicles: int, seed: int = 0) -> Scenario:
    """Patients go from home to a nearby clinic, and most come back. Ten trips a vehicle is a full day."""
    dice = random.Random(seed)
    # Junctions are dense where people live, so drawing among them gives towns their share.
    junctions = [(lat, lon) for lat, lon in road_map.junctions().tolist()]
    clinics = {f"clinic-{n}": dice.choice(junctions) for n in range(1, min(12, 3 + trips // 100) + 1)}
    depots = {f"depot-{n}": dice.choice(junctions) for n in range(1, min(5, 2 + vehicles // 30) + 1)}
    homes: dict[str, Position] = {}
    listed: list[Fields] = []
    while len(listed) < trips:
        home = f"home-{len(homes) + 1}"
        homes[home] = dice.choice(junctions)
        nearest = sorted(clinics, key=lambda clinic: _km(homes[home], clinics[clinic]))
        clinic = nearest[0] if dice.random() < 0.7 else nearest[1]
        listed += _visit(dice, f"t{len(homes)}", home, clinic, _km(homes[home], clinics[clinic]))
    places = clinics | depots | homes
    return Scenario.model_validate(
        {
            "date": "2027-01-11",
            "timezone": "Europe/Malta",
            "places": {name: {"lat": lat, "lon": lon} for name, (lat, lon) in places.items()},
            "vehicles": [_vehicle(number, dice.choice(list(depots))) for number in range(vehicles)],
            "trips": listed[:trips],
            "incompatible": [["radiotherapy", "pregnant"], ["radiotherapy", "child"]],
        }
    )


def _visit(dice: random.Random, name: str, home: str, clinic: str, km: float) -> list[Fields]:
    """One patient's trips: to the clinic, perhaps with a companion, and perhaps back."""
    patient = _patient(dice, km)
    appointment = 15 * dice.randint(30, 64)
    outward = {"id": name, "from": home, "to": clinic, **patient}
    if km < 6:
        outward["appointment"] = _clock(appointment)
    else:
        outward["dropoff"] = [_clock(appointment - 60), _clock(appointment)]
    trips = [outward]
    if dice.random() < 0.06:
        trips.append({"id": f"{name}-companion", "from": home, "to": clinic, "with": name, "boarding_s": 30})

    back = {"id": f"{name}-back", "from": clinic, "to": home, "return_of": name, **patient}
    done = appointment + 15 * dice.randint(3, 12)
    manner = dice.random()
    if manner < 0.3:
        ready = [_clock(done), _clock(done + dice.choice([15, 30, 45]))]
        trips.append(back | {"ready": ready, "pickup_within_s": 60 * dice.choice([20, 30, 45])})
    elif manner < 0.7:
        trips.append(back | {"pickup": [_clock(done), _clock(done + 30)]})
    elif manner < 0.75:
        # A quick errand, whose return may be any time after the patient has arrived.
        trips.append(back | {"pickup": [_clock(appointment - 20), _clock(appointment + 60)]})
    return trips


def _patient(dice: random.Random, km: float) -> Fields:
    patient: Fields = {"boarding_s": 90, "alighting_s": 60}
    mobility = dice.random()
    if mobility < 0.2:
        patient = {"needs": {"wheelchair": 1}, "boarding_s": 300, "alighting_s": 180}
    elif mobility < 0.22:
        patient = {"needs": {"stretcher": 1}, "boarding_s": 480, "alighting_s": 360}
    if dice.random() < 0.3 and km > 2:
        patient["max_ride_factor"] = 2
    else:
        patient["max_ride_s"] = 300 * math.ceil(7 + 1.4 * km)
    options = {
        "max_wait_s": (0.4, 60 * dice.choice([15, 20])),
        "tags": (0.15, [dice.choice(["radiotherapy", "radiotherapy", "pregnant", "child"])]),
        "private": (0.03, True),
        "priority": (0.15, dice.choice([1, 1, 2])),
    }
    return patient | {key: value for key, (chance, value) in options.items() if dice.random() < chance}


def _vehicle(number: int, depot: str) -> Fields:
    capacity, fixed, per_km = [
        ({"seat": 4, "wheelchair": 2}, 120, 0.6),
        ({"seat": 2, "wheelchair": 1, "stretcher": 1}, 200, 0.9),
        ({"seat": 7, "wheelchair": 1}, 140, 0.7),
        ({"seat": 3}, 80, 0.4),
        ({"seat": 4, "wheelchair": 2}, 120, 0.6),
    ][number % 5]
    begins = 60 * (5, 11, 7)[number % 3]
    return {
        "id": f"van-{number + 1}",
        "start": depot,
        "shift": [_clock(begins), _clock(begins + 660)],
        "max_duration_s": 10 * 3_600,
        "break": {"window": [_clock(begins + 240), _clock(begins + 390)], "duration_s": 1_800},
        "capacity": capacity,
        "cost": {"fixed": fixed, "per_km": per_km},
    }


def _km(one: Position, other: Position) -> float:
    return float(metres_between(*one, *other)) / 1_000


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
