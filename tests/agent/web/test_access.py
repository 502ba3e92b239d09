import time
from urllib.parse import quote

import jwt
import pytest

from agent.web.tokens import Grant, Signer, desk_grant
from tests.agent.web.stage import ADA, BRUNO, Stage, at, morning, ride, two_rides


def routes(stage, fleet="main", vehicle="van-1", trip="t1"):
    """Every route of the API's own description, so that a new one is covered too."""
    paths = stage.http.get("/api/openapi.json").json()["paths"]
    return [
        (method.upper(), path.format(fleet=fleet, vehicle=vehicle, trip=trip))
        for path, methods in paths.items()
        for method in methods
        if path.startswith("/api/")
    ]


def statuses(stage, token, **ids):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    found = {}
    for method, path in routes(stage, **ids):
        with stage.http.stream(
            method, path, headers=headers, json={} if method == "POST" else None
        ) as answer:
            found[path] = answer.status_code
    return found


def reached(stage, token, **ids):
    found = statuses(stage, token, **ids)
    assert set(found.values()) <= {200, 403, 422}
    return {path for path, status in found.items() if status != 403} - {"/api/token"}


def test_every_route_of_the_api_needs_a_token(stage):
    found = statuses(stage, None)
    assert "/api/fleets" in found
    assert set(found.values()) == {401}


def test_a_token_that_is_altered_unsigned_or_another_agents_is_refused(stage):
    head, _, signature = stage.link(trip="t1")["token"].split(".")
    promoted = ".".join([head, stage.desk.split(".")[1], signature])
    unsigned = jwt.encode(desk_grant().model_dump(exclude_none=True), None, "none")
    for token in (promoted, unsigned, Signer("x" * 32).sign(desk_grant()), "nonsense", stage.desk[:-5]):
        assert stage.ask("/api/fleets", token=token).status_code == 401
    assert stage.http.get("/api/fleets", params={"token": stage.desk}).status_code == 401


def test_a_drivers_token_reaches_one_vehicle_of_one_fleet(stage):
    token = stage.link(vehicle="van-1")["token"]
    own = "/api/fleets/main/vehicles/van-1"
    assert reached(stage, token) == {own + end for end in ("", "/arrived", "/departed", "/gps", "/commands")}
    for ids in ({"vehicle": "van-2"}, {"vehicle": "no-such-van"}, {"fleet": "north"}, {"fleet": "nowhere"}):
        token = stage.link(vehicle="van-1")["token"]
        assert reached(stage, token, **ids) == set()


def test_a_patients_token_reaches_one_trip_of_one_fleet(stage):
    token = stage.link(trip="t1")["token"]
    assert reached(stage, token, vehicle="t1") == {"/api/fleets/main/trips/t1"}
    for ids in ({"trip": "t2"}, {"fleet": "north"}):
        assert reached(stage, stage.link(trip="t1")["token"], **ids) == set()


@pytest.mark.parametrize(
    "other_plan",
    [lambda: two_rides(date="2041-03-05"), lambda: morning(ride("t1", "a", BRUNO, ["08:00", "08:10"]))],
    ids=["another day", "another patient"],
)
def test_a_patients_token_does_not_pass_to_the_next_holder_of_the_trip_id(stage, other_plan):
    token = stage.link(trip="t1")["token"]
    stage.begin(other_plan())
    assert stage.ask("trips/t1").status_code == 200
    assert stage.ask("trips/t1", token=token).status_code == 403


def link_of_an_earlier_release(stage, trip):
    scenario, signer = stage.fleet.plan.scenario, stage.site.signer
    seal = signer.seal_without_home(scenario, scenario.trip_by_id[trip])
    return signer.sign(Grant(role="patient", fleet="main", sub=trip, seal=seal, exp=int(time.time()) + 600))


