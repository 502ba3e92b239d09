"""A seeded day of random commands. The drivers keep their own record, and the referee judges that."""

import math
import random
from collections import Counter

from agent.core import Arrival, Departure, Desk, Tick
from messages.commands import COMMAND
from messages.scenario import Trip
from messages.schedules import Reply, Schedule, TripUpdate
from messages.times import HOUR, MINUTE, ms_up, to_instant, to_ms
from planner.rides.verify import live_problems
from simulator.day import Day, Visit
from simulator.traffic import WithinBounds
from simulator.verdict import Referee
from tests.agent.core.morning import execution_of
from tests.scenarios import town, trip, van

NEVER = math.inf
HOMES = [f"home-{number}" for number in range(8)]


def _clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def visit_trips(dice, name, due, home=None):
    """One patient's trips, as a scenario lists them."""
    home, clinic = home or dice.choice(HOMES), dice.choice(["east", "west"])
    patient = {"boarding_s": dice.choice([30, 120]), "alighting_s": 60}
    patient |= dice.choice([{"max_ride_s": 60 * dice.randint(20, 40)}, {"max_ride_factor": 2.5}, {}])
    options = [
        {"max_wait_s": 60 * dice.randint(3, 12)},
        {"needs": {"wheelchair": 1}},
        {"tags": [dice.choice(["radiotherapy", "pregnant"])]},
        {"priority": dice.randint(1, 2)},
    ]
    for option in options:
        patient |= option if dice.random() < 0.35 else {}
    trips = [trip(name, home, clinic, appointment=_clock(due), private=dice.random() < 0.1, **patient)]
    if dice.random() < 0.2:
        trips.append(trip(f"{name}-with", home, clinic, **{"with": name}))
    back = due + dice.randint(20, 90)
    ready = {"ready": [_clock(back), _clock(back + 15)], "pickup_within_s": 1500}
    errand = {"pickup": [_clock(due - 20), _clock(due + 60)]}
    if manner := dice.choice([None, ready, errand, {"pickup": [_clock(back), _clock(back + 30)]}]):
        trips.append(trip(f"{name}-back", clinic, home, return_of=name, **patient, **manner))
    return trips


def random_town(seed):
    dice = random.Random(seed)
    places = {name: (dice.uniform(0, 6), dice.uniform(0, 6)) for name in ["depot", "east", "west", *HOMES]}
    rest = {"break": {"window": ["09:30", "11:00"], "duration_s": 900}, "max_duration_s": 7 * 3600}
    vans = [
        van(f"van-{number}", capacity={"seat": 3, "wheelchair": 1}, **(rest if number % 2 else {}))
        for number in range(3)
    ]
    trips = [each for n in range(9) for each in visit_trips(dice, f"t{n}", dice.randint(8 * 60, 12 * 60))]
    uncertain = dice.choice(["all", "all", "between_districts"])
    scenario = town(
        trips, vehicles=vans, places=places, incompatible=[["radiotherapy", "pregnant"]], uncertain=uncertain
    )
    for place in scenario["places"].values():
        place["district"] = dice.choice(["north", "south"])
    return scenario


