"""Days written out by hand, each of which breaks one rule."""

import pytest

from messages.plan import Stop
from messages.scenario import Scenario
from simulator.day import Day, Visit
from simulator.report.statistics import leg_that_caused
from simulator.verdict import Referee
from tests.scenarios import town, trip, van
from tests.simulator.plans import in_order

SHARED = (
    "start 08:00",
    "t1.pickup 08:03 08:04 08:06",
    "t2.pickup 08:10 08:12 08:13",
    "t1.dropoff 08:20 08:21 08:22",
    "t2.dropoff 08:22 08:22 08:23",
    "end 08:40",
)
ONE_BY_ONE = (
    "start 08:00",
    "t1.pickup 08:03 08:04 08:06",
    "t1.dropoff 08:10 08:10 08:11",
    "break 08:11 08:12 08:17",
    "t2.pickup 08:20 08:21 08:22",
    "t2.dropoff 08:30 08:30 08:31",
    "end 08:40",
)


def written(scenario, rows):
    visits = []
    for name, *times in map(str.split, rows):
        trip_id, _, kind = name.rpartition(".")
        stop = Stop(id=name, kind=kind, trip=trip_id or None, place="a", direct_s=600)
        moments = [None, None] * (kind == "start") + [scenario.instant(time) for time in times]
        visits.append(Visit(stop, *moments))
    return visits


def broken(rows=SHARED, t1=None, t2=None, vehicle=None, ready=None):
    service = {"boarding_s": 60, "alighting_s": 60}
    trips = [trip("t1", "a", "c", **service | (t1 or {})), trip("t2", "b", "c", **service | (t2 or {}))]
    scenario = Scenario.model_validate(
        town(trips, vehicles=[van(**vehicle or {})], incompatible=[["x", "y"]])
    )
    day = Day({"van-1": written(scenario, rows)}, {"t2": scenario.instant(ready)} if ready else {})
    return [
        (check.limit, check.trip, check.spare and round(-check.spare / 1000, 3))
        for check in Referee(scenario).judge(day).violations
    ]


def rest(opens, closes, seconds):
    return {"break": {"window": [opens, closes], "duration_s": seconds}}


def test_limits_that_are_met_exactly_are_kept():
    first = {"pickup": ["08:04", "08:04"], "appointment": "08:21", "max_ride_s": 960, "max_wait_s": 120}
    second = {"ready": ["08:00", "08:30"], "pickup_within_s": 420, "max_ride_factor": 1, "with": "t1"}
    vehicle = {"shift": ["08:00", "08:40"], "max_duration_s": 2400, "capacity": {"seat": 2}}
    assert broken(t1=first, t2=second, vehicle=vehicle, ready="08:05") == []
    assert broken(ONE_BY_ONE, t2={"return_of": "t1"}, vehicle=rest("08:12", "08:12", 300)) == []


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"pickup": [None, "08:03:59.999"]}, ("pickup", "t1", 0.001)),
        ({"pickup": ["08:05", None]}, ("pickup", "t1", 60)),
        ({"dropoff": [None, "08:20"]}, ("dropoff", "t1", 60)),
        ({"appointment": "08:20:30"}, ("dropoff", "t1", 30)),
        ({"appointment": "08:52"}, ("dropoff", "t1", 60)),
        ({"max_ride_s": 959.999}, ("max_ride_s", "t1", 0.001)),
        ({"max_ride_s": 2000, "max_ride_factor": 1.5}, ("max_ride_s", "t1", 60)),
        ({"max_wait_s": 119}, ("max_wait_s", "t1", 1)),
        ({"boarding_s": 121}, ("boarding_s", "t1", 1)),
        ({"alighting_s": 62}, ("alighting_s", "t1", 2)),
        ({"private": True}, ("private", "t2", None)),
        ({"with": "t2"}, ("with", "t1", None)),
    ],
)
def test_a_trip_limit_is_broken_by_the_right_amount(limits, expected):
    assert broken(t1=limits) == [expected]


