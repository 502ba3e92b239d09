import time

import pytest

from messages.scenario import Scenario
from planner.rides.cures import apply_cure
from planner.roads.travel import Travel
from planner.routing.problem import make_problem
from planner.routing.unserved.cures import inserted
from planner.routing.unserved.positions import InsertionPoint
from planner.routing.unserved.reasons import account_for
from tests.scenarios import planned, random_ride, town, trip, van

AT_EIGHT = {"pickup": ["08:00", "08:05"], "dropoff": [None, "08:25"]}


def reasons(scenario):
    return {entry.trip: entry.reason for entry in planned(scenario).unserved}


def problem_of(scenario):
    scenario = Scenario.model_validate(scenario)
    return make_problem(scenario, Travel(scenario))


def test_each_cure_lets_its_trip_in_beside_all_who_were_served():
    cured = 0
    for seed in range(45):
        ride = random_ride(seed)
        if seed % 3 == 0:
            ride["vehicles"].append(van("van-2", shift=["08:20", "08:50"], capacity={"seat": 1}))
            ride["trips"] = [each | {"return_of": None, "same_vehicle": None} for each in ride["trips"]]
        plan = planned(ride)
        for entry in filter(lambda entry: entry.cure, plan.unserved):
            others = {each.trip for each in plan.unserved if each.cure != entry.cure}
            changed = apply_cure(plan.scenario, entry.cure)
            changed = changed.replace(trips=[each for each in changed.trips if each.id not in others])
            assert not planned(changed).unserved, (seed, entry)
            cured += 1
        assert all(len(entry.reason) <= 150 and "--" not in entry.reason for entry in plan.unserved)
    assert cured >= 12


@pytest.mark.parametrize(
    ("second", "fields", "because"),
    [
        (
            {"tags": ["child"]},
            {"incompatible": [["child", "iodine"]]},
            "cannot ride with t1, as their tags are",
        ),
        ({"private": True}, {}, "t2 cannot ride with t1, as t2 is a private ride"),
        ({}, {"vehicles": [van(capacity={"seat": 1})]}, "van-1 has no seat left for t2 beside t1"),
    ],
)
def test_a_trip_that_only_a_fellow_passenger_keeps_out_is_told_so(second, fields, because):
    first = trip("t1", "a", "clinic", **AT_EIGHT, priority=1, tags=["iodine"])
    reason = reasons(town([first, trip("t2", "b", "clinic", **AT_EIGHT, **second)], **fields))["t2"]
    assert because in reason
    assert "; allow t2's pick-up" in reason
    assert "iodine" not in reason


def test_what_no_change_of_times_can_mend_is_named():
    scenario = town(
        [
            trip("t1", "a", "clinic", needs={"stretcher": 1}),
            trip("t2", "a", "clinic", **{"with": "t3"}),
            trip("t3", "a", "c"),
            trip("t4", "clinic", "a", return_of="t1"),
            trip("t5", "a", "clinic", needs={}, **{"with": "t1"}),
        ],
        vehicles=[van(capacity={"seat": 4})],
    )
    scenario["legs"] = [leg for leg in scenario["legs"] if leg["to"] != "c"]
    no_room = "t1 needs 1 stretcher, and no vehicle has that capacity; add one that has"
    assert reasons(scenario) == {
        "t1": no_room,
        "t2": "t2 travels with t3, who is unserved; see to t3 first",
        "t3": "no route leads through t3's pick-up and drop-off, as no leg joins them; "
        "add the missing legs, or a map",
        "t4": f"t4 is served only together with t1: {no_room}",
        "t5": "t5 travels with t1, who is unserved; see to t1 first",
    }


def test_the_smallest_of_several_changes_is_offered():
    vans = [van("late", shift=["09:00", "18:00"]), van("nearly", shift=["08:04", "18:00"])]
    (entry,) = planned(town([trip("t1", "a", "clinic", pickup=["08:00", "08:05"])], vehicles=vans)).unserved
    assert (entry.detail or entry.reason).startswith("in nearly, ")
    assert entry.cure.trips == {"t1": {"pickup": ["08:00", "08:08"]}}


def test_the_vehicle_is_changed_only_where_the_trip_cannot_be():
    (entry,) = planned(town([trip("t1", "a", "clinic")], vehicles=[van(max_duration_s=1800)])).unserved
    assert (
        entry.reason
        == "van-1 may be out for 30 min, but its route can take 40 min; allow van-1 to be out for 40 min"
    )
    assert entry.cure.vehicles == {"van-1": {"max_duration_s": 2400}}


