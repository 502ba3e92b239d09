import json
import subprocess
import sys

import pytest

from planner.calibration.model import write_model
from tests.scenarios import saved, town, trip
from tests.simulator.plans import day_with_returns, in_order, reactive_ride
from tests.simulator.test_forecast import wide_model


@pytest.fixture
def plan(tmp_path):
    return saved(reactive_ride(), tmp_path / "plan.json")


def test_a_sound_plan_gives_exit_0_and_json_alone(ridebound, plan):
    code, out, err = ridebound("simulate", plan, "--runs", 20, "--json")
    report = json.loads(out)
    assert (code, err) == (0, "")
    assert [report[key] for key in ("runs", "trips", "completed", "violations")] == [20, 2, 2, 0]
    assert ridebound("simulate", plan, "--runs", 20, "--json").out == out
    assert ridebound("simulate", plan, "--runs", 20, "--json", "--seed", 1).out != out


def test_careless_runs_say_who_went_astray_and_whether_an_alert_named_them(ridebound, tmp_path):
    path = saved(day_with_returns(), tmp_path / "plan.json")
    options = ("simulate", path, "--runs", 20, "--fault", "wrong-presses")
    report = json.loads(ridebound(*options, "--json").out)
    astray = report["astray"]
    undelivered = [it for it in astray["trips"] if it["truth"] != "delivered"]
    assert len({it["trip"] for it in undelivered}) == report["trips"] - report["completed"] > 0
    assert astray["undelivered"] == sum(it["runs"] for it in undelivered)
    words = " ".join(ridebound(*options).out.split())
    assert f"An open alert named {astray['with_open_alert']} of" in words
    assert "was left behind in" in words
    assert "astray" not in json.loads(ridebound("simulate", path, "--json").out)


def test_runs_inside_the_bounds_do_not_pass_for_a_forecast(ridebound, plan):
    assert "add --model" in ridebound("simulate", plan, "--runs", 2).out


def test_one_run_prints_promises_with_names_as_plain_text(ridebound, tmp_path):
    document = town(
        [trip("t1", "a", "clinic", name="[red]A\x1b[2J[/b]", appointment="09:00", max_ride_s=1200)]
    )
    path = saved(in_order(document, "t1.pickup t1.dropoff"), tmp_path / "plan.json")
    code, out, _ = ridebound("simulate", path, "--spread", "slowest")
    assert code == 0
    assert "[red]A [2J[/b] (t1)" in out
    assert all(text in out for text in ("08:30-09:00", "at most 20 min", "16 min", "No limit broken"))


def test_a_forecast_with_broken_limits_gives_exit_1_and_still_writes_its_page(ridebound, plan, tmp_path):
    write_model(wide_model(), tmp_path / "model.json")
    page = tmp_path / "forecast.html"
    code, out, _ = ridebound(
        "simulate",
        plan,
        "--runs",
        40,
        "--model",
        tmp_path / "model.json",
        "--fault",
        "slow-drivers",
        "--html",
        page,
    )
    assert code == 1
    assert all(text in out for text in ("95% interval", "Weakest legs", "sat too long"))
    assert "Weakest legs" in page.read_text(encoding="utf-8")


def test_a_plan_with_no_routes_has_nothing_to_break(ridebound, tmp_path):
    saved(town([trip("t1", "a", "clinic", max_ride_s=1)]), tmp_path / "scenario.json")
    assert ridebound("plan", tmp_path / "scenario.json", "-o", tmp_path / "plan.json").code == 1
    code, out, _ = ridebound("simulate", tmp_path / "plan.json", "--html", tmp_path / "empty.html")
    assert code == 0
    assert "leaves 1 trip unserved" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fault potholes", "use slow-drivers, gps-noise"),
        ("--fault gps-noise --reports stops", "needs GPS"),
        ("--speed 10", "needs --broker"),
        ("--model m.json --spread fastest", "keep one"),
        ("--model missing.json", "missing.json: cannot be read"),
        ("--html plan.json", "the page would replace it"),
        ("--html nowhere/page.html", "a folder that exists"),
        ("--broker ftp://localhost", "bad scheme"),
    ],
)
def test_bad_options_give_exit_2_and_the_cure(ridebound, plan, monkeypatch, options, message):
    monkeypatch.chdir(plan.parent)
    code, out, err = ridebound("simulate", plan, *options.split())
    assert (code, out) == (2, "")
    assert message in err


def test_gps_alone_needs_coordinates(ridebound, tmp_path):
    document = town([trip("t1", "a", "clinic")])
    document["places"]["a"] = {}
    path = saved(in_order(document, "t1.pickup t1.dropoff"), tmp_path / "plan.json")
    code, _, err = ridebound("simulate", path, "--reports", "gps")
    assert code == 2
    assert "scenario.places.a: has no coordinates" in err


def test_a_plan_that_is_not_controllable_is_refused(ridebound, tmp_path):
    unsound = in_order(town([trip("t1", "a", "clinic", max_ride_s=600)]), "t1.pickup t1.dropoff")
    code, out, err = ridebound("simulate", saved(unsound, tmp_path / "plan.json"))
    assert (code, out) == (2, "")
    assert "plan.json" in err


def test_a_separate_agent_that_starts_late_gives_the_same_report(ridebound, tmp_path, mosquitto):
    path = saved(day_with_returns(), tmp_path / "plan.json")
    options = ("--json", "--reports", "stops", "--runs", 2)
    command = [sys.executable, "-m", "ridebound", "agent", str(path), "--broker", mosquitto.url]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as agent:
        try:
            live = ridebound("simulate", path, *options, "--broker", mosquitto.url, "--speed", 50_000)
        finally:
            agent.terminate()
    assert live.code == 0
    assert live == ridebound("simulate", path, *options)
