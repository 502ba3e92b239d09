import asyncio
import sqlite3
from contextlib import closing

import pytest

from agent.cluster.service import Cluster
from agent.core import Fix
from agent.journal.backup import back_up, restore
from agent.journal.postgres_url import is_postgres, state_at
from agent.journal.reader import read_journal
from agent.service import Service
from agent.settings import Settings
from agent.web.tokens import Signer, desk_grant
from messages.errors import InputError
from simulator.replay.rerun import Rerun
from tests.agent.days import shuttle_plan
from tests.agent.journal.stores import record_days
from tests.agent.stage import eventually, office
from tests.postgres import PASSWORD


def agent_on(state, broker, *plans):
    settings = Settings(state=state, broker=broker.url, lease_s=30)
    return (Cluster if is_postgres(state) else Service)(plans, settings)


def records(state, fleet="main"):
    return [(it.sequence, it.decisions) for it in read_journal(state_at(str(state)), fleet)]


@pytest.fixture(params=["to sqlite", "to postgres"])
def target(request, tmp_path):
    if request.param == "to sqlite":
        return str(tmp_path / "target")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def backup(tmp_path):
    for fleet in ("main", "north"):
        asyncio.run(record_days(tmp_path / "origin", 1, fleet))
    back_up(tmp_path / "origin", tmp_path / "backup")
    return tmp_path / "backup"


def test_fleets_and_links_move_between_any_two_stores_and_still_replay(state, target, ridebound, tmp_path):
    fleets, copy = ["North/1", "main"], tmp_path / "copy"
    for fleet in fleets:
        asyncio.run(record_days(state, 2, fleet))
    token = Signer.from_settings(Settings(state=state)).sign(desk_grant())
    outputs = [ridebound("backup", state, "-o", copy), ridebound("restore", copy, "--state", target)]
    assert [(it.code, PASSWORD in it.out + it.err) for it in outputs] == [(0, False)] * 2
    for fleet in fleets:
        assert records(copy, fleet) == records(state, fleet) == records(target, fleet)[:-2]
        rerun = Rerun(fleet)
        assert (len(list(rerun.days(state_at(target)))), rerun.differences) == (2, [])
    assert Signer.from_settings(Settings(state=target), create=False).read(token).role == "desk"
    assert {path.stat().st_mode & 0o077 for path in [copy, *copy.iterdir()]} == {0}


async def test_a_backup_of_a_busy_agent_is_whole_and_its_revisions_never_go_back(state, mosquitto, tmp_path):
    async def flood(runner):
        while True:
            await runner.submit(Fix("van-0", runner.timekeeper.clock.now(), 45.41, 11.0))
            runner.recorder.snapshot()

    async with office(mosquitto) as desk, agent_on(state, mosquitto, shuttle_plan(1, 3)) as agent:
        await eventually(lambda: desk.online)
        await desk.arrive("t0-0.pickup")
        flooding = asyncio.create_task(flood(agent.runners["main"]))
        await asyncio.to_thread(back_up, state_at(state), tmp_path / "copy")
        flooding.cancel()
        for stop in ("t0-0.dropoff", "t0-1.pickup", "t0-1.dropoff", "t0-2.pickup"):
            await desk.arrive(stop)
    seen = {topic: heard[-1]["revision"] for topic, heard in desk.heard.items() if "revision" in heard[-1]}
    sequences = [sequence for sequence, _ in records(tmp_path / "copy")]
    assert sequences == list(range(1, len(sequences) + 1))
    with closing(sqlite3.connect(tmp_path / "copy" / "main.journal")) as copy:
        assert int(dict(copy.execute("SELECT * FROM facts"))["snapshot_sequence"]) <= sequences[-1]

    mosquitto.kill()  # so that the broker remembers no revision either
    mosquitto.start()
    await asyncio.to_thread(restore, tmp_path / "copy", state_at(state), replace=True)
    async with office(mosquitto) as desk, agent_on(state, mosquitto):
        await desk.schedule_at("t0-0.pickup")
        await eventually(lambda: desk.online)
        assert all(desk.heard[topic][0]["revision"] > revision for topic, revision in seen.items())
        assert len(seen) == 4
        assert "restored from a backup" in desk.alerts("storage")[0]["message"]


