"""Promises and humane rides, as live changes keep them."""

from agent.core import Fleet
from agent.core.onboard.uplink import part_of
from messages.plan import Plan, plan_json
from messages.schedules import Reply
from tests.agent.replan.desk import LiveMorning, restarted
from tests.agent.replan.plans import promising, routed
from tests.scenarios import planned, town, trip, van

WIDE = trip("t1", "a", "clinic", pickup=["08:00", "10:00"], boarding_s=60)
EARLY = {"t1": ("08:00", "08:15")}


def window(morning, span):
    return span and tuple(map(morning.clock, span))


def promise(morning, name):
    return window(morning, morning.trip(name).promised)


def test_a_booking_is_promised_a_window_that_its_reply_its_update_and_its_stop_all_give():
    morning = LiveMorning(routed([], ""))
    will_call = trip("back", "clinic", "a", return_of="t1", ready=["12:00", "12:30"])
    reply = morning.command("07:00", "book", trip=WIDE, linked=[will_call])
    assert [window(morning, move.promised) for move in reply.moves] == [("08:00", "08:30"), None]
    assert (promise(morning, "t1"), promise(morning, "back"), reply.to_call) == (("08:00", "08:30"), None, ())
    assert window(morning, morning.schedule.stops[1].promised) == ("08:00", "08:30")


def test_a_promise_does_not_open_in_the_past():
    morning = LiveMorning(routed([], ""))
    morning.command("09:43:20", "book", trip=WIDE)
    assert promise(morning, "t1") == ("09:43", "10:00")


def test_an_emergency_does_not_wait_for_its_promise_to_open():
    urgent = trip("t9", "clinic", "a")
    emergency, usual = (LiveMorning(routed([], "", promise_window_s=300)) for _ in range(2))
    emergency.command("08:00", "book", trip=urgent, emergency=True)
    usual.command("08:00", "book", trip=urgent)
    assert window(emergency, emergency.trip("t9").pickup) == ("08:10", "08:20")
    assert (promise(emergency, "t9"), promise(usual, "t9")) == (("08:10", "08:21"), ("08:20", "08:25"))


def test_a_plan_of_format_1_gets_no_promises_soft_limits_or_defaults():
    morning = LiveMorning(routed([], "", plan_format=1, manifest={"defaults": {"boarding_s": 60}}))
    reply = morning.command("07:00", "book", trip=trip("t1", "a", "clinic", pickup=["08:00", "10:00"]))
    plan = morning.fleet.plan
    assert (plan.promises, plan.routes[0].stops[1].soft_ride_s, plan.scenario.trips[0].boarding_s) == (
        None,
        None,
        0,
    )
    assert not any(key in it.payload() for it in (reply, *morning.said) for key in (b"promised", b"to_call"))


def test_a_booking_that_would_break_a_promise_is_refused_and_says_so():
    rival = trip("t2", "clinic", "c", pickup=["08:10", "08:12"])
    assert LiveMorning(routed([WIDE], "t1 t1")).command("07:00", "book", trip=rival).accepted
    reply = LiveMorning(promising(routed([WIDE], "t1 t1"), EARLY)).command("07:00", "book", trip=rival)
    assert not reply.accepted
    assert reply.reason.startswith(
        "t2 fits only if van-1 breaks a promise to another patient. With the nearest"
    )


def test_a_trip_keeps_its_promise_on_another_vehicle_and_after_a_restart():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1", ""), EARLY))
    reply = morning.command("07:00", "breakdown", vehicle="van-1")
    assert (morning.trip("t1").vehicle, promise(morning, "t1"), reply.to_call) == ("van-2", EARLY["t1"], ())
    morning.fleet = restarted(morning.fleet)
    morning.command("07:10", "book", trip=trip("t2", "b", "clinic", pickup=["08:00", "09:00"]))
    assert window(morning, morning.fleet.plan.promises["t1"]) == EARLY["t1"]


def test_a_promise_that_no_vehicle_can_keep_is_replaced_and_the_desk_is_told_to_call():
    vans = [van(), van("van-2", shift=["09:00", "18:00"])]
    morning = LiveMorning(promising(routed([WIDE], "t1 t1", vans=vans), EARLY))
    reply = morning.command("07:00", "breakdown", vehicle="van-1")
    assert (reply.to_call, promise(morning, "t1")) == (("t1",), ("09:00", "09:30"))
    assert reply.reason.startswith("Call t1: the promised pick-up is now 09:00 to 09:30.")


