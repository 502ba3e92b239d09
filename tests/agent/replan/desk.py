"""The core and the search in this process, driven by hand."""

import json

from agent.core import JOB, Desk, Fleet, Input, SearchRequest, SearchResult, decode, encode, to_publish
from agent.replan.worker import Search
from messages.commands import COMMAND
from messages.plan import Plan, plan_json
from messages.schedules import Reply, Schedule
from messages.times import to_instant
from planner.rides.verify import live_problems
from tests.agent.core.morning import Morning


def journalled(event):
    kind, body = encode(event)
    return decode(kind, json.loads(body))


def in_full(reply):
    return f"{reply.reason} {reply.detail or ''}"


def restarted(fleet):
    return Fleet.restore(fleet.snapshot(), Plan.model_validate_json(plan_json(fleet.plan)))


class LiveMorning(Morning):
    def __init__(self, plan, begins="06:00", road_map=None, model=None):
        super().__init__(plan, begins)
        self._search = Search(plan, self.fleet.edition, road_map, model)
        self._sent, self._roads = 0, (road_map, model)

    def send(self, time, kind, **fields):
        """The command is noted, and not yet searched."""
        self._sent += 1
        envelope = {"id": f"desk-{self._sent}", "at": to_instant(self.ms(time)), "type": kind}
        return self.tell(time, journalled(Desk(COMMAND.validate_python(envelope | fields))))

    def search(self, time, request=None):
        if not self._search.knows(self.until(time).fleet.edition):
            self._search = Search(self.fleet.plan, self.fleet.edition, *self._roads)
        job = self.until(time).fleet.search_job(request or self.fleet.open_searches()[0], self.ms(time))
        return journalled(self._search.answer(JOB.validate_json(job.as_json())))

    def command(self, time, kind, **fields):
        decisions = self.send(time, kind, **fields)
        while self.fleet.open_searches():
            decisions = decisions + self.tell(time, self.search(time))
        finished = [trip.id for trip in self.fleet.plan.scenario.trips if self.trip(trip.id).state == "done"]
        assert live_problems(self.fleet.plan, finished) == []
        (reply,) = (each for each in decisions if isinstance(each, Reply))
        return reply

    def work(self, time):
        """Run the searches that the core has asked for by itself."""
        while self.fleet.open_searches():
            self.tell(time, self.search(time))

    def relieve(self, time, vehicle="van-1", *, apply=False):
        return self.tell(time, self.search(time, SearchRequest(at_risk=vehicle, apply=apply)))

    def schedule_of(self, vehicle):
        return [each for each in self.said if isinstance(each, Schedule) and each.vehicle == vehicle][-1]

    def stops(self, vehicle="van-1"):
        return [stop.id for stop in self.schedule_of(vehicle).stops]


class CoreAgent:
    """For a random day. Killed, it comes back from a snapshot in which the command is still unanswered."""

    def __init__(self, plan):
        morning = Morning(plan, "07:00")
        self.fleet, self.said, self._search = morning.fleet, morning.said, None

    async def tell(self, now, event):
        self.said += to_publish(self.fleet.handle(Input(now, event)))
        self._answer(now)

    async def kill(self, now, command):
        self.said += to_publish(self.fleet.handle(Input(now, command)))
        self.fleet, self._search = restarted(self.fleet), None
        await self.tell(now, command)

    def _answer(self, now):
        while requests := self.fleet.open_searches():
            if self._search is None or not self._search.knows(self.fleet.edition):
                self._search = Search(self.fleet.plan, self.fleet.edition)
            outcome: SearchResult = journalled(self._search.answer(self.fleet.search_job(requests[0], now)))
            self.said += to_publish(self.fleet.handle(Input(now, outcome)))
            assert not self.fleet.still_needs(requests[0]), "nothing has happened, so it cannot be stale"
