import json

import pytest

from messages.plan import read_plan
from tests.planner.calibration.traffic import made_up_legs
from tests.planner.roads.towns import grid_town, position, scenario_of


def table(path, legs):
    rows = [f"{leg.departed_at.isoformat()},{leg.metres:.0f},{leg.seconds:.0f}" for leg in legs]
    path.write_text("\n".join(["departed_at,metres,seconds", *rows]))
    return path


@pytest.fixture
def legs(tmp_path):
    return table(tmp_path / "legs.csv", made_up_legs(500))


def test_json_gives_bounds_for_every_test_row_and_the_coverage_of_those(ridebound, legs, tmp_path):
    later = made_up_legs(200, seed=1)
    later[7] = later[7]._replace(metres=0)
    ran = ridebound(
        "calibrate", legs, "--test", table(tmp_path / "t.csv", later), "--json", "-o", tmp_path / "m"
    )
    result = json.loads(ran.out)
    held = [
        low <= round(leg.seconds) <= high for leg, (low, high) in zip(later, result["bounds"], strict=True)
    ]
    assert (ran.code, result["coverage"]) == (0, pytest.approx(sum(held) / 200))
    assert [sum(band["legs"] for band in result[key]) for key in ("by_hour", "by_distance")] == [200, 200]


def test_the_report_shows_bands_and_warns_of_testing_on_the_fitted_legs(ridebound, legs, tmp_path):
    ran = ridebound("calibrate", legs, "--test", legs, "--coverage", 0.8, "-o", tmp_path / "m")
    assert all(text in ran.out for text in ("80% of legs", "06:00 to 09:00", "2 to 5 km"))
    assert "500 of its legs were also fitted" in ran.err


def test_few_rows_are_said_on_standard_error(ridebound, tmp_path):
    ran = ridebound("calibrate", table(tmp_path / "few.csv", made_up_legs(8)), "--json", "-o", tmp_path / "m")
    assert (ran.code, json.loads(ran.out)["uses"]) == (0, ["distance"])
    assert "few.csv: too few legs" in ran.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--coverage", 90], "write 0.9 for 90%"),
        (["--coverage", "nan"], "--coverage"),
        (["--timezone", "Europe/Roma"], "did you mean 'Europe/Rome'"),
        (["--test", "absent.csv"], "absent.csv: cannot be read"),
    ],
)
def test_bad_input_writes_no_model(ridebound, legs, tmp_path, options, cause):
    ran = ridebound("calibrate", legs, *options, "-o", tmp_path / "m")
    assert (ran.code, (tmp_path / "m").exists()) == (2, False)
    assert cause in ran.err


def test_the_legs_are_not_replaced_by_the_model(ridebound, legs):
    before = legs.read_text()
    assert (ridebound("calibrate", legs, "-o", legs).code, legs.read_text()) == (2, before)


def test_a_plan_takes_its_bounds_from_the_model(ridebound, legs, tmp_path):
    places = {"depot": position(0, 100), "home": position(400, 300), "clinic": position(100, 400)}
    trips = [{"id": "t", "from": "home", "to": "clinic", "appointment": "09:00"}]
    (tmp_path / "day.json").write_text(scenario_of(places, trips=trips).model_dump_json())
    ridebound("calibrate", legs, "-o", tmp_path / "m")
    options = "--map", grid_town().save(tmp_path), "--model", tmp_path / "m", "-o", tmp_path / "plan"
    assert ridebound("plan", tmp_path / "day.json", *options).code == 0
    assert {stop.leg.source for stop in read_plan(tmp_path / "plan").routes[0].stops[1:]} == {"model"}
