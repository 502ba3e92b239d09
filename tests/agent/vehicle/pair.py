"""The cores of a backend and of van-1, with the link between them worked by hand."""

from agent.core import Begin, Fleet, Input, Mirrored, Tick, part_of, to_publish
from agent.journal.reader import Record
from agent.vehicle.records import records_of
from agent.vehicle.uplink import heading, inputs_in
from messages.schedules import Reply
from messages.uplink import Briefing, Report
from tests.agent.replan.desk import LiveMorning, journalled, restarted

VAN = "van-1"


class Journalled(LiveMorning):
    """It is restored from a snapshot whenever it has answered its questions."""

    def __init__(self, plan):
        self.journal, self.day_plan = [], plan
        super().__init__(plan)

    def until(self, time):
        while (timer := self.fleet.next_timer()) is not None and timer <= self.ms(time):
            self._handle(Input(timer, Tick()))
        return self

    def tell(self, time, event, *, backlog=False):
        self.until(time)
        self.day_plan = event.plan if isinstance(event, Begin) else self.day_plan
        return self._handle(Input(self.ms(time), journalled(event), backlog))

    def work(self, time):
        super().work(time)
        self.fleet = restarted(self.fleet)

    def ask(self, time, kind, **fields):
        """The id of the command."""
        self.send(time, kind, **fields)
        self.work(time)
        return f"desk-{self._sent}"

    def replies(self, command):
        return [each for each in self.said if isinstance(each, Reply) and each.id == command]

    def replayed(self):
        fleet = Fleet("main")
        return [decision for record in self.journal for decision in to_publish(fleet.handle(record.input))]

    def _handle(self, given):
        decisions = to_publish(self.fleet.handle(given))
        self.journal.append(Record(len(self.journal) + 1, given, decisions))
        self.said += decisions
        return decisions


class Pair:
    def __init__(self, plan, own_plan=None):
        self.backend = Journalled(plan)
        self.install(own_plan or plan, "first")

    def install(self, plan, stream):
        self.van, self._stream, self.briefing = Journalled(part_of(plan, VAN)), stream, None
        self.van._sent = 1_000

    def report(self, time):
        van = self.van.until(time)
        after, asked = (self.briefing.through, self.briefing.commands) if self.briefing else (0, ())
        return Report(
            stream=self._stream,
            interval_s=50,
            **heading(van.fleet, van.day_plan, VAN, van.ms(time)),
            after=after,
            through=len(van.journal),
            records=[record for entry in van.journal[after:] for record in records_of(entry, VAN)],
            state=van.fleet.route_state(VAN, van.schedule),
            replies=[reply for it in asked if (reply := van.fleet.reply_to(it.id))],
        )

    def deliver(self, time, report):
        mirrored = Mirrored(vehicle=VAN, report=Report.model_validate_json(report.payload()))
        events = self.backend.until(time).fleet.events_in(mirrored)
        return [decision for event in events for decision in self.backend.tell(time, event)]

    def talk(self, time):
        """Until neither has more to say. The backend's patience is ten minutes."""
        while True:
            self.deliver(time, self.report(time))
            self.backend.work(time)
            self.briefing = Briefing.model_validate_json(self.backend.fleet.briefing(VAN).payload())
            if not (orders := inputs_in(self.briefing, self.van.fleet, VAN, self.van.ms(time))):
                return self
            for event in orders:
                self.van.tell(time, event)
            self.van.work(time)

    @property
    def agree(self):
        return self.backend.schedule.model_copy(update={"revision": 0}) == self.van.schedule.model_copy(
            update={"revision": 0}
        )
