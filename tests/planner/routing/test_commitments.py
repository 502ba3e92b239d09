"""A day that has begun: the searches' routes are judged by the agent's own proof of the rest."""

import random
from collections import Counter

import pytest

from agent.route.execution import Progress, RouteExecution
from agent.route.points import RoutePoints, departure, serving
from agent.route.proof import KnownPast, remainder
from agent.route.timeline import Source
from messages.plan import Stop
from messages.times import DAY
from planner.rides.network import make_route
from planner.rides.rules import promised_span
from planner.rides.verify import route_problems
from planner.roads.travel import Travel
from planner.routing.commitments import Aboard, Commitments, Finished, Past
from planner.routing.exact.assignment import best_solution
from planner.routing.fleet.search import search
from planner.routing.problem import make_problem, trips_in
from planner.routing.route_stops import stops_of
from planner.temporal import Network, check
from tests.scenarios import planned, random_ride, seeds, town, trip, van


def driven(points, dice, last):
    """The times of the route up to its departure from the stop `last`, as the agent would order them."""
    execution, now = RouteExecution(points, Progress()), points.origin
    execution.advance(now)
    while len(times := execution.timeline.times) <= departure(last):
        if execution.timeline.driving:
            now = max(now, dice.randint(*execution.expected_arrival()))
            execution.record(len(times), now, Source.DRIVER, now)
        else:
            now = execution.timer()
        execution.advance(now)
    return times[: departure(last) + 1]


def test_what_either_search_finds_after_a_past_is_controllable_from_that_past():
    seen = Counter()
    for seed in range(seeds(80)):
        dice, ride = random.Random(seed), random_ride(seed, 4)
        ride["uncertain"], ride["trips"] = (
            "all",
            [each | {"ready": None, "pickup_within_s": None} for each in ride["trips"]],
        )
        plan = planned(ride)
        stops, scenario = plan.routes[0].stops if plan.routes else (), plan.scenario
        # The vehicle is driving to a drop-off that takes no time, so it is free on arriving.
        ahead = [
            index
            for index, stop in enumerate(stops)
            if stop.kind == "dropoff" and stop.leg and not scenario.places[stop.place].stop_s
            if (rider := scenario.trip_by_id[stop.trip]).alighting_s == 0 and rider.dropoff[0] is None
        ]
        if not ahead:
            continue
        head, vehicle = stops[: dice.choice(ahead) + 1], scenario.vehicles[0]
        times = driven(RoutePoints(scenario, vehicle, stops), dice, len(head) - 2)
        free = tuple(times[-1] + round(1_000 * seconds) for seconds in head[-1].leg.seconds)
        over = {stop.trip for stop in head if stop.kind == "dropoff"}
        aboard = [
            Aboard(stop, times[serving(index)])
            for index, stop in enumerate(head)
            if stop.kind == "pickup" and stop.trip not in over
        ]
        metres, breaks = sum(it.leg.metres for it in head if it.leg), sum(it.kind == "break" for it in head)
        settled = Commitments(
            now=times[-1],
            pasts={vehicle.id: Past(head[-1].place, free, times[0], aboard, metres, breaks, has_parked=True)},
            finished=dict.fromkeys(over, Finished(vehicle.id, times[-1])),
            promises={stop.trip: promised_span(stop) for stop in stops if stop.promised},
        )
        left = scenario.replace(trips=[each for each in scenario.trips if each.id in plan.served])
        problem = make_problem(left, Travel(left), settled)
        for found in (best_solution(problem), search(problem, iterations=300)):
            assert len(trips_in(found.orders[0])) == len(plan.served - over), seed
            if not found.orders[0]:
                continue
            rest = stops_of(problem, 0, found.orders[0])[1:]
            rest = [
                it.model_copy(update={"id": f"break-{9 + n}"}) if it.kind == "break" else it
                for n, it in enumerate(rest)
            ]
            whole = [it.model_copy(update={"soft_ride_s": None}) for it in (*head, *rest)]
            assert route_problems(scenario, make_route(scenario, vehicle, whole)) == [], seed
            proof = remainder(RoutePoints(scenario, vehicle, whole), KnownPast(tuple(times)))
            assert check(Network(proof.constraints, proof.links)).controllable, seed
            seen.update(["searched", *["aboard"] * bool(aboard)])
    assert min(seen["searched"], seen["aboard"]) >= 6


def problem_at_nine(trips, **settled):
    scenario = planned(town(trips, vehicles=[van(), van("van-2")])).scenario
    nine = scenario.instant("09:00")
    return make_problem(
        scenario, Travel(scenario), Commitments(now=nine, **{k: v(nine) for k, v in settled.items()})
    )


def test_a_pin_a_call_and_a_finished_outward_trip_bind_the_search():
    trips = [
        trip("out", "a", "clinic"),
        trip(
            "back",
            "clinic",
            "a",
            return_of="out",
            same_vehicle=True,
            ready=["08:00", "12:00"],
            pickup_within_s=3_600,
        ),
        trip("pinned", "clinic", "a"),
    ]
    problem = problem_at_nine(
        trips,
        finished=lambda nine: {"out": Finished("van-2", nine - DAY // 24)},
        ready=lambda nine: {"back": nine},
        pins=lambda _: {"pinned": "van-1"},
    )
    assert [each.id for each in problem.scenario.trips] == ["back", "pinned"]
    assert problem.scenario.span(problem.scenario.trips[0].pickup) == problem.scenario.span(
        ["09:00", "10:00"]
    )
    assert best_solution(problem).orders == search(problem, iterations=200).orders == [[2, 3], [0, 1]]


@pytest.mark.parametrize(
    ("first", "second", "aboard"),
    [({"private": True}, {"with": "t1"}, 2), ({}, {"return_of": "t1", "pickup": ["19:00", "19:30"]}, 1)],
    ids=["a private ride with its companion", "a return that nobody can drive"],
)
def test_everyone_aboard_is_delivered(first, second, aboard):
    trips = [trip("t1", "a", "clinic", **first), trip("t2", "a", "clinic", **second)]
    pickups = [
        Stop(id=f"{each['id']}.pickup", kind="pickup", trip=each["id"], place="a") for each in trips[:aboard]
    ]
    problem = problem_at_nine(
        trips,
        pasts=lambda nine: {"van-1": Past("a", (nine, nine), nine, [Aboard(stop, nine) for stop in pickups])},
    )
    for found in (best_solution(problem), search(problem, iterations=200)):
        assert trips_in(found.orders[0]) == set(range(aboard))
