"""What the desk and the driver are told."""

from agent.replan import worker
from agent.replan.commands import book
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import BACK, T1, promising, routed
from tests.scenarios import trip, van


def test_a_return_with_no_time_is_refused_until_the_appointment_is_behind():
    morning, back = LiveMorning(routed([], "")), trip("back", "clinic", "a", return_of="t1")
    out = trip("t1", "a", "clinic", appointment="09:00")
    reply = morning.command("07:00", "book", trip=out, linked=[back])
    assert not reply.accepted
    assert "before t1 is due at 09:00; give it a `pickup` or `ready` window" in reply.reason
    morning.command("07:00", "book", trip=out)
    morning.arrived("t1.dropoff", "08:55")
    assert morning.command("09:30", "book", trip=back).accepted


def test_the_wait_for_a_no_show_counts_from_when_serving_was_due():
    ride = trip("t1", "a", "clinic", pickup=["08:00", "09:00"], dropoff=["09:00", "09:30"], max_ride_s=1500)
    morning = LiveMorning(routed([ride], "t1 t1"))
    morning.arrived("t1.pickup", "07:58")
    due = morning.schedule.stops[0].serve_at
    reply = morning.command("08:10", "no_show", trip="t1", driver="van-1")
    assert (reply.cause, (reply.wait_until - due).total_seconds()) == ("too_soon", 300)


def test_a_trip_that_is_put_back_as_it_was_is_not_called_displaced(monkeypatch):
    monkeypatch.setattr(book, "WORTH_DISPLACING", -60_000)  # so that making room is tried for no gain
    morning = LiveMorning(routed([trip("q", "a", "clinic", pickup=["12:00", "12:30"])], "q q"))
    reply = morning.command("07:00", "book", trip=trip("e1", "a", "b"), emergency=True)
    assert (reply.reason, reply.displaced, len(reply.moves)) == ("van-1 takes e1.", (), 1)


def test_the_calls_come_first_and_a_long_rest_is_the_detail(monkeypatch):
    calls = "Call t1: no vehicle was found for the trip. Call back: no vehicle was found for the trip."
    monkeypatch.setattr(worker, "LONG_REPLY", 100)
    reply = LiveMorning(routed([T1, BACK], "t1 t1 back back")).command("07:00", "breakdown", vehicle="van-1")
    assert (reply.reason, reply.to_call) == (calls, ("t1", "back"))
    assert reply.detail.startswith("van-1 is out of service.")


def test_a_promise_that_a_command_breaks_gets_a_call():
    plan = routed([T1, BACK], "t1 t1 back back", "", vans=[van(), van("van-2", shift=["12:00", "18:00"])])
    morning = LiveMorning(promising(plan, {"back": ("11:00", "11:20")}))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:15")
    reply = morning.command("09:00", "breakdown", vehicle="van-1")
    assert reply.reason.startswith("Call back: the promised pick-up will be missed.")
    assert reply.to_call == ("back",)


def test_a_refusal_says_what_is_in_the_way():
    morning = LiveMorning(routed([], "", "", vans=[van(shift=["07:00", "09:00"]), van("van-2")]))
    pinned = trip("t1", "a", "clinic", pickup=["08:50", "09:00"], vehicle="van-1")
    assert (
        "With the nearest, van-1 will end its route" in morning.command("07:00", "book", trip=pinned).detail
    )
    assert "window has passed: it closed at 08:10" in morning.command("08:30", "book", trip=T1).reason


def test_a_booking_with_no_times_says_when_if_that_is_far_ahead():
    morning = LiveMorning(routed([], "", vans=[van(shift=["12:00", "18:00"])]))
    reply = morning.command("07:00", "book", trip=trip("t1", "a", "clinic"))
    assert reply.reason.startswith("van-1 takes t1. t1 is not collected until 12:0")
