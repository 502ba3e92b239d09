import random

import pytest

from messages.plan import read_plan
from planner.keeping import changes
from tests.planner.routing.fleet.towns import random_town
from tests.scenarios import planned, saved, seeds, town, trip, van

EIGHT = {"pickup": ["08:00", "09:30"], "max_ride_s": 1_200, "private": True}


def changed(earlier, plan):
    return {
        it.trip: (it.vehicles[0] != it.vehicles[1], it.promises[0] != it.promises[1])
        for it in changes(earlier, plan)
        if it.vehicles[0] != it.vehicles[1] or it.promises[0] != it.promises[1]
    }


def test_planning_the_same_day_again_changes_nothing_and_one_trip_fewer_hardly_anything():
    dice, moved = random.Random(6), 0
    for seed in range(seeds(10)):
        scenario = random_town(dice, 14, 3)
        earlier = planned(scenario, iterations=300, seed=seed)
        without = earlier.scenario.replace(
            trips=[each for each in scenario.trips if each.id in earlier.served]
        )
        assert changed(earlier, planned(without, iterations=300, seed=seed + 1, keep=earlier)) == {}, seed
        fewer = without.replace(trips=without.trips[:-1])
        moved += len(changed(earlier, planned(fewer, iterations=1_000, seed=seed + 1, keep=earlier)))
    assert moved <= seeds(10) // 5


@pytest.mark.parametrize(
    ("newcomer", "vans", "expected"),
    [
        ({"pickup": ["12:00", "12:10"]}, 1, {}),
        ({"pickup": ["08:10", "08:10"], "vehicle": "van-1"}, 2, {"old": (True, False)}),
        ({"pickup": ["08:10", "08:10"]}, 1, {"old": (False, True)}),
    ],
    ids=["it fits", "another van keeps the promise", "only a new time serves both"],
)
def test_a_vehicle_changes_before_a_promise_does_and_neither_without_need(newcomer, vans, expected):
    old, fleet = trip("old", "a", "clinic", **EIGHT), [van("van-1"), van("van-2", start="clinic")][:vans]
    earlier = planned(town([old], vehicles=fleet[:1]))
    plan = planned(
        town([old, trip("new", "a", "clinic", **EIGHT | newcomer)], vehicles=fleet),
        iterations=500,
        keep=earlier,
    )
    assert (plan.served, changed(earlier, plan)) == ({"old", "new"}, expected)


def test_a_patient_who_was_told_of_a_ride_is_not_dropped_for_two_others():
    old = trip("old", "a", "clinic", pickup=["08:00", "08:00"], private=True)
    others = [trip(name, "a", "b", pickup=["08:00", "08:00"]) for name in ("one", "two")]
    assert planned(town([old, *others]), iterations=500, keep=planned(town([old]))).served == {"old"}


def test_rows_that_shift_and_another_date_keep_their_promises():
    ida, otto = ({"name": name, "appointment": time} for name, time in (("Ida", "09:00"), ("Otto", "11:00")))
    earlier = planned(town([trip("row-2", "a", "clinic", **ida)], promise_window_s=600))
    later = town(
        [trip("row-2", "b", "clinic", **otto), trip("row-3", "a", "clinic", **ida)], date="2027-06-14"
    )
    plan = planned(later, iterations=500, keep=earlier)
    assert [f"{time:%d %H:%M}" for time in plan.promises["row-3"]] == ["14 08:15", "14 08:25"]


def test_the_command_says_whom_to_call(ridebound, tmp_path):
    old = trip("old", "a", "clinic", name="Ida Invented", **EIGHT)
    path = saved(planned(town([old])), tmp_path / "plan.json")
    scenario = saved(
        town([old, trip("new", "a", "clinic", pickup=["08:10", "08:10"])]), tmp_path / "day.json"
    )
    finished = ridebound("plan", scenario, "--keep", path, "-o", path, "--iterations", 500)
    assert "old (Ida Invented) was told 08:00-08:30 and now has 08:" in finished.out
    assert read_plan(path).served == {"old", "new"}


def test_a_return_that_must_now_share_its_vehicle_is_moved():
    trips = [
        trip("out", "depot", "a", appointment="09:00"),
        trip("back", "c", "clinic", pickup=["11:00", "11:30"], return_of="out"),
    ]
    fleet = [van("near"), van("far", start="clinic")]
    earlier = planned(town(trips, vehicles=fleet))
    plan = planned(
        town([trips[0], trips[1] | {"same_vehicle": True}], vehicles=fleet), iterations=500, keep=earlier
    )
    assert (len(earlier.routes), len(plan.routes), len(changed(earlier, plan))) == (2, 1, 1)


def test_busy_days_with_every_rule_are_explained_whether_planned_afresh_or_again():
    dice, unserved = random.Random(7), 0
    for seed in range(seeds(12)):
        scenario = random_town(dice, 12, 2, minutes=90)
        earlier = planned(scenario.replace(trips=scenario.trips[:8]), iterations=100, seed=seed)
        plan = planned(scenario, iterations=100, seed=seed, keep=earlier)
        assert all(";" in entry.reason and len(entry.reason) <= 160 for entry in plan.unserved), seed
        unserved += len(plan.unserved)
    assert unserved > 20
