"""Cordeau's dial-a-ride instances: reading one, stating it as a scenario, and checking routes against it.

The checker uses the instance's own unrounded numbers, and none of the planner's code.
"""

import math
from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

from messages.plan import Plan
from messages.scenario import Scenario

_TOLERANCE = 1e-7


class Node(NamedTuple):
    x: float
    y: float
    service: float
    load: float
    opens: float
    closes: float


class Instance(NamedTuple):
    name: str
    vehicles: int
    requests: int
    max_duration: float
    capacity: int
    max_ride: float
    nodes: list[Node]
    """The depot, the pick-ups, the drop-offs in the same order, and the depot again."""

    def distance(self, one: int, other: int) -> float:
        return math.dist(self.nodes[one][:2], self.nodes[other][:2])


def read_instance(path: Path) -> Instance:
    head, *rows = (line.split() for line in path.read_text().splitlines() if line.strip())
    nodes = [Node(*map(float, row[1:])) for row in rows]
    if len(nodes) % 2:
        nodes.append(nodes[0])
    vehicles, _, duration, capacity, ride = map(float, head)
    return Instance(path.stem, int(vehicles), len(nodes) // 2 - 1, duration, int(capacity), ride, nodes)


def scenario_of(instance: Instance) -> Scenario:
    """A unit of the instance is a minute and a kilometre."""
    nodes, requests = instance.nodes, instance.requests

    def clock(minutes: float) -> str:
        return f"{int(minutes // 60):02}:{int(minutes % 60):02}:{minutes % 1 * 60:09.6f}"

    def leg(one: int, other: int) -> dict[str, object]:
        distance = instance.distance(one, other)
        return {"from": one, "to": other, "metres": 1_000 * distance, "seconds": [60 * distance] * 2}

    vehicle = {
        "start": 0,
        "end": len(nodes) - 1,
        "shift": [clock(nodes[0].opens), clock(nodes[-1].closes)],
        "capacity": {"seat": instance.capacity},
        "max_duration_s": 60 * instance.max_duration,
    }
    trips = [
        {
            "id": number,
            "from": number,
            "to": number + requests,
            "pickup": [clock(pickup.opens), clock(pickup.closes)],
            "dropoff": [clock(dropoff.opens), clock(dropoff.closes)],
            "boarding_s": 60 * pickup.service,
            "alighting_s": 60 * dropoff.service,
            "max_ride_s": 60 * instance.max_ride,
            "needs": {"seat": int(pickup.load)},
        }
        for number, (pickup, dropoff) in enumerate(zip(nodes[1:], nodes[requests + 1 : -1], strict=False), 1)
    ]
    return Scenario.model_validate(
        {
            "date": "2027-01-11",
            "timezone": "UTC",
            "places": {str(number): {} for number in range(len(nodes))},
            "vehicles": [{"id": number, **vehicle} for number in range(instance.vehicles)],
            "trips": trips,
            "legs": [leg(one, other) for one, other in permutations(range(len(nodes)), 2)],
        }
    )


def routes_of(plan: Plan) -> list[list[int]]:
    return [[int(stop.place) for stop in route.stops[1:-1]] for route in plan.routes]


def checked_cost(instance: Instance, routes: list[list[int]]) -> float:
    """The length of routes given without their depots. Raises ValueError if they break any rule."""
    if sorted(node for route in routes for node in route) != list(range(1, 2 * instance.requests + 1)):
        raise ValueError("not every stop is visited exactly once")
    if len(routes) > instance.vehicles:
        raise ValueError("too many vehicles are used")
    tours = [[0, *route, len(instance.nodes) - 1] for route in routes if route]
    for tour in tours:
        _check_load(instance, tour)
        _check_times(instance, tour)
    return sum(instance.distance(*pair) for tour in tours for pair in pairwise(tour))


def _check_load(instance: Instance, tour: list[int]) -> None:
    aboard: set[int] = set()
    for node in tour[1:-1]:
        if node <= instance.requests:
            aboard.add(node)
        elif node - instance.requests in aboard:
            aboard.remove(node - instance.requests)
        else:
            raise ValueError(f"drop-off {node} does not follow its pick-up")
        if sum(instance.nodes[rider].load for rider in aboard) > instance.capacity:
            raise ValueError(f"the vehicle is overfull at {node}")


def _check_times(instance: Instance, tour: list[int]) -> None:
    """Raise each service time from its window's opening until no rule asks for more (Bellman and Ford)."""
    nodes = instance.nodes
    # Each is (one, other, least): `other` is served at least this long after `one`.
    gaps = [(one, other, nodes[one].service + instance.distance(one, other)) for one, other in pairwise(tour)]
    gaps.append((tour[-1], 0, -instance.max_duration))
    for pickup in tour[1:-1]:
        if pickup <= instance.requests:
            gaps.append((pickup + instance.requests, pickup, -instance.max_ride - nodes[pickup].service))
    times = {node: nodes[node].opens for node in tour}
    for _ in range(len(tour) + 1):
        raised = False
        for one, other, least in gaps:
            if times[one] + least > times[other] + _TOLERANCE:
                times[other], raised = times[one] + least, True
        if not raised:
            break
    if raised or any(times[node] > nodes[node].closes + _TOLERANCE for node in tour):
        raise ValueError(f"no timetable keeps the limits of the route {tour}")
