import json

import pytest

from messages.plan import Plan, plan_json
from messages.scenario import Scenario
from planner.rides.network import make_route
from planner.rides.verify import UnsoundPlan, plan_problems, require_sound
from planner.roads.travel import Travel
from planner.routing.problem import make_problem
from planner.routing.route_stops import stops_of
from tests.scenarios import planned, shared_ride, town, trip, van


def forced(scenario, *orders, agreed=None):
    """A plan of these orders, whatever the rules say."""
    scenario = Scenario.model_validate(scenario)
    problem = make_problem(scenario, Travel(scenario))
    routes = [
        make_route(scenario, scenario.vehicles[number], stops_of(problem, number, order, agreed))
        for number, order in enumerate(orders)
    ]
    return Plan(scenario=scenario, routes=routes, metres=sum(route.metres for route in routes))


@pytest.fixture(scope="module")
def written():
    return plan_json(planned(shared_ride()))


def test_a_plan_read_back_is_sound(written):
    plan = Plan.model_validate_json(written)
    require_sound(plan, "plan.json")
    assert plan_problems(plan) == []


def route(plan):
    return plan["routes"][0]


def stop(plan, index):
    return route(plan)["stops"][index]


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (
            lambda plan: plan["scenario"]["trips"][0].update(max_ride_s=60),
            "does not match its scenario: max_ride_s",
        ),
        (
            lambda plan: route(plan)["network"]["links"][0].update(high_ms=1),
            "does not match its scenario: travel",
        ),
        (
            lambda plan: stop(plan, 1)["leg"].update(seconds=[120, 121]),
            "bounds that the scenario's legs give",
        ),
        (lambda plan: stop(plan, 1)["leg"].update(seconds=[240, 120]), "reversed bounds"),
        (lambda plan: stop(plan, 1)["leg"].update(metres=5), "is 5 m long"),
        (lambda plan: stop(plan, 1)["leg"].update(contingent=False), "makes it uncertain"),
        (lambda plan: stop(plan, 1).pop("leg"), "should have a leg"),
        (lambda plan: stop(plan, 1).update(place="c"), "not at the place"),
        (lambda plan: stop(plan, 1).update(id="t9.pickup", trip="t9"), "does not have"),
        (lambda plan: stop(plan, 1).update(id="first"), "is not the id"),
        (lambda plan: stop(plan, 1).update(agreed=["soon", None]), "agreed: 'soon' is not a time"),
        (lambda plan: stop(plan, 0).update(place="a"), "should start"),
        (lambda plan: route(plan)["stops"].pop(1), "without having been picked up"),
        (lambda plan: route(plan)["stops"].pop(-2), "never dropped off"),
        (lambda plan: route(plan)["stops"].insert(1, stop(plan, 1)), "visited 2 times"),
        (lambda plan: route(plan).update(vehicle="bus"), "not one of the scenario's vehicles"),
        (lambda plan: route(plan).update(metres=1), "legs add up to"),
        (lambda plan: plan.update(metres=1), "not the sum"),
        (lambda plan: plan["routes"].append(route(plan)), "has 2 routes"),
        (lambda plan: plan["scenario"]["trips"].append(trip("t3", "a", "b")), "t3: should be in one route"),
        (lambda plan: plan["unserved"].append({"trip": "t1", "reason": "?"}), "listed 2 times"),
        (lambda plan: plan["unserved"].append({"trip": "t9", "reason": "?"}), "no such trip"),
    ],
)
def test_an_edited_plan_is_refused(written, edit, problem):
    plan = json.loads(written)
    edit(plan)
    with pytest.raises(UnsoundPlan, match=f"plan.json: .*{problem}"):
        require_sound(Plan.model_validate(plan), "plan.json")


def test_bounds_must_follow_the_scenarios_speeds():
    scenario = shared_ride() | {"speeds_kmh": [30, 50]}
    for leg in scenario["legs"]:
        del leg["seconds"]
    plan = planned(scenario)
    slower = plan.model_copy(update={"scenario": plan.scenario.replace(speeds_kmh=(20, 50))})
    assert "the bounds that speeds_kmh gives" in plan_problems(slower)[0]


REST = {"break": {"window": ["07:00", "12:00"], "duration_s": 60}}


