"""The pages in Chromium, against a live agent and broker."""

import json
import re
import time
from datetime import datetime

from agent.web.tokens import Grant
from messages.times import MINUTE, to_ms
from messages.topics import Topics
from tests.agent.web.stage import ADA, BRUNO, CARLA, DATE, at, morning, ride, two_rides
from tests.agent.web.visits import button, expect, row, times_of
from tests.scenarios import planned, saved, town, van


def test_a_driver_presses_arrived_and_the_board_changes(stage, visit, open_board):
    vehicle, board = stage.van_of("t1"), open_board()
    row(board, vehicle).click()
    button(board, "Driver's link").click()
    link = board.get_by_role("textbox", name="Link").input_value()
    button(board, "Close").click()
    here = board.locator("#details .stops li").first
    expect(here).to_contain_text("Start")

    phone = visit(link, clock="2019-06-01T12:00:00Z")
    expect(phone.get_by_label("Time now")).to_have_text(re.compile("07:5"))
    expect(phone.get_by_role("timer")).to_have_text(re.compile(r"^\d:\d\d min$"))
    expect(phone.get_by_text("Latest 08:06:00")).to_be_visible()
    expect(phone.get_by_text("Promised 08:00\N{EN DASH}08:10")).to_be_visible()
    assert "45,11.025" in phone.get_by_role("link", name="Navigate").get_attribute("href")
    button(phone, "Departed").dblclick()
    expect(here).to_contain_text("left 07:5")
    assert len(times_of(stage, vehicle)) == 1  # the second tap was not taken for "Arrived"

    button(phone, "Arrived").click()
    expect(here).to_contain_text(f"Pick up {ADA}")
    expect(here).to_contain_text("arrived 07:5")
    assert "token" not in board.url


def test_a_booking_by_keyboard_alone_survives_updates_and_reaches_the_driver(running, visit, open_board):
    stage = running.begin(morning(ride("t1", "a", ADA, ["08:00", "08:10"]), vans=["van-1"]))
    board, phone = open_board(), visit(stage.link(vehicle="van-1")["url"])
    expect(phone.get_by_text(f"Pick up {ADA}")).to_be_visible()
    button(board, "Book a trip").press("Enter")
    board.keyboard.type("Carla Fic")
    stage.ask("vehicles/van-1/arrived", {"at": at("07:50"), "stop": "t1.pickup"})
    expect(row(board, "van-1")).to_contain_text(f"Pick up {ADA}")
    for text in ("tive", "c", "nowhere", ""):
        board.keyboard.type(text)
        board.keyboard.press("Tab")
    board.keyboard.type("1030A\n")

    expect(board.locator("#dialog").get_by_role("alert")).to_contain_text("nowhere")
    expect(board.get_by_label("Patient", exact=True)).to_have_value("Carla Fictive")
    board.get_by_label("To", exact=True).fill("Clinic")
    board.keyboard.press("Enter")
    expect(board.locator("#receipts")).to_contain_text("Carla Fictive: van-1, pick-up")
    expect(button(board, "Book a trip")).to_be_focused()
    expect(phone.get_by_role("status")).to_contain_text("Added: Carla Fictive")
    expect(phone.get_by_text("Pick up Carla Fictive")).to_be_visible()
    assert stage.fleet.plan.scenario.trips[-1].appointment == "10:30"


def test_a_driver_goes_offline_reloads_and_catches_up(stage, visit):
    vehicle = stage.van_of("t1")
    phone = visit(stage.link(vehicle=vehicle)["url"])
    expect(phone.locator("html[data-kept]")).to_be_attached()
    expect(button(phone, "Departed")).to_be_visible()
    phone.context.set_offline(True)
    button(phone, "Departed").click()
    button(phone, "Arrived").click()
    expect(phone.get_by_role("status")).to_contain_text("2 presses are saved")
    pressed_by = to_ms(datetime.fromisoformat(stage.ask("trips/t1").json()["clock"]["now"]))

    phone.reload()
    expect(phone.get_by_role("status")).to_contain_text(re.compile("Out of date.*2 presses are saved"))
    expect(button(phone, f"No-show: {ADA}")).to_be_visible()
    stage.command(type="cancel", trip="t2")
    assert times_of(stage, vehicle) == []

    phone.context.set_offline(False)
    expect(phone.get_by_role("status")).to_be_empty()
    expect(phone.get_by_text("Leave at 08:01:00")).to_be_visible()
    departed, arrived = times_of(stage, vehicle)
    assert pressed_by - MINUTE < departed < arrived <= pressed_by