class Driver:
    """Does as the orders say, on whatever route the plan gives it."""

    def __init__(self, vehicle, stops):
        self.vehicle, self.visits, self.index = vehicle, [Visit(stop) for stop in stops], 0
        self.arrives_at = NEVER

    @property
    def here(self):
        return self.visits[self.index]

    def reroute(self, stops):
        settled = self.index + 1 + (self.here.departed is not None)
        for visit, stop in zip(self.visits[:settled], stops, strict=False):
            assert (visit.stop.id, visit.stop.place, visit.stop.leg) == (stop.id, stop.place, stop.leg)
            visit.stop = stop
        self.visits[settled:] = map(Visit, stops[settled:])

    def next_move(self, day):
        """When it next serves, leaves or arrives."""
        here, orders = self.here, day.agent.fleet.instruction(self.vehicle)
        if here.stop.kind == "end":
            return NEVER
        if here.departed is not None:
            return max(self.arrives_at, (orders.stop == self.index and orders.arrive_at) or 0)
        serve_at, depart_at = (0, 0) if orders.stop > self.index else orders[1:3]
        if self.index and here.served is None:
            ready = day.ready.get(here.stop.trip, 0) if here.stop.kind == "pickup" else 0
            return NEVER if serve_at is None else max(serve_at, ready)
        return NEVER if depart_at is None else max(depart_at, (here.served or 0) + self._service(day))

    def move(self, day):
        here = self.here
        if here.departed is not None:
            self.index += 1
            self.here.arrived = day.now
            return Arrival(self.vehicle, day.now, self.here.stop.id)
        if self.index and here.served is None:
            here.served = day.now
            if here.stop.kind == "pickup":
                day.boarded.setdefault(here.stop.trip, (day.now, here.stop.direct_s))
            return None
        here.departed = day.now
        self.arrives_at = day.now + day.traffic.leg_ms(
            self.vehicle, self.visits[self.index + 1].stop, day.now
        )
        return Departure(self.vehicle, day.now, here.stop.id)

    def _service(self, day):
        stop = self.here.stop
        if stop.trip:
            asked = day.asked[stop.trip]
            return ms_up(asked.boarding_s if stop.kind == "pickup" else asked.alighting_s)
        rest = stop.which_break or day.scenario.vehicle_by_id[self.vehicle].break_
        return ms_up(rest.duration_s) if stop.kind == "break" else 0


