import gzip
import os
import subprocess
import sys

import numpy as np
import pytest

from messages.errors import InputError
from planner.roads import loading
from planner.roads.loading import load_map
from tests.planner.roads.towns import A, B, Town, grid_town, town_with_shortcut, travel_between

GRAPHML = (
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    '<graph edgedefault="{}"><node id="n"/></graph></graphml>'
)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("RIDEBOUND_CACHE", str(tmp_path / "cache"))
    return lambda: sorted((tmp_path / "cache" / "maps").iterdir())


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.osm.pbf", lambda: b"", "is empty"),
        ("a.osm.pbf", lambda: grid_town().pbf()[:-20], "damaged or incomplete PBF"),
        ("a.osm.pbf", lambda: grid_town().pbf()[:25], "damaged or incomplete PBF"),
        ("a.osm.pbf", lambda: b"<!DOCTYPE html><html>Not found</html>", "is not a map"),
        ("a.osm.pbf", lambda: Town().road(A, B, highway="path").pbf(), "holds no roads"),
        ("a.osm", lambda: grid_town().pbf(), "rename it"),
        ("a.osm", lambda: grid_town().xml()[:-300].encode(), "incomplete XML .*line"),
        ("a.osm", lambda: b'<osm version="0.6"/>', "holds no roads"),
        ("a.osm", lambda: Town().road(A, B, oneway="yes").xml().encode(), "there and back"),
        ("a.osm", lambda: b'<osm><node id="7" lon="1"/></osm>', "node 7: has no 'lat'"),
        ("a.osm", lambda: b'<osm><node id="7" lat="x" lon="1"/></osm>', "node 7: .* not a number"),
        ("a.osm", lambda: grid_town().xml().replace('lat="45.0"', 'lat="nan"').encode(), "not at a latitude"),
        ("a.osm", lambda: b'<!DOCTYPE osm [<!ENTITY a "b">]><osm/>', "has a DOCTYPE"),
        ("a.osm", lambda: b'<?xml version="1.0" encoding="shift_jis"?><osm/>', "as UTF-8"),
        ("a.osm.gz", lambda: gzip.compress(b"<osm/>"), "unpack it"),
        ("a.json", lambda: b'{"places": {}}', "is not a map"),
        ("a.graphml", lambda: GRAPHML.format("directed").encode(), "node n: has no x and y"),
        ("a.graphml", lambda: GRAPHML.format("undirected").encode(), "is undirected"),
        ("a.graphml", lambda: GRAPHML.format("directed")[:-9].encode(), "incomplete XML"),
        ("a.graphml", lambda: b"<graphml></graphml>", "not a street graph"),
    ],
)
def test_a_bad_file_is_refused_by_name_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content())
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_map(tmp_path / name)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load_map(tmp_path / "absent.osm")
    with pytest.raises(InputError, match="is not a file"):
        load_map(tmp_path)


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    path = grid_town().save(tmp_path, "pbf")
    os.truncate(path, loading.MAX_BYTES["pbf"] + 1)
    with pytest.raises(InputError, match="larger than the limit of 300 MB"):
        load_map(path)


def test_helsinki_is_the_shipped_extract_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_map("helsinki").find_address("vita laakariasema")[0].lat == pytest.approx(60.1695, abs=1e-3)
    (tmp_path / "helsinki").write_text(grid_town().xml())
    assert load_map("helsinki").junctions()[0, 0] == pytest.approx(45, abs=0.1)


def test_a_cached_map_plans_without_any_map_library(tmp_path, kept):
    path = grid_town().district("All", -10, -10, 410, 410).save(tmp_path, "pbf")
    expected = travel_between(load_map(path), A, (300, 400)).leg("p0", "p1", 0, 0)
    script = (
        "import sys; from tests.planner.roads.towns import *\n"
        "travel = travel_between(load_map(sys.argv[1]), A, (300, 400)); travel.backdrop()\n"
        "print(travel.leg('p0', 'p1', 0, 0))\n"
        "print({'osmnx', 'pyrosm', 'pandas', 'scipy', 'shapely', 'networkx'} & set(sys.modules))"
    )
    ran = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines() == [str(expected), "set()"]


def test_a_changed_file_is_parsed_again_even_with_the_same_size_and_date(tmp_path, kept):
    lengths = []
    for oneway in ("no", "-1"):
        path = town_with_shortcut(oneway=oneway).save(tmp_path)
        os.utime(path, (0, 0))
        lengths.append(round(travel_between(load_map(path), A, B).metres[0, 1]))
    assert lengths == [200, 600]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
    ],
)
def test_a_damaged_cache_is_replaced(tmp_path, kept, damage):
    expected = grid_town().load(tmp_path).roads
    [path] = kept()
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    np.testing.assert_array_equal(grid_town().load(tmp_path).roads.positions, expected.positions)
    assert path.read_bytes() != damaged


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RIDEBOUND_CACHE", str(tmp_path / "file" / "cache"))
    assert len(grid_town().load(tmp_path).junctions()) == 21


def test_the_cache_of_another_release_is_not_read_and_old_maps_make_room(tmp_path, kept, monkeypatch):
    monkeypatch.setattr(loading, "MAX_MAPS_KEPT", 2)
    for release in (1, 2, 3):
        monkeypatch.setattr(loading, "CACHE_FORMAT", release)
        grid_town().load(tmp_path)
        os.utime(kept()[-1], (release, release))
    assert [path.name[:5] for path in kept()] == ["map-2", "map-3"]
