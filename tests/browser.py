"""The system's Chromium, through Playwright. Use `from tests.browser import browser, page  # noqa: F401`."""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """Closed after each module, because Playwright's event loop would get in the way of async tests."""
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright: install the dev extra")
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("needs Chromium: install the chromium package")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A fresh tab. An uncaught error in one of its scripts fails the test."""
    context = browser.new_context(viewport={"width": 1400, "height": 900})
    tab, errors = context.new_page(), []
    tab.on("pageerror", lambda error: errors.append(error.message))
    yield tab
    context.close()
    assert not errors
