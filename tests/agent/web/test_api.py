import json
import re
import socket
from contextlib import contextmanager
from datetime import datetime
from urllib.parse import urlsplit

import pytest

from agent.web.app import PAGES
from agent.web.driver_commands import outcome_of
from messages.commands import NoShow
from messages.events import MAX_EVENT_BYTES
from messages.plan import Plan
from messages.schedules import Reply
from messages.topics import Topics
from tests.agent.days import shuttle_plan
from tests.agent.web.stage import ADA, Stage, at, one_van, ride, two_rides


@contextmanager
def following(stage):
    """Gives the next round of the stream that has changes: whether it began a day, and their keys."""
    headers = {"Authorization": f"Bearer {stage.desk}"}
    with stage.http.stream("GET", "/api/fleets/main/changes", headers=headers) as answer:
        lines = answer.iter_lines()

        def next_round():
            reset, changes = False, {}
            for line in lines:
                if line == "event: changes":
                    listed = json.loads(next(lines).removeprefix("data: "))
                    changes |= {(change["kind"], change["id"]): change.get("value") for change in listed}
                reset |= line == "event: reset"
                if line == "event: clock" and changes:
                    return reset, changes
            raise AssertionError("the stream ended")

        yield next_round


def test_a_board_of_a_hundred_vehicles_gets_the_day_once_and_then_only_what_changed(stage):
    stage.begin(shuttle_plan(100, 2, begins=datetime.fromisoformat(at("08:00"))), "08:00")
    with following(stage) as next_round:
        reset, day = next_round()
        assert reset
        assert sum(kind == "schedule" for kind, _ in day) == 100
        assert sum(kind == "update" for kind, _ in day) == 200

        arrival = json.dumps({"at": at("08:00:01"), "stop": "t7-0.pickup"})
        stage.publish(Topics("main").event("van-7", "arrived"), arrival)
        reset, changes = next_round()
        assert not reset
        assert changes["schedule", "van-7"]["stops"][0]["id"] == "t7-0.pickup"
        assert {name for _, name in changes} <= {"van-7", "t7-0", "t7-1"}


def test_a_booking_is_a_change_and_a_new_day_is_a_reset(stage):
    with following(stage) as next_round:
        next_round()
        stage.command(type="book", trip=ride("t3", "c", "Carla Fictive", ["10:00", "10:30"]))
        reset, changes = next_round()
        assert not reset
        assert [name for kind, name in changes if kind == "trip"] == ["t3"]
        assert sum(kind == "route" for kind, _ in changes) == 1

        stage.command(type="load", plan=two_rides().model_dump(mode="json"), afresh=True)
        reset, changes = next_round()
        assert reset
        assert {name for kind, name in changes if kind in ("trip", "update")} == {"t1", "t2"}


def test_a_command_sent_twice_is_carried_out_once(stage):
    booking = {"id": "once", "type": "book", "trip": ride("t3", "c", None, ["10:00", "10:30"])}
    assert stage.command(**booking) == stage.command(**booking)
    assert len(Plan.model_validate_json(stage.ask("plan").content).scenario.trips) == 3


def test_troubles_come_with_a_reason_and_a_cure(stage):
    assert stage.ask("troubles").json() == []
    stage.begin(two_rides(), "08:30")
    troubles = stage.ask("troubles").json()
    assert {trouble["trip"] for trouble in troubles} == {"t1", "t2"}
    assert all(trouble["status"] == "late" and trouble["reason"] and trouble["cure"] for trouble in troubles)


def test_an_open_alert_outlives_a_restart_and_goes_when_it_is_settled(tmp_path):
    with Stage(one_van(), state=tmp_path, clock="events") as stage:
        stage.report("van-1", "arrived", "t2.pickup", "08:10")
        (alert,) = stage.ask("open-alerts").json()
        assert (alert["trip"], alert["open"]) == ("t1", True)
    with Stage(state=tmp_path, clock="events") as stage, following(stage) as next_round:
        assert stage.ask("open-alerts").json() == [alert]
        assert next_round()[1]["open_alert", "/t1"] == alert
        assert stage.ask("reply?command=c1").status_code == 404
        reply = stage.command(id="c1", type="confirm", trip="t1", state="aboard", at=at("08:11"))
        assert stage.ask("reply?command=c1").json() == reply
        assert next_round()[1]["open_alert", "/t1"] is None
        assert stage.ask("open-alerts").json() == []


