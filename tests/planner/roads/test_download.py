"""`--place`, against a mock of Nominatim and Overpass on loopback."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus

import osmnx
import pytest

from messages.errors import InputError
from messages.plan import read_plan
from planner.roads.loading import download_map
from tests.planner.roads.towns import A, B, position, scenario_of, town_with_shortcut, travel_between
from tests.scenarios import saved


def outline(half_width):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = [position(east * half_width, north * half_width)[::-1] for east, north in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"importance": 1, "lat": 45, "lon": 11, "boundingbox": [44, 46, 10, 12], "geojson": geometry}


class Services(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.answer(200, self.server.found)

    def do_POST(self):
        query = unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.requests.append(query)
        elements = list(self.server.town.elements())
        if '"highway"' in query:
            elements = [each for each in elements if each["type"] == "node" or "highway" in each["tags"]]
        self.answer(*self.server.fault or (200, {"elements": elements}))

    def answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def services(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Services) as server:
        server.town = town_with_shortcut((100, 0), junction="circular")
        server.found, server.fault, server.requests = [outline(1_000)], None, []
        for name in ("NOMINATIM", "OVERPASS"):
            monkeypatch.setenv(f"RIDEBOUND_{name}_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("RIDEBOUND_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("osmnx._nominatim.time", type("Impatient", (), {"sleep": lambda _: None}))
        monkeypatch.chdir(tmp_path)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_a_place_is_downloaded_once_with_its_districts_and_addresses(services, tmp_path):
    services.town.district("Ovest", -90, -10, 90, 210).district("Est", 90, -10, 290, 210)
    services.town.node((20, 30), **{"addr:street": "Via Roma", "addr:housenumber": "7"})
    services.town.road(B, (100, -20), A, motor_vehicle="no")
    resolver, overpass = socket.getaddrinfo, osmnx.settings.overpass_url
    download_map("Borgo, Italy")
    requests = len(services.requests)

    road_map = download_map("  borgo,  ITALY")
    travel = travel_between(road_map, A, B)
    assert len(services.requests) == requests == 3
    assert travel.metres.round().tolist() == [[0, 200], [600, 0]]
    assert travel.districts == ["Ovest", "Est"]
    assert len(road_map.find_address("Via Roma 7")) == 1
    assert (socket.getaddrinfo, osmnx.settings.overpass_url) == (resolver, overpass)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


def test_plan_downloads_its_place_and_sends_no_patients_address(services, ridebound, tmp_path):
    services.town.node((200, 10), **{"addr:street": "Via Roma", "addr:housenumber": "7"})
    day = scenario_of({"clinic": position(*A)}).model_dump(mode="json", exclude_unset=True)
    (tmp_path / "trips.csv").write_text("Trip ID,PU Address,DO Address\nt1,Via Roma 7,clinic\n")
    command = "plan", saved(day, tmp_path / "day.json"), "--place", "Borgo", "--trips", "trips.csv"
    assert ridebound(*command, "-o", "plan.json").code == 0
    assert round(read_plan(tmp_path / "plan.json").metres) == 800
    assert len(services.requests) == 3
    assert not any("Roma" in request for request in services.requests)


def test_a_place_with_only_roads_is_a_map(services):
    assert travel_between(download_map("Borgo"), A, B).districts == [None, None]


@pytest.mark.parametrize(
    ("found", "fault", "cause"),
    [
        ([], None, "is no area that OpenStreetMap knows"),
        ([outline(100_000)], None, "the limit is 10,000 km²"),
        ([outline(1_000)], (200, {"elements": []}), "has no roads"),
        ([outline(1_000)], (429, {}), "answered 429 Too Many Requests; try again later"),
        ([outline(1_000)], (200, "<html>"), "not whole JSON"),
        ([outline(1_000)], (200, {"elements": [], "remark": "runtime error: timed out"}), "ran out of time"),
    ],
)
def test_a_failed_download_says_why_and_is_not_cached(services, tmp_path, found, fault, cause):
    services.found, services.fault = found, fault
    with pytest.raises(InputError, match=f"--place 'Borgo': .*{cause}"):
        download_map("Borgo")
    assert not list(tmp_path.iterdir())


def test_a_service_that_hangs_up_is_reported(services, monkeypatch):
    monkeypatch.setattr(Services, "do_GET", lambda _: None)
    with pytest.raises(InputError, match="could not be reached; try again later, or give an extract"):
        download_map("Borgo")
