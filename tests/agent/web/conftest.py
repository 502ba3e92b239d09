from urllib.parse import urlsplit

import pytest

from tests.agent.web.stage import Stage, two_rides
from tests.browser import browser  # noqa: F401

DESKTOP = {"width": 1400, "height": 900}
PHONE = {"width": 390, "height": 760}


@pytest.fixture(scope="package")
def running():
    with Stage(two_rides(), two_rides(fleet="north")) as stage:
        yield stage


@pytest.fixture
def stage(running):
    """The main fleet at ten to eight, with nothing reported yet."""
    return running.begin(two_rides())


@pytest.fixture
def visit(browser):  # noqa: F811
    """Opens a link on a device of its own, far from the scenario's time zone.

    A script's error, a breach of the security policy or a request to another host fails the test.
    """
    devices, faults = [], []

    def open_link(url, viewport=PHONE, *, clock=None, **options):
        devices.append(browser.new_context(viewport=viewport, timezone_id="America/Los_Angeles", **options))
        tab = devices[-1].new_page()
        tab.on("pageerror", lambda error: faults.append(error.message))
        tab.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        site = "{}://{}/".format(*urlsplit(url))
        tab.on("request", lambda request: request.url.startswith(site) or faults.append(request.url))
        if clock is not None:
            tab.clock.set_system_time(clock)
        tab.goto(url)
        return tab

    yield open_link
    for device in devices:
        device.close()
    assert not faults


@pytest.fixture
def open_board(visit, running):
    def open_it(stage=running):
        board = visit(stage.site.board_link, DESKTOP)
        board.get_by_role("region", name="Timeline").wait_for()
        return board

    return open_it
