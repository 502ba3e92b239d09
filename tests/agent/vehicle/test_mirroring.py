import datetime as dt

import pytest

from agent.core import Arrival, Begin, Fix
from messages.schedules import Schedule
from tests.agent.core.morning import execution_of
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.agent.vehicle.pair import VAN, Journalled, Pair
from tests.scenarios import trip, van

WAITS = trip("waits", "clinic", "a", ready=["09:00", "09:30"], pickup_within_s=1800)
NEW = trip("new", "b", "clinic", pickup=["08:00", "08:30"])


def day(**fields):
    return routed([T1, T2, BACK], "t1 t2 t1 t2", "back back", **fields)


@pytest.fixture
def pair():
    pair = Pair(day()).talk("07:50")
    yield pair
    backend = pair.backend
    assert [each.payload() for each in backend.replayed()] == [each.payload() for each in backend.said]
    revisions = [it.revision for it in backend.said if isinstance(it, Schedule) and it.vehicle == VAN]
    assert revisions == sorted(set(revisions))


def kinds(morning):
    return [alert.kind for alert in morning.alerts() if alert.vehicle == VAN]


def arrivals(morning):
    return [record.input.event.stop for record in morning.journal if isinstance(record.input.event, Arrival)]


def drive(morning):
    for stop, time in (("t1.pickup", "08:00"), ("t2.pickup", "08:04"), ("t1.dropoff", "08:14")):
        morning.arrived(stop, time)


def test_silence_is_told_as_such_and_the_backend_catches_up_with_what_the_vehicle_did(pair):
    drive(pair.van)
    backend = pair.backend.until("08:25")
    assert kinds(backend) == ["out_of_touch"] and backend.schedule.status == "guaranteed"
    assert backend.clock(backend.schedule.out_of_touch_since) == "07:50"
    assert backend.trip("t1").state == "waiting"
    pair.talk("08:25")
    assert kinds(backend) == ["out_of_touch", "in_touch"] and pair.agree
    assert (backend.trip("t1").state, backend.trip("t1").dropoff) == ("done", pair.van.trip("t1").dropoff)


def test_a_vehicle_is_not_missed_before_it_is_due_out_or_after_its_route():
    pair = Pair(day()).talk("06:00")
    assert kinds(pair.backend.until("07:45")) == []
    pair.talk("07:50")
    drive(pair.van)
    pair.van.arrived("end", "08:30")
    told = kinds(pair.talk("08:30").backend)
    assert kinds(pair.backend.until("10:00")) == told and pair.backend.schedule.status == "done"


def test_the_vehicles_own_alerts_reach_the_desk_once_and_a_report_sent_twice_changes_nothing(pair):
    pair.van.arrived("t1.pickup", "08:20")
    report = pair.report("08:20")
    pair.deliver("08:20", report)
    assert pair.deliver("08:20", report) == []
    pair.talk("08:20")
    assert "late" in kinds(pair.van) and arrivals(pair.backend) == ["t1.pickup"]
    assert pair.backend.alerts("at_risk", "late") == pair.van.alerts("at_risk", "late")
    assert pair.backend.trip("t1").status == pair.backend.schedule.status == "late"


def test_a_report_that_leaves_a_gap_or_comes_late_is_not_taken(pair):
    early = pair.report("07:50")
    drive(pair.van)
    whole = pair.report("08:14")
    pair.deliver("08:14", whole.model_copy(update={"after": whole.after + 1}))
    assert arrivals(pair.backend) == [] and pair.backend.here.id == "start"
    pair.talk("08:14").deliver("08:14", early)
    assert len(arrivals(pair.backend)) == 3 and pair.agree


def test_a_new_backend_asks_for_the_whole_day_though_the_vehicle_answers_the_old_one():
    pair = Pair(day()).talk("07:50")
    pair.van.arrived("t1.pickup", "08:00")
    pair.talk("08:00").backend = Journalled(day())
    pair.van.arrived("t2.pickup", "08:04")
    pair.talk("08:04").talk("08:04")
    assert arrivals(pair.backend) == ["t1.pickup", "t2.pickup"]
    assert pair.agree


