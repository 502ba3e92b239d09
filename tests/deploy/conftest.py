import shutil

import pytest

from tests.brokers import need_mosquitto
from tests.deploy.backend import Backend


@pytest.fixture(autouse=True)
def _openssl():
    if shutil.which("openssl") is None:
        pytest.skip("needs the system package openssl")


@pytest.fixture
def backend(tmp_path):
    """Not yet started, so that logins can be added first."""
    need_mosquitto()
    return Backend(tmp_path / "backend")