async def test_a_running_cluster_takes_up_a_restored_fleet(database, mosquitto, tmp_path):
    async with office(mosquitto) as desk, agent_on(database, mosquitto, shuttle_plan(1, 2)):
        await eventually(lambda: desk.online)
        await desk.arrive("t0-0.pickup")
        await asyncio.to_thread(back_up, state_at(database), tmp_path / "copy")
        await desk.arrive("t0-0.dropoff")
        await asyncio.to_thread(restore, tmp_path / "copy", state_at(database), replace=True)
        await desk.schedule_at("t0-0.pickup")
        await desk.arrive("t0-0.dropoff")
    revisions = [schedule["revision"] for schedule in desk.schedules()]
    assert revisions == sorted(revisions)


async def test_a_folder_is_not_restored_under_its_agent(backup, mosquitto, tmp_path):
    async with agent_on(str(tmp_path / "state"), mosquitto, shuttle_plan()):
        with pytest.raises(InputError, match="another agent is using"):
            await asyncio.to_thread(restore, backup, tmp_path / "state", replace=True)


def test_nothing_is_overwritten_unasked(backup, state, ridebound):
    asyncio.run(record_days(state, 2, "north"))
    before = records(state, "north")
    refused = ridebound("restore", backup, "--state", state)
    assert (refused.code, "already has 'north'; add --replace" in refused.err) == (2, True)
    with pytest.raises(InputError, match="holds the fleets 'north';"):
        records(state, "main")
    assert ridebound("restore", backup, "--state", state, "--fleet", "main").code == 0
    assert records(state, "north") == before
    assert ridebound("restore", backup, "--state", state, "--fleet", "north", "--replace").code == 0
    assert records(state, "north")[:-2] == records(backup, "north")


def test_a_damaged_journal_can_be_replaced(backup, tmp_path, ridebound):
    (tmp_path / "origin" / "main.journal").write_bytes(b"scrambled" * 1_000)
    assert (
        ridebound("restore", backup, "--state", tmp_path / "origin", "--fleet", "main", "--replace").code == 0
    )
    assert records(tmp_path / "origin")[:-2] == records(backup)


@pytest.mark.parametrize("damage", ["cut short", "snapshot"])
def test_a_damaged_backup_changes_nothing(backup, state, ridebound, damage):
    asyncio.run(record_days(state, 2))
    before, journal = records(state), backup / "north.journal"
    if damage == "cut short":
        journal.write_bytes(journal.read_bytes()[:-9_000])
    else:
        with closing(sqlite3.connect(journal)) as database, database:
            database.execute("UPDATE facts SET value = '{' WHERE name = 'snapshot'")
    refused = ridebound("restore", backup, "--state", state, "--replace")
    assert (refused.code, "north.journal: is damaged" in refused.err) == (2, True)
    assert records(state) == before


def test_mistakes_are_explained_and_leave_nothing_behind(backup, tmp_path, ridebound):
    origin, before = tmp_path / "origin", sorted(tmp_path.iterdir())
    for arguments, advice in [
        (["backup", origin, "-o", backup], "a backup replaces nothing"),
        (["backup", tmp_path / "nowhere", "-o", tmp_path / "new"], "holds no journal"),
        (["backup", origin, "-o", tmp_path / "no" / "such"], "cannot be written"),
        (["restore", tmp_path / "nowhere", "--state", tmp_path / "new"], "holds no journal"),
        (["restore", backup, "--state", tmp_path / "new", "--fleet", "nort"], "did you mean 'north'"),
        (["restore", backup, "--state", backup, "--replace"], "is the backup itself"),
    ]:
        finished = ridebound(*arguments)
        assert (finished.code, advice in finished.err) == (2, True), finished.err
    assert sorted(tmp_path.iterdir()) == before


def test_calibrate_reads_one_fleet_of_either_store(state, ridebound, tmp_path):
    asyncio.run(record_days(state, 1, "north"))
    asyncio.run(record_days(state, 4, fixes=0, trips=5))
    assert "name one of them" in ridebound("calibrate", state, "-o", tmp_path / "model.json").err
    finished = ridebound("calibrate", state, "--fleet", "main", "-o", tmp_path / "model.json")
    assert (finished.code, "44 legs" in finished.err + finished.out) == (0, True), finished
