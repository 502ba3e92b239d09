import polyline
import pytest

from messages.errors import InputError
from planner.roads.travel import Travel
from tests.planner.roads.towns import (
    A,
    B,
    grid_town,
    position,
    scenario_of,
    town_with_shortcut,
    travel_between,
)


def stops_at(road_map, point):
    path = travel_between(road_map, A, point).leg("p0", "p1", 0, 0).path
    return pytest.approx(polyline.decode(path)[-1], abs=1e-5)


def test_a_place_goes_to_the_nearest_junction(tmp_path):
    assert stops_at(grid_town().load(tmp_path), (230, 140)) == position(200, 100)


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"tunnel": "yes"}, {"bridge": "viaduct"}])
def test_nobody_boards_on_a_motorway_in_a_tunnel_or_on_a_bridge(tmp_path, tags):
    fork = (120, -150)
    town = town_with_shortcut().road(A, fork, B, **tags).road(fork, (250, 0), **tags)
    assert stops_at(town.load(tmp_path), fork) == position(*B)


def test_a_place_beside_a_long_road_stops_on_that_road(tmp_path):
    road_map = town_with_shortcut().road(B, (6_200, -1)).load(tmp_path)
    assert travel_between(road_map, B, (3_200, 40)).metres[0, 1] == pytest.approx(3_000, abs=150)


def test_all_far_places_are_refused_each_with_its_own_cure(tmp_path):
    lat, lon = position(100, 100)
    places = {
        "fine": (lat, lon),
        "swapped": (lon, lat),
        "signed": (lat, -lon),
        "remote": position(200, 2_400),
    }
    with pytest.raises(InputError) as refusal:
        Travel(scenario_of(places), grid_town().load(tmp_path), source="day.json")
    swapped, signed, remote = str(refusal.value).splitlines()
    assert swapped.startswith("day.json: places.swapped: ")
    assert "look swapped" in swapped
    assert "lon seems to have the wrong sign" in signed
    assert remote.startswith("day.json: places.remote: is 2.0 km from the nearest road")
    assert "swapped" not in remote