def test_a_stop_reported_straight_to_the_backend_decides_nothing(pair):
    assert pair.backend.arrived("t1.pickup", "07:58") == []


def test_ready_is_answered_by_the_vehicle():
    pair = Pair(routed([WAITS], "waits waits")).talk("08:55")
    pair.van.arrived("waits.pickup", "09:00")
    command = pair.talk("09:05").backend.ask("09:10", "ready", trip="waits")
    assert pair.backend.replies(command) == [] and pair.backend.here.waiting_for == "waits"
    (reply,) = pair.talk("09:10").backend.replies(command)
    assert reply.accepted and pair.agree and pair.van.here.waiting_for is None


@pytest.mark.parametrize("keep_return", [False, True])
def test_a_cancellation_is_made_by_the_vehicle_and_reaches_the_return_on_another(pair, keep_return):
    command = pair.backend.ask("07:51", "cancel", trip="t1", keep_return=keep_return)
    assert "t1.pickup" in pair.backend.stops()
    (reply,) = pair.talk("07:51").backend.replies(command)
    assert reply.accepted and pair.agree and "t1.pickup" not in pair.van.stops()
    assert pair.backend.trip("t1").state == "cancelled"
    assert pair.backend.trip("back").state == ("waiting" if keep_return else "cancelled")


def test_a_no_show_entered_with_no_link_is_told_to_the_desk_later(pair):
    pair.van.arrived("t1.pickup", "08:00")
    pair.van.ask("08:02", "no_show", trip="t1")
    backend = pair.talk("08:03").backend
    assert pair.agree and [backend.trip(name).state for name in ("t1", "back")] == ["no_show", "cancelled"]
    assert [alert.trip for alert in backend.alerts("moved")] == ["t1"]


def test_cancelling_an_outward_trip_reaches_its_return_on_a_mirrored_vehicle():
    pair = Pair(routed([T1, BACK], "back back", "t1 t1")).talk("07:00")
    pair.backend.ask("07:01", "cancel", trip="t1")
    assert pair.backend.trip("back").state == "waiting"
    pair.talk("07:02")
    assert pair.backend.trip("back").state == "cancelled"
    assert pair.van.stops() == pair.backend.stops() == []


def test_out_of_touch_the_desk_is_answered_at_once_and_told_if_the_vehicle_then_refuses(pair):
    drive(pair.van)
    command = pair.backend.ask("08:14", "cancel", trip="t1")
    (reply,) = pair.backend.replies(command)
    assert reply.deferred and "out of touch since 07:50" in reply.reason
    (refusal,) = pair.talk("08:20").backend.alerts("refused")
    assert "cancel of t1 was not carried out" in refusal.message and pair.backend.trip("t1").state == "done"


def test_a_command_sent_just_as_the_link_fails_is_answered_when_that_is_noticed(pair):
    command = pair.backend.ask("07:51", "cancel", trip="t2")
    assert pair.backend.until("07:59").replies(command) == []
    assert "Not yet carried out" in pair.backend.until("08:00").replies(command)[0].reason


def test_no_booking_goes_to_a_mirrored_vehicle(pair):
    plain = Pair(day()).backend
    assert plain.replies(plain.ask("07:50", "book", trip=NEW))[0].moves[0].vehicle == VAN
    assert pair.backend.replies(pair.backend.ask("07:50", "book", trip=NEW))[0].moves[0].vehicle == "van-2"


def test_a_change_that_was_searched_before_the_vehicle_was_heard_of_is_searched_again():
    pair = Pair(day())
    pair.backend.send("07:50", "book", trip=NEW)
    outcome = pair.backend.search("07:50")
    pair.deliver("07:50", pair.report("07:50"))
    assert VAN in outcome.change.routes and pair.backend.tell("07:50", outcome) == []
    pair.talk("07:50")
    assert pair.backend.trip("new").vehicle == "van-2"


