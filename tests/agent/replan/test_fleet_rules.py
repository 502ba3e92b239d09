"""The rules of real fleets, in live changes."""

import pytest

from tests.agent.replan.desk import LiveMorning, in_full
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import planned, town, trip, van

TIED = BACK | {"same_vehicle": True}


def carriers(morning, *trips):
    return [morning.trip(name).vehicle for name in trips]


def test_a_booking_must_fit_one_layout_beside_those_aboard():
    vans = [van(layouts=[{"seat": 4}, {"seat": 2, "wheelchair": 1}])]
    chair = trip("chair", "a", "clinic", pickup=["08:00", "08:10"], needs={"wheelchair": 1})
    for seats, fits in ((2, True), (3, False)):
        morning = LiveMorning(routed([T1 | {"needs": {"seat": seats}}], "t1 t1", vans=vans))
        assert morning.command("07:00", "book", trip=chair).accepted == fits
    reply = morning.command("07:00", "book", trip=chair | {"needs": {"seat": 3, "wheelchair": 1}})
    assert reply.reason == "No vehicle in service has the room that chair needs."


def parking_town(*trips):
    scenario = town(list(trips))
    scenario["places"]["a"]["stop_s"] = 300
    return LiveMorning(planned(scenario))


def test_parking_is_spent_once_and_the_vehicle_sets_out_in_time_for_it():
    morning = parking_town(T1)
    assert morning.window[0] == "07:51"
    assert morning.command("07:00", "book", trip=T1 | {"id": "t3", "pickup": ["08:00", "08:02"]}).accepted
    assert sorted(morning.clock(morning.trip(name).pickup[1]) for name in ("t1", "t3")) == ["08:00", "08:01"]


def test_parking_counts_in_a_refusal_in_the_time_of_boarding_and_in_the_wait_for_a_no_show():
    reply = parking_town().command("07:00", "book", trip=trip("t3", "a", "b", pickup=["07:00", "07:06"]))
    assert "t3 will be collected 1 min" in reply.reason
    morning = parking_town(T1)
    morning.arrived("t1.pickup", "08:02")
    assert morning.clock(morning.here.serve_at) == "08:07"
    reply = morning.command("08:08", "no_show", trip="t1", driver="van-1")
    assert morning.clock(reply.wait_until) == "08:12"


def test_a_trip_goes_only_to_its_own_vehicle_and_a_refusal_says_so():
    vans = [van(), van("van-2", shift=["07:00", "09:00"])]
    morning = LiveMorning(routed([T1], "t1 t1", vans=vans))
    morning.command("07:00", "book", trip=T2 | {"vehicle": "van-2"})
    assert carriers(morning, "t2") == ["van-2"]
    noon = trip("t3", "a", "b", pickup=["12:00", "12:30"], vehicle="van-2")
    reply = morning.command("07:00", "book", trip=noon)
    assert reply.reason == "Only van-2 may take t3, and it does not fit there. Without `vehicle`, van-1 can."
    reply = morning.command("07:00", "breakdown", vehicle="van-2")
    assert "t2 lost its vehicle when van-2 broke down, and no other may take it." in reply.reason
    reply = morning.command("07:00", "book", trip=noon)
    assert reply.reason == "Only van-2 may take t3, and it is out of service; book it without `vehicle`."


def test_a_booking_goes_to_the_vehicle_that_can_take_its_return_too():
    others = [trip(f"o{n}", "a", "clinic") for n in range(3)]
    vans = [van(shift=["07:00", "10:00"]), van("van-2")]
    morning = LiveMorning(routed(others, "o0 o1 o2 o0 o1 o2", vans=vans))
    morning.command("06:30", "book", trip=T1 | {"pickup": ["07:00", "08:10"]}, linked=[TIED])
    assert carriers(morning, "t1", "back") == ["van-2", "van-2"]


def test_a_return_moves_only_with_its_outward_trip():
    first = trip("t0", "b", "c", pickup=["07:30", "07:40"])
    morning = LiveMorning(routed([first, T1, TIED], "t0 t0 t1 t1 back back", ""))
    morning.arrived("t0.pickup", "08:02")
    morning.relieve("08:02", apply=True)
    assert carriers(morning, "t1", "back") == ["van-2", "van-2"]


def test_a_breakdown_moves_a_waiting_pair_together():
    vans = [van(), van("van-2", shift=["07:00", "10:00"]), van("van-3")]
    morning = LiveMorning(routed([T1, TIED, T2], "t1 t1 back back", "t2 t2", vans=vans))
    morning.command("07:00", "breakdown", vehicle="van-1")
    assert carriers(morning, "t1", "back") == ["van-3", "van-3"]


def test_no_tie_to_a_broken_vehicle_leaves_a_patient_by_the_road_or_at_the_clinic():
    morning = LiveMorning(routed([T1 | {"vehicle": "van-1"}, TIED], "t1 t1 back back", ""))
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:01")
    reply = morning.command("08:05", "breakdown", vehicle="van-1")
    assert carriers(morning, "t1", "back") == ["van-2", "van-2"]
    for name in ("t1", "back"):
        assert f"{name} was to ride only with van-1; check that van-2 suits them." in in_full(reply)


