"""The board and the patient's page in Chromium, when a patient's whereabouts or a reply are in doubt."""

import re

import pytest

from messages.events import RehearsalClock
from messages.topics import Topics
from tests.agent.web.stage import ADA, BRUNO, CARLA, Stage, at, morning, one_van, ride, two_rides
from tests.agent.web.visits import button, expect, row


def open_cards(board):
    return board.locator("#attention .card.unconfirmed")


def find(board, words):
    board.get_by_role("searchbox").fill(words)
    board.keyboard.press("Enter")
    return board.locator("#details")


def pass_ada(stage):
    stage.step_to("08:10")
    stage.report("van-1", "arrived", "t2.pickup", "08:10")


def test_an_unconfirmed_patient_comes_first_is_told_nothing_false_and_is_settled(running, visit, open_board):
    stage = running.begin(one_van(), stepped=True)
    board = open_board()
    expect(board.locator(".calm")).to_be_visible()
    pass_ada(stage)
    board.reload()
    card = board.locator("#attention .card").first
    expect(card).to_contain_text(f"{ADA} is taken to have boarded")
    expect(board.locator("#header")).to_contain_text("1 to settle")
    expect(board.locator(".calm, .badge.guaranteed")).to_have_count(0)
    expect(board.locator(".lane.in-doubt")).to_contain_text(ADA)
    expect(find(board, "t1")).to_contain_text("only assumed to be aboard")
    patient = visit(stage.link(trip="t1")["url"])
    expect(patient.get_by_role("heading", name="We are checking on your ride")).to_be_visible()
    expect(patient.get_by_text(re.compile("On time|on your way"))).to_have_count(0)

    button(card, "Aboard").click()
    expect(board.locator("#receipts")).to_contain_text(re.compile(f"Done, in the rehearsal.*{ADA} is aboard"))
    expect(board.locator(".calm")).to_be_visible()
    expect(board.locator(".lane.in-doubt")).to_have_count(0)
    patient.reload()
    expect(patient.get_by_text("You are on your way")).to_be_visible()


def test_an_answer_that_the_route_speaks_against_is_asked_about_first(running, open_board):
    stage = running.begin(one_van(), stepped=True)
    pass_ada(stage)
    card = open_cards(board := open_board())
    button(card, "Delivered").click()
    expect(board.locator("#dialog")).to_contain_text("van-1 has not been there yet. Are you sure?")
    assert stage.trip("t1")["state"] == "aboard"
    with board.expect_request("**/commands") as sent:
        button(board, "Yes, I am sure").click()
    assert "earlier" not in sent.value.post_data_json
    expect(card).to_have_count(0)
    assert stage.trip("t1")["state"] == "done"


@pytest.mark.parametrize("vans", [("van-1",), ("van-1", "van-2")])
def test_a_stranded_patient_is_shown_in_the_broken_vehicle_with_no_all_clear(running, open_board, vans):
    stage = running.begin(morning(ride("t1", "a", ADA, ["08:00", "08:10"]), vans=vans), "08:05")
    broken = stage.van_of("t1")
    stage.report(broken, "arrived", "t1.pickup", "08:00")
    stage.report(broken, "departed", "t1.pickup", "08:02")
    stage.command(type="breakdown", vehicle=broken, at=at("08:05"))
    board = open_board()
    expect(board.locator("#attention")).to_contain_text(re.compile(f"{ADA}.* stranded"))
    expect(board.locator(".calm")).to_have_count(0)
    expect(find(board, broken)).to_contain_text(f"Aboard{ADA} (stranded)")


def test_a_patient_is_told_what_is_confirmed_and_whom_to_call(stage, visit):
    patient = visit(stage.link(trip="t1")["url"])
    for state, heading in (("aboard", "You are on your way"), ("done", "You have arrived")):
        told = stage.trip("t1") | {"state": state, "confirmed": True, "open_alert": True}
        patient.route("**/trips/t1", lambda route, _, told=told: route.fulfill(json=told))
        patient.reload()
        expect(patient.get_by_role("heading", name=heading)).to_be_visible()
        expect(patient.get_by_text("still waiting")).to_have_count(0)
    patient.unroute_all()
    stage.begin(two_rides(date="2041-03-05"))
    patient.reload()
    expect(patient.locator("main")).to_contain_text(
        re.compile("not in the day's plan.*call the transport desk")
    )


def test_a_double_click_settles_one_patient_and_not_the_next(running, open_board):
    stage = running.begin(one_van(), stepped=True)
    stage.step_to("08:25")
    stage.report("van-1", "arrived", "t1.dropoff", "08:25")
    cards = open_cards(board := open_board())
    expect(cards).to_have_count(2)
    click_when_it_slides = """list => new MutationObserver((_, observer) => {
        observer.disconnect();
        list.querySelector(".actions button:last-child").click();
    }).observe(list, { childList: true })"""
    board.locator("#attention ul").first.evaluate(click_when_it_slides)
    button(cards.first, "Delivered").click()
    expect(cards).to_have_count(1)
    expect(button(cards.first, "Delivered")).to_be_enabled()
    assert len(stage.ask("open-alerts").json()) == 1


