import random
from itertools import pairwise

import pytest

from messages.errors import InputError
from messages.scenario import Scenario
from messages.times import HOUR, MINUTE
from planner import planning
from planner.calibration.fitting import fit
from planner.rides.cures import apply_cure
from planner.rides.network import leg_bounds, points_of, route_network
from planner.rides.verify import require_sound
from planner.roads.travel import Travel
from planner.routing.solution import Solution
from planner.temporal import dispatchable
from simulator.conditions import Conditions
from simulator.forecast import forecast
from tests.planner.calibration.traffic import made_up_legs
from tests.scenarios import order_of, planned, random_ride, shared_ride, town, trip, van


def busy_day(patients=10, vans=3):
    """Appointments and their returns, more than the vans can serve."""
    dice = random.Random(1)
    places = {"depot": (0, 0), "clinic": (3, 3)} | {
        f"h{n}": (dice.uniform(0, 9), dice.uniform(0, 9)) for n in range(patients)
    }
    trips = []
    for n in range(patients):
        limits = {
            "max_ride_s": 1800,
            "max_wait_s": 600,
            "boarding_s": 120,
            "needs": {dice.choice(["seat", "bed"]): 1},
        }
        trips.append(
            trip(f"t{n}", f"h{n}", "clinic", appointment=f"08:{dice.randrange(0, 60, 15):02}", **limits)
        )
        if n % 2:
            back = (
                {"ready": ["10:00", "10:20"], "pickup_within_s": 1500}
                if n % 3
                else {"pickup": [None, "12:00"]}
            )
            trips.append(trip(f"r{n}", "clinic", f"h{n}", return_of=f"t{n}", **back, **limits))
    rest = {"break": {"window": ["09:00", "10:00"], "duration_s": 900}}
    vehicles = [
        van(f"van-{n}", shift=["07:30", "13:00"], capacity={"seat": 2, "bed": 1}, **rest) for n in range(vans)
    ]
    return town(trips, vehicles=vehicles, places=places)


@pytest.fixture(scope="module")
def model():
    return fit(made_up_legs(3_000))


def modelled(scenario, model, **options):
    for leg in scenario["legs"]:
        leg.pop("seconds", None)
    scenario = Scenario.model_validate(scenario)
    travel = Travel(scenario, model=model)
    return planning.make_plan(scenario, travel, **options), travel


def test_a_fleets_plan_is_sound_repeats_for_a_seed_and_breaks_no_limit():
    plan = planned(busy_day(16, 2), iterations=200, seed=4)
    require_sound(plan, "plan")
    assert plan == planned(busy_day(16, 2), iterations=200, seed=4)
    assert len(plan.routes) == 2
    assert plan.unserved
    assert all(entry.cure for entry in plan.unserved)
    assert forecast(plan, Conditions(), runs=20).violations == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("out", "back"), [({}, {}), ({"appointment": "09:00"}, {"pickup": ["09:00", None]})])
def test_a_return_that_may_board_the_moment_its_outward_trip_ends_boards_after_it(out, back):
    trips = [trip(f"t{n}", home, "clinic", **out) for n, home in enumerate("abca")]
    trips += [trip(f"r{n}", "clinic", home, return_of=f"t{n}", **back) for n, home in enumerate("abca")]
    for seed in range(3):
        plan = planned(town(trips), iterations=50, seed=seed)
        require_sound(plan, "plan")
        assert (plan.unserved, plan.metres) == ((), 20_000)


def test_ctrl_c_keeps_the_best_plan_so_far():
    def interrupt(progress):
        if progress.stage == "searching":
            raise KeyboardInterrupt

    plan = planned(busy_day(), iterations=10**12, progress=interrupt)
    require_sound(plan, "plan")
    assert plan.routes


def test_ctrl_c_while_the_routes_are_checked_loses_nothing(monkeypatch):
    undisturbed, check = planned(shared_ride()), planning.check

    def interrupt(_):
        monkeypatch.setattr(planning, "check", check)
        raise KeyboardInterrupt

    monkeypatch.setattr(planning, "check", interrupt)
    assert planned(shared_ride()) == undisturbed
    assert planning.check is check


def test_the_search_gets_most_of_the_time_limit_but_not_all(monkeypatch):
    given = []

    def search(problem, *, time_limit, **_):
        given.append(time_limit)
        return Solution([[], [], []])

    monkeypatch.setattr("planner.routing.fleet.search.search", search)
    planned(busy_day(), time_limit=1_000)
    planned(busy_day(), iterations=5)
    assert 900 < given[0] < 1_000
    assert given[1] is None