def test_a_press_from_another_day_is_not_sent(stage, visit):
    vehicle = stage.van_of("t1")
    phone = visit(stage.link(vehicle=vehicle)["url"])
    expect(button(phone, "Departed")).to_be_visible()
    phone.context.set_offline(True)
    button(phone, "Arrived at next stop").click()
    expect(phone.get_by_role("status")).to_contain_text("1 press is saved")
    stage.begin(two_rides(date="2041-03-05"))
    phone.context.set_offline(False)
    expect(phone.get_by_role("status")).to_be_empty()
    assert times_of(stage, vehicle) == []


def test_a_shared_position_reaches_the_desk_and_a_no_show_the_patient(stage, visit, open_board):
    vehicle, board = stage.van_of("t1"), open_board()
    patient = visit(stage.link(trip="t1")["url"])
    expect(patient.get_by_text("Please be ready by 08:00.")).to_be_visible()
    assert BRUNO not in patient.content()

    position = {"latitude": 45.0, "longitude": 11.0254, "accuracy": 5}
    phone = visit(stage.link(vehicle=vehicle)["url"], geolocation=position, permissions=["geolocation"])
    marker = board.locator(".van", has_text=vehicle)
    expect(marker).to_have_attribute("title", re.compile("position estimated"))
    phone.get_by_role("switch").click()
    expect(marker).not_to_have_attribute("title", re.compile("position estimated"))

    button(phone, "Arrived at next stop").click()
    expect(phone.get_by_text("Leave at 08:01:00")).to_be_visible()
    stage.command(type="no_show", trip="t1")
    expect(board.locator("#header")).to_contain_text("0 of 1 trips done")
    patient.reload()
    expect(patient.get_by_role("heading", name="This ride was called off")).to_be_visible()


def test_trouble_comes_first_with_its_cure_and_one_click_acts_on_it(running, open_board):
    plan = morning(
        ride("t1", "a", BRUNO, ["08:00", "08:10"]),
        ride("t2", "c", ADA, ["08:40", "08:50"], tags=["dialysis"]),
    )
    stage = running.begin(plan, "08:00")
    vehicle, board = stage.van_of("t2"), open_board()
    row(board, vehicle).focus()
    stage.begin(plan, "08:28")
    stage.ask(f"vehicles/{vehicle}/arrived", {"at": at("08:28"), "stop": "t1.pickup"})
    card = board.locator("#attention .card").first
    # The days that `begin` abandoned had offers too. Only the last has this arrival, and so one figure.
    expect(card).to_contain_text(re.compile(r"Late.*will be collected 18 min( [\d.]+ s)? after"))
    expect(row(board, vehicle)).to_be_focused()
    button(card, "Make this move").click()
    expect(board.locator("#receipts")).to_contain_text("Done")
    assert stage.van_of("t2") != vehicle


def test_an_unserved_trip_is_booked_with_its_cure_in_one_click(running, open_board):
    plan = morning(ride("t1", "a", ADA, ["09:00", "09:10"], max_ride_s=600))
    left_out = plan.unserved[0].model_copy(update={"detail": "The <i>road</i> is long."})
    stage = running.begin(plan.model_copy(update={"unserved": (left_out,)}))
    card = open_board().locator("#attention .card.unserved")
    expect(card).to_contain_text(ADA)
    expect(card.get_by_text(left_out.detail)).to_be_hidden()
    card.get_by_text("Details").click()
    expect(card.get_by_text(left_out.detail)).to_be_visible()
    expect(card.page.locator(".calm")).to_have_count(0)
    button(card, "Book that way").click()
    expect(card).to_have_count(0)
    assert stage.van_of("t1") is not None


def test_the_forms_report_ready_cancel_break_down_and_load(running, open_board, tmp_path):
    waiting = ride("t1", "a", ADA, [None, None], ready=["07:45", "08:30"], pickup_within_s=1800)
    stage = running.begin(morning(waiting, ride("t2", "b", BRUNO, ["11:00", "11:30"])))
    board = open_board()

    def find(words):
        board.get_by_role("searchbox").fill(words)
        board.keyboard.press("Enter")
        return board.locator("#details")

    def expect_receipt(words):
        expect(board.locator("#receipts .card").last).to_contain_text(re.compile(f"Done.*{words}"))

    button(find("ada"), "Patient is ready").click()
    expect_receipt("collects")
    button(find("bruno"), "Cancel trip").click()
    button(board, "Cancel the trip").click()
    expect(board.locator("#details h2")).to_contain_text("Cancelled")
    broken = stage.van_of("t1")
    button(find(broken), "Breakdown").click()
    button(board, "Take it out of service").click()
    expect(row(board, broken)).to_contain_text("Broken down")

    path = saved(two_rides(date="2041-03-05"), tmp_path / "plan.json")
    path.write_text(path.read_text(), encoding="utf-16")
    button(board, "Load a plan").click()
    board.locator("[type=file]").set_input_files(path)
    expect(board.get_by_label("Abandon the day")).to_have_count(0)
    button(board, "Load").click()
    expect(board.get_by_role("group", name="These trips are in the way")).to_contain_text(ADA)
    board.get_by_label("Abandon the day").check()
    button(board, "Load").click()
    expect(board.locator("#header")).to_contain_text("Tue 5 Mar 2041")


