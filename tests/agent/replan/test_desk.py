"""What the core does with commands and their outcomes, whatever the search found."""

from messages.schedules import Reply
from tests.agent.replan.desk import LiveMorning, restarted
from tests.agent.replan.plans import T1, T2, routed
from tests.scenarios import trip


def replies(decisions):
    return [each for each in decisions if isinstance(each, Reply)]


def test_a_command_sent_again_is_carried_out_once_and_answered_alike():
    morning = LiveMorning(routed([T1], "t1 t1"))
    assert (
        morning.send("07:00", "book", id="c", trip=T2) == morning.send("07:00", "book", id="c", trip=T2) == []
    )
    outcome = morning.search("07:00")
    (reply,) = replies(morning.tell("07:00", outcome))
    morning.fleet = restarted(morning.fleet)
    assert morning.tell("07:01", outcome) == []
    assert morning.send("07:01", "book", id="c", trip=T2) == [reply]


def test_an_outcome_is_not_applied_once_the_vehicle_has_left_for_another_stop():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.arrived("t1.pickup", "08:00")
    morning.send("08:00", "book", trip=T2 | {"pickup": ["08:00", "08:10"]})
    outcome = morning.search("08:00")
    morning.departed("t1.pickup", "08:01")
    assert (replies(morning.tell("08:01", outcome)), morning.stops()[1]) == ([], "t1.dropoff")
    assert not replies(morning.tell("08:01", morning.search("08:01")))[0].accepted


def test_an_outcome_is_not_applied_once_its_route_can_no_longer_be_proved():
    morning = LiveMorning(routed([T1], "t1 t1", ""))
    morning.send("08:00", "book", trip=trip("t2", "b", "depot", pickup=["08:00", "08:09"], private=True))
    outcome = morning.search("08:00")
    assert list(outcome.change.routes) == ["van-2"]
    assert (replies(morning.tell("08:02", outcome)), morning.stops("van-2")) == ([], [])


def test_ready_waits_for_the_booking_of_its_trip():
    morning = LiveMorning(routed([T1], "t1 t1"))
    morning.send("07:00", "book", trip=trip("t2", "clinic", "b", ready=["07:00", "07:10"]))
    assert morning.send("07:00", "ready", trip="t2") == []
    assert [reply.accepted for reply in replies(morning.tell("07:00", morning.search("07:00")))] == [
        True,
        True,
    ]


def test_load_keeps_a_changed_day_unless_told_and_answers_what_was_waiting():
    plan = routed([T1, T2], "t1 t2 t1 t2")
    morning = LiveMorning(plan)
    morning.command("07:00", "cancel", trip="t2")
    morning.send("07:00", "cancel", id="late", trip="t1")
    outcome = morning.search("07:00")
    assert not replies(morning.send("07:00", "load", plan=plan))[0].accepted
    waiting, loaded = replies(morning.send("07:00", "load", plan=plan, afresh=True))
    assert (waiting.id, waiting.accepted, loaded.accepted) == ("late", False, True)
    assert (morning.tell("07:00", outcome), morning.trip("t2").state) == ([], "waiting")


def test_a_command_stamped_before_the_plans_day_counts_as_now():
    waited_for = trip("t1", "a", "clinic", ready=["08:00", "08:30"], pickup_within_s=600)
    morning, weeks_ago = LiveMorning(routed([waited_for], "t1 t1", "")), "2026-12-19T10:00:00Z"
    morning.arrived("t1.pickup", "08:00")
    morning.command("08:10", "ready", trip="t1", at=weeks_ago)
    assert (morning.window[0], morning.schedule.status) == ("08:10", "guaranteed")
    assert "on the way from a" in morning.command("08:15", "breakdown", vehicle="van-1", at=weeks_ago).reason
