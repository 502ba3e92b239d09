import stat
import subprocess
import sys

import pytest

from tests.deploy.backend import DEPLOY, run_script


@pytest.fixture
def private(tmp_path):
    assert run_script(tmp_path / "private", "init", "broker.example", "192.0.2.7")[0] == 0
    return tmp_path / "private"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(folder)): path.read_text() for path in files}


def test_two_deployments_share_no_secret_and_nobody_else_can_enter_either(private, tmp_path):
    script = [sys.executable, "-I", "-S", DEPLOY / "credentials.py"]  # with no package to import
    subprocess.run([*script, "--folder", "other", "init"], cwd=tmp_path, check=True, capture_output=True)
    one, other = contents(private), contents(tmp_path / "other")
    assert [name for name in one if one[name] == other[name]] == ["broker/acl"]
    assert stat.S_IMODE(private.stat().st_mode) == 0o700


@pytest.mark.parametrize(
    ("check", "host", "valid"),
    [
        ("-verify_hostname", "broker.example", True),
        ("-verify_hostname", "mosquitto", True),
        ("-verify_ip", "192.0.2.7", True),
        ("-verify_hostname", "other.example", False),
    ],
)
def test_the_brokers_certificate_names_its_hosts(private, check, host, valid):
    command = ["openssl", "verify", "-x509_strict", "-CAfile", "ca.crt", check, host, "broker/broker.crt"]
    assert (subprocess.run(command, cwd=private, capture_output=True).returncode == 0) == valid


def test_a_password_is_printed_and_not_stored(private):
    _, out, _ = run_script(private, "add", "vehicle", "main", " van 1 ")
    user, password = (line.partition("=")[2] for line in out.splitlines())
    assert user == "vehicle/main/van%201"
    assert len(password) >= 32 and not any(password in text for text in contents(private).values())
    assert run_script(private, "list")[1].split() == ["agent", user]


def test_removing_a_login_leaves_the_files_as_they_were(private):
    before = contents(private)
    run_script(private, "add", "tracker", "positions")
    assert contents(private) != before
    run_script(private, "remove", "tracker", "positions")
    assert contents(private) == before


def test_mistakes_are_refused_and_change_nothing(private):
    run_script(private, "add", "vehicle", "main", "van-1")
    before = contents(private)
    for arguments, cause in [
        (["init"], "exists"),
        (["add", "vehicle", "main", "van-1"], "remove it first"),
        (["remove", "vehicle", "north", "van-1"], "has no login"),
        (["add", "vehicle", "van-1"], "FLEET ID"),
        (["add", "vehicle", "main", " "], "is not a name"),
        (["add", "tracker", "positions\nuser agent"], "is not a name"),
        (["add", "tracker", "owntracks/#"], "own topic"),
        (["add", "tracker", "ridebound/v1/main/in/desk/command"], "own topic"),
    ]:
        code, out, err = run_script(private, *arguments)
        assert (code, out) == (2, "") and cause in err
    assert contents(private) == before


def test_a_failed_start_leaves_nothing_behind(tmp_path):
    assert "is not a host" in run_script(tmp_path / "private", "init", "mqtts://broker.example")[2]
    assert "run `init` first" in run_script(tmp_path / "private", "add", "desk", "main", "front")[2]
    assert not list(tmp_path.iterdir())