def test_a_vehicle_that_has_not_set_out_is_given_the_backends_route():
    pair = Pair(day())
    pair.backend.ask("07:00", "book", trip=NEW)
    pair.talk("07:10")
    assert "new.pickup" in pair.van.stops() and pair.agree and kinds(pair.backend) == []


def test_a_vehicle_under_way_on_another_route_is_not_mirrored_until_it_is_recalled():
    pair = Pair(day())
    backend = pair.backend
    backend.ask("07:00", "book", trip=NEW)
    pair.van.arrived("t1.pickup", "07:58")
    pair.talk("07:58").talk("07:59")
    assert ["another route" in alert.message for alert in backend.alerts("refused")] == [True]
    assert backend.clock(backend.schedule.out_of_touch_since) == "07:58"
    assert "new.pickup" in backend.stops() and "new.pickup" not in pair.van.stops()
    assert not backend.replies(backend.ask("07:59", "cancel", trip="t2"))[0].accepted
    assert backend.replies(backend.ask("07:59", "recall", vehicle=VAN))[0].accepted
    assert pair.talk("08:00").van.stops() == []
    backend.arrived("t1.pickup", "08:00")
    assert backend.whereabouts("t1") == ("aboard", True, None)


def test_a_recall_carries_out_what_the_vehicle_never_answered(pair):
    pair.backend.ask("07:51", "cancel", trip="t2")
    pair.backend.ask("07:52", "recall", vehicle=VAN)
    assert pair.backend.trip("t2").state == "cancelled"
    assert not pair.backend.replies(pair.backend.ask("07:52", "recall", vehicle="van-2"))[0].accepted


def test_an_idle_computer_does_not_take_over_from_a_driver_who_reports_to_the_backend():
    pair = Pair(day())
    pair.backend.arrived("t1.pickup", "07:58")
    pair.talk("07:58").backend.arrived("t2.pickup", "08:04")
    assert pair.van.stops() == [] and pair.backend.here.id == "t2.pickup"


def test_a_breakdown_moves_those_aboard_and_stands_the_vehicle_down_until_the_next_day(pair):
    pair.van.arrived("t1.pickup", "08:00")
    pair.van.tell("08:02", Fix(VAN, pair.van.ms("08:02"), 45, 11.03))
    backend = pair.talk("08:02").backend
    (reply,) = backend.replies(backend.ask("08:02", "breakdown", vehicle=VAN))
    assert "Those aboard are collected" in reply.reason and backend.trip("t1").vehicle == "van-2"
    assert backend.fleet.plan.scenario.places["van-1 breakdown"].position == (45, 11.03)
    assert pair.talk("08:03").van.stops() == [] and backend.schedule.status == "done"
    backend.tell("23:00", Begin(day(date="2027-01-12")))
    assert "t1.pickup" in pair.talk("23:01").van.stops() and pair.agree


def test_the_next_day_comes_down_the_link_but_not_while_a_patient_is_aboard(pair):
    pair.van.arrived("t1.pickup", "08:00")
    pair.backend.tell("08:01", Begin(day(date="2027-01-12")))
    assert pair.talk("08:01").van.fleet.plan.scenario.date == dt.date(2027, 1, 11)
    assert "its route of 2027-01-11" in pair.backend.alerts("refused")[0].message
    drive(pair.van)
    pair.van.arrived("end", "08:30")
    assert pair.talk("08:30").van.fleet.plan.scenario.date == dt.date(2027, 1, 12) and pair.agree
    assert arrivals(pair.backend)[-1] == "end" and pair.backend.trip("t1").state == "waiting"


