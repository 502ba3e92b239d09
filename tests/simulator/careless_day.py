"""A seeded day of careless drivers and random desk commands, against the real core and the real search."""

import random
from collections import Counter

from agent.core import Arrival, Departure, Desk, Fix, Fleet, Input, SearchRequest, to_publish
from agent.replan.worker import Search
from messages.commands import COMMAND, NoShow
from messages.schedules import Reply
from messages.times import HOUR, MINUTE, to_instant
from simulator.crew import Crew
from simulator.driver import DriverOptions
from simulator.mistakes import MISTAKES
from simulator.traffic import WithinBounds
from simulator.virtual import VirtualDay
from tests.agent.replan.desk import journalled, restarted
from tests.agent.replan.random_day import random_town, visit_trips
from tests.scenarios import planned
from tests.simulator.board import Board
from tests.simulator.undetectable import why_undetectable

APPS = {
    "stops": ("stops", ()),
    "arrived": ("stops", ("arrived-only",)),
    "gps": ("gps", ()),
    "both": ("both", ()),
}
AFTERMATH = 2 * HOUR
RELIEFS_A_VEHICLE = 2


def quick_ones(dice, trips):
    """Some patients board and alight in no time."""
    return [it | {"boarding_s": 0, "alighting_s": 0} if dice.random() < 0.2 else it for it in trips]


def day_plan(seed):
    """Few enough trips for the exact search. Bookings then fill the day."""
    scenario = random_town(seed)
    return planned(scenario | {"trips": quick_ones(random.Random(seed), scenario["trips"][:5])})


def drivers_for(seed, app, *, careless):
    dice = random.Random(f"{seed}/drivers")
    reports, faults = APPS[app]
    if careless:
        faults = (*faults, *dice.sample(MISTAKES, dice.randint(2, 5)), *["slow-drivers"] * dice.randint(0, 1))
        faults = (*faults, dice.choice(["dead-phones", "swapped-stops"])) if app == "gps" else faults
    return DriverOptions(reports, frozenset(faults), revisions=dice.random() < 0.5)


