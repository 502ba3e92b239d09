"""Reports that are doubled, late, out of order, skipped, mistimed or about nothing that exists."""

import pytest

from agent.core import Arrival, Throttle, Tick
from agent.core.alerts import MAX_KEYS
from messages.times import DAY
from tests.agent.core.morning import Morning, execution_of
from tests.scenarios import planned, town, trip


@pytest.fixture(scope="module")
def plan():
    limits = {"dropoff": [None, "09:30"], "boarding_s": 60}
    return planned(
        town(
            [
                trip("t1", "a", "clinic", pickup=["08:00", "08:20"], **limits),
                trip("t2", "b", "clinic", pickup=["08:03", "08:40"], **limits),
            ]
        )
    )


@pytest.fixture
def morning(plan):
    morning = Morning(plan)
    morning.arrived("t1.pickup", "08:00")
    return morning


def test_a_doubled_arrival_changes_nothing_even_with_another_time(morning):
    assert morning.arrived("t1.pickup", "08:00", heard="08:00:10") == []
    assert morning.arrived("t1.pickup", "08:00:20") == []


def test_a_late_arrival_counts_from_when_it_happened(morning):
    morning.arrived("t2.pickup", "08:04", heard="08:04:30")
    assert (morning.clock(morning.here.arrived_at), morning.window[0]) == ("08:04", "08:05")


def test_a_departure_that_nobody_reports_is_taken_as_ordered(morning):
    revision = morning.schedule.revision
    morning.until("08:04")
    assert execution_of(morning.fleet, "van-1").timeline.driving
    assert morning.schedule.revision == revision


def test_a_reported_departure_replaces_the_assumed_one(morning):
    morning.departed("t1.pickup", "08:02")
    assert morning.clock(morning.here.departed_at) == "08:02"
    assert [morning.clock(time) for time in morning.schedule.stops[1].eta] == ["08:04", "08:06"]


def test_a_report_that_was_overtaken_does_not_move_the_vehicle_back(morning):
    morning.arrived("t2.pickup", "08:04")
    morning.departed("t1.pickup", "08:01:30", heard="08:04:10")
    assert (morning.here.id, morning.window[0]) == ("t2.pickup", "08:05")
    assert execution_of(morning.fleet, "van-1").timeline.times[3] == morning.ms("08:01:30")


def test_a_clock_that_is_ahead_gives_way_to_the_time_of_receipt(morning):
    morning.arrived("t2.pickup", "09:04", heard="08:04")
    assert morning.clock(morning.here.arrived_at) == "08:04"
    assert "1 h ahead" in morning.alerts("skewed_clock")[0].message


def test_so_does_one_that_is_behind_what_is_already_known(morning):
    morning.arrived("t2.pickup", "07:04", heard="08:04")
    assert morning.clock(morning.here.arrived_at) == "08:04"
    assert "1 h behind" in morning.alerts("skewed_clock")[0].message


def test_yesterdays_last_arrival_does_not_end_todays_route(morning):
    morning.tell("08:00:30", Arrival("van-1", morning.ms("17:00") - DAY, "end"))
    assert morning.here.id == "t1.pickup"
    assert len(morning.alerts("refused")) == 1


def test_unknown_stops_and_vehicles_are_refused_once_a_minute(morning):
    for number in range(20):
        morning.arrived("nowhere", "08:00:10")
        morning.arrived("t1.pickup", "08:00:10", vehicle=f"stranger-{number}")
    assert [alert.vehicle for alert in morning.alerts("refused")] == ["van-1", "stranger-0"]
    morning.arrived("nowhere", "08:01:10")
    assert len(morning.alerts("refused")) == 3


def test_leaving_a_pickup_before_its_window_opens_is_questioned(plan):
    morning = Morning(plan)
    morning.departed("start", "07:45")
    morning.arrived("t1.pickup", "07:48")
    morning.departed("t1.pickup", "07:50")
    assert "10 min before" in morning.alerts("early")[0].message


def test_a_backlog_is_taken_in_whole_before_any_timer_raises_an_alarm(morning):
    assert morning.departed("t1.pickup", "08:01", heard="10:00", backlog=True) == []
    times = ["08:04", "08:15", "08:15", "08:30"]
    for stop, at in zip(morning.plan.routes[0].stops[2:], times, strict=True):
        assert morning.arrived(stop.id, at, heard="10:00", backlog=True) == []
    morning.tell("10:00", Tick(), backlog=True)
    assert (morning.schedule.status, morning.alerts()) == ("done", [])


def test_the_throttle_remembers_a_bounded_number_of_keys():
    throttle = Throttle(1_000)
    assert sum(throttle.allow(str(key), 0) for key in range(2 * MAX_KEYS)) == MAX_KEYS
    assert throttle.allow("0", 1_000)
    assert len(throttle.allowed_at) == 1


def test_an_arrival_queued_during_an_outage_follows_the_departure_that_was_ordered():
    morning = Morning(planned(town([trip("t1", "a", "clinic", pickup=["08:00", "08:00"], max_ride_s=960)])))
    morning.arrived("t1.pickup", "07:55")
    morning.arrived("t1.dropoff", "08:15", heard="08:15:30", backlog=True)
    morning.tell("08:15:30", Tick(), backlog=True)
    assert (morning.schedule.status, morning.alerts()) == ("guaranteed", [])
    assert morning.clock(morning.trip("t1").pickup[0]) == "08:00"


def test_a_clock_that_is_behind_does_not_pull_back_a_departure_that_was_assumed(morning):
    morning.departed("t1.pickup", "07:03", heard="08:03")
    assert morning.clock(morning.here.departed_at) == "08:03"
    assert "1 h behind" in morning.alerts("skewed_clock")[0].message
