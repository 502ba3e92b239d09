"""Replays over a real broker, and the journals that a real agent writes."""

import asyncio
import json

import pytest

from agent.core import Arrival, Departure, Desk, Input
from agent.logs import configure_logs
from agent.mqtt.access import Broker
from messages.commands import COMMAND
from messages.times import to_instant
from simulator.driver import DriverOptions
from simulator.mqtt.rehearsal import rehearse
from simulator.replay.client import ReplayClient
from simulator.replay.input import ReplayInput, from_journals
from simulator.replay.legs import ESTIMATED, log_legs
from simulator.replay.playback import play
from simulator.traffic import WithinBounds
from tests.agent.stage import AgentProcess, serving
from tests.scenarios import saved, town, trip, van
from tests.simulator.mqtt.test_rehearsal import FLAT_OUT, agent_for
from tests.simulator.plans import in_order, reactive_ride
from tests.simulator.replay.journals import lines_of, write_lines
from tests.simulator.replay.test_legs import as_times, true_legs
from tests.simulator.replay.test_rerun import first, replayed
from tests.simulator.replay.test_tracks import LONG_AGO, gps_day, write_gpx


@pytest.fixture(autouse=True)
def _quiet():
    configure_logs("off")


def test_a_journal_of_an_agent_that_was_killed_replays_to_the_same_decisions(
    ridebound, driven, mosquitto, tmp_path
):
    state, recording = tmp_path / "state", tmp_path / "day.jsonl"
    fatal = {"t2.pickup", "r1.dropoff"}
    with AgentProcess(tmp_path, driven.plan_file, "--broker", mosquitto.url, "--state", state) as agent:

        def kill(now, message):
            if isinstance(message, Arrival) and message.stop in fatal:
                fatal.remove(message.stop)
                agent.kill()
                agent.start()

        driver_options, traffic = DriverOptions("both"), WithinBounds("1")
        asyncio.run(
            rehearse(
                driven.plan, traffic, mosquitto.url, speed=FLAT_OUT, driver_options=driver_options, watch=kill
            )
        )
        agent.kill()
    ridebound("export", state, "-o", recording)
    lines = lines_of(recording)
    assert [line.get("kind") for line in lines].count("republish") >= 3
    for source in (state, recording):
        code, outcome = replayed(ridebound, driven.plan_file, source)
        assert (code, outcome["completed"], outcome["comparison"]["first_differences"]) == (0, 5, [])
    first(lines, "arrived")["decisions"][0][1]["status"] = "late"
    assert replayed(ridebound, driven.plan_file, write_lines(recording, lines))[0] == 1
    assert "driven in a rehearsal" in ridebound("calibrate", state, "-o", tmp_path / "model.json").err


async def test_a_recorded_day_reaches_the_agent_whole_though_the_broker_dies(driven, mosquitto, tmp_path):
    replay_input = from_journals(driven.plan, [driven.state], None, [])
    client = ReplayClient(driven.plan, replay_input, Broker(mosquitto.url), FLAT_OUT, 30)
    async with serving(mosquitto, driven.plan, state=str(tmp_path / "state")) as runner:
        killed = []

        def kill(step):
            if (
                step.input
                and isinstance(step.input.event, Arrival)
                and step.input.event.stop == "t3.dropoff"
                and not killed
            ):
                killed.append(step)
                mosquitto.kill()
                mosquitto.start()

        runner.listeners.append(kill)
        await client.carry_out()
        assert runner.fleet.done
        assert killed
    legs = log_legs(tmp_path / "state", rehearsals=True).legs
    assert as_times(leg.driven for leg in legs) == true_legs(driven.day)


async def test_an_old_track_drives_the_agent_through_the_plans_day(ridebound, embedded, tmp_path):
    timing = {"pickup": ["08:00", "08:30"], "boarding_s": 60, "alighting_s": 60}
    plan = in_order(town([trip("t1", "a", "b", **timing)]), "t1.pickup t1.dropoff")
    track = write_gpx(tmp_path / "drive.gpx", gps_day(plan)[1], LONG_AGO)
    arguments = ("replay", saved(plan, tmp_path / "plan.json"), track, "--broker", embedded.url, "--json")
    async with serving(embedded, plan) as runner:
        for drivers in ("recorded", "simulated"):
            finished = await asyncio.to_thread(ridebound, *arguments, "--speed", 5_000, "--drivers", drivers)
            assert json.loads(finished.out)["completed"] == 1
            assert "did not see" not in finished.err
            assert runner.fleet.done


async def test_an_agent_with_another_plan_is_noticed(ridebound, driven, mosquitto):
    async with agent_for(reactive_ride(), mosquitto):
        arguments = ("replay", driven.plan_file, driven.state, "--broker", mosquitto.url)
        finished = await asyncio.to_thread(ridebound, *arguments)
    assert finished.code == 2
    assert "the same plan" in finished.err


async def test_a_day_with_live_changes_replays_without_a_search(ridebound, mosquitto, tmp_path):
    trips = [
        trip("t1", "a", "clinic", pickup=["08:00", "08:10"]),
        trip("t2", "b", "clinic", pickup=["10:00", "10:30"]),
    ]
    document = town(trips, vehicles=[van(), van("van-2")])
    plan = in_order(document, "t1.pickup t1.dropoff", "t2.pickup t2.dropoff")
    plan_file, at = saved(plan, tmp_path / "plan.json"), plan.scenario.instant

    def command(time, **fields):
        return Desk(COMMAND.validate_python({"id": time, "at": to_instant(at(time)), **fields}))

    events = {
        "07:30": command("07:30", type="cancel", trip="t2"),
        "07:56": Departure("van-1", at("07:56"), "start"),
        "07:59": Arrival("van-1", at("07:59"), "t1.pickup"),
        "08:00": Departure("van-1", at("08:00"), "t1.pickup"),
        "08:03": command("08:03", type="breakdown", vehicle="van-1"),
        "08:04": Departure("van-2", at("08:04"), "start"),
        "08:12": Arrival("van-2", at("08:12"), "t1.pickup"),
        "08:13": Departure("van-2", at("08:13"), "t1.pickup"),
        "08:20": Arrival("van-2", at("08:20"), "t1.dropoff"),
        "08:21": Departure("van-2", at("08:21"), "t1.dropoff"),
        "08:36": Arrival("van-2", at("08:36"), "end"),
    }
    inputs = [Input(at(time), event) for time, event in events.items()]
    replay_input = ReplayInput(inputs, [], *play(plan, []), None, None)
    async with serving(mosquitto, plan, state=str(tmp_path / "state")):
        await ReplayClient(plan, replay_input, Broker(mosquitto.url), FLAT_OUT, 30).carry_out()

    ridebound("export", tmp_path / "state", "-o", tmp_path / "day.jsonl")
    code, outcome = replayed(ridebound, plan_file, tmp_path / "day.jsonl")
    assert (code, outcome["completed"], outcome["violations"], outcome["unserved"]) == (0, 1, 0, ["t2"])
    assert outcome["patients"][0]["vehicle"] == "van-2"
    log = log_legs(tmp_path / "state", rehearsals=True)
    assert ([leg.driven.seconds for leg in log.legs], log.left_out) == ([180, 900], {ESTIMATED: 2})

    other = saved(
        in_order(document | {"notes": "x"}, "t1.pickup t1.dropoff", "t2.pickup t2.dropoff"), plan_file
    )
    assert "were not carried out: 2" in ridebound("replay", other, tmp_path / "state").err
