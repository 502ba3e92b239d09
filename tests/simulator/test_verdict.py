"""Days written out by hand, each of which breaks one rule."""

import pytest

from messages.plan import Leg, Stop
from messages.scenario import Scenario
from messages.times import to_instant
from simulator.day import Day, Visit
from simulator.report.model import Broken
from simulator.report.statistics import leg_that_caused
from simulator.report.text import breach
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


AT_ONE_DOOR = (
    "start 08:00",
    "t1.pickup 08:03 08:04 08:06",
    "t2.pickup 08:06 08:08 08:10",
    "t2.dropoff 08:20 08:23 08:25",
    "t1.dropoff 08:25 08:27 08:28",
    "end 08:40",
)
KILOMETRE = Leg(metres=1000, seconds=(60, 120), typical_s=90, source="legs")


def written(scenario, rows):
    """Each drive is a kilometre. A stop that is not a trip's may say where it is, as in `end@c`."""
    visits = []
    for name, *times in map(str.split, rows):
        name, _, place = name.partition("@")
        trip_id, _, kind = name.rpartition(".")
        if rider := scenario.trip_by_id.get(trip_id):
            place = rider.origin if kind == "pickup" else rider.destination
        place = place or (visits[-1].stop.place if kind == "break" else "depot")
        leg = KILOMETRE if visits and visits[-1].stop.place != place else None
        stop = Stop(id=name, kind=kind, trip=trip_id or None, place=place, leg=leg, direct_s=600)
        moments = [None, None] * (kind == "start") + [scenario.instant(time) for time in times]
        visits.append(Visit(stop, *moments))
    return visits


def broken(
    rows=SHARED, t1=None, t2=None, vehicle=None, ready=None, *, second=(), parking=None, told=None, **fields
):
    """`second` is another van's day. `promises` are the plan's, and `told` those published during the day."""
    service = {"boarding_s": 60, "alighting_s": 60}
    trips = [trip("t1", "a", "c", **service) | (t1 or {}), trip("t2", "b", "c", **service) | (t2 or {})]
    planned = fields.pop("promises", {})
    document = town(trips, vehicles=[van(**vehicle or {}), van("van-2")], incompatible=[["x", "y"]], **fields)
    for place, seconds in (parking or {}).items():
        document["places"][place]["stop_s"] = seconds
    scenario = Scenario.model_validate(document)

    def instants(promises):
        return {
            name: window and tuple(to_instant(scenario.instant(time)) for time in window)
            for name, window in promises.items()
        }

    visits = {name: written(scenario, it) for name, it in (("van-1", rows), ("van-2", second)) if it}
    day = Day(visits, {"t2": scenario.instant(ready)} if ready else {}, promises=instants(told or {}))
    found = []
    for limit, name, _, rider, spare, early in Referee(scenario, instants(planned)).judge(day).violations:
        by = spare and round(-spare / 1000, 3)
        in_words = Broken(limit=limit, vehicle=name, stop="x", trip=rider, early=early, runs=1, worst_s=by)
        assert breach(in_words, 1).endswith(f"({limit})")
        found.append((limit, rider, by))
    return found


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


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (("08:04", "08:04"), []),
        (("08:05", "08:35"), [("promise", "t1", 60)]),
        (("07:30", "08:02"), [("promise", "t1", 120)]),
    ],
)
def test_boarding_begins_inside_the_promise_that_was_last_told(window, expected):
    assert broken(promises={"t1": window}) == expected
    assert broken(told={"t1": window}) == expected
    assert broken(promises={"t1": ("09:00", "09:30")}, told={"t1": window}) == expected
    assert broken(promises={"t1": window}, told={"t1": None}) == []


def test_waits_add_up_over_a_stand_but_in_format_1_count_stop_by_stop():
    def over(limit, **fields):
        return [by for _, _, by in broken(AT_ONE_DOOR, {"max_wait_s": limit}, {"from": "a"}, **fields)]

    # At the door t1 sits from 08:05 to 08:10 and at the clinic from 08:20 to 08:27, less t2's minute at each.
    assert (over(360), over(359), over(200)) == ([], [1], [40, 160])
    assert (over(240, plan_format=1), over(100, plan_format=1)) == ([], [80, 140, 20])
    # Parking is no waiting, and it is over before t1 boards.
    assert over(200, parking={"a": 60, "c": 120}) == [40, 40]


