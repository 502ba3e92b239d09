import re
import socket
import stat
import subprocess
import sys

import httpx
import pytest

from agent.address import Address
from agent.journal.folder import SECRET_FILE
from agent.settings import Settings, read_settings
from agent.web.local import LocalFleets
from agent.web.server import serve_pages
from agent.web.tokens import Signer, desk_grant
from messages.errors import InputError
from tests.agent.stage import AgentProcess
from tests.agent.web.stage import ADA, Stage, at, two_rides
from tests.brokers import wait_until
from tests.scenarios import saved


def board_line(agent, number):
    def printed():
        agent.url()
        return re.findall(r"^The board: (\S+)", agent.log.read_text(), re.MULTILINE)[number:]

    wait_until(printed)
    return printed()[0]


def fleets_at(url, token):
    return httpx.get(
        f"{url}/api/fleets", headers={"Authorization": f"Bearer {token}"}, trust_env=False
    ).json()


def test_the_first_run_prints_the_link_which_outlives_a_restart_and_is_in_no_later_output(
    tmp_path, ridebound
):
    state = tmp_path / "state"
    plan = saved(two_rides(), tmp_path / "plan.json")
    with AgentProcess(
        tmp_path, plan, "--state", state, "--http", "127.0.0.1:0", RIDEBOUND_LOG_LEVEL="debug"
    ) as agent:
        url, token = board_line(agent, 0).split("/#token=")
        assert fleets_at(url, token) == [{"name": "main"}]
        assert stat.S_IMODE((state / SECRET_FILE).stat().st_mode) == 0o600
        assert agent.stop() == 0

        agent.start()
        url = board_line(agent, 1)
        assert fleets_at(url, token) == [{"name": "main"}]
        made = ridebound("link", "--state", state, "--http", url.removeprefix("http://"))
        assert fleets_at(*made.out.strip().split("/#token=")) == [{"name": "main"}]
    assert agent.log.read_text().count("token=") == agent.log.read_text().count(token) == 1


def test_without_http_the_agent_imports_no_web_library():
    program = "import sys, ridebound.commands.agent; print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "agent.service" in imported
    assert not imported & {"fastapi", "starlette", "uvicorn", "jwt", "segno"}


def test_with_the_broker_down_the_agent_is_alive_but_not_ready_and_its_pages_still_work(tmp_path, mosquitto):
    settings = {"broker": mosquitto.url, "state": tmp_path / "state", "clock": "events"}
    with Stage(two_rides(), **settings, public_url="https://localhost/west/") as stage:
        wait_until(lambda: stage.http.get("/readyz").status_code == 200)
        vehicle, link = stage.van_of("t1"), stage.link(trip="t1")
        assert link["url"] == f"https://localhost/west/patient#token={link['token']}"
        mosquitto.kill()
        wait_until(lambda: stage.http.get("/readyz").status_code == 503)
        assert stage.http.get("/healthz").status_code == 200
        report = {"at": at("08:01"), "stop": "t1.pickup"}
        assert stage.ask(f"vehicles/{vehicle}/arrived", report).status_code == 204
        before = stage.ask("trips/t1").json()

    with Stage(**settings) as stage:
        assert stage.ask("trips/t1", token=link["token"]).json() == before
        view = stage.ask(f"vehicles/{vehicle}").json()
        assert (view["schedule"]["stops"][0]["id"], view["trips"]["t1"]["name"]) == ("t1.pickup", ADA)
        assert not view["clock"]["online"]


async def test_a_port_in_use_is_a_clear_error_and_makes_no_secret(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"--http: cannot listen on {address}"):
            await serve_pages(LocalFleets({}), Settings(http=address, state=tmp_path)).__aenter__()
    assert not (tmp_path / SECRET_FILE).exists()


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ("0.0.0.0:80", "http://127.0.0.1:80"),
        ("[::1]:8080", "http://[::1]:8080"),
        ("8080", "http://127.0.0.1:8080"),
    ],
)
def test_an_address_gives_a_url_that_a_browser_can_open(text, url):
    assert Address.parse(text).url == url


@pytest.mark.parametrize("text", ["localhost", "localhost:70000", "http://localhost:80", "host:८०"])
def test_a_bad_address_names_the_flag(text):
    with pytest.raises(InputError, match="--http: http: should be HOST:PORT"):
        read_settings(http=text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_file_as_people_save_it_is_the_same_secret(tmp_path, encoding):
    secret, path = "s" * 40, tmp_path / "secret"
    path.write_bytes(f"{secret}\r\n".encode(encoding))
    token = Signer.from_settings(Settings(http_secret=secret)).sign(desk_grant())
    assert Signer.from_settings(Settings(http_secret_file=path)).read(token).role == "desk"


def test_a_short_or_missing_secret_is_refused(tmp_path):
    with pytest.raises(InputError, match="http_secret: is too short"):
        Signer.from_settings(Settings(http_secret="password"))
    with pytest.raises(InputError, match="no secret is there"):
        Signer.from_settings(Settings(state=tmp_path), create=False)