def test_a_return_that_is_kept_alone_loses_its_tie():
    morning = LiveMorning(routed([T1, TIED], "t1 t1 back back"))
    morning.command("07:00", "cancel", trip="t1", keep_return=True)
    assert morning.fleet.plan.scenario.replace().trip_by_id["back"].same_vehicle is None


BREAKS = [
    {"window": ["09:00", "09:30"], "duration_s": 900},
    {"window": ["12:00", "12:30"], "duration_s": 1800},
]
AFTERNOON = trip("t3", "a", "b", pickup=["14:00", "14:30"])


@pytest.mark.parametrize(
    ("booked_at", "breaks"), [("07:00", ["break", "break-2"]), ("10:00", ["break"]), ("13:00", [])]
)
def test_each_break_is_taken_unless_the_driver_stood_idle_through_it(booked_at, breaks):
    morning = LiveMorning(routed([], "", vans=[van(breaks=BREAKS)]))
    assert morning.command(booked_at, "book", trip=AFTERNOON).accepted
    assert [stop.id for stop in morning.schedule.stops if stop.kind == "break"] == breaks


def test_a_booking_that_leaves_no_time_for_the_second_break_is_refused_for_that():
    morning = LiveMorning(routed([], "", vans=[van(breaks=BREAKS)]))
    reply = morning.command(
        "07:00", "book", trip=trip("t3", "a", "b", pickup=["11:59", "12:00"], boarding_s=2400)
    )
    assert not reply.accepted and reply.reason.startswith("t3 fits only if van-1's driver misses a break.")


def test_an_open_end_moves_with_the_last_stop():
    morning = LiveMorning(planned(town([T1], vehicles=[van(open_end=True, shift=["07:00", "09:15"])])))
    assert morning.command(
        "07:00", "book", trip=trip("t3", "clinic", "c", pickup=["09:00", "09:05"])
    ).accepted
    assert morning.schedule.stops[-1].place == "c"
    morning.command("07:00", "cancel", trip="t3")
    assert (morning.schedule.stops[-1].place, morning.fleet.plan.metres) == ("clinic", 10_000)


def test_a_vehicle_with_an_open_end_can_rescue_and_can_break_down():
    vans = [van(open_end=True), van("van-2", open_end=True)]
    morning = LiveMorning(planned(town([T1 | {"vehicle": "van-1"}], vehicles=vans)))
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:01")
    morning.command("08:05", "breakdown", vehicle="van-1")
    assert morning.schedule_of("van-2").stops[-1].place == "clinic"
    assert morning.fleet.plan.scenario.replace().vehicles[0].open_end


def test_an_open_end_follows_a_driver_who_changes_the_order():
    near = trip("near", "a", "c", pickup=["08:00", "08:10"])
    morning = LiveMorning(planned(town([T1, near], vehicles=[van(open_end=True)])))
    for stop in morning.stops()[1:3]:
        morning.arrived(stop, "08:00")
        morning.departed(stop, "08:01")
    morning.arrived("t1.dropoff", "08:12")
    morning.departed("t1.dropoff", "08:13")
    morning.arrived("near.dropoff", "08:20")
    assert [stop.place for stop in morning.fleet.plan.routes[0].stops[-2:]] == ["c", "c"]


def test_what_has_been_driven_counts_against_the_range():
    morning = LiveMorning(routed([T1], "t1 t1", vans=[van(max_metres=25_000)]))
    for stop, time in (("t1.pickup", "08:00"), ("t1.dropoff", "08:12"), ("end", "08:25")):
        morning.arrived(stop, time)
    reply = morning.command("09:00", "book", trip=AFTERNOON)
    assert reply.reason == (
        "t3 is beyond the range of van-1, which would drive 28.0 km and may drive 25.0 km; "
        "try other transport."
    )
    assert morning.command("09:00", "book", trip=AFTERNOON | {"to": "depot"}).accepted


def test_a_rescue_passes_over_a_vehicle_that_lacks_the_range():
    vans = [van(), van("van-2", max_metres=10_000), van("van-3", shift=["08:20", "18:00"])]
    morning = LiveMorning(routed([T1], "t1 t1", vans=vans))
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:01")
    morning.command("08:05", "breakdown", vehicle="van-1")
    assert carriers(morning, "t1") == ["van-3"]


def test_a_refusal_is_two_sentences_and_the_rest_is_its_detail():
    late = trip("t3", "clinic", "a", pickup=["07:00", "07:05"], dropoff=["07:00", "07:10"], max_ride_s=60)
    reply = LiveMorning(routed([], "")).command("07:00", "book", trip=late)
    assert reply.reason.count(".") == 2 and ", and " not in reply.reason
    assert reply.detail.startswith("Besides that, t3 will")
