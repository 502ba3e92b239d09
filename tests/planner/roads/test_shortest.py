"""Distances against networkx, on graphs that the code under test did not build."""

import warnings
from itertools import pairwise

import networkx
import numpy as np
import osmnx
import polyline
import pyrosm
import pytest

from planner.roads import shortest
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.planner.roads.towns import scenario_of

METHODS = {
    "python": {"MAX_POINTS_IN_PYTHON": 10**9},
    "scipy": {"MAX_POINTS_IN_PYTHON": 0, "POINTS_AT_ONCE": 500},
    "bypass": {"MAX_POINTS_IN_PYTHON": 0, "SOURCES_WORTH_A_BYPASS": 0},
}


@pytest.fixture(params=METHODS)
def method(request, monkeypatch):
    for name, value in METHODS[request.param].items():
        monkeypatch.setattr(shortest, name, value)


@pytest.mark.parametrize("seed", range(5))
def test_distance_and_time_are_those_of_the_shortest_way(method, seed):
    rng = np.random.default_rng(seed)
    graph = networkx.gnm_random_graph(80, 190, seed=seed, directed=True)
    for _, _, edge in graph.edges(data=True):
        edge.update(cm=int(rng.integers(1, 10**6)), cs=int(rng.integers(1, 10**4)))
    tails, heads = np.array(graph.edges, np.int32).T
    weights = [shortest.weight_of(edge["cm"] / 100, edge["cs"] / 100) for *_, edge in graph.edges(data=True)]
    points = np.arange(0, 80, 7)
    found = shortest.RoadGraph(80, tails, heads, np.array(weights, float)).lightest(points, points)
    for row, source in enumerate(points):
        ways = networkx.single_source_dijkstra_path(graph, source, weight="cm")
        for column, target in enumerate(points):
            if target not in ways:
                assert found[row, column] == np.inf
                continue
            metres, seconds = shortest.metres_and_seconds(found[row, column : column + 1])
            expected = [networkx.path_weight(graph, ways[target], unit) / 100 for unit in ("cm", "cs")]
            assert [*metres, *seconds] == expected


@pytest.fixture(scope="module", params=["helsinki", "porto"])
def real_town(request):
    """Our map, and a graph of every node from pyrosm's own driving filter and lengths."""
    if request.param == "helsinki":
        path = pyrosm.get_data("helsinki_pbf")
    else:
        path = request.getfixturevalue("public_data") / "maps" / "porto.osm.pbf"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nodes, edges = pyrosm.OSM(str(path), progress=False).get_network("driving", nodes=True)
    where = dict(
        zip(nodes["id"], zip(nodes["lat"].round(7), nodes["lon"].round(7), strict=True), strict=True)
    )
    graph = networkx.DiGraph()
    for edge in edges.to_dict("records"):
        tail, head = where[edge["u"]], where[edge["v"]]
        if edge["oneway"] != "-1":
            graph.add_edge(tail, head, length=edge["length"])
        if edge["oneway"] != "yes" and edge.get("junction") != "roundabout":
            graph.add_edge(head, tail, length=edge["length"])
    return load_map(path), graph


def test_real_distances_and_paths_agree_with_networkx(real_town, method):
    road_map, graph = real_town
    points = [
        tuple(point) for point in np.random.default_rng(1).choice(road_map.junctions(), 12, replace=False)
    ]
    travel = Travel(scenario_of({f"p{number}": point for number, point in enumerate(points)}), road_map)
    for row, origin in enumerate(points):
        lengths = networkx.single_source_dijkstra_path_length(graph, origin, weight="length")
        assert travel.metres[row] == pytest.approx([lengths[point] for point in points], abs=0.2)
    for origin, destination in pairwise(travel.places):
        leg = travel.leg(origin, destination, 0, 0)
        drawn = sum(osmnx.distance.great_circle(*a, *b) for a, b in pairwise(polyline.decode(leg.path)))
        assert drawn == pytest.approx(leg.metres, rel=0.01, abs=2)


def test_porto_has_its_published_junctions_and_districts(public_data):
    porto = load_map(public_data / "maps" / "porto.osm.pbf")
    assert porto.roads.junction.sum() == 968
    assert porto.district_names == ["Miragaia", "São Nicolau", "Sé", "Vitória"]
    [hospital] = porto.find_address("HOSPITAL GERAL DE SANTO ANTONIO, Porto")
    assert (hospital.lat, hospital.lon) == pytest.approx((41.147, -8.619), abs=1e-3)