def test_a_drivers_no_show_is_the_drivers_whatever_the_body_says_and_unknown_keys_are_named(stage):
    stage.begin(one_van(), stepped=True).report("van-1", "arrived", "t1.pickup", "07:50")

    def no_show(name, **fields):
        body = {"id": name, "at": at("08:00"), "type": "no_show", "trip": "t1"} | fields
        return stage.ask("vehicles/van-1/commands", body).json()

    assert not no_show("early", driver=None)["accepted"]
    stage.step_to("08:08")
    outcome = no_show("due", at=at("08:08"), driver="van-2", keep_retrun=True)
    assert outcome == {"accepted": True, "reason": "The key 'keep_retrun' is not known, and was ignored."}
    assert stage.trip("t1-back")["state"] == "waiting"


def test_a_searchs_refusal_is_kept_from_the_driver():
    command = NoShow(id="c", at=at("08:00"), type="no_show", trip="t1")
    refusal = Reply(id="c", accepted=False, reason="t1 has already been driven by van-2, with t7.")
    assert outcome_of(command, refusal, ()).reason == "Call the desk."


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("commands", {"id": "c", "at": at("08:00"), "type": "cancel", "name": ADA}, 422, "trip: is required"),
        ("vehicles/van-1/arrived", {"at": ADA, "stop": "end"}, 422, "body.at"),
        (
            "vehicles/van-1/arrived",
            {"at": at("08:00"), "stop": "t9.pickup"},
            409,
            "not on this vehicle's route",
        ),
        ("vehicles/van-1/gps", {"at": at("08:00"), "lat": 91, "lon": 0}, 422, "body.lat"),
        ("vehicles/van-9/gps", {"at": at("08:00"), "lat": 0, "lon": 0}, 404, "no vehicle 'van-9'"),
        ("links", {}, 422, "either a vehicle or a trip"),
        ("links", {"trip": "t9"}, 404, "t9"),
        ("/api/fleets/south/plan", None, 404, "No fleet 'south'"),
    ],
)
def test_a_bad_request_is_told_its_cause_and_not_its_values(running, path, body, status, cause):
    answer = running.ask(path, body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
    assert ADA not in answer.text


@pytest.mark.parametrize("path", ["commands", "vehicles/van-1/gps"])
@pytest.mark.parametrize("content", [b"", b"{", b"\xff\xfe\x00", b"[" * 10_000])
def test_a_body_that_is_not_json_is_refused(running, path, content):
    headers = {"Authorization": f"Bearer {running.desk}", "Content-Type": "application/json"}
    answer = running.http.post(f"/api/fleets/main/{path}", content=content, headers=headers)
    assert answer.status_code in (400, 422)


def test_a_body_over_the_limit_is_refused_whether_or_not_it_tells_its_length(running):
    body = b" " * (MAX_EVENT_BYTES + 1)
    for content in (body, iter([body[:9_000], body[9_000:]])):
        assert running.ask("vehicles/van-1/gps", content=content).status_code == 413


def test_a_request_with_no_token_is_refused_before_its_body_is_sent(running):
    address = urlsplit(running.site.url)
    with socket.create_connection((address.hostname, address.port), timeout=30) as connection:
        connection.sendall(
            b"POST /api/fleets/main/commands HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_one_tokens_flood_is_refused_and_locks_nobody_else_out(stage):
    flooder, other = (stage.link(trip=trip)["token"] for trip in ("t1", "t2"))
    answers = (stage.ask("trips/t1", token=flooder) for _ in range(200))
    refusal = next(answer for answer in answers if answer.status_code != 200)
    assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "1")
    assert stage.ask("trips/t2", token=other).status_code == 200


@pytest.mark.parametrize("path", ["/", "/driver", "/patient", "/docs", "/healthz", "/api/fleets", "/nothing"])
def test_every_answer_has_the_strict_policy_and_no_referrer(running, path):
    headers = running.http.get(path).headers
    policy = headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert not re.search(r"unsafe|\*|https?:|data:", policy)
    assert headers["referrer-policy"] == "no-referrer"
    assert (headers["cache-control"] == "no-store") == path.startswith("/api/")


def test_the_description_is_whole_and_no_page_names_another_host(running):
    description = running.http.get("/api/openapi.json")
    schemas = description.json()["components"]["schemas"]
    assert (
        {"Book", "Reply"}
        <= set(re.findall(r'"#/components/schemas/([^"]+)"', description.text))
        <= set(schemas)
    )
    assert running.http.get("/redoc").status_code == 404
    naming_hosts = {path.name for path in PAGES.rglob("*.*") if re.search(r"https?://\w", path.read_text())}
    assert naming_hosts == {"navigation.js", "icon.svg"}  # the navigation link, and the XML namespace
