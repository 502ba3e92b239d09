"""A vehicle that only stands at a pick-up or before a break can go, and come back."""

import pytest

from agent.core import Arrival
from tests.agent.core.morning import execution_of
from tests.agent.replan.desk import LiveMorning, restarted
from tests.agent.replan.plans import BACK, T1, promising, routed
from tests.scenarios import trip, van

BETWEEN = trip("x", "c", "b", pickup=["09:30", "10:00"])


def standing(back=BACK, promises=None, **rules):
    """It has set t1 down at the clinic, where the return is from."""
    plan = routed([T1, back], "t1 t1 back back", vans=[van(**rules)])
    morning = LiveMorning(promising(plan, promises) if promises else plan)
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:15")
    return morning.until("08:30")


@pytest.mark.parametrize(
    "back", [BACK, trip("back", "clinic", "a", ready=["11:00", "11:30"], return_of="t1")]
)
def test_a_van_that_waits_for_a_return_takes_a_trip_in_between(back):
    morning = standing(back)
    reply = morning.command("08:30", "book", trip=BETWEEN)
    assert (reply.reason, reply.to_call) == ("van-1 takes x.", ())
    assert morning.stops()[:4] == ["back.pickup", "x.pickup", "x.dropoff", "back.pickup-2"]
    assert set(execution_of(morning.fleet, "van-1").progress.unseen) == {"x.pickup", "x.dropoff"}


def test_the_return_keeps_its_promise_and_a_late_report_of_the_old_stop_changes_nothing():
    morning = standing(promises={"back": ("11:00", "11:20")})
    promised = morning.trip("back").promised
    morning.command("08:30", "book", trip=BETWEEN)
    morning.fleet, stops = restarted(morning.fleet), morning.stops()
    morning.tell("08:31", Arrival("van-1", morning.ms("08:16"), "back.pickup"))
    assert (morning.stops(), morning.trip("back").state) == (stops, "waiting")
    for stop, time in [("x.pickup", "09:30"), ("x.dropoff", "09:34"), ("back.pickup-2", "11:00")]:
        morning.arrived(stop, time)
    update = morning.until("11:02").trip("back")
    assert (update.state, update.confirmed, update.promised) == ("aboard", True, promised)
    assert morning.alerts() == []


def test_an_emergency_does_not_wait_for_the_return():
    morning = standing()
    morning.command("08:30", "book", trip=trip("x", "c", "b"), emergency=True)
    assert morning.clock(morning.trip("x").pickup[1]) < "08:45"


def test_a_stop_that_still_comes_first_stays_as_it_is():
    morning = standing()
    morning.command("08:30", "book", trip=trip("x", "c", "b", pickup=["13:00", "13:30"]))
    assert [(it.id, it.kind) for it in morning.schedule.stops[:2]] == [
        ("back.pickup", "pickup"),
        ("back.dropoff", "dropoff"),
    ]


def test_a_break_that_has_not_begun_moves_within_its_window():
    morning = LiveMorning(
        routed([], "", vans=[van(breaks=[{"window": ["09:00", "10:30"], "duration_s": 900}])])
    )
    morning.command("07:00", "book", trip=T1, linked=[BACK])
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:15")
    assert morning.until("08:30").stops()[0] == "break"
    assert morning.command("08:30", "book", trip=trip("x", "c", "b", pickup=["09:00", "09:05"])).accepted
    kinds = [stop.kind for stop in morning.schedule.stops]
    assert (kinds[:3], kinds.count("break")) == (["via", "pickup", "dropoff"], 1)
