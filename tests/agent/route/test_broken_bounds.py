"""Each km takes from one to two minutes. The depot is at 0, a at 2, b at 4 and the clinic at 10."""

import pytest

from agent.core import Fix
from messages.times import SECOND
from tests.agent.core.morning import Morning
from tests.agent.replan.plans import routed
from tests.scenarios import planned, town, trip, van


def on_the_way(appointment):
    """The patient left home at 08:00, and the drive should end between 08:08 and 08:16."""
    morning = Morning(
        planned(town([trip("t1", "a", "clinic", pickup=["08:00", None], dropoff=[None, appointment])]))
    )
    morning.departed("start", "07:56")
    morning.arrived("t1.pickup", "08:00")
    return morning


def seen_at_km(morning, km, *times):
    for step, time in enumerate(times):
        morning.tell(time, Fix("van-1", morning.ms(time), 45, 11 + (km + step / 20) / 78.6, 5, 5))


def test_silence_past_the_upper_bound_is_noticed_within_two_seconds():
    morning = on_the_way("08:18").until("08:16")
    assert morning.schedule.status == "guaranteed"
    assert morning.fleet.next_timer() <= morning.ms("08:16") + 2 * SECOND
    morning.until("08:16:02")
    (alert,) = morning.alerts()
    assert morning.schedule.status == morning.trip("t1").status == alert.kind == "at_risk"
    assert (alert.trip, alert.limit, alert.by_s) == ("t1", "dropoff", 121)
    assert morning.schedule.reason == alert.message == "t1 may be dropped off up to 2 min 1 s late"


def test_an_overrun_that_the_slack_covers_stays_guaranteed_with_a_new_bound():
    morning = on_the_way("09:00").until("08:16:02")
    assert (morning.schedule.status, morning.alerts()) == ("guaranteed", [])
    assert morning.clock(morning.schedule.stops[1].eta[1]) == "08:20:01"


def test_it_is_guaranteed_again_when_the_vehicle_turns_up_in_time():
    morning = on_the_way("08:18")
    morning.arrived("t1.dropoff", "08:17")
    assert morning.schedule.status == "guaranteed"
    assert [alert.kind for alert in morning.alerts()] == ["at_risk", "recovered"]


def test_a_limit_that_must_break_is_late_as_soon_as_it_must():
    morning = on_the_way("08:18").until("08:18:02")
    assert morning.schedule.status == "late"
    assert [alert.kind for alert in morning.alerts("at_risk", "late")] == ["at_risk", "late"]


def test_a_broken_limit_is_late_until_that_patient_has_been_left():
    morning = Morning(planned(town([trip("t1", "a", "clinic", pickup=["08:00", "08:01"], alighting_s=60)])))
    morning.arrived("t1.pickup", "08:05")
    assert (morning.schedule.status, morning.window[0]) == ("late", "08:05")
    assert morning.alerts("late")[-1].limit == "pickup"
    morning.arrived("t1.dropoff", "08:15")
    assert morning.schedule.status == "late"
    assert morning.until("08:16").schedule.status == "guaranteed"


def test_a_vehicle_that_stays_silent_is_reported_but_does_not_flood_the_desk():
    morning = on_the_way("08:18").until("12:00")
    assert morning.alerts("silent")
    assert len(morning.alerts()) < 20
    assert morning.schedule.revision < 25


def test_gps_shows_early_that_a_leg_cannot_finish_in_time():
    morning = on_the_way("08:18")
    morning.departed("t1.pickup", "08:00")
    seen_at_km(morning, 3, "08:10", "08:10:10", "08:10:20")
    assert morning.schedule.status == "at_risk"
    assert morning.clock(morning.alerts()[0].at) < "08:11"


def test_progress_narrows_the_expected_time_and_small_changes_are_not_published():
    morning = on_the_way("09:00")
    morning.departed("t1.pickup", "08:00")
    seen_at_km(morning, 8, "08:08", "08:08:05")
    earliest, latest = morning.schedule.stops[1].eta
    assert (latest - earliest).total_seconds() < 130
    revision = morning.schedule.revision
    seen_at_km(morning, 8.1, "08:08:10", "08:08:15", "08:08:20")
    assert morning.schedule.revision == revision


