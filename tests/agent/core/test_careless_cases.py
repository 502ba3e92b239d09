"""Small cases of what days with careless drivers have shown."""

from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import trip

COMPANION = trip("friend", "a", "clinic", **{"with": "t1"})


def test_a_drivers_no_show_tells_the_desk_of_the_companion_too():
    morning = LiveMorning(routed([T1, COMPANION], "t1 friend t1 friend"))
    morning.arrived("t1.pickup", "08:00")
    morning.command("08:06", "no_show", trip="t1", driver="van-1")
    assert morning.whereabouts("friend") == ("cancelled", None, "no_show")
    morning.command("08:10", "no_show", trip="t1")
    assert morning.fleet.open_alerts() == []


def test_a_trip_that_is_placed_again_takes_its_passed_return_with_it():
    morning = LiveMorning(routed([T1, BACK], "t1 t1 back back"))
    morning.arrived("end", "07:57")
    assert morning.command("07:58", "confirm", trip="t1", state="waiting").accepted
    assert morning.stops()[1:-1] == ["t1.pickup-2", "t1.dropoff-2", "back.pickup-2", "back.dropoff-2"]


def test_so_it_does_when_another_vehicle_has_passed_the_return():
    morning = LiveMorning(routed([T1, BACK], "t1 t1", "back back"))
    morning.arrived("end", "07:57")
    morning.arrived("end", "07:57", vehicle="van-2")
    assert morning.command("07:58", "confirm", trip="t1", state="waiting").accepted
    assert [morning.whereabouts(name)[0] for name in ("t1", "back")] == ["waiting"] * 2


def test_a_patient_who_was_left_behind_no_longer_travels_with_a_companion_who_was_not():
    morning = LiveMorning(routed([T1, COMPANION], "t1 friend t1 friend"))
    morning.departed("friend.pickup", "08:01")
    morning.arrived("friend.dropoff", "08:12")
    assert morning.command("08:15", "confirm", trip="t1", state="waiting").accepted
    assert [morning.trip(name).state for name in ("t1", "friend")] == ["waiting", "done"]


def test_a_trip_is_not_put_behind_a_return_that_its_new_vehicle_has_passed():
    morning = LiveMorning(routed([T1, BACK], "t1 t1", "back back"))
    morning.arrived("end", "07:00", vehicle="van-2")
    assert morning.command("07:01", "breakdown", vehicle="van-1").accepted


def test_the_right_press_takes_back_a_slip_though_another_report_shows_that_stop():
    morning = LiveMorning(routed([T1, BACK | {"pickup": ["08:00", "09:30"]}], "t1 t1 back back"))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    morning.arrived("back.dropoff", "08:13")
    morning.arrived("back.pickup", "08:13:30")
    assert morning.whereabouts("back") == ("aboard", True, None)


def test_arrivals_alone_confirm_a_ride_whose_stops_are_both_at_anothers_place():
    back = trip("back", "clinic", "b", pickup=["09:00", "09:30"], return_of="t1")
    other = T2 | {"pickup": ["09:00", "09:40"]}
    morning = LiveMorning(routed([T1, back, other], "t1 t1 back t2 back t2"))
    for stop, time in [("t1.pickup", "08:00"), ("t1.dropoff", "08:12"), ("t2.pickup", "09:10")]:
        morning.arrived(stop, time)
    assert morning.until("09:12").whereabouts("back") == ("done", True, None)


def test_a_silent_vans_outward_trip_does_not_keep_another_vans_patient_at_home_all_day():
    other = trip("t2", "c", "b", pickup=["08:40", "09:00"], max_wait_s=60, max_ride_s=1500)
    morning = LiveMorning(
        routed([T1, other, BACK | {"pickup": ["08:50", "09:10"]}], "t1 t1", "t2 back t2 back")
    )
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t2.pickup", "08:40", vehicle="van-2")
    assert morning.clock(morning.until("09:30").schedule_of("van-2").stops[0].depart_at) <= "09:30"
    morning.arrived("back.pickup", "09:35", vehicle="van-2")
    assert morning.until("10:30").whereabouts("back") == ("waiting", None, "held")