def test_a_cure_for_a_return_in_another_vehicle_keeps_it_after_its_outward_trip():
    trips = [
        trip("out", "a", "clinic", dropoff=["08:30", "09:00"], alighting_s=120),
        trip("back", "clinic", "a", return_of="out", pickup=["08:10", "08:20"], needs={"bed": 1}),
    ]
    vans = [van("car", capacity={"seat": 1}), van("ambulance", capacity={"bed": 1})]
    entries = account_for(problem_of(town(trips, vehicles=vans)), [[], []], {})
    assert [entry.cure.trips for entry in entries] == [{"back": {"pickup": ["08:10", "09:02"]}}] * 2


def test_a_cure_never_widens_a_window_that_another_vehicle_relies_on():
    trips = [
        trip("out", "a", "clinic", pickup=["08:00", "08:00"], dropoff=[None, "08:16"]),
        trip("back", "clinic", "a", return_of="out", pickup=["08:16", "08:30"]),
        trip("escort", "b", "c", boarding_s=300, **{"with": "out"}),
    ]
    problem = problem_of(town(trips, vehicles=[van(shift=["07:56", "18:00"]), van("van-2")]))
    (entry,) = account_for(problem, [[0, 1], [2, 3]], {})
    assert entry.cure.trips == {"out": {"pickup": ["07:55", "08:00"]}}
    assert entry.cure.vehicles == {"van-1": {"shift": ["07:51", "18:00"]}}


def test_a_trip_that_fits_as_it_is_gets_served_and_so_does_its_companion():
    trips = [trip("t1", "a", "clinic", priority=1, **{"with": "t2"}), trip("t2", "a", "clinic", **AT_EIGHT)]
    orders = [[]]
    assert account_for(problem_of(town(trips)), orders, {}) == []
    assert sorted(orders[0]) == [0, 1, 2, 3]


def test_past_the_deadline_every_trip_still_has_a_reason(monkeypatch):
    trips = [trip(f"t{number}", "a", "clinic", max_ride_s=60, priority=number) for number in range(300)]
    problem = problem_of(town(trips))
    entries = account_for(problem, [[]], {}, deadline=time.monotonic())
    assert [entry.trip for entry in entries] == [each["id"] for each in trips]
    assert all("add a vehicle" in entry.reason and entry.cure is None for entry in entries)

    monkeypatch.setattr("planner.routing.unserved.reasons.MAX_CURES", 2)
    assert [entry.trip for entry in account_for(problem, [[]], {}) if entry.cure] == ["t298", "t299"]


def test_a_long_reason_goes_behind_a_short_one_that_still_says_what_to_do():
    limits = AT_EIGHT | {"max_wait_s": 0, "boarding_s": 240}
    trips = [
        trip("Monday-0001", "a", "clinic", priority=1, **limits),
        trip("Monday-0002", "c", "a", **limits),
    ]
    (entry,) = planned(town(trips)).unserved
    assert entry.reason.startswith("no vehicle was found with time for Monday-0002; allow Monday-0002's")
    assert "must be picked up by 08:05" in entry.detail


@pytest.mark.parametrize(
    ("trips", "vehicle", "reason"),
    [
        ([{"vehicle": "van-2", "needs": {"seat": 2}}], {}, "t0 needs 2 seat, and must go in van-2"),
        (
            [{"vehicle": "van-1"}],
            {"max_metres": 15_000},
            "may drive 15 km, but its route would be 20.0 km; allow van-1 to drive 20 km",
        ),
        (
            [{"vehicle": "van-1"}, {"vehicle": "van-2", "return_of": "t0", "same_vehicle": True}],
            {},
            "t1 must share a vehicle with t0",
        ),
    ],
)
def test_a_rule_of_the_fleet_that_keeps_a_trip_out_is_named(trips, vehicle, reason):
    trips = [trip(f"t{number}", "a", "clinic", **fields) for number, fields in enumerate(trips)]
    assert (
        reason
        in reasons(town(trips, vehicles=[van(**vehicle), van("van-2", capacity={"seat": 1})]))[
            trips[-1]["id"]
        ]
    )


def test_no_route_is_denied_that_the_legs_have():
    scenario = town(
        [trip("t1", "a", "clinic"), trip("t2", "b", "clinic", needs={"seat": 9})],
        vehicles=[van(capacity={"seat": 4})],
    )
    ring = {("depot", "a"), ("a", "b"), ("b", "clinic"), ("clinic", "depot")}
    scenario["legs"] = [leg for leg in scenario["legs"] if (leg["from"], leg["to"]) in ring]
    assert reasons(scenario)["t1"].startswith("no route along the listed legs was found")


def test_a_trip_is_tried_between_two_breaks():
    point = InsertionPoint(0, (-1, 2, 3, -1), 1, 3, 0)
    assert inserted(point.order, 0, point) == [-1, 0, 2, 3, 1, -1]
