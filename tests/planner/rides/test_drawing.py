from itertools import combinations
from xml.etree.ElementTree import fromstring

import pytest

from messages.scenario import Scenario
from planner.rides.drawing import draw
from planner.rides.network import route_network
from planner.temporal import check
from tests.browser import browser, page  # noqa: F401
from tests.scenarios import planned, shared_ride, trip

ODD_ID = "<b>&t3"


@pytest.fixture(scope="module")
def drawn():
    """Draws a route with every kind of edge, given the first patient's ride limit."""
    day = shared_ride() | {"uncertain": "between_districts"}
    day["trips"].append(trip(ODD_ID, "clinic", "c", ready=["09:10", "09:30"], pickup_within_s=900))
    for name, place in day["places"].items():
        place["district"] = "west" if name in ("depot", "a") else name
    day["places"]["c"]["stop_s"] = 120
    (route,) = planned(day).routes

    def with_ride_limit(seconds):
        day["trips"][0]["max_ride_s"] = seconds
        scenario = Scenario.model_validate(day)
        network = route_network(scenario, scenario.vehicles[0], route.stops)
        origin = scenario.origin(scenario.vehicles[0])
        return draw(
            network, check(network).conflict, title="a <title> " * 30, origin=origin, zone=scenario.zone
        )

    return with_ride_limit


def arrows(svg):
    return [group for group in fromstring(svg).iterfind(".//{*}g") if group.get("class")]


def labels(groups):
    return [text.text for group in groups for text in group.iterfind("{*}text")]


def test_each_kind_of_edge_has_a_line_of_its_own_even_in_grey(drawn):
    lines = {
        group.get("class"): tuple(map(group.find("{*}path").get, ("stroke-width", "stroke-dasharray")))
        for group in arrows(drawn(1500))
    }
    assert set(lines) == {"contingent", "travel", "stop", "window", "ride", "soft", "limit"}
    assert len(set(lines.values())) == len(lines)


def test_windows_are_times_of_day_and_legs_are_durations(drawn):
    expected = {"dropoff 08:30 to 09:00", "ready 09:10 to 09:30", "travel 6 min to 12 min"}
    assert expected <= set(labels(arrows(drawn(1500))))


def test_promises_parking_and_soft_limits_are_named(drawn):
    drawn_labels = labels(arrows(drawn(1500)))
    assert {"parking ≥ 2 min", f"{ODD_ID} boarding + ride, soft ≤ 40 min"} <= set(drawn_labels)
    assert sum(label.startswith("promise 0") for label in drawn_labels) == 2


def test_the_failing_loop_is_marked_and_nothing_else(drawn):
    marked = labels(group for group in arrows(drawn(120)) if "failing" in group.get("class"))
    assert [label for label in marked if "≤" in label] == ["t1 boarding + ride ≤ 3 min"]
    assert "travel 6 min to 12 min" in marked
    assert not any(":" in label for label in marked)


def test_a_browser_shows_every_label_whole_and_apart(drawn, page, tmp_path):  # noqa: F811
    (tmp_path / "route.svg").write_text(drawn(120), encoding="utf-8")
    page.goto((tmp_path / "route.svg").as_uri())
    frame, *boxes = page.evaluate(
        "[...document.querySelectorAll('svg, text')].map(each => each.getBoundingClientRect().toJSON())"
    )
    assert f"{ODD_ID}.ready" in page.locator("text").all_text_contents()
    assert all(box["right"] <= frame["right"] and box["bottom"] <= frame["bottom"] for box in boxes)
    for one, other in combinations(boxes, 2):
        sides = (("left", "right"), ("top", "bottom"))
        assert not all(one[near] + 1 < other[far] and other[near] + 1 < one[far] for near, far in sides)
