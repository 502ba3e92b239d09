import random

import pytest

from messages.scenario import Scenario
from planner.rides.cures import apply_cure
from planner.rides.network import route_network
from planner.rides.reasons import explain
from planner.roads.travel import Travel
from planner.routing.problem import BREAK_HERE, make_problem
from planner.routing.route_stops import stops_of
from planner.temporal import check
from tests.scenarios import random_ride, town, trip, van


def explained(scenario, order):
    """The reason for this order, after checking its cure. None if the order is controllable."""
    scenario = Scenario.model_validate(scenario)
    stops = stops_of(make_problem(scenario, Travel(scenario)), 0, order)
    conflict = check(route_network(scenario, scenario.vehicles[0], stops)).conflict
    if conflict is None:
        return None
    reason = explain(scenario, scenario.vehicles[0], stops, conflict)
    if reason.cure:
        cured = apply_cure(scenario, reason.cure)
        assert check(route_network(cured, cured.vehicles[0], stops))
    return reason


def test_a_ride_limit_names_the_way_and_the_time_to_allow():
    trips = [trip("t1", "a", "c", max_ride_s=120, boarding_s=90), trip("t2", "b", "clinic", boarding_s=30)]
    reason = explained(town(trips), [0, 2, 1, 3])
    assert reason.sentence == (
        "t1 may ride 2 min, but the way through t2's pick-up can take 8 min 30 s; allow t1 to ride 9 min"
    )
    assert reason.cure.trips == {"t1": {"max_ride_s": 540}}


@pytest.mark.parametrize(
    ("limits", "vehicle", "sentence"),
    [
        (
            {"pickup": ["08:00", None], "appointment": "08:10"},
            {},
            "t1 cannot be picked up before 08:00 and t1 must be dropped off by 08:10, but the drive "
            "between them can take 6 min too long; allow t1's pick-up from 07:54",
        ),
        (
            {"appointment": "07:15"},
            {},
            "van-1's shift begins at 07:00 and t1 must be dropped off by 07:15, but the way through t1's "
            "pick-up can take 5 min too long; allow t1's drop-off until 07:20",
        ),
        (
            {"dropoff": ["09:00", "09:02"], "max_wait_s": 60},
            {},
            "t1 cannot be dropped off before 09:00, t1 must be dropped off by 09:02 and t1 may wait 1 min"
            " at a stop, but the way to t1's drop-off varies by 8 min, which leaves 5 min too little; "
            "allow t1 to wait 6 min",
        ),
        (
            {"ready": ["06:50", "08:00"], "pickup_within_s": 300},
            {},
            "t1 may be ready as early as 06:50, van-1's shift begins at 07:00 and t1 must be collected "
            "within 5 min of being ready, but the drive between them can take 9 min too long; allow t1 to"
            " be collected within 14 min",
        ),
        (
            {},
            {"shift": ["23:30", "24:00"]},
            "van-1's shift begins at 23:30 and van-1's shift ends at 00:00, but the way through t1's "
            "pick-up and t1's drop-off can take 10 min too long; allow van-1's shift from 23:20",
        ),
    ],
)
def test_each_kind_of_loop_reads_as_a_sentence(limits, vehicle, sentence):
    scenario = town([trip("t1", "a", "clinic", **limits)], vehicles=[van(**vehicle)])
    assert explained(scenario, [0, 1]).sentence == sentence


def test_a_limit_that_is_a_multiple_of_the_direct_drive_is_cured_as_one():
    trips = [trip("t1", "a", "b", max_ride_factor=1.5), trip("t2", "c", "clinic")]
    assert explained(town(trips), [0, 2, 1, 3]).cure.trips == {"t1": {"max_ride_factor": 3}}


def test_a_break_that_comes_too_late_is_cured_by_its_window():
    vehicle = van(**{"break": {"window": ["07:00", "07:10"], "duration_s": 600}})
    reason = explained(town([trip("t1", "a", "clinic")], vehicles=[vehicle]), [0, 1, BREAK_HERE])
    assert reason.cure.vehicles["van-1"]["break"]["window"] == ["07:00", "07:20"]


def test_a_cure_past_midnight_is_written_with_its_date():
    vehicle = van(shift=["23:50", None])
    reason = explained(town([trip("t1", "a", "clinic", dropoff=[None, "23:59"])], vehicles=[vehicle]), [0, 1])
    assert reason.cure.trips == {"t1": {"dropoff": [None, "2027-01-12T00:10:00+01:00"]}}


def test_no_cure_is_offered_that_a_scenario_could_not_hold():
    scenario = town([trip("t1", "a", "b", max_ride_factor=1), trip("t2", "c", "clinic", boarding_s=30_000)])
    scenario["vehicles"] = [van(shift=[None, None])]
    reason = explained(scenario, [0, 2, 1, 3])
    assert reason.cure is None
    assert "allow" not in reason.sentence


def test_random_failures_all_get_a_cure_that_works():
    cured = 0
    for seed in range(40):
        order = random.Random(seed).choice([[0, 2, 4, 1, 3, 5], [0, 1, 2, 4, 5, 3], [4, 2, 3, 0, 5, 1]])
        ride = random_ride(seed)
        ride["vehicles"][0].pop("breaks", None)  # no cure moves one of several
        if len(ride["legs"]) == 30 and (reason := explained(ride, order)):
            assert reason.cure, reason.sentence
            cured += 1
    assert cured >= 20