def test_parking_is_spent_once_on_each_visit_before_anyone_is_served():
    assert broken(AT_ONE_DOOR, t2={"from": "a"}, parking={"a": 60, "c": 180}) == []
    assert broken(AT_ONE_DOOR, t2={"from": "a"}, parking={"c": 200}) == [("stop_s", "t2", 20)]
    assert broken(ONE_BY_ONE, parking={"c": 30}) == [("stop_s", "t1", 30), ("stop_s", "t2", 30)]


def test_one_layout_must_hold_everyone_aboard():
    folding = {"layouts": [{"seat": 2}, {"seat": 1, "wheelchair": 1}]}
    chair = {"needs": {"wheelchair": 1}}
    assert broken(vehicle=folding) == broken(t2=chair, vehicle=folding) == []
    assert broken(t1={"needs": {"seat": 2}}, t2=chair, vehicle=folding) == [("layouts", "t2", None)]
    assert broken(ONE_BY_ONE, t1={"needs": {"seat": 2}}, t2=chair, vehicle=folding) == []


def test_a_trip_keeps_to_the_vehicle_that_it_names_or_that_brought_it():
    assert broken(t1={"vehicle": "van-1"}, t2={"vehicle": "van-2"}) == [("vehicle", "t2", None)]
    back = {"return_of": "t1", "same_vehicle": True}
    apart = {"rows": (*ONE_BY_ONE[:3], "end 08:20"), "second": (ONE_BY_ONE[0], *ONE_BY_ONE[4:])}
    assert broken(ONE_BY_ONE, t2=back) == broken(**apart, t2={"return_of": "t1"}) == []
    assert broken(**apart, t2=back) == [("same_vehicle", "t2", None)]


def test_each_break_needs_a_rest_of_its_own():
    def over(rows, *breaks):
        return broken(rows, vehicle={"breaks": [rest(*each)["break"] for each in breaks]})

    twice = (*ONE_BY_ONE[:-1], "break 08:31 08:31 08:33", "end 08:40")
    assert over(twice, ("08:30", "08:35", 120), ("08:10", "08:15", 300)) == []
    assert over(twice, ("08:10", "08:32", 120), ("08:10", "08:35", 300)) == []  # in the other order
    assert over(twice, ("08:10", "08:15", 300), ("08:30", "08:35", 150)) == [("breaks", None, 30)]
    assert over(twice, ("08:10", "08:15", 300), ("08:20", "08:30", 120)) == [("breaks", None, 60)]
    assert over(ONE_BY_ONE, ("08:10", "08:15", 60), ("08:10", "08:39", 60)) == [("breaks", None, 60)]
    assert over(ONE_BY_ONE, ("08:10", "08:15", 60), ("08:10", "08:40", 60)) == []
    # Idle at the depot until 08:00, the driver has had time for one of these.
    assert over(SHARED, ("07:30", "07:40", 1200)) == []
    assert over(SHARED, ("07:30", "07:40", 1200), ("07:40", "07:45", 600)) == [("breaks", None, 3300)]


def test_an_open_route_ends_at_its_last_stop_and_any_other_at_its_end():
    limits = {"shift": ["08:00", "08:23"], "max_duration_s": 1380}
    stays = (*SHARED[:-1], "end@c 08:23")
    assert broken(stays, vehicle=limits | {"open_end": True}) == []
    assert broken(SHARED, vehicle=limits | {"open_end": True}) == []
    assert broken(stays, vehicle={"open_end": True, "shift": [None, "08:22"]}) == [("shift", None, 60)]
    assert broken(stays, vehicle=limits) == [("end", None, None)]


def test_the_range_counts_every_leg_that_was_driven():
    assert broken(vehicle={"max_metres": 4000}) == []
    assert broken(vehicle={"max_metres": 3999}) == [("max_metres", None, None)]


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
