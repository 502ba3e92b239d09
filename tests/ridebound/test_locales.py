"""`--json` says the same whatever letters the terminal has."""

import io
import json
import os
import subprocess
import sys

import pytest

from ridebound.cli import main
from tests.agent.web.stage import Stage, one_van
from tests.scenarios import saved, town, trip
from tests.simulator.plans import in_order
from tests.simulator.replay.test_tracks import gps_day, write_gpx

NAME = "Äijä-Ħal-🚐"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    plan = in_order(
        town([trip("t1", "a", "b", pickup=["08:00", "08:30"], name=NAME)]), "t1.pickup t1.dropoff"
    )
    saved(plan, folder / f"{NAME}.json")
    write_gpx(folder / "drive.gpx", gps_day(plan)[1], name=NAME)
    (folder / "legs.csv").write_text(f"departed_at,km,minutes,{NAME}\n" + "2027-01-11 08:00,5,12,x\n" * 9)
    return folder


@pytest.fixture(params=["ascii", "cp1252"])
def printed(request, monkeypatch):
    def run(*arguments):
        written = io.BytesIO()
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(sys, "stdout", terminal := io.TextIOWrapper(written, request.param))
            main([*arguments, "--json"])
        terminal.flush()
        return str(json.loads(written.getvalue()))

    return run


@pytest.mark.parametrize(
    "command",
    [
        f"check {NAME}.json",
        f"simulate {NAME}.json --runs 1",
        f"replay {NAME}.json drive.gpx",
        "calibrate legs.csv -o model.json",
    ],
    ids=lambda command: command.split()[0],
)
def test_names_come_through_whole(printed, day, monkeypatch, command):
    monkeypatch.chdir(day)
    assert NAME in printed(*command.split())


@pytest.mark.parametrize("printed", ["cp1252"], indirect=True)
def test_the_desks_reply_comes_through_whole(printed):
    with Stage(one_van()) as stage:
        stage.begin(one_van(), "08:10")
        assert NAME in printed("desk", "cancel", NAME, "--broker", stage.service.broker.url)


def test_a_files_name_need_not_be_utf8(ridebound, day):
    (track := day / os.fsdecode(b"dr\xe4ve.gpx")).write_bytes((day / "drive.gpx").read_bytes())
    outcome = json.loads(ridebound("replay", day / f"{NAME}.json", track, "--json").out)
    assert "ve.gpx" in outcome["notes"][0]


def test_names_may_be_typed_in_the_c_locale(day):
    arguments = ["replay", f"{NAME}.json", "drive.gpx", "--track", f"van-1={NAME}", "--json"]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    finished = subprocess.run(
        [sys.executable, "-m", "ridebound", *arguments], cwd=day, env=os.environ | locale, capture_output=True
    )
    assert NAME in str(json.loads(finished.stdout)["notes"])
