import pytest

from planner.temporal import read_network
from tests.planner.temporal.networks import public_files


@pytest.fixture(scope="session")
def public_networks(public_data):
    """For each verdict, the public networks that have it, with their rows of the table."""
    return {
        verdict: [(read_network(path), row) for path, row in public_files(public_data, verdict)]
        for verdict in ("controllable", "uncontrollable")
    }
