from types import SimpleNamespace

import pytest

from planner.routing.fleet import run as module
from planner.routing.fleet.run import Budget


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_pause_for_compiling_is_not_counted(clock):
    budget = Budget(10, None, enough=1_000)
    clock.now = 1
    budget.postpone(20)
    clock.now = 29.9
    assert 0.9 < budget.spent < 1
    clock.now = 30
    assert budget.spent == 1


def test_the_clock_only_cuts_short_a_search_that_iterations_pace(clock):
    budget = Budget(10, 100, enough=1_000)
    budget.done, clock.now = 20, 9
    assert budget.spent == 0.2
    clock.now = 10
    assert budget.spent == 1
