import asyncio
import os
import shlex
import subprocess
import sys

import httpx

from simulator.followers import follow_orders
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


def test_the_demos_drivers_follow_the_routes_as_the_desk_changes_them(running):
    waiting = ride("t1", "a", ADA, [None, None], ready=["08:00", "08:10"], pickup_within_s=1800)
    plan = morning(waiting, ride("t2", "b", BRUNO, ["12:00", "13:00"]), vans=["van-1"])
    stage = running.begin(plan)
    runner = stage.service.runners["main"]
    earlier, begins = runner.timekeeper.clock, plan.scenario.instant("07:55")

    async def set_off():
        return asyncio.create_task(
            follow_orders(runner, stage.service.broker, Typical(), begins=begins, speed=3_600)
        )

    driving = stage.run(set_off())
    stage.until(lambda: runner.timekeeper.clock is not earlier)
    stage.command(type="cancel", trip="t2")
    stage.until(driving.done)
    assert driving.result() is None
    assert [stage.ask(f"trips/{trip}").json()["state"] for trip in ("t1", "t2")] == ["done", "cancelled"]
