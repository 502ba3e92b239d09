import json

from shapely.geometry import shape

from planner.exports.geojson import write_geojson
from tests.scenarios import planned, town, trip


def exported(scenario, tmp_path):
    write_geojson(planned(scenario), tmp_path / "routes.geojson")
    return (tmp_path / "routes.geojson").read_text("utf-8")


def test_a_route_is_a_line_through_its_stops_with_longitude_first_and_no_names(tmp_path):
    text = exported(town([trip("t1", "a", "clinic", name="Aino")]), tmp_path)
    route, *stops = json.loads(text)["features"]
    assert [stop["properties"]["stop"] for stop in stops] == ["start", "t1.pickup", "t1.dropoff", "end"]
    assert stops[0]["geometry"]["coordinates"] == [11, 45]
    assert all(shape(route["geometry"]).intersects(shape(stop["geometry"])) for stop in stops)
    assert "Aino" not in text


def test_places_without_coordinates_give_null_geometries(tmp_path):
    scenario = town([trip("t1", "a", "clinic")])
    scenario["places"]["a"] = {}
    features = json.loads(exported(scenario, tmp_path))["features"]
    assert [feature["geometry"] is None for feature in features] == [True, False, True, False, False]
