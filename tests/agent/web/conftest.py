import pytest

from tests.agent.web.stage import Stage, two_rides


@pytest.fixture(scope="package")
def running():
    with Stage(two_rides(), two_rides(fleet="north")) as stage:
        yield stage


@pytest.fixture
def stage(running):
    """The main fleet at ten to eight, with nothing reported yet."""
    return running.begin(two_rides())
