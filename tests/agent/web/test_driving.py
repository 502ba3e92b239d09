"""The driver's page in Chromium, with a driver who makes mistakes or has no network."""

import re

import pytest

from tests.agent.web.stage import ADA, BRUNO, CARLA, DATE, at, morning, one_van, ride
from tests.agent.web.visits import button, expect
from tests.scenarios import planned, town, trip, van


@pytest.fixture
def drive(running, visit):
    def begin(plan=None, clock_time="07:50", stepped=True, **options):
        running.begin(plan or one_van(), clock_time, stepped=stepped)
        phone = visit(running.link(vehicle="van-1")["url"], **options)
        expect(phone.locator("html[data-kept] footer")).to_be_attached()
        return phone

    return begin


def card(phone, heading):
    return phone.locator("section", has=phone.get_by_role("heading", name=heading))


def undo(phone):
    phone.get_by_role("button", name=re.compile("^Undo")).click()


def until_at(stage, stop):
    stage.until(lambda: stage.fleet.schedule("van-1").stops[0].id == stop)


def step(stage, phone, clock_time):
    stage.step_to(clock_time)
    phone.evaluate("dispatchEvent(new Event('online'))")
    expect(phone.get_by_label("Time now")).to_have_text(clock_time)


def test_a_mis_tap_asks_first_and_is_undone(running, drive):
    phone = drive(clock_time="07:55")
    revision = running.fleet.schedule("van-1").revision
    step(running, phone, "08:00")
    phone.get_by_role("button", name=f"Drop off {BRUNO}").click()
    button(phone, "I am there now").click()
    expect(phone.get_by_role("dialog")).to_contain_text(f"Go past {ADA}, {BRUNO}?")
    with phone.expect_request("**/arrived") as sent:
        button(phone, "Yes, I am at clinic").click()
    assert sent.value.post_data_json["revision"] >= revision
    expect(card(phone, "Passed with no report")).to_contain_text(f"Pick up {ADA}")
    assert running.ask("open-alerts").json()

    phone.reload()
    undo(phone)
    expect(card(phone, "Next stop")).to_contain_text(f"Pick up {ADA}")
    until_at(running, "start")
    assert [running.trip(it)["state"] for it in ("t1", "t2")] == ["waiting", "waiting"]
    assert running.ask("open-alerts").json() == []
    step(running, phone, "08:01")
    expect(phone.get_by_role("status")).to_be_empty()


def test_with_no_network_an_unsent_press_is_withdrawn_and_an_undo_waits_its_turn(running, drive):
    phone, posted = drive(), []
    button(phone, "Arrived at next stop").click()
    expect(phone.get_by_text("Not before")).to_be_visible()
    phone.context.set_offline(True)
    button(phone, "Departed").click()
    expect(phone.get_by_role("dialog")).to_contain_text(f"Is {ADA} aboard?")
    button(phone, "Yes, aboard").click()
    undo(phone)
    undo(phone)
    phone.reload()
    expect(card(phone, "Here")).to_contain_text("Start")
    button(phone, "Departed").click()
    expect(phone.get_by_role("status")).to_contain_text("2 presses are saved")

    phone.on("response", lambda answer: (body := answer.request.post_data_json) and posted.append(body))
    phone.context.set_offline(False)
    expect(phone.get_by_role("status")).to_be_empty()
    assert [(it.get("type"), it["stop"]) for it in posted] == [("undo", "t1.pickup"), (None, "start")]
    until_at(running, "start")


@pytest.mark.parametrize(
    ("answer", "stop"), [("I did this earlier", "t2.pickup"), ("I am there now", "t1.pickup")]
)
def test_a_driver_answers_for_a_stop_that_was_passed_over(running, drive, answer, stop):
    phone = drive()
    running.report("van-1", "departed", "start", "07:50")  # so the pick-up's assumed times are too soon
    running.step_to("08:10")
    running.report("van-1", "arrived", "t2.pickup", "08:10")
    running.report("van-1", "departed", "t2.pickup", "08:10")
    step(running, phone, "08:14")
    button(card(phone, "Passed with no report"), f"Pick up {ADA}").click()
    button(phone, answer).click()
    running.until(lambda: not running.fleet.open_alerts())
    until_at(running, stop)
    step(running, phone, "08:15")
    expect(card(phone, "Passed with no report")).to_have_count(0)
    expect(phone.get_by_role("status")).to_be_empty()


def test_everyone_at_a_place_is_shown_though_their_stops_take_no_time(running, drive):
    trips = [trip(name, "a", "clinic", name=name, pickup=["08:00", "08:05"]) for name in (ADA, BRUNO, CARLA)]
    phone = drive(planned(town(trips, vehicles=[van("van-1", capacity={"seat": 3})], date=DATE)))
    step(running, phone, "08:01")
    button(phone, "Arrived at next stop").click()
    running.until(lambda: running.fleet.schedule("van-1").also_here)
    step(running, phone, "08:02")
    for name in (ADA, BRUNO, CARLA):
        expect(card(phone, "Here")).to_contain_text(f"Pick up {name}")
    labels = card(phone, "Here").get_by_role("button").all_inner_texts()
    assert sorted(labels) == [f"No-show: {name}" for name in (ADA, BRUNO, CARLA)]
    expect(phone.locator("footer")).not_to_contain_text("No-show")