def test_a_link_follows_its_patient_through_a_breakdown_and_not_to_another_home():
    plan = morning(ride("t1", "a", None, ["08:00", "08:10"]), ride("t2", "b", None, ["11:00", "11:10"]))
    with Stage(plan, clock="events") as stage:
        kept, reused = (
            [stage.link(trip=trip)["token"], link_of_an_earlier_release(stage, trip)] for trip in ("t1", "t2")
        )
        stage.command(type="cancel", trip="t2")
        stage.command(type="book", trip=ride("t2", "c", None, ["11:00", "11:10"]))
        vehicle = stage.van_of("t1")
        stage.report(vehicle, "arrived", "t1.pickup", "08:00")
        stage.report(vehicle, "departed", "t1.pickup", "08:02")
        stage.command(type="breakdown", vehicle=vehicle, at=at("08:05"))
        assert stage.trip("t1")["origin"] == "Where your vehicle broke down"
        assert [stage.ask("trips/t1", token=token).status_code for token in kept] == [200, 200]
        assert [stage.ask("trips/t2", token=token).status_code for token in reused] == [403, 403]
        assert stage.ask("trips/t2", token=stage.link(trip="t2")["token"]).status_code == 200


def test_a_desk_token_can_be_held_to_one_fleet(stage):
    token = stage.site.signer.sign(desk_grant("north"))
    assert stage.ask("/api/fleets").json() == [{"name": "main"}, {"name": "north"}]
    assert stage.ask("/api/fleets", token=token).json() == [{"name": "north"}]
    assert reached(stage, token) == {"/api/fleets"}
    assert len(reached(stage, token, fleet="north")) == len(routes(stage)) - 1


def test_each_kind_of_token_expires_and_an_open_stream_ends_with_it(stage):
    desk = stage.site.signer.sign(Grant(role="desk", exp=int(time.time()) + 3))
    stream = stage.http.stream("GET", "/api/fleets/main/changes", headers={"Authorization": f"Bearer {desk}"})
    tokens = [
        desk,
        stage.link(vehicle="van-1", valid_s=2)["token"],
        stage.link(trip="t1", valid_s=2)["token"],
    ]
    with stream as answer:
        assert ADA.encode() in answer.read()
    for token in tokens:
        stage.until(
            lambda token=token: time.time() > jwt.decode(token, options={"verify_signature": False})["exp"]
        )
        refusal = stage.ask("/api/token", token=token)
        assert (refusal.status_code, "expired" in refusal.text) == (401, True)


def test_a_driver_and_a_patient_are_told_nothing_of_others(stage):
    vehicle = stage.van_of("t1")
    drivers = stage.ask(f"vehicles/{vehicle}", token=stage.link(vehicle=vehicle)["token"]).text
    patients = stage.ask("trips/t1", token=stage.link(trip="t1")["token"]).text
    assert ADA in drivers
    assert not any(word in drivers + patients for word in (BRUNO, '"t2', "dialysis"))


def test_a_driver_answers_only_for_their_own_patients_and_not_with_the_desks_ids(stage):
    vehicle = stage.van_of("t1")
    token, path = stage.link(vehicle=vehicle)["token"], f"vehicles/{vehicle}/commands"
    command = {"id": "shared", "at": at("07:50"), "type": "no_show"}
    assert stage.ask(path, command | {"trip": "t2"}, token=token).status_code == 409
    assert stage.ask(path, command | {"trip": "t1", "type": "cancel"}, token=token).status_code == 422
    stage.command(id="shared", type="cancel", trip="t2")
    assert (
        stage.ask(path, command | {"trip": "t1"}, token=token).json()["reason"].startswith("Wait until 08:05")
    )
    other = {
        "id": "u",
        "at": at("07:50"),
        "type": "undo",
        "vehicle": stage.van_of("t1") + "x",
        "stop": "start",
    }
    assert stage.ask(path, other, token=token).status_code == 403


def test_ids_with_slashes_and_percent_signs_are_one_segment(stage):
    vehicle, trip = "a/b %2F?#é", "x/arrived"
    stage.begin(morning(ride(trip, "a", ADA, ["08:00", "08:10"]), vans=[vehicle]))
    token = stage.link(vehicle=vehicle)["token"]
    view = stage.ask(f"vehicles/{quote(vehicle, safe='')}", token=token).json()
    assert view["schedule"]["vehicle"] == stage.van_of(trip) == vehicle