def test_waiting_counts_after_boarding_at_others_stops_and_before_alighting():
    assert [by for _, _, by in broken(t1={"max_wait_s": 10})] == [50, 110, 50]


@pytest.mark.parametrize(
    ("rows", "vehicle", "expected"),
    [
        (SHARED, {"shift": ["08:01", None]}, ("shift", None, 60)),
        (SHARED, {"shift": [None, "08:39"]}, ("shift", None, 60)),
        (SHARED, {"max_duration_s": 2399}, ("max_duration_s", None, 1)),
        (SHARED, {"capacity": {"seat": 1}}, ("capacity", "t2", None)),
        (SHARED, rest("08:00", "08:30", 60), ("break", None, 600)),
        (ONE_BY_ONE, rest("08:00", "08:11", 60), ("break", None, 60)),
        (ONE_BY_ONE, rest("08:14", "08:30", 60), ("break", None, 120)),
        (ONE_BY_ONE, rest("08:00", "08:30", 301), ("break", None, 1)),
        (
            (*SHARED[:2], "break 08:06 08:06 08:07", *SHARED[2:]),
            rest("08:00", "09:00", 60),
            ("break", None, None),
        ),
        ((*SHARED[:3], "t1.dropoff", "t2.dropoff", "end"), {}, ("unfinished", None, None)),
        ((SHARED[0], *SHARED[2:]), {}, ("pickup", "t1", None)),
    ],
)
def test_a_vehicle_limit_is_broken_by_the_right_amount(rows, vehicle, expected):
    assert broken(rows, vehicle=vehicle) == [expected]


def test_a_kind_of_room_that_is_not_listed_is_none():
    assert broken(t2={"needs": {"cot": 1}}, vehicle={"capacity": {"seat": 9}}) == [("capacity", "t2", None)]


def test_company_matters_only_while_both_are_aboard():
    for mine, yours in (("x", "y"), ("y", "x")):
        tags = {"t1": {"tags": [mine]}, "t2": {"tags": [yours]}}
        assert broken(**tags) == [("incompatible", "t2", None)]
        assert broken(ONE_BY_ONE, **tags) == []
    assert broken(t2={"private": True}) == [("private", "t2", None)]
    assert broken(t1={"private": True}, t2={"with": "t1"}) == []


def test_boarding_is_judged_from_when_the_patient_was_really_ready():
    limits = {"ready": ["08:00", "08:30"], "pickup_within_s": 300}
    assert broken(t2=limits, ready="08:13") == [("ready", "t2", 60)]
    assert broken(t2=limits, ready="08:05") == [("pickup_within_s", "t2", 120)]


def test_a_return_follows_the_end_of_its_outward_trip():
    assert broken(t2={"return_of": "t1"}) == [("return_of", "t2", 600)]
    assert broken((ONE_BY_ONE[0], *ONE_BY_ONE[4:]), t2={"return_of": "t1"}) == [("return_of", "t2", None)]


@pytest.mark.parametrize(
    ("times", "blamed"),
    [
        ("08:04 08:04 08:08 08:08 08:20", None),
        ("08:09 08:09 08:14 08:14 08:26", 1),
        ("08:09 08:19 08:24 08:24 08:36", 2),
        ("08:04 08:04 08:08 08:08 08:09", 3),
    ],
)
def test_blame_goes_to_the_overrun_that_standing_did_not_absorb(times, blamed):
    document = town([trip("t1", "a", "clinic"), trip("t2", "b", "clinic")])
    plan = in_order(document, "t1.pickup t2.pickup t1.dropoff t2.dropoff")
    moments = [None, *map(plan.scenario.instant, ["08:00", *times.split()]), None]
    visits = [
        Visit(stop, arrived, arrived, departed)
        for stop, arrived, departed in zip(plan.routes[0].stops, moments[::2], moments[1::2], strict=False)
    ]
    assert leg_that_caused(plan.scenario, "van-1", visits, 3) == blamed