@pytest.mark.parametrize(
    ("second", "vehicle", "order", "problem"),
    [
        ({}, {"capacity": {"seat": 1}}, [0, 2, 1, 3], "needs a seat capacity of 2 when t2 boards, and has 1"),
        ({"needs": {"bed": 1}}, {"capacity": {"seat": 9}}, [0, 1, 2, 3], "needs a bed capacity of 1"),
        ({"tags": ["child"]}, {}, [0, 2, 1, 3], "their tags are incompatible"),
        ({"private": True}, {}, [2, 0, 1, 3], "t2 is a private ride"),
        ({"with": "t1"}, {}, [0, 1, 2, 3], "t2 travels with t1, who is not aboard"),
        ({"return_of": "t1"}, {}, [0, 2, 1, 3], "t2 boards before its outward trip t1 has ended"),
        ({}, REST, [0, -1, 1, 2, 3], "the break is taken with t1 aboard"),
        ({}, {"layouts": [{"seat": 1}, {"bed": 2}]}, [0, 2, 1, 3], "needs a seat capacity of 2"),
        ({}, {"max_metres": 30_000}, [0, 1, 2, 3], "drives 32,000 m, and its max_metres is 30,000"),
    ],
)
def test_each_rule_of_riding_is_checked(second, vehicle, order, problem):
    trips = [trip("t1", "a", "clinic", tags=["iodine"]), trip("t2", "b", "clinic", **second)]
    scenario = town(trips, vehicles=[van(**vehicle)], incompatible=[["child", "iodine"]])
    (found,) = plan_problems(forced(scenario, order))
    assert problem in found


def test_a_private_ride_may_take_its_own_companion():
    trips = [trip("t1", "a", "clinic", private=True), trip("t2", "b", "clinic", **{"with": "t1"})]
    assert plan_problems(forced(town(trips), [0, 2, 1, 3])) == []


@pytest.mark.parametrize(("spare_ms", "sound"), [(0, True), (-1, False)])
def test_a_return_in_another_vehicle_must_open_after_the_outward_trip_closes(spare_ms, sound):
    trips = [
        trip("out", "a", "clinic", appointment="09:00", alighting_s=60),
        trip("back", "clinic", "a", return_of="out"),
    ]
    agreed = {2: ((9 * 60 + 1) * 60_000 + spare_ms, None)}
    plan = forced(town(trips, vehicles=[van(), van("van-2")]), [0, 1], [2, 3], agreed=agreed)
    assert plan_problems(plan) == (
        [] if sound else ["back could board before its outward trip out has ended"]
    )


def test_an_outward_trip_without_its_return_is_refused():
    plan = forced(town([trip("out", "a", "clinic"), trip("back", "clinic", "a", return_of="out")]), [0, 1])
    assert any("must both be served" in problem for problem in plan_problems(plan))


def test_a_route_that_is_not_controllable_is_refused_with_the_reason():
    plan = forced(town([trip("t1", "a", "clinic", max_ride_s=600)]), [0, 1])
    assert plan_problems(plan) == []
    with pytest.raises(
        UnsoundPlan, match="van-1: is not controllable: t1 may ride 10 min, but the direct drive"
    ):
        require_sound(plan, "plan.json")


@pytest.mark.parametrize(
    ("vehicle", "second", "problem"),
    [
        ({"break": None}, {}, "has a break, but the vehicle has none"),
        ({"open_end": True}, {}, "should end with the stop 'end'"),
        ({}, {"vehicle": "van-1"}, "t2 may be taken only by van-1"),
        ({}, {"return_of": "t1", "same_vehicle": True}, "t2 must be in the same vehicle as its outward trip"),
    ],
)
def test_a_plan_is_held_to_rules_that_its_scenario_was_given_later(vehicle, second, problem):
    trips, vans = [trip("t1", "a", "clinic"), trip("t2", "b", "clinic")], [van(**REST), van("van-2")]
    plan = forced(town(trips, vehicles=vans), [0, 1, -1], [2, 3])
    changed = town([trips[0], trips[1] | second], vehicles=[vans[0] | vehicle, vans[1]])
    assert problem in plan_problems(plan.model_copy(update={"scenario": Scenario.model_validate(changed)}))[0]


def test_a_promise_that_was_edited_is_not_trusted():
    plan = planned(shared_ride())
    opens, _ = plan.promises["t1"]
    edited = plan.model_copy(update={"promises": plan.promises | {"t1": (opens, opens)}})
    assert plan_problems(edited) == ["promises.t1: is not the window that its route was proved for"]