class RandomDay:
    """`agent` has `fleet`, `said`, and the coroutines `tell(now, event)` and `kill(now, command)`."""

    def __init__(self, agent, plan, seed, *, commands=24, kills=4):
        self.agent, self.scenario, self.dice = agent, plan.scenario, random.Random(seed)
        self.traffic, self.now = WithinBounds(str(seed)), plan.scenario.instant("07:00")
        self.asked, self.drivers, self.ready, self.boarded = dict(plan.scenario.trip_by_id), {}, {}, {}
        self.called_off, self.stranded, self.broken, self.warned = set(), set(), set(), set()
        self.tally, self._unreported, self._plan = Counter(), set(), None
        self._agenda = sorted(self.now + self.dice.randrange(6 * HOUR) for _ in range(commands))
        self._kills = set(self.dice.sample(self._agenda, kills))

    async def drive(self):
        while True:
            self._follow_the_plan()
            working = [driver for name, driver in self.drivers.items() if name not in self.broken]
            moves = [(driver.next_move(self), 1, driver.vehicle) for driver in working]
            moves += [(self.ready[name], 0, name) for name in self._unreported]
            moves += [(self.agent.fleet.next_timer() or NEVER, 2, ""), ((self._agenda or [NEVER])[0], 3, "")]
            time, kind, name = min((max(time, self.now), *rest) for time, *rest in moves)
            if time == NEVER:
                return
            assert time < self.scenario.instant("23:00"), "the day does not end"
            self.now = time
            if kind == 0:
                self._unreported.remove(name)
                await self._send(type="ready", trip=name)
            elif kind == 1 and (report := self.drivers[name].move(self)):
                await self.agent.tell(time, report)
            elif kind == 2:
                await self.agent.tell(time, Tick())
            elif kind == 3:
                await self._command(self._agenda.pop(0) in self._kills)

    def _follow_the_plan(self):
        if (plan := self.agent.fleet.plan) is self._plan:
            return
        self._plan, routes = plan, {route.vehicle: route.stops for route in plan.routes}
        for name in self.drivers.keys() - routes.keys():
            assert self.drivers.pop(name).visits[0].departed is None
        for name in sorted(routes.keys() - self.broken):
            self.drivers.setdefault(name, Driver(name, routes[name])).reroute(routes[name])
        for name, asked in self.asked.items():
            if asked.ready and name not in self.ready:
                self.ready[name] = self.traffic.ready_at(name, *map(self.scenario.instant, asked.ready))
                self._unreported.add(name)
        visits = [visit for driver in self.drivers.values() for visit in driver.visits]
        finished = {visit.stop.trip for visit in visits if visit.stop.kind == "dropoff" and visit.served}
        assert live_problems(plan, finished) == []

    async def _send(self, *, killed=False, **fields):
        self.tally["sent"] += 1
        envelope = {"id": f"c{self.tally['sent']}", "at": to_instant(self.now)}
        command = COMMAND.validate_python(envelope | fields)
        if killed:
            await self.agent.kill(self.now, Desk(command))
        else:
            await self.agent.tell(self.now, Desk(command))
        replies = [each for each in self.agent.said if isinstance(each, Reply) and each.id == command.id]
        assert replies, fields
        assert all(reply == replies[0] for reply in replies)
        assert "error in the agent" not in replies[0].reason
        self.tally[fields["type"], replies[0].accepted] += 1
        return replies[0]

    async def _command(self, killed):
        dice, fleet = self.dice, self.agent.fleet
        working = {name: driver for name, driver in self.drivers.items() if name not in self.broken}
        at_the_door = [
            d.here.stop.trip for d in working.values() if d.here.stop.kind == "pickup" and not d.here.departed
        ]
        chance = dice.random()
        if at_the_door and dice.random() < 0.25:
            await self._call_off("no_show", dice.choice(at_the_door), killed)
        elif chance < 0.15:
            await self._call_off("cancel", dice.choice(sorted(self.asked)), killed)
        elif chance < 0.22 and len(self.broken) < 2 and working:
            loaded = [name for name in working if any(self._aboard(working[name]))]
            await self._break_down(dice.choice(loaded or sorted(working)), killed)
        else:
            await self._book(chance > 0.7, killed)
        fleet = self.agent.fleet
        troubled = {
            name for name in fleet.route_records() if execution_of(fleet, name).status in ("at_risk", "late")
        }
        assert troubled <= self.warned, "only a breakdown may cost a guarantee"

    async def _call_off(self, kind, name, killed):
        reply = await self._send(type=kind, trip=name, killed=killed)
        assert reply.accepted or name in self.boarded, reply
        for move in reply.moves:
            self.called_off.add(move.trip)
            self.boarded.pop(move.trip, None)

    async def _book(self, emergency, killed):
        name, minute = f"b{self.tally['sent']}", (self.now - self.scenario.midnight) // MINUTE
        trips = visit_trips(self.dice, name, minute + self.dice.randint(25, 100))
        if emergency:
            window = [_clock(minute), _clock(minute + self.dice.randint(8, 16))]
            trips = [trip(name, self.dice.choice(HOMES), "east", pickup=window, private=True, boarding_s=120)]
        await self._book_trips(trips, emergency, killed)

    async def _book_trips(self, trips, emergency, killed):
        reply = await self._send(
            type="book", trip=trips[0], linked=trips[1:], emergency=emergency, killed=killed
        )
        self.tally["displaced"] += len(reply.displaced)
        if reply.accepted:
            self.asked |= {each["id"]: Trip.model_validate(each) for each in trips}
            assert not self.boarded.keys() & set(reply.displaced) - self.stranded

    async def _break_down(self, name, killed):
        driver = self.drivers[name]
        aboard = self._aboard(driver)
        reply = await self._send(type="breakdown", vehicle=name, killed=killed)
        assert reply.accepted, reply
        self.broken.add(name)
        for visit in driver.visits[driver.index :]:
            there = driver.here.departed is None and visit.stop.place == driver.here.stop.place
            if there and visit.stop.kind == "dropoff" and visit.stop.trip in aboard:
                aboard.remove(visit.stop.trip)
                visit.served = self.now
        self.stranded |= aboard
        self.tally["stranded"] += len(aboard)
        assert aboard <= {move.trip for move in reply.moves}
        fleet = self.agent.fleet
        self.warned |= set(reply.at_risk) | {
            name for name in fleet.route_records() if execution_of(fleet, name).violations
        }

    @staticmethod
    def _aboard(driver):
        served = Counter(visit.stop.trip for visit in driver.visits if visit.stop.trip and visit.served)
        return {name for name, count in served.items() if count == 1}

    def judge(self):
        """Every accepted guarantee was kept, and every trip is accounted for."""
        visits = {name: driver.visits for name, driver in self.drivers.items()}
        verdict = Referee(self._as_promised()).judge(Day(visits, self.ready))
        alighted = {
            visit.stop.trip: visit
            for route in visits.values()
            for visit in route
            if visit.stop.kind == "dropoff" and visit.served
        }
        for check in verdict.violations:
            about_the_wreck = check.limit == "unfinished" and check.vehicle in self.broken
            disrupted = check.limit in ("with", "return_of") and self._leader(check.trip) in self.stranded
            assert about_the_wreck or disrupted or (check.trip or check.vehicle) in self.warned, check
        for name in (self.stranded & alighted.keys()) - self.warned:
            (began, direct_s), asked = self.boarded[name], self.asked[name]
            ride = alighted[name].served - began - asked.boarding_s * 1000
            assert ride <= Referee(self.scenario).longest_ride(asked, direct_s) + 1
        updates = {each.trip: each for each in self.agent.said if isinstance(each, TripUpdate)}
        unserved = {entry.trip: entry.reason for entry in self.agent.fleet.plan.unserved}
        for name, asked in self.asked.items():
            if name in alighted:
                assert (updates[name].state, alighted[name].stop.place) == ("done", asked.destination)
            elif name in self.called_off:
                assert updates[name].state in ("cancelled", "no_show")
            else:
                assert (updates[name].state, bool(unserved[name])) == ("unserved", True)
        revisions = {}
        for each in self.agent.said:
            if isinstance(each, Schedule):
                assert each.revision > revisions.get(each.vehicle, 0)
                revisions[each.vehicle] = each.revision
        self._judge_promises()
        self.tally["served"] += len(alighted)

    def _judge_promises(self):
        """A promise changes only with a reply that says so, and the last one is kept or warned of."""
        promises, changed = {}, set()
        for each in self.agent.said:
            if isinstance(each, TripUpdate) and each.vehicle:
                changed |= {each.trip} if promises.get(each.trip, each.promised) != each.promised else set()
                promises[each.trip] = each.promised
            elif isinstance(each, Reply):
                assert changed <= set(each.to_call), each
                changed = set()
        assert not changed
        working = (driver for name, driver in self.drivers.items() if name not in self.broken)
        for visit in (it for driver in working for it in driver.visits):
            if visit.stop.kind == "pickup" and (window := promises[visit.stop.trip]):
                assert to_ms(window[0]) <= visit.served
                assert visit.served <= to_ms(window[1]) or visit.stop.trip in self.warned, visit

    def _leader(self, name):
        return self.asked[name].with_ or self.asked[name].return_of

    def _as_promised(self):
        """The trips as they were asked for. A stranded patient's first pick-up is over, and a rest may be."""
        spent = {"pickup": (None, None), "ready": None, "pickup_within_s": None}
        trips = [
            asked.model_copy(update=spent) if name in self.stranded else asked
            for name, asked in self.asked.items()
        ]
        vehicles = [
            vehicle.model_copy(update={"break_": None}) if self._rested_at_the_depot(vehicle) else vehicle
            for vehicle in self.scenario.vehicles
        ]
        places = self.agent.fleet.plan.scenario.places  # with those where vehicles broke down
        return self.scenario.replace(trips=trips, vehicles=vehicles, places=places)

    def _rested_at_the_depot(self, vehicle):
        if vehicle.break_ is None or vehicle.id not in self.drivers:
            return False
        opens, closes = map(self.scenario.instant, vehicle.break_.window)
        return any(
            (begins := max(opens, visit.arrived or 0)) <= closes
            and begins + vehicle.break_.duration_s * 1000 <= (visit.departed or 0)
            for visit in self.drivers[vehicle.id].visits
            if visit.stop.place == "depot" and visit.stop.kind in ("start", "via")
        )