def test_a_route_that_the_general_check_refuses_never_leaves_the_planner(monkeypatch):
    trips = [
        trip("t1", "a", "b", max_ride_s=300),
        trip("t2", "c", "clinic"),
        trip("t3", "clinic", "c", return_of="t2"),
    ]
    monkeypatch.setattr(planning, "best_solution", lambda problem: Solution([[0, 2, 3, 1], [4, 5]]))
    monkeypatch.setattr(planning, "suits_exact", lambda problem: True)
    with pytest.warns(UserWarning, match="refused the route found for van-1"):
        plan = planned(town(trips, vehicles=[van(), van("van-2")]))
    require_sound(plan, "plan")
    assert not plan.unserved


@pytest.mark.parametrize(("objective", "unserved"), [("distance", ["t2", "t3"]), ("trips", ["t1"])])
def test_a_higher_priority_outweighs_more_trips_unless_the_goal_is_trips(objective, unserved):
    trips = [trip(f"t{n}", "a", "clinic", pickup=["08:00", "08:05"]) for n in (1, 2, 3)]
    trips[0] |= {"priority": 1, "private": True}
    assert [entry.trip for entry in planned(town(trips, objective=objective)).unserved] == unserved


def test_shares_follow_direct_distances_and_add_up_to_the_cost():
    trips = [trip("t1", "a", "clinic"), trip("t2", "b", "clinic"), trip("t3", "c", "clinic")]
    plan = planned(town(trips, vehicles=[van(cost={"fixed": 5, "per_km": 0.25})]))
    assert (plan.metres, plan.cost) == (20_000, 10)
    assert plan.cost_shares == {"t1": 4.45, "t2": 3.33, "t3": 2.22}
    assert planned(town(trips)).cost is None


def test_a_day_without_trips_has_no_routes():
    assert planned(town([], vehicles=[van(f"van-{n}") for n in range(9)])).routes == ()


def test_a_ride_factor_needs_the_direct_drive():
    scenario = town([trip("t1", "a", "c", max_ride_factor=2)])
    scenario["legs"] = [leg for leg in scenario["legs"] if (leg["from"], leg["to"]) != ("a", "c")]
    with pytest.raises(InputError, match=r"trips\[0\].max_ride_factor: .* add that leg"):
        planned(scenario)


def test_a_models_bounds_hold_for_every_time_at_which_a_leg_may_be_driven(model):
    long_wait = town(
        [trip("t1", "a", "clinic", pickup=["05:00", "05:10"]), trip("t2", "b", "c", appointment="13:00")]
    )
    long_wait["vehicles"] = [van(shift=["04:00", None])]
    legs = 0
    for scenario in (long_wait, busy_day(), *map(random_ride, range(10))):
        plan, travel = modelled(scenario, model, iterations=50)
        for route in plan.routes:
            vehicle = plan.scenario.vehicle_by_id[route.vehicle]
            form = dispatchable(route_network(plan.scenario, vehicle, route.stops))
            for previous, stop in pairwise(route.stops):
                if stop.leg is None:
                    continue
                earliest, latest = form.span(points_of(previous.id).depart)
                latest = earliest + 24 * HOUR if latest is None else latest
                times = [
                    plan.scenario.origin(vehicle) + time
                    for time in (*range(earliest, latest, 20 * MINUTE), latest)
                ]
                then = travel.times(travel.index[previous.place], travel.index[stop.place], times, times)
                low, high = leg_bounds(stop.leg)
                assert low <= then.low.min() <= then.high.max() <= high
                legs += stop.leg.source == "model"
    assert legs > 20


def test_a_ride_outside_the_rush_hour_does_not_pay_for_it(model):
    def slowest(window):
        plan, _ = modelled(town([trip("t1", "a", "clinic", pickup=window, max_wait_s=0)]), model)
        assert order_of(plan.routes[0]) == ["t1.pickup", "t1.dropoff"]
        return plan.routes[0].stops[2].leg.seconds[1]

    assert slowest(["13:00", "13:30"]) * 1.2 < slowest(["08:00", "08:30"]) <= slowest(["08:00", "13:30"])


def test_a_cure_that_moves_a_ride_into_the_rush_hour_allows_for_it(model):
    ride = trip("t1", "a", "clinic", pickup=["05:00", "05:10"], max_wait_s=0, max_ride_s=60)
    plan, _ = modelled(town([ride], vehicles=[van(shift=["08:00", "18:00"])]), model)
    cured = apply_cure(plan.scenario, plan.unserved[0].cure)
    assert not planning.make_plan(cured, Travel(cured, model=model)).unserved
