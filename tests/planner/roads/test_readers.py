"""Every kind of map file gives the same roads."""

import networkx
import numpy as np
import osmnx
import pytest

from planner.roads.loading import load_map
from tests.planner.roads.towns import DETOUR_M, A, B, Town, grid_town, town_with_shortcut, travel_between

KINDS = ["osm", "pbf", "graphml"]
SHORTCUTS = [
    ({}, 200, 200),
    ({"oneway": "yes"}, 200, DETOUR_M),
    ({"oneway": "-1"}, DETOUR_M, 200),
    ({"highway": "motorway"}, 200, DETOUR_M),
    ({"highway": "motorway", "oneway": "-1"}, DETOUR_M, 200),
    ({"junction": "roundabout"}, 200, DETOUR_M),
    ({"junction": "circular"}, 200, DETOUR_M),
    ({"highway": "footway"}, DETOUR_M, DETOUR_M),
    ({"highway": "service"}, DETOUR_M, DETOUR_M),
    ({"access": "private"}, DETOUR_M, DETOUR_M),
    ({"area": "yes"}, DETOUR_M, DETOUR_M),
]


def there_and_back(road_map):
    metres = travel_between(road_map, A, B).metres
    return pytest.approx((metres[0, 1], metres[1, 0]), abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("tags", "there", "back"), SHORTCUTS)
def test_a_way_is_driven_only_as_its_tags_allow(tmp_path, kind, tags, there, back):
    assert there_and_back(town_with_shortcut((100, 0), **tags).load(tmp_path, kind)) == (there, back)


@pytest.mark.parametrize("kind", KINDS)
def test_the_wall_of_a_building_is_no_road(tmp_path, kind):
    town = town_with_shortcut(highway="footway")
    town.way(A, (100, -5), B, (100, -30), A, building="yes")
    assert there_and_back(town.load(tmp_path, kind)) == (DETOUR_M, DETOUR_M)


@pytest.mark.parametrize("kind", ["osm", "pbf"])
def test_a_way_that_leaves_the_extract_is_not_joined_across_the_gap(tmp_path, kind):
    town = town_with_shortcut((40, 0), None, (160, 0))
    road_map = town.load(tmp_path, kind)
    assert there_and_back(road_map) == (DETOUR_M, DETOUR_M)
    assert travel_between(road_map, A, (40, 0)).metres[0, 1] == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_of_parallel_streets_the_shortest_counts_and_not_their_sum(tmp_path, kind):
    town = town_with_shortcut((100, 0)).road(A, (100, -40), B).road(A, (100, 0), B)
    assert there_and_back(town.load(tmp_path, kind)) == (200, 200)


@pytest.mark.parametrize("kind", KINDS)
def test_a_street_with_no_way_out_and_an_island_are_dropped(tmp_path, kind):
    town = town_with_shortcut().road(B, (200, -100), oneway="yes").road((0, -60), (20, -60))
    metres = travel_between(town.load(tmp_path, kind), A, B, (200, -100), (0, -60)).metres
    assert np.isfinite(metres).all()
    assert metres[1, 2] == metres[0, 3] == 0


def test_all_kinds_give_the_same_graph(tmp_path):
    town = grid_town().road((400, 400), (700, 450), (1500, 400), (1500, 0), (400, 0), highway="primary")
    town.road((0, 0), (30, 60), (100, 100), oneway="yes", maxspeed="20 mph")
    first, *others = (town.load(tmp_path, kind).roads for kind in KINDS)
    for other in others:
        for name in ("positions", "junction", "tails", "heads", "weights", "shape"):
            np.testing.assert_array_equal(getattr(other, name), getattr(first, name), err_msg=name)


@pytest.mark.parametrize("kind", ["osm", "pbf"])
def test_districts_and_sites_are_read(tmp_path, kind):
    town = grid_town().district("Ovest", -10, -10, 190, 410).district("Est", 190, -10, 410, 410)
    town.node((120, 130), **{"addr:street": "Via Roma", "addr:housenumber": "7"})
    town.way((310, 310), (330, 310), (330, 330), (310, 330), (310, 310), amenity="hospital", name="San Zeno")
    road_map = town.load(tmp_path, kind)
    assert travel_between(road_map, (100, 100), (300, 300)).districts == ["Ovest", "Est"]
    assert [found.label for found in road_map.find_address("7 via roma")] == ["Via Roma 7, Ovest"]
    assert [found.label for found in road_map.find_address("san zeno")] == ["San Zeno, Est"]


def test_a_way_deleted_in_an_editor_is_gone(tmp_path):
    path = tmp_path / "edited.osm"
    path.write_text(town_with_shortcut().xml().replace('<way id="6">', '<way id="6" action="delete">'))
    assert there_and_back(load_map(path)) == (DETOUR_M, DETOUR_M)


@pytest.mark.parametrize("kind", ["osm", "graphml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_saved_by_windows_is_read(tmp_path, kind, encoding):
    path = tmp_path / "MAP.XML"
    path.write_text(town_with_shortcut().save(tmp_path, kind).read_text(), encoding=encoding, newline="\r\n")
    assert there_and_back(load_map(path)) == (200, 200)


def test_a_projected_graph_is_read(tmp_path):
    graph = osmnx.graph_from_xml(town_with_shortcut(oneway="yes").save(tmp_path))
    osmnx.save_graphml(osmnx.project_graph(graph), tmp_path / "utm.graphml")
    assert there_and_back(load_map(tmp_path / "utm.graphml")) == (200, DETOUR_M)


def test_a_graphs_lengths_hold_where_it_has_no_shapes(tmp_path):
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from([(1, {"x": 11, "y": 45}), (2, {"x": 11.0025, "y": 45})])
    graph.add_edges_from([(1, 2, {"length": 260}), (1, 2, {"length": 280}), (2, 1, {"length": 275})])
    networkx.write_graphml(graph, tmp_path / "plain.graphml")
    assert there_and_back(load_map(tmp_path / "plain.graphml")) == (260, 275)


def test_a_lone_one_way_ring_can_be_driven(tmp_path):
    ring = Town().road(A, B, (200, 200), (0, 200), A, oneway="yes")
    assert there_and_back(ring.load(tmp_path)) == (200, DETOUR_M)