class CarelessDay(VirtualDay):
    """The desk phones before it says where a patient is, and only a patient who is waiting cancels."""

    def __init__(self, plan, seed, options, *, commands=14):
        crew = Crew(plan, WithinBounds(str(seed)), options, str(seed), with_patients=True)
        super().__init__(plan, crew, Fleet("main"))
        self.dice, self.careless, self.patients = random.Random(seed), options.careless, crew.patients
        self.board, self.tally, self.journal = Board(), Counter(), []
        opens = plan.scenario.instant("07:00")
        self._agenda = sorted(opens + self.dice.randrange(6 * HOUR) for _ in range(commands))
        self._applies_offers = self.dice.random() < 0.5
        self.breakdown = None
        """When it was, and the visits of its driver until then."""
        self._search, self._relieved, self._plan_seen = None, Counter(), None

    def drive(self):
        self.begin()
        for time in self._agenda:
            self._run_until(time)
            self._command()
        while self.crew.working and self.step(self.crew.gives_up):
            assert self.now < self.plan.scenario.instant("23:00"), "the day does not end"
        self._run_until(max(self.now + AFTERMATH, self.plan.scenario.instant("18:00")))
        for driver in self.crew.drivers.values():
            self.tally += driver.mistakes.made if driver.mistakes else Counter()
        self.tally["delivered"] += len(self.patients.delivered)
        return self

    def lost(self):
        """The trips that the board is wrong about, and could have known better."""
        lost = self.board.lost(self.patients)
        reasons = {trip: why_undetectable(self, trip) for trip in lost}
        self.tally.update(f"undetectable: {why}" for why in reasons.values() if why)
        return {trip: state for trip, state in lost.items() if reasons[trip] is None}

    def unsettled(self):
        """The desk phones everyone whom it is asked about. These are over, and still flagged afterwards."""
        over = self.patients.delivered | self.patients.absent
        for _ in range(2):  # one answer may raise a question about the patient's other trip
            for trip in filter(over.__contains__, self.board.flagged()):
                self._phone(trip)
        return over.intersection(self.board.flagged())

    def replays_alike(self):
        """With no restart and no search."""
        fleet = Fleet("main")
        return all(to_publish(fleet.handle(given)) == decisions for given, decisions in self.journal)

    def tell(self, event):
        requests = self._take(event)
        if isinstance(event, Desk) and isinstance(event.command, NoShow) and event.command.driver:
            self.tally["driver's no_show"] += 1
        while waiting := self.core.open_searches():
            self._take(self._answer(waiting[0]))
            assert not self.core.still_needs(waiting[0]), "nothing has happened, so it cannot be stale"
        for vehicle in dict.fromkeys(it.at_risk for it in requests if it.at_risk):
            request = SearchRequest(at_risk=vehicle, apply=self._applies_offers)
            if self.core.still_needs(request) and self._relieved[vehicle] < RELIEFS_A_VEHICLE:
                self._relieved[vehicle] += 1
                result = self._answer(request)
                self.tally["relief applied"] += result.change is not None
                self.tell(result)

    def _take(self, event):
        event = event if isinstance(event, Fix) else journalled(event)
        outputs = super().tell(event)
        self.journal.append((Input(self.now, event), to_publish(outputs)))
        self.board.read(to_publish(outputs))
        if (plan := self.core.plan) is not self._plan_seen:
            self._plan_seen = plan
            self.patients.learn(plan.scenario)
            self.board.returns = {it.id: it.return_of for it in self.patients.trips.values() if it.return_of}
            for route in plan.routes:
                ready = dict(self.crew.day().ready)
                self.crew.await_patients(route.vehicle, self.now, plan.scenario, route.stops, ready)
        return [output for output in outputs if isinstance(output, SearchRequest)]

    def _answer(self, request):
        if self._search is None or not self._search.knows(self.core.edition):
            self._search = Search(self.core.plan, self.core.edition)
        return self._search.answer(self.core.search_job(request, self.now, insist=request.at_risk is None))

    def _run_until(self, time):
        while self.step(time):
            pass
        self.now = max(self.now, time)

    def _send(self, kind, **fields):
        self.tally["sent"] += 1
        envelope = {"id": f"c{self.tally['sent']}", "at": to_instant(self.now), "type": kind}
        self.tell(Desk(COMMAND.validate_python(envelope | fields)))
        reply: Reply = self.board.replies[envelope["id"]]
        self.tally[kind] += reply.accepted
        return reply

    def _command(self):
        if self.dice.random() < 0.2:
            self.core, self._search = restarted(self.core), None
            self.tally["restart"] += 1
        weights = {self._book: 8, self._call_off: 2, self._confirm: 4}
        weights[self._break_down] = 3 if self.patients.aboard else 0.3
        weights |= {self._undo: 2, self._stay_away: 1} if self.careless else {}
        self.dice.choices(list(weights), list(weights.values()))[0]()
        for offer in self.core.open_offers()[:1]:
            self._send("accept", offer=offer.id)

    def _book(self):
        name, minute = f"b{self.tally['sent']}", (self.now - self.plan.scenario.midnight) // MINUTE
        first, *linked = quick_ones(
            self.dice, visit_trips(self.dice, name, minute + self.dice.randint(25, 70))
        )
        self._send("book", trip=first, linked=linked, emergency=self.dice.random() < 0.2)

    def _waiting_parties(self):
        trips, patients = self.patients.trips, self.patients
        parties = ([name, *(it for it in trips if trips[it].with_ == name)] for name in sorted(trips))
        return [it for it in parties if not trips[it[0]].with_ and all(map(patients.is_waiting, it))]

    def _stay_away(self):
        """And tell nobody."""
        for party in self.dice.sample(parties := self._waiting_parties(), bool(parties)):
            self.patients.absent.update(party)
            self.tally["stayed away"] += 1

    def _call_off(self):
        for party in self.dice.sample(parties := self._waiting_parties(), bool(parties)):
            self.patients.absent.update(party)
            self._say_absent(party[0], self.dice.choice(["cancel", "no_show"]))

    def _say_absent(self, trip, kind):
        """It does as each refusal tells it to."""
        keep = self.dice.random() < 0.3
        reply = self._send(kind, trip=trip, keep_return=keep)
        if not reply.accepted and not (reply := self._send("no_show", trip=trip, keep_return=keep)).accepted:
            self._send("confirm", trip=trip, state="waiting")
            reply = self._send("no_show", trip=trip, keep_return=keep)
        called_off = (move.trip for move in reply.moves if move.state in ("cancelled", "no_show"))
        self.patients.absent.update(filter(self.patients.is_waiting, called_off))

    def _break_down(self):
        drivers = {name: it for name, it in self.crew.drivers.items() if name not in self.core.broken_down}
        if self.breakdown or not drivers:
            return
        vehicle = self.dice.choice(
            [it for it in sorted(drivers) if self.patients.riders(it)] or sorted(drivers)
        )
        here = drivers[vehicle].visits[drivers[vehicle].index]
        stands = here.departed is None or drivers[vehicle].visits[drivers[vehicle].index + 1].stop.leg is None
        self.patients.strand(vehicle, {f"{vehicle} breakdown", *[here.stop.place] * stands})
        self.tally["stranded"] += len(self.patients.stranded)
        self.breakdown = self.now, list(drivers[vehicle].visits)
        self.crew.stand_down(vehicle, self.now)
        assert self._send("breakdown", vehicle=vehicle).accepted

    def _confirm(self):
        asked = self.board.flagged()
        self._phone(
            self.dice.choice(asked if asked and self.dice.random() < 0.8 else sorted(self.board.trips))
        )

    def _phone(self, trip):
        patients = self.patients
        if trip in patients.absent:
            self._say_absent(trip, "no_show")
        elif trip in patients.delivered or trip in patients.aboard:
            self._send("confirm", trip=trip, state="done" if trip in patients.delivered else "aboard")
        elif patients.is_at_origin(trip):
            self._send("confirm", trip=trip, state="waiting")
            if self.crew.day().ready.get(trip, self.now + 1) <= self.now:
                self._send("ready", trip=trip)

    def _undo(self):
        """Of one of the last reports, right or wrong."""
        reports = [given.event for given, _ in self.journal if isinstance(given.event, Arrival | Departure)]
        for report in self.dice.sample(reports[-4:], bool(reports)):
            self._send("undo", vehicle=report.vehicle, stop=report.stop)
