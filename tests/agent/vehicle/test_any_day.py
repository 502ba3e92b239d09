"""Seeded days with late drives, commands from both sides, and a link that comes and goes."""

import random

from planner.rides.verify import live_problems
from tests.agent.core.morning import execution_of
from tests.agent.replan.random_day import random_town
from tests.agent.vehicle.pair import VAN, Pair
from tests.scenarios import planned


def stops_of(morning):
    return [route.stops for route in morning.fleet.plan.routes if route.vehicle == VAN]


def act(pair, dice, time):
    """The id of a command, if the desk sent one."""
    van = pair.van.until(time)
    if van.fleet.plan.routes and execution_of(van.fleet).timeline.driving and dice.random() < 0.8:
        van.arrived(execution_of(van.fleet).points.stops[execution_of(van.fleet).timeline.stop + 1].id, time)
    side = dice.choice([van, pair.backend])
    if dice.random() < 0.3 and (trips := side.fleet.plan.scenario.trips):
        kind = dice.choice(["ready", "cancel", "no_show"])
        keep = {} if kind == "ready" else {"keep_return": dice.random() < 0.3}
        command = side.ask(time, kind, trip=dice.choice(trips).id, **keep)
        return command if side is pair.backend else None
    return None


def live_through(seed):
    dice, pair = random.Random(seed), Pair(planned(random_town(seed), iterations=50)).talk("06:30")
    backend, commands = pair.backend, []
    for minute in range(7 * 60, 13 * 60 + 1, 10):
        time = f"{minute // 60:02}:{minute % 60:02}"
        commands.append(act(pair, dice, time))
        if dice.random() < 0.4 or time == "13:00":
            pair.talk(time)
            assert stops_of(backend) == stops_of(pair.van) and (pair.agree or not stops_of(backend))
            for trip in pair.van.fleet.plan.scenario.trip_by_id:
                assert backend.trip(trip).state == pair.van.trip(trip).state
    assert [alert for alert in backend.alerts("refused") if "not shown" in alert.message] == []
    assert all(backend.replies(command) for command in filter(None, commands))
    finished = [trip for trip in backend.fleet.plan.scenario.trip_by_id if backend.trip(trip).state == "done"]
    assert live_problems(backend.fleet.plan, finished) == []
    return pair


def test_after_every_exchange_the_backend_has_the_vehicles_route_schedule_and_trips():
    plans = [live_through(seed).van.fleet.plan for seed in (2, 3, 5)]
    assert any(entry.state for plan in plans for entry in plan.unserved)