def test_a_trip_named_with_html_stays_text_on_every_page(running, visit, open_board):
    html = '<img src=x onerror="document.title=1"><b>bold</b>'
    places = {"depot": (0, 0), html: (2, 0), "clinic": (10, 0)}
    trip = ride(html, html, html, ["08:00", "08:10"], notes=html, tags=[html])
    stage = running.begin(morning(trip, vans=[html], places=places), "08:30")
    board = open_board()
    button(board.locator("#attention .card"), html).first.click()
    expect(board.locator("#details h2")).to_contain_text(html)
    button(board, "Book a trip").click()
    tabs = [board, visit(stage.link(vehicle=html)["url"]), visit(stage.link(trip=html)["url"])]
    for tab in tabs:
        expect(tab.get_by_text(html).first).to_be_visible()
        expect(tab.locator("img, b")).to_have_count(0)


def test_a_link_opens_only_its_own_page_and_only_until_it_expires(stage, visit):
    url, signer = stage.site.url, stage.site.signer
    driver, patient = stage.link(vehicle=stage.van_of("t1"))["token"], stage.link(trip="t1")["token"]

    def expired(token):
        return signer.sign(Grant(**signer.read(token).model_dump() | {"exp": int(time.time()) - 1}))

    tab = visit(url)
    expect(tab.get_by_text("opens with its private link")).to_be_visible()
    for page, token, refusal in [
        ("", driver, "does not reach"),
        ("driver", patient, "Open the whole link"),
        ("patient", driver, "open the whole link"),
        ("", expired(stage.desk), "has expired"),
        ("driver", expired(driver), "has expired"),
        ("patient", expired(patient), "has expired"),
    ]:
        tab.goto(f"{url}/{page}#token={token}")
        expect(tab.get_by_text(refusal)).to_be_visible()
        assert ADA not in tab.content()


def test_the_map_follows_gps_moves_by_keyboard_and_keeps_its_credit(stage, open_board):
    board = open_board()
    expect(board.locator("#map")).to_contain_text("© Made-up Maps")
    marker = board.locator(".pin", has_text="van-1")

    def moved(act):
        def x():
            return float(marker.evaluate("pin => parseFloat(pin.style.translate)"))

        before, style = x(), marker.get_attribute("style")
        act()
        expect(marker).not_to_have_attribute("style", style)
        return x() - before

    fix = json.dumps({"at": at("07:50"), "lat": 45, "lon": 11.02})
    assert moved(lambda: stage.publish(Topics("main").event("van-1", "gps"), fix)) > 50
    assert moved(lambda: board.locator("#map").press("ArrowLeft")) == 80
    assert moved(lambda: board.locator("#map").press("+")) < -50


def test_the_board_says_when_it_is_out_of_date_and_recovers(stage, open_board):
    board = open_board()
    board.route("**/changes", lambda route: route.abort())
    board.evaluate("window.stop()")
    expect(board.locator("#banners")).to_contain_text("Out of date")
    stage.command(type="cancel", trip="t2")
    board.unroute("**/changes")
    expect(board.locator("#banners")).to_be_empty()
    expect(board.locator("#header")).to_contain_text("0 of 1 trips done")


def test_a_night_booking_is_dated_past_midnight_and_a_number_is_not_taken_for_a_patient(running, open_board):
    vans = [van(name, shift=["20:00", at("06:00", "2041-03-05")]) for name in ("van-1", "van-2")]
    plan = planned(town([ride("7", "a", ADA, ["23:00", "23:25"])], vehicles=vans, date=DATE))
    stage = running.begin(plan, "23:28:05")
    board = open_board()
    expect(board.locator(".reason")).to_contain_text(re.compile(f"^{ADA} will be collected 5 min"))
    button(board, "Book a trip").click()
    for label, text in {"Patient": BRUNO, "From": "b", "To": "clinic", "Appointment at": "01:30"}.items():
        board.get_by_label(label, exact=True).fill(text)
    board.keyboard.press("Enter")
    expect(board.locator("#receipts")).to_contain_text(BRUNO)
    booked = stage.fleet.plan.scenario.trips[-1]
    assert datetime.fromisoformat(booked.appointment) == datetime.fromisoformat(at("01:30", "2041-03-05"))


def shown(window):
    return "\N{EN DASH}".join(time[11:16] for time in window)