def test_a_displaced_trip_is_promised_anew_rather_than_lost():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1"), EARLY))
    urgent = trip("t9", "clinic", "c", pickup=["08:10", "08:12"])
    reply = morning.command("07:00", "book", trip=urgent, emergency=True)
    assert (reply.displaced, reply.to_call, morning.trip("t1").vehicle) == (("t1",), ("t1",), "van-1")
    assert promise(morning, "t1") == ("08:15", "08:45")


def test_a_stranded_patient_is_promised_the_rescue():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1", ""), EARLY))
    morning.arrived("t1.pickup", "08:00")
    morning.departed("t1.pickup", "08:01")
    reply = morning.command("08:06", "breakdown", vehicle="van-1")
    (opens, closes), (earliest, latest) = morning.trip("t1").promised, morning.trip("t1").pickup
    assert reply.to_call == ("t1",)
    assert morning.clock(opens) >= "08:06" and opens <= earliest <= latest <= closes


def test_a_broken_promise_stays_as_it_was_and_its_alert_names_a_limit_that_apps_know():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1"), EARLY))
    morning.arrived("t1.pickup", "08:20")
    alert = morning.alerts("late")[-1]
    assert (alert.limit, promise(morning, "t1")) == ("pickup", EARLY["t1"])
    assert "after the promised window" in alert.message


def test_a_patient_who_was_left_behind_is_promised_anew_while_their_own_window_is_open():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1"), EARLY))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:12")
    reply = morning.command("08:13", "confirm", trip="t1", state="waiting")
    assert (reply.to_call, promise(morning, "t1")) == (("t1",), ("08:20", "08:50"))


def test_a_report_that_is_taken_back_leaves_the_promise_as_it_was():
    morning = LiveMorning(promising(routed([WIDE], "t1 t1"), EARLY))
    morning.arrived("t1.pickup", "07:59")
    assert morning.command("07:59", "undo", vehicle="van-1", stop="t1.pickup").accepted
    assert {window(morning, it.promised) for it in morning.updates("t1")} == {EARLY["t1"]}


def test_an_offer_moves_a_trip_inside_its_promise():
    first = trip("t0", "b", "c", pickup=["07:30", "07:40"])
    morning = LiveMorning(promising(routed([first, WIDE], "t0 t0 t1 t1", ""), EARLY))
    morning.arrived("t0.pickup", "08:06")
    (alert,) = morning.relieve("08:06")
    reply = morning.command("08:06", "accept", offer=alert.offer.id)
    assert [window(morning, it.promised) for it in (*alert.offer.moves, *reply.moves)] == [EARLY["t1"]] * 2
    assert (morning.trip("t1").status, reply.to_call) == ("guaranteed", ())


def test_leaving_before_the_promise_opens_boards_nobody_and_a_no_show_waits_from_then():
    plan = promising(routed([WIDE], "t1 t1"), {"t1": ("09:00", "09:30")})
    hasty, waiting = LiveMorning(plan), LiveMorning(plan)
    hasty.arrived("t1.pickup", "08:10")
    hasty.departed("t1.pickup", "08:11")
    assert hasty.whereabouts("t1") == ("waiting", None, "left_early")
    waiting.arrived("t1.pickup", "08:50")
    reply = waiting.command("08:58", "no_show", trip="t1", driver="van-1")
    assert (reply.cause, waiting.clock(reply.wait_until)) == ("too_soon", "09:05")


def test_a_vehicle_that_dispatches_itself_keeps_the_promises_of_its_part():
    other = trip("t2", "b", "clinic", pickup=["08:00", "09:00"])
    whole = promising(routed([WIDE, other], "t2 t2 t1 t1", ""), {"t1": ("09:00", "09:30")})
    morning = LiveMorning(Plan.model_validate_json(plan_json(part_of(whole, "van-1"))))
    morning.command("07:00", "cancel", trip="t2")
    assert promise(morning, "t1") == ("09:00", "09:30")
    assert morning.trip("t1").pickup[0] >= morning.trip("t1").promised[0]


def test_a_cancellation_does_not_bring_another_pickup_forward():
    first = trip("first", "a", "clinic", pickup=["08:30", "08:35"], boarding_s=60)
    other = trip("other", "b", "clinic", pickup=["08:00", "08:50"])
    morning = LiveMorning(routed([first, other], "first other first other"))
    was = morning.trip("other").pickup
    morning.command("07:55", "cancel", trip="first")
    assert morning.trip("other").pickup[0] == was[0]
    morning.command("07:56", "book", trip=trip("t9", "c", "clinic"), emergency=True)
    assert morning.clock(morning.trip("t9").pickup[1]) <= "08:13"


