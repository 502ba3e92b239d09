import asyncio
from collections import Counter

import pytest

from agent.core import Arrival, Departure, Desk, Fleet, to_publish
from agent.journal.reader import read_journal
from messages.times import to_instant
from tests.agent.replan.desk import CoreAgent
from tests.agent.replan.random_day import RandomDay, random_town
from tests.agent.stage import AgentProcess, eventually, office
from tests.scenarios import planned, saved


def day_plan(seed):
    """Few enough trips for the exact search. Bookings then fill the day."""
    scenario = random_town(seed)
    return planned(scenario | {"trips": scenario["trips"][:5]})


async def test_random_days_keep_every_accepted_guarantee_and_lose_no_trip():
    tally = Counter()
    for seed in (0, 2, 9):
        plan = day_plan(seed)
        day = RandomDay(CoreAgent(plan), plan, seed, commands=32)
        await day.drive()
        day.judge()
        tally += day.tally
    assert all(tally[kind, True] for kind in ("book", "cancel", "no_show", "ready", "breakdown")), tally
    assert min(tally["book", False], tally["displaced"], tally["stranded"]) > 0, tally


def test_the_judge_of_a_random_day_notices_a_broken_limit():
    plan = day_plan(0)
    day = RandomDay(CoreAgent(plan), plan, 0, commands=0, kills=0)
    asyncio.run(day.drive())
    day.asked["t0"] = day.asked["t0"].model_copy(update={"max_ride_s": 1})
    with pytest.raises(AssertionError, match="max_ride_s"):
        day.judge()


class RealAgent:
    """`ridebound agent` over MQTT. `fleet` is its journal replayed, with no search."""

    def __init__(self, process, desk, state):
        self.process, self.desk, self.state = process, desk, state
        self.fleet, self.said = Fleet("main"), []
        self._read = self._markers = 0

    async def tell(self, now, event):
        await self._publish(now, event)
        await self._catch_up(now)

    async def kill(self, now, command):
        """Once the command is in the journal, and mostly before its answer is."""
        await self._publish(now, command)
        name = command.command.id
        await eventually(lambda: self._replay() or self.fleet.has_taken(name))
        self.process.kill()
        self.process.start()
        await self._catch_up(now)
        await eventually(lambda: any(reply["id"] == name for reply in self.desk.replies))

    async def _publish(self, now, event):
        if isinstance(event, Desk):
            await self.desk.send(self.desk.topics.command, event.command.payload())
        elif isinstance(event, Arrival | Departure):
            kind = "arrived" if isinstance(event, Arrival) else "departed"
            await self.desk.report(event.stop, event.vehicle, at=to_instant(now), kind=kind)

    async def _catch_up(self, now):
        # A command that changes nothing moves the clock, and marks how far the journal has got.
        self._markers += 1
        marker = {"id": f"marker-{self._markers}", "at": to_instant(now), "type": "ready", "trip": "nobody"}
        await self.desk.send(self.desk.topics.command, marker)

        def settled():
            self._replay()
            state, timer = self.fleet._state, self.fleet.next_timer() or now + 1
            return marker["id"] in state.replies and not (state.pending or state.undecided) and timer > now

        await eventually(settled)

    def _replay(self):
        for record in read_journal(self.state, after=self._read):
            self._read = record.sequence
            if record.input is not None:
                assert to_publish(self.fleet.handle(record.input)) == record.decisions
            self.said += record.decisions


async def test_a_random_day_survives_kills_of_the_agent(tmp_path, mosquitto):
    plan, state = day_plan(2), tmp_path / "state"
    options = "--broker", mosquitto.url, "--state", state, "--clock", "events", "--reassign", "off"
    async with office(mosquitto) as desk:
        with AgentProcess(tmp_path, saved(plan, tmp_path / "plan.json"), *options) as process:
            await eventually(lambda: desk.online)
            agent = RealAgent(process, desk, state)
            await agent.tell(plan.scenario.instant("07:00"), None)
            day = RandomDay(agent, plan, 2, commands=8, kills=2)
            await day.drive()
            day.judge()
            states = {each.trip: each.state for each in agent.said if hasattr(each, "state")}
            await eventually(
                lambda: states == {t: desk.heard[desk.topics.trip(t)][-1]["state"] for t in states}
            )
    assert day.tally["book", True] > 0
