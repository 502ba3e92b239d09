"""Finding things on the pages."""

import pytest

from tests.agent.core.morning import execution_of

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright: install the dev extra").expect
expect.set_options(timeout=30_000)


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def row(board, vehicle):
    return board.locator("#timeline button.label", has_text=vehicle)


def times_of(stage, vehicle):
    return execution_of(stage.fleet, vehicle).timeline.times