def test_those_who_may_alight_do_so_first_after_a_booking_and_after_a_removal():
    out = trip("ta", "a", "clinic", pickup=["08:00", "08:03"], max_ride_s=6 * 3600)
    back = trip("back", "clinic", "b", pickup=["12:00", "12:30"])
    errand = trip("errand", "clinic", "c")
    booked = LiveMorning(routed([out, back], "ta ta back back"))
    booked.command("07:00", "book", trip=out | {"id": "tb"})
    assert booked.stops().index("tb.dropoff") < booked.stops().index("back.pickup")
    removed = LiveMorning(routed([out, back, errand], "ta errand back errand ta back"))
    removed.command("07:00", "cancel", trip="errand")
    assert removed.stops()[1:-1] == ["ta.pickup", "ta.dropoff", "back.pickup", "back.dropoff"]


def test_nobody_is_driven_past_their_door_where_the_distance_is_the_same():
    morning = LiveMorning(routed([trip("far", "a", "clinic")], "far far"))
    morning.command("06:30", "book", trip=trip("near", "c", "b"))
    assert morning.stops()[1:-1] == ["far.pickup", "far.dropoff", "near.pickup", "near.dropoff"]


HELD = trip("held", "a", "clinic", pickup=["08:00", "08:05"])
SLOW = trip("slow", "b", "c", pickup=["09:00", "09:05"])


def test_a_soft_limit_is_kept_at_the_price_of_another_vehicle():
    due = HELD | {"pickup": ["08:00", "08:30"]}
    morning = LiveMorning(planned(town([due], vehicles=[van(), van("van-2")], ride_allowance_s=120)))
    reply = morning.command(
        "07:00", "book", trip=trip("t2", "b", "c", pickup=["08:10", "08:12"], boarding_s=900)
    )
    assert "may ride" not in reply.reason
    stops = morning.stops(morning.trip("held").vehicle)
    assert stops.index("held.dropoff") == stops.index("held.pickup") + 1


def test_a_soft_limit_is_passed_rather_than_a_booking_refused_and_the_reply_warns():
    morning = LiveMorning(planned(town([HELD], ride_allowance_s=120)))
    reply = morning.command(
        "07:00", "book", trip=trip("t2", "b", "c", pickup=["08:05", "08:10"], boarding_s=900)
    )
    assert reply.reason == "van-1 takes t2. held may ride up to 31 min, which is 13 min over the allowance."
    assert (morning.schedule.status, morning.alerts()) == ("guaranteed", [])


def test_a_booking_whose_own_windows_make_its_ride_long_is_taken_with_a_warning():
    reply = LiveMorning(routed([], "")).command("07:00", "book", trip=HELD | {"dropoff": ["09:30", "10:00"]})
    assert reply.accepted and "held may ride up to 1 h 25 min" in reply.reason


def test_a_soft_limit_that_lateness_has_passed_fails_no_change_and_raises_no_alarm():
    morning = LiveMorning(planned(town([HELD], ride_allowance_s=0)))
    morning.arrived("held.pickup", "08:00")
    morning.departed("held.pickup", "08:00")
    morning.until("08:17")
    booked = morning.command("08:17", "book", trip=SLOW)
    cancelled = morning.command("08:17", "cancel", trip="slow")
    assert (booked.reason, cancelled.reason) == ("van-1 takes slow.", "slow is cancelled.")
    assert (morning.schedule.status, morning.alerts("at_risk", "late")) == ("guaranteed", [])


def test_defaults_reach_a_booking_even_across_a_restart_in_the_middle_of_its_search():
    manifest = {"defaults": {"boarding_s": 30, "alighting_s": 45, "max_wait_s": 600}}
    morning = LiveMorning(routed([], "", defaults={"boarding_s": 120, "max_ride_s": 2400}, manifest=manifest))
    morning.send("07:00", "book", trip=HELD | {"max_wait_s": None})
    morning.fleet = Fleet.restore(morning.fleet.snapshot(), morning.fleet.plan)
    morning.work("07:00")
    assert [it.accepted for it in morning.said if isinstance(it, Reply)] == [True]
    (held,) = morning.fleet.plan.scenario.trips
    assert (held.boarding_s, held.alighting_s, held.max_ride_s, held.max_wait_s) == (120, 45, 2400, None)
