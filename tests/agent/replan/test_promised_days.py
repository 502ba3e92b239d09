import random
from collections import Counter

from messages.schedules import IN_TROUBLE, Reply, Schedule, TripUpdate
from messages.times import MINUTE, to_ms
from tests.agent.replan.desk import CoreAgent
from tests.agent.replan.random_day import RandomDay, random_town, visit_trips
from tests.scenarios import add_fleet_rules, planned, seeds


class BookingDay(RandomDay):
    """Only bookings and cancellations, of trips that have the rules of real fleets now and then."""

    async def _command(self, killed):
        dice = self.dice
        if dice.random() < 0.3:
            await self._call_off("cancel", dice.choice(sorted(self.asked)), killed)
            return
        minute = (self.now - self.scenario.midnight) // MINUTE
        trips = visit_trips(dice, f"b{self.tally['sent']}", minute + dice.randint(25, 100))
        vans = [{"id": name} for name in self.scenario.vehicle_by_id]
        add_fleet_rules(dice, {"places": {}, "vehicles": vans, "trips": trips})
        await self._book_trips(trips, False, killed)


async def booking_day(seed):
    dice, scenario = random.Random(seed), random_town(seed)
    scenario = add_fleet_rules(dice, scenario | {"trips": scenario["trips"][:3]})
    for van in (it for it in scenario["vehicles"] if "max_metres" in it):
        van["max_metres"] *= 2
    plan = planned(scenario | {"promise_window_s": dice.choice([600, 900, 1800])})
    day = BookingDay(CoreAgent(plan), plan, seed, commands=8, kills=1)
    await day.drive()  # it holds each changed plan to `live_problems`
    return day


def first_promises(day):
    """Each later update must have the same promise, with the expected time inside it."""
    promises = {}
    for update in (it for it in day.agent.said if isinstance(it, TripUpdate) and it.vehicle):
        assert (update.promised is None) == (day.asked[update.trip].ready is not None), update
        if update.promised:
            opens, closes = promises.setdefault(update.trip, update.promised)
            assert update.promised == (opens, closes), update
            assert opens <= update.pickup[0] <= update.pickup[1] <= closes, update
    return {trip: tuple(map(to_ms, window)) for trip, window in promises.items()}


def pickups_inside_promises(day):
    promises, kept = first_promises(day), set()
    for driver in day.drivers.values():
        for visit in (it for it in driver.visits if it.stop.kind == "pickup" and it.stop.trip in promises):
            opens, closes = promises[visit.stop.trip]
            assert opens <= visit.served <= closes, visit
            kept.add(visit.stop.trip)
    assert kept == promises.keys() - day.called_off
    return kept


async def test_every_pickup_falls_inside_the_promise_that_was_first_published():
    tally = Counter()
    for seed in range(seeds(5)):
        try:
            day = await booking_day(seed)
            kept = pickups_inside_promises(day)
            assert not any(it.to_call for it in day.agent.said if isinstance(it, Reply))
            assert not any(it.status in IN_TROUBLE for it in day.agent.said if isinstance(it, Schedule))
        except Exception as failure:
            failure.add_note(f"seed {seed}")
            raise
        tally += day.tally + Counter(pickups=len(kept), live=sum(trip.startswith("b") for trip in kept))
    print(dict(tally))
    assert min(tally["live"], tally["pickups"] - tally["live"], tally["cancel", True]) > 0, tally