def test_a_vehicle_that_gps_shows_standing_has_not_left():
    morning = on_the_way("08:18")
    for second in range(0, 180, 10):
        time = f"08:{second // 60:02}:{second % 60:02}"
        morning.tell(time, Fix("van-1", morning.ms(time), 45, 11 + 2 / 78.6, 5, 0))
        assert morning.schedule.status == ("guaranteed" if second <= 120 else "at_risk")
    assert morning.here.departed_at is None and morning.window[0] == "08:00"


def test_a_late_departure_is_checked_again():
    morning = on_the_way("08:18")
    morning.departed("t1.pickup", "08:05")
    assert (morning.schedule.status, morning.alerts()[0].by_s) == ("at_risk", 180)


def test_an_arrival_sooner_than_the_bounds_allow_can_break_a_waiting_limit():
    limits = {"pickup": ["08:00", "08:00"], "dropoff": ["08:10", None], "max_wait_s": 120}
    morning = Morning(planned(town([trip("t1", "a", "clinic", **limits)])))
    morning.arrived("t1.pickup", "08:00")
    morning.arrived("t1.dropoff", "08:05")
    assert morning.schedule.status == "late"
    assert (morning.alerts()[-1].limit, morning.alerts()[-1].by_s) == ("max_wait_s", 180)
    assert morning.window[0] == "08:10"


@pytest.mark.parametrize(
    ("priority", "harm", "leaves"), [(0, ("t1", "max_wait_s"), "08:15"), (2, ("t2", "max_ride_s"), "08:11")]
)
def test_when_two_patients_limits_clash_the_lower_priority_gives_way(priority, harm, leaves):
    # t1 may sit two minutes at t2's door, but t2 must not board before 08:15. The driver comes at 08:09.
    first = trip("t1", "a", "c", max_wait_s=120, priority=priority)
    second = trip("t2", "b", "clinic", dropoff=["08:30", None], max_ride_s=900, priority=1)
    morning = Morning(routed([first, second], "t1 t2 t1 t2", vans=[van(end="clinic")]))
    morning.arrived("t2.pickup", "08:09")
    (alert,) = morning.alerts("late")
    assert (alert.trip, alert.limit, alert.by_s) == (*harm, 240)
    assert morning.window[0] == leaves
    spared = {"t1", "t2"}.difference(harm).pop()
    assert morning.trip(spared).status == "guaranteed"


def test_the_schedule_that_shows_a_late_dropoff_is_late_even_if_alighting_takes_no_time():
    morning = on_the_way("08:18")
    morning.arrived("t1.dropoff", "08:19")
    assert (morning.here.id, morning.schedule.status) == ("t1.dropoff", "late")
    assert morning.alerts("recovered") == []


def test_a_vehicle_at_risk_that_stands_on_is_not_published_with_every_fix():
    morning = on_the_way("08:18")
    for second in range(300):
        time = f"08:{second // 60:02}:{second % 60:02}"
        morning.tell(time, Fix("van-1", morning.ms(time), 45, 11 + 2 / 78.6, 5, 0))
    assert morning.schedule.status == "at_risk"
    assert morning.schedule.revision < 15


def test_silence_is_told_two_minutes_after_a_long_leg_was_due():
    morning = on_the_way("09:00").until("08:19")
    assert [morning.clock(alert.at) for alert in morning.alerts("silent")] == ["08:18"]


def test_a_certain_harm_is_told_from_its_best_case_to_its_worst():
    morning = on_the_way("08:18")
    morning.departed("t1.pickup", "08:15")
    assert morning.schedule.reason == "t1 will be dropped off 5 min to 13 min late"
    morning.arrived("t1.dropoff", "08:25")
    assert morning.schedule.reason == "t1 will be dropped off 7 min late"