def test_a_no_show_is_refused_with_the_time_to_wait_for_and_then_accepted(running, drive):
    phone = drive()
    order, refusal = phone.locator(".order"), phone.get_by_text("A press was not accepted")

    def report_no_show():
        button(phone, f"No-show: {ADA}").click()
        button(phone, "Yes, no-show").click()

    button(phone, "Arrived at next stop").click()
    report_no_show()
    expect(phone.get_by_role("status")).to_contain_text(f"{ADA}. Wait until 08:08")
    button(phone, f"{ADA} has come").click()
    expect(order).to_contain_text("Leave")
    expect(refusal).to_have_count(0)
    step(running, phone, "08:03")
    report_no_show()
    expect(refusal).to_be_visible()
    phone.reload()
    expect(order.get_by_role("timer")).to_have_text("Wait until 08:08")
    step(running, phone, "08:09")
    expect(order).to_contain_text("You can report the no-show now")
    button(phone, "Departed").click()
    expect(phone.get_by_role("dialog")).to_contain_text(f"Is {ADA} aboard?")
    button(phone, "Back").click()
    report_no_show()
    running.until(lambda: [it.cause for it in running.fleet.open_alerts()] == ["no_show"])
    expect(refusal).to_have_count(0)
    running.command(type="no_show", trip="t1")
    expect(phone.get_by_role("status")).to_contain_text(f"Taken off: {ADA} (return)")


def test_a_refused_no_show_does_not_leave_the_patient_aboard_a_van_that_has_gone_on(running, drive):
    phone = drive()
    step(running, phone, "08:01")
    phone.context.set_offline(True)
    for label in ("Arrived at next stop", f"No-show: {ADA}", "Yes, no-show", "Departed", "Arrived"):
        button(phone, label).click()
    phone.context.set_offline(False)
    expect(phone.get_by_role("status")).to_contain_text("call the desk")
    running.until(lambda: [it.trip for it in running.fleet.open_alerts()] == ["t1"])


def test_a_change_of_route_outlives_a_reload_and_a_press_for_a_lost_stop_reaches_the_desk(running, drive):
    phone = drive(clock_time="08:02", stepped=False)
    for kind in ("arrived", "departed"):
        running.report("van-1", kind, "t1.pickup", "08:02")
    expect(button(phone, "Arrived")).to_be_visible()
    phone.context.set_offline(True)
    running.command(type="cancel", trip="t2", at=at("08:02"))
    for label in ("Arrived", "Departed", "Yes, aboard"):
        button(phone, label).click()
    phone.context.set_offline(False)
    running.until(lambda: [it.cause for it in running.fleet.open_alerts()] == ["stale_report"])
    phone.reload()
    notice = phone.locator(".banner", has_text="Your route has changed")
    expect(notice).to_contain_text(f"Taken off: {BRUNO}")
    button(notice, "OK").click()
    phone.reload()
    expect(phone.locator("footer")).to_be_visible()
    expect(notice).to_have_count(0)


def test_the_fix_at_the_door_is_sent_though_it_comes_right_after_another(drive):
    phone = drive(geolocation={"latitude": 45.0, "longitude": 11.02}, permissions=["geolocation"])
    with phone.expect_request("**/gps"):
        phone.get_by_role("switch").click()
    with phone.expect_request("**/gps") as sent:
        phone.context.set_geolocation({"latitude": 45.0, "longitude": 11.0254})
    assert sent.value.post_data_json["lon"] == 11.0254


def test_the_driver_is_told_that_a_pin_is_approximate(running, drive):
    day = town([ride("t1", "a", ADA, ["08:00", "08:10"])], vehicles=[van("van-1")], date=DATE)
    day["places"]["a"]["approximate_m"] = 120
    phone = drive(planned(day))
    expect(card(phone, "Next stop")).to_contain_text("approximate: the door may be up to 120 m from it")
    assert [stop.approximate_m for stop in running.fleet.schedule("van-1").stops] == [None, 120, None, None]


def test_a_rescuer_can_navigate_to_where_the_vehicle_stands(running, visit):
    stage = running.begin(morning(ride("t1", "a", ADA, ["08:00", "08:10"])), "08:05")
    broken = stage.van_of("t1")
    stage.report(broken, "arrived", "t1.pickup", "08:00")
    stage.report(broken, "departed", "t1.pickup", "08:02")
    stage.command(type="breakdown", vehicle=broken, at=at("08:05"), lat=45.001, lon=11.05)
    phone = visit(stage.link(vehicle=stage.van_of("t1"))["url"])
    expect(phone.get_by_role("link", name="Navigate")).to_have_attribute("href", re.compile("45.001,11.05$"))
    expect(card(phone, "Next stop").get_by_text(re.compile(f"^{broken}, broken down"))).to_be_visible()


def test_a_return_whose_patient_is_still_riding_out_is_not_offered_as_a_no_show(running, drive):
    phone = drive()
    button(phone, "Arrived at next stop").click()
    expect(button(phone, f"No-show: {ADA}")).to_be_visible()

    def as_held(route):
        view = route.fetch().json()
        view["trips"]["t1"]["held"] = True
        route.fulfill(json=view)

    phone.route("**/vehicles/van-1", as_held)
    step(running, phone, "08:01")
    expect(phone.get_by_role("button", name="No-show")).to_have_count(0)
    phone.unroute_all(behavior="wait")


def test_a_break_is_listed_for_when_it_may_begin(drive):
    trips = [trip(f"t{hour}", "a", "clinic", pickup=[f"{hour}:00", f"{hour}:10"]) for hour in ("08", "12")]
    rested = van(breaks=[{"window": ["10:00", "10:30"], "duration_s": 900}])
    phone = drive(planned(town(trips, vehicles=[rested], date=DATE)))
    expect(phone.locator("button.line", has_text="Break")).to_contain_text("10:00")