def test_the_patient_sees_the_promise_and_the_expected_time_inside_it_or_honestly_outside(running, visit):
    stage = running.begin(
        morning(ride("t1", "c", ADA, ["08:00", "09:30"]), vans=["van-1"]), "07:30", stepped=True
    )
    told = stage.trip("t1")
    assert told["promised"][0] <= told["pickup"][0] <= told["pickup"][1] <= told["promised"][1] < at("09:30")
    patient = visit(stage.link(trip="t1")["url"])
    expect(patient.locator(".times")).to_have_text(shown(told["promised"]))
    expect(patient.locator(".expected")).to_have_text(re.compile(f"^Expected {told['pickup'][0][11:16]}"))

    stage.step_to("08:50")
    stage.report("van-1", "departed", "start", "08:50")
    patient.reload()
    expect(patient.locator(".times")).to_have_text(shown(told["promised"]))
    expect(patient.locator(".expected")).to_have_text(
        f"Now expected {shown([at('08:56'), at('09:02')])}That is later than we promised."
    )
    expect(patient.locator(".badge")).to_contain_text("Sorry, we are running late")


def test_the_board_knows_a_fleets_rules_and_leaves_its_defaults_to_apply(running, open_board):
    breaks = [{"window": [f"{hour}:00", f"{hour}:30"], "duration_s": 900} for hour in ("09", "10")]
    rules = {"layouts": [{"seat": 4}, {"seat": 2, "wheelchair": 1}], "breaks": breaks, "open_end": True}
    trips = [
        ride("t1", "a", ADA, ["08:00", "08:10"], vehicle="van-1"),
        ride("t2", "a", BRUNO, ["11:00", "11:10"]),
    ]
    defaults = {"boarding_s": 240, "max_wait_s": 600}
    document = town(trips, vehicles=[van(max_metres=90_000, **rules)], date=DATE, defaults=defaults)
    stage = running.begin(planned(document))
    board = open_board()
    expect(board.locator("#timeline .rest")).to_have_count(2)
    row(board, "van-1").click()
    for words in (
        "4 \N{MULTIPLICATION SIGN} seat; or 2 \N{MULTIPLICATION SIGN} seat, wheelchair",
        "ends at its last stop",
        "15 min, to begin 10:00",
        "90 km, of which the route takes 26 km",
    ):
        expect(board.locator("#details")).to_contain_text(words)
    button(board.locator("#details"), f"Pick up {ADA}").click()
    expect(board.locator("#details")).to_contain_text(
        f"Only invan-1Promised{shown(stage.trip('t1')['promised'])}"
    )

    button(board, "Book a trip").click()
    expect(board.locator("#dialog")).to_contain_text("Defaults: boarding 4 min · longest wait 10 min")
    form = {"Patient": CARLA, "From": "b", "To": "clinic", "Appointment at": "13:00", "wheelchair": "1"}
    for label, text in form.items():
        board.get_by_label(label, exact=True).fill(text)
    with board.expect_request("**/commands") as sent:
        board.keyboard.press("Enter")
    asked = sent.value.post_data_json["trip"]
    assert (asked["needs"], asked["alighting_s"]) == ({"seat": 1, "wheelchair": 1}, 60)
    assert not asked.keys() & defaults.keys()
    expect(board.locator("#receipts")).to_contain_text(f"{CARLA}: van-1, pick-up")
    promised = shown(stage.trip(asked["id"])["promised"])
    expect(board.locator("#receipts")).to_contain_text(f"promised {promised}, expected")
    assert stage.fleet.plan.scenario.trip_by_id[asked["id"]].boarding_s == 240


def test_a_receipt_says_whom_to_call_and_stays(stage, open_board):
    board, window = open_board(), [at("08:30"), at("09:00")]
    move = {"trip": "t1", "state": "waiting", "vehicle": "van-2", "pickup": window, "promised": window}
    replies = [{"moves": [move], "to_call": ["t1"]}, *[{"reason": "t2 is ready"}] * 4]
    board.route(
        "**/commands",
        lambda route: route.fulfill(json={"id": "1", "accepted": True, "reason": "Moved"} | replies.pop(0)),
    )
    board.get_by_role("searchbox").fill("bruno")
    board.keyboard.press("Enter")
    while replies:
        button(board, "Cancel trip").click()
        button(board, "Cancel the trip").click()
        expect(board.locator("#dialog")).to_be_hidden()
    expect(board.locator("#receipts .card")).to_have_count(4)
    expect(board.locator("#receipts .calls li")).to_contain_text(
        f"{ADA}: van-2, pick-up promised {shown(window)}"
    )


def test_the_api_is_described_on_a_page_of_its_own(running, visit):
    tab = visit(f"{running.site.url}/docs")
    tab.get_by_text("POST /api/fleets/{fleet}/commands").click()
    tab.get_by_role("link", name="Command", exact=True).click()
    expect(tab.locator("section", has=tab.locator("#Command"))).to_contain_text("Breakdown")