def test_a_vehicle_that_lost_its_state_undoes_nothing_and_is_followed_from_its_next_arrival(pair):
    pair.van.arrived("t1.pickup", "08:00")
    pair.talk("08:02").install(day(), "second")
    assert pair.talk("08:03").backend.trip("t1").state == "aboard"
    assert "lost the day's stops" in pair.backend.alerts("refused")[0].message
    pair.van.arrived("t2.pickup", "08:04")
    assert pair.talk("08:04").agree


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: {"progress": {"timeline": "nonsense"}},
        lambda state: {"progress": state.progress | {"orders": [99]}},
        lambda state: {"progress": state.progress | {"ready_by": {"back": 1}}},
        lambda state: {"schedule": state.schedule.model_copy(update={"vehicle": "van-2"})},
        lambda state: {"called_off": [{"trip": "t1", "reason": "", "state": "cancelled"}], "stops": ()},
    ],
)
def test_a_state_that_does_not_fit_changes_nothing(pair, spoil):
    pair.van.arrived("t1.pickup", "07:58")
    report = pair.report("07:58")
    state = type(report.state).model_validate(dict(report.state) | spoil(report.state))
    (alert,) = pair.deliver("07:58", report.model_copy(update={"state": state}))
    assert alert.kind == "refused" and pair.backend.fleet.schedule(VAN).stops[0].id == "start"


def test_a_vehicle_that_the_plan_lacks_is_refused():
    backend = routed([T1], "t1 t1", vans=[van("bus")])
    pair = Pair(backend, own_plan=day())
    (alert,) = pair.deliver("07:00", pair.report("07:00"))
    assert "not a vehicle of the plan" in alert.message and pair.backend.fleet.carried_over() is None


def test_a_vehicle_cancels_with_no_map_by_the_roads_that_its_route_has():
    pair = Pair(day(mapless=True)).talk("07:00")
    command = pair.backend.ask("07:01", "cancel", trip="t1")
    assert pair.talk("07:01").backend.replies(command)[0].accepted and pair.agree
    assert execution_of(pair.backend.fleet, VAN).points.stops[1].leg.through == ("a",)


def test_a_vehicles_open_alert_is_on_the_backends_board_until_the_desk_settles_it_there(pair):
    pair.van.arrived("t2.pickup", "08:05")
    assert pair.talk("08:05").backend.whereabouts("t1") == ("aboard", False, "unconfirmed_pickup")
    command = pair.backend.ask("08:06", "confirm", trip="t1", state="aboard")
    assert pair.talk("08:06").backend.replies(command)[0].accepted
    assert pair.backend.whereabouts("t1") == pair.van.whereabouts("t1") == ("aboard", True, None)


def test_the_backend_follows_a_vehicles_undo_and_its_other_order(pair):
    pair.van.arrived("t1.dropoff", "07:59")
    pair.talk("07:59").backend.ask("07:59", "undo", vehicle=VAN, stop="t1.dropoff")
    assert pair.talk("07:59").backend.whereabouts("t1") == ("waiting", None, None)
    pair.van.arrived("t2.pickup", "08:02")
    pair.van.departed("t2.pickup", "08:03")
    pair.van.arrived("t1.pickup", "08:06")
    assert pair.talk("08:06").agree and pair.backend.stops() == [
        "t1.pickup",
        "t1.dropoff",
        "t2.dropoff",
        "end",
    ]


def test_a_drivers_no_show_on_the_vehicle_keeps_the_return_on_another_and_asks_the_desk(pair):
    pair.van.arrived("t1.pickup", "08:00")
    pair.van.ask("08:06", "no_show", trip="t1", driver=VAN)
    backend = pair.talk("08:06").backend
    assert (backend.whereabouts("t1"), backend.trip("back").state) == (
        ("no_show", None, "no_show"),
        "waiting",
    )
    backend.ask("08:10", "no_show", trip="t1")
    assert (pair.talk("08:10").backend.fleet.open_alerts(), backend.trip("back").state) == ([], "cancelled")
