import re
from pathlib import Path
from typing import NamedTuple

import pytest

from messages.plan import Plan
from simulator.day import Day
from tests.scenarios import saved
from tests.simulator.plans import day_with_returns
from tests.simulator.replay.journals import journal_in


class Driven(NamedTuple):
    plan: Plan
    plan_file: Path
    state: Path
    day: Day


@pytest.fixture(scope="package")
def driven(tmp_path_factory):
    """A real day of two vans. Tests must not change its files."""
    folder, plan = tmp_path_factory.mktemp("driven"), day_with_returns()
    with journal_in(folder / "state") as scribe:
        day = scribe.real_day(plan)
    return Driven(plan, saved(plan, folder / "plan.json"), folder / "state", day)


@pytest.fixture
def recording(driven, ridebound, tmp_path):
    assert ridebound("export", driven.state, "-o", tmp_path / "day.jsonl").code == 0
    return tmp_path / "day.jsonl"


@pytest.fixture
def refused(ridebound):
    def run(cause, *arguments):
        finished = ridebound(*arguments)
        assert (finished.code, finished.out) == (2, "")
        assert re.search(cause, finished.err), finished.err

    return run
