"""The HTML report, in a real browser."""

import polyline
import pytest

from messages.plan import Backdrop, District
from simulator.driver import DriverOptions
from simulator.forecast import Conditions, forecast
from simulator.report.html.document import render
from tests.browser import browser, page  # noqa: F401
from tests.scenarios import town, trip, van
from tests.simulator.plans import day_with_returns, in_order

HOSTILE = "</title></script><img src=x onerror=alert(1)>\"'&amp;"
SLOW = Conditions(driver_options=DriverOptions(faults=frozenset({"slow-drivers"})))


@pytest.fixture
def opened(page, tmp_path):  # noqa: F811
    def open_report(plan, report):
        path, requests = tmp_path / "report.html", []
        path.write_text(render(plan, report), encoding="utf-8")
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert requests == [path.as_uri()]
        return page

    return open_report


def with_backdrop(plan, credit, district):
    outline = polyline.encode([(45.01, 11.01), (45.03, 11.01), (45.03, 11.05), (45.01, 11.01)])
    backdrop = Backdrop(
        credit=credit, streets=(outline,), districts=(District(name=district, outlines=(outline,)),)
    )
    return plan.model_copy(update={"backdrop": backdrop})


def test_the_page_shows_the_map_and_can_show_one_vehicle(opened):
    plan = with_backdrop(day_with_returns(), "© The surveyors", "Old Town")
    tab = opened(plan, forecast(plan, Conditions(), runs=10))
    assert tab.text_content("#credit") == "© The surveyors"
    assert tab.text_content("#map .district-names") == "Old Town"
    assert tab.locator("#map .streets").bounding_box()["width"] > 100
    assert tab.locator("#legs tbody tr").count() > tab.locator("#map .badge").count() == 0
    assert tab.locator(".timeline .who:visible").count() == 5
    tab.select_option("#vehicle", label="van-2")
    assert tab.locator(".timeline .who:visible").all_inner_texts() == ["t3", "r1"]
    assert tab.locator("#map .route:not(.other)").count() == 1
    tab.set_viewport_size({"width": 390, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") == 390


def test_the_timeline_puts_a_late_drop_off_beyond_its_window(opened):
    document = town([trip("t1", "a", "clinic", pickup=["08:00", "08:30"], dropoff=["08:10", "08:16"])])
    plan = in_order(document, "t1.pickup t1.dropoff")
    tab = opened(plan, forecast(plan, Conditions(spread="slowest", driver_options=SLOW.driver_options)))
    pickup, window, actual = (
        tab.locator(f".track {mark}").bounding_box()
        for mark in (".window.pickup", ".window.dropoff", ".median.late")
    )
    assert window["width"] / pickup["width"] == pytest.approx(6 / 30, abs=0.01)
    assert actual["x"] + actual["width"] / 2 > window["x"] + window["width"]
    assert tab.locator("#map .badge").count() == 1
    assert "a to clinic" in tab.inner_text("#legs tr:has(.marked)")
    assert "t1 on van-1: delivered late" in tab.inner_text("#broken")


def test_users_text_stays_text(opened):
    places = {"depot": (0, 0), HOSTILE: (2, 0), "clinic": (5, 1)}
    trips = [trip("<b>", HOSTILE, "clinic", name=HOSTILE, max_wait_s=0)]
    plan = in_order(
        town(trips, vehicles=[van(HOSTILE)], places=places, fleet=HOSTILE), "<b>.pickup <b>.dropoff"
    )
    tab = opened(with_backdrop(plan, HOSTILE, HOSTILE), forecast(plan, SLOW, runs=3))
    assert (tab.locator("img").count(), tab.locator("script").count()) == (0, 1)
    assert HOSTILE in tab.title()
    for part in ("h1", "#credit", "#vehicle", "#legs", "#patients", ".who", "#broken", "#map"):
        assert HOSTILE in tab.text_content(part), part
    assert tab.get_attribute(".who", "title") == f"{HOSTILE} (<b>)"


def test_places_with_no_coordinates_get_a_page_with_no_map(opened):
    document = town([trip("t1", "a", "clinic")])
    plan = in_order(document | {"places": {name: {} for name in document["places"]}}, "t1.pickup t1.dropoff")
    tab = opened(plan, forecast(plan, Conditions(driver_options=DriverOptions("both"))))
    tab.select_option("#vehicle", label="van-1")
    assert "there is no map" in tab.inner_text("main")
    assert tab.inner_text("#outcome") == "1 of 1 trip completed. No limit broken."
