import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from ridebound.cli import main
from tests.brokers import broker, embedded, mosquitto  # noqa: F401
from tests.postgres import database, postgres, state  # noqa: F401

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("RIDEBOUND_DATA")
    if not folder:
        pytest.skip("needs the public data: run `make test DATA=folder`")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RIDEBOUND_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def ridebound(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Finished(stopped.value.code, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("RIDEBOUND_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in the full suite: {report.longrepr}"
    return report
