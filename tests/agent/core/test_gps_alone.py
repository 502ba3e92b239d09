"""The core, told nothing but positions."""

import pytest

from agent.core import Arrival, Begin, Fleet, Input, Tick
from messages.schedules import Alert, Schedule, TripUpdate
from messages.times import DAY, to_ms
from tests.agent.core.drives import Drive, spot
from tests.scenarios import planned, town, trip

PLACES = {"depot": (0, 0), "a": (1, 0), "b": (2, 0), "clinic": (3, 0)}


@pytest.fixture(scope="module")
def plan():
    """Two patients to one clinic. Each kilometre may take from one to two minutes."""
    limits = {"boarding_s": 60, "alighting_s": 60, "max_ride_s": 900}
    trips = [
        trip("t1", "a", "clinic", pickup=["07:00", "07:05"], **limits),
        trip("t2", "b", "clinic", **limits),
    ]
    scenario = town(trips, places=PLACES)
    for name, (km, _) in PLACES.items():
        scenario["places"][name] = dict(zip(("lat", "lon"), spot(1_000 * km), strict=True))
    return planned(scenario)


def at_the_depot(plan):
    return Drive(begins=plan.scenario.instant("06:59")).stand(60)


def whole_day(plan):
    return at_the_depot(plan).to(1_000).stand(75).to(2_000).stand(75).to(3_000).stand(140).to(0).stand(400)


def dispatch(plan, events, *, restart=False):
    """The fleet after these events and the timers between them, and all that it said."""
    fleet = Fleet("main")
    said = fleet.handle(Input(events[0].at, Begin(plan)))
    for event in events:
        while (timer := fleet.next_timer()) is not None and timer <= event.at:
            said += fleet.handle(Input(timer, Tick()))
        said += fleet.handle(Input(event.at, event))
        if restart:
            fleet = Fleet.restore(fleet.snapshot(), plan)
    return fleet, said


def arrivals(said):
    stops = (schedule.stops[0] for schedule in said if isinstance(schedule, Schedule) and schedule.stops)
    return {stop.id: to_ms(stop.arrived_at) for stop in stops if stop.arrived_at}


def alerts(said):
    return [alert.kind for alert in said if isinstance(alert, Alert)]


@pytest.mark.parametrize("device", [1, 5, 15, "speedometer", "phone"])
def test_a_day_is_dispatched_to_its_end_and_never_in_doubt(plan, device):
    drive = whole_day(plan)
    if device == "phone":
        fixes = drive.phone_fixes()
    else:
        fixes = drive.fixes(5, speed=True) if device == "speedometer" else drive.fixes(device, noise=4)
    fleet, said = dispatch(plan, fixes)
    assert fleet.done
    assert {update.trip for update in said if isinstance(update, TripUpdate) and update.state == "done"} == {
        "t1",
        "t2",
    }
    assert arrivals(said)["t1.pickup"] == pytest.approx(drive.halts[1][0], abs=15_000)
    assert arrivals(said)["t2.pickup"] == pytest.approx(drive.halts[2][0], abs=15_000)
    assert {schedule.status for schedule in said if isinstance(schedule, Schedule)} == {"guaranteed", "done"}
    assert alerts(said) == []


def test_stops_at_one_place_are_handled_in_turn(plan):
    _, said = dispatch(plan, whole_day(plan).fixes(5))
    first, second = sorted(arrivals(said)[stop] for stop in ("t1.dropoff", "t2.dropoff"))
    assert second - first >= 60_000


def test_driving_past_leaves_the_patient_waiting(plan):
    _, said = dispatch(plan, at_the_depot(plan).to(1_500, stop=False).fixes(5))
    assert "t1.pickup" not in arrivals(said)


def test_a_long_halt_at_the_next_stop_tells_the_desk_of_the_missed_one(plan):
    _, said = dispatch(plan, at_the_depot(plan).to(2_000).stand(120).fixes(5))
    assert "t2.pickup" in arrivals(said)
    assert "skipped" in alerts(said)


def test_the_drivers_own_arrival_wins(plan):
    drive = at_the_depot(plan).to(1_000).stand(50)
    reported = Arrival("van-1", drive.halts[1][0] + 12_000, "t1.pickup")
    fleet, said = dispatch(plan, drive.fixes(5))
    assert arrivals(said)["t1.pickup"] < reported.at
    assert arrivals(fleet.handle(Input(drive.now, reported)))["t1.pickup"] == reported.at


def test_a_van_that_stands_on_past_its_last_departure_is_noticed(plan):
    fleet, said = dispatch(plan, at_the_depot(plan).stand(230).fixes(15))
    assert fleet.schedule("van-1").stops[0].departed_at is None
    assert fleet.schedule("van-1").status == "at_risk"
    assert "at_risk" in alerts(said)


def test_a_jam_moves_the_expected_arrival_before_the_legs_bound_has_passed(plan):
    drive = at_the_depot(plan).to(150).stand(85)
    assert drive.now < plan.scenario.instant("07:02")
    schedules = [said for said in dispatch(plan, drive.fixes(5))[1] if isinstance(said, Schedule)]
    assert to_ms(schedules[-1].stops[1].eta[1]) > plan.scenario.instant("07:02:30")


def test_a_restart_after_every_fix_changes_no_decision(plan):
    fixes = whole_day(plan).fixes(15, noise=6)
    assert dispatch(plan, fixes, restart=True)[1] == dispatch(plan, fixes)[1]


def test_yesterdays_drive_from_a_trackers_store_serves_nobody_today(plan):
    fleet = Fleet("main")
    said = fleet.handle(Input(plan.scenario.instant("07:00"), Begin(plan)))
    for fix in whole_day(plan).fixes(5):
        said += fleet.handle(Input(plan.scenario.instant("07:00:11"), fix._replace(at=fix.at - DAY)))
    assert (arrivals(said), alerts(said)) == ({}, [])