@pytest.mark.parametrize(
    ("answer", "states"),
    [
        ("Agree, cancel the ride home", ["no_show", "cancelled"]),
        ("Agree, keep the ride home", ["no_show", "waiting"]),
        ("The patient is there after all", ["waiting", "waiting"]),
    ],
)
def test_the_desk_answers_a_drivers_no_show_in_one_click(running, open_board, answer, states):
    stage = running.begin(one_van(), stepped=True)
    stage.report("van-1", "arrived", "t1.pickup", "07:50")
    stage.step_to("08:08")
    stage.ask("vehicles/van-1/commands", {"id": answer, "at": at("08:08"), "type": "no_show", "trip": "t1"})
    card = open_cards(open_board())
    expect(card).to_contain_text(f"{ADA} did not board")
    expect(card).to_contain_text(f"The ride home, {ADA} (return), is kept")
    button(card, answer).click()
    expect(card).to_have_count(0)
    on_the_way = {"aboard": "waiting"}  # the van is at the door, so boarding may have begun
    assert [on_the_way.get(it := stage.trip(trip)["state"], it) for trip in ("t1", "t1-back")] == states


def test_an_earlier_days_alert_is_not_taken_for_the_patient_who_has_its_id_today(open_board):
    with Stage(one_van(), clock="events") as stage:
        stage.report("van-1", "arrived", "t2.pickup", "08:10")
        plan = morning(ride("t1", "a", CARLA, ["08:00", "08:10"]), date="2041-03-05")
        stage.command(type="load", plan=plan.model_dump(mode="json"), afresh=True)
        cards = open_cards(board := open_board(stage))
        expect(cards.filter(has_text="t2 was aboard van-1")).to_contain_text("Left in a vehicle?")
        card = cards.filter(has_text="t1 is taken to have boarded")
        expect(card).to_contain_text("Mon 4 Mar 2041")
        expect(card).not_to_contain_text(CARLA)
        expect(board.locator("#rehearsal")).to_be_hidden()
        with board.expect_request("**/commands") as sent:
            button(card, "The patient is accounted for").click()
        assert sent.value.post_data_json["earlier"] is True
        expect(card).to_have_count(0)
        expect(board.locator("#receipts")).to_contain_text("about t1 is settled")
        assert stage.trip("t1")["state"] == "waiting"


def test_the_desk_undoes_a_report_and_confirms_a_cancelled_trip_as_delivered(running, open_board):
    stage = running.begin(one_van(), "08:02")
    for kind in ("arrived", "departed"):
        stage.report("van-1", kind, "t1.pickup", "08:02")
    row(board := open_board(), "van-1").click()
    reports = board.locator("#details .reports")
    button(reports, f"Undo: Pick up {ADA}").click()
    board.get_by_label("Only the departure").check()
    button(board, "Take it back").click()
    expect(reports.locator("li")).to_have_text(re.compile("arrived 08:02Undo"))

    stage.command(type="cancel", trip="t2")
    details = find(board, "bruno")
    expect(details.locator("h2")).to_contain_text("Cancelled")
    button(details, "Say where the patient is").click()
    board.get_by_label("Delivered to clinic").check()
    button(board, "Confirm").click()
    expect(details.locator("h2")).to_contain_text("Done")
    expect(button(details, "Book again")).to_have_count(0)
    expect(board.locator("#header")).to_contain_text("1 of 3 trips done")


def test_a_command_with_no_answer_is_not_called_undone_and_is_asked_again_after_a_reload(stage, open_board):
    board, ids = open_board(), []

    def lose_the_answer(route):
        ids.append(route.request.post_data_json["id"])
        route.fetch()
        route.fulfill(status=503, json={"detail": "The fleet has not answered."})

    board.route("**/commands", lose_the_answer)
    button(find(board, "bruno"), "Cancel trip").click()
    button(board, "Cancel the trip").click()
    expect(board.locator("#dialog")).to_contain_text("Not known yet")
    board.reload()
    expect(board.locator("#receipts")).to_contain_text(re.compile(f"Not known yet.*{BRUNO}"))
    expect(board.get_by_text("Not done")).to_have_count(0)
    with board.expect_response("**/commands"):
        pass
    board.unroute_all(behavior="wait")
    expect(board.locator("#receipts .card")).to_have_text(re.compile(f"Done.*{BRUNO} is cancelled"))
    assert len(ids) > 1
    assert len(set(ids)) == 1


def test_an_unanswered_command_is_not_sent_to_another_day(stage, open_board):
    board = open_board()
    board.route("**/commands", lambda route: route.abort())
    button(find(board, "bruno"), "Cancel trip").click()
    button(board, "Cancel the trip").click()
    stage.begin(two_rides(date="2041-03-05"))
    expect(board.locator("#receipts")).to_contain_text("has no reply to it so far")
    board.unroute("**/commands")
    with board.expect_response("**/reply?*"):
        pass
    assert stage.trip("t2")["state"] == "waiting"


def test_a_rehearsal_is_marked_and_a_real_patient_is_shown_none_of_it(visit, open_board):
    with Stage(two_rides()) as stage:
        real = visit(stage.link(trip="t1")["url"])
        expect(real.get_by_text("Please be ready by 08:00.")).to_be_visible()
        stage.publish(Topics("main").clock, RehearsalClock(at=at("08:30")).payload())
        expect(open_board(stage).locator("#rehearsal")).to_be_visible()
        real.reload()
        expect(real.get_by_text("nothing live to show")).to_be_visible()
        assert "08:" not in real.locator("main").inner_text()
        for subject in ({"trip": "t1"}, {"vehicle": "van-1"}):
            expect(visit(stage.link(**subject)["url"]).get_by_text("Rehearsal.")).to_be_visible()
