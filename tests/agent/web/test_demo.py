import asyncio
import os
import shlex
import subprocess
import sys

import httpx

from simulator.mqtt.running_clock import RunningRehearsal
from simulator.traffic import Typical
from tests.agent.web.stage import ADA, BRUNO, morning, ride
from tests.brokers import wait_until


def test_the_web_demo_opens_a_board_whose_vans_drive_until_it_is_stopped(tmp_path):
    opened = tmp_path / "opened"
    browser = shlex.join(["sh", "-c", f'echo "$0" > {shlex.quote(str(opened))}', "%s"])
    command = [sys.executable, "-m", "ridebound", "demo", "--web"]
    environment = os.environ | {"BROWSER": browser}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as demo:
        try:
            link = next(line.split()[-1] for line in demo.stdout if line.startswith("The board: "))
            wait_until(lambda: opened.exists() and opened.read_text().strip() == link)
            url, token = link.split("/#token=")
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.stream(
                "GET", f"{url}/api/fleets/main/changes", headers=headers, timeout=30, trust_env=False
            ) as changes:
                lines = changes.iter_lines()
                assert any('"kind":"position"' in line for line in lines)
                demo.terminate()
                assert demo.wait(30) == 0
        finally:
            demo.kill()


def set_off(stage, plan, speed):
    """Start the demo's drivers at 07:55, and give their task."""
    runner, begins = stage.service.runners["main"], plan.scenario.instant("07:55")
    earlier = runner.timekeeper.clock

    async def start():
        rehearsal = RunningRehearsal(runner, stage.service.broker, Typical(), begins=begins, speed=speed)
        return asyncio.create_task(rehearsal.carry_out())

    driving = stage.run(start())
    stage.until(lambda: runner.timekeeper.clock is not earlier)
    assert not runner.timekeeper.clock.stands
    return driving


def states_after(stage, driving, *trips):
    stage.until(driving.done)
    assert driving.result() is None
    return [stage.ask(f"trips/{trip}").json()["state"] for trip in trips]


def test_the_demos_drivers_follow_the_routes_as_the_desk_changes_them(running):
    waiting = ride("t1", "a", ADA, [None, None], ready=["08:00", "08:10"], pickup_within_s=1800)
    plan = morning(waiting, ride("t2", "b", BRUNO, ["12:00", "13:00"]), vans=["van-1"])
    stage = running.begin(plan)
    driving = set_off(stage, plan, 3_600)
    stage.command(type="cancel", trip="t2")
    assert states_after(stage, driving, "t1", "t2") == ["done", "cancelled"]


def test_the_demos_spare_driver_takes_over_and_a_newly_booked_patient_becomes_ready(running):
    plan = morning(ride("t1", "a", ADA, ["11:00", "12:00"]))
    stage = running.begin(plan)
    driving = set_off(stage, plan, 1_800)
    stage.command(type="breakdown", vehicle=plan.routes[0].vehicle)
    will_call = ride("t2", "b", BRUNO, [None, None], ready=["12:10", "12:20"], pickup_within_s=1800)
    stage.command(type="book", trip=will_call)
    assert states_after(stage, driving, "t1", "t2") == ["done", "done"]
