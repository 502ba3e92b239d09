"""Inside its bounds, a route keeps to every range that was published for it."""

from collections import defaultdict
from random import Random

import pytest

from agent.core import Arrival, Desk, Input, Tick, to_publish
from agent.route.points import arrival, serving
from messages.commands import Ready
from messages.schedules import Schedule, TripUpdate
from messages.times import to_instant, to_ms
from tests.agent.core.morning import Morning, execution_of
from tests.scenarios import planned, town, trip, van


def will_call_route(seed):
    dice = Random(seed)

    def sometimes(chance, **fields):
        return fields if dice.random() < chance else {}

    def window(opens, closes, longest):
        begins = dice.randint(opens, closes)
        return [f"{8 + each // 60:02}:{each % 60:02}" for each in (begins, begins + dice.randint(0, longest))]

    places = {name: (dice.uniform(0, 4), dice.uniform(0, 4)) for name in ["depot", *"abcde"]}
    trips = [
        trip(f"t{number}", *dice.sample("abcde", 2), boarding_s=dice.choice([0, 60]))
        | sometimes(0.5, alighting_s=60)
        | (
            sometimes(
                0.5, ready=window(0, 50, 25), **sometimes(0.7, pickup_within_s=60 * dice.randint(0, 30))
            )
            or sometimes(0.5, pickup=window(0, 50, 40))
        )
        | sometimes(0.3, dropoff=window(40, 80, 50))
        | sometimes(0.6, max_ride_s=60 * dice.randint(10, 35))
        | sometimes(0.6, max_wait_s=60 * dice.randint(0, 8))
        for number in range(dice.randint(2, 4))
    ]
    vehicle = van(shift=["07:30", "12:00"]) | sometimes(0.5, max_duration_s=60 * dice.randint(45, 100))
    scenario = town(trips, vehicles=[vehicle], places=places) | sometimes(0.3, uncertain="between_districts")
    for place in scenario["places"].values():
        place["district"] = dice.choice(["east", "west"])
    return planned(scenario)


def driven(plan, between):
    """The time of each point, and the ranges published for it. `between` picks a time inside bounds."""
    morning = Morning(plan)
    fleet, execution = morning.fleet, execution_of(morning.fleet)
    points, timeline = execution.points, execution.timeline
    calls = {name: between(*span) for name, span in points.ready.items()}
    drives = [between(*bounds) for bounds in zip(points.fastest, points.slowest, strict=True)]
    while not execution.done:
        events = [
            (at, Desk(Ready(id=name, type="ready", at=to_instant(at), trip=name)))
            for name, at in calls.items()
        ]
        if timeline.driving:
            at = execution.instruction.arrive_at or timeline.times[-1] + drives[len(timeline.times)]
            events.append((at, Arrival("van-1", at, points.stops[timeline.stop + 1].id)))
        if (timer := fleet.next_timer()) is not None:
            events.append((timer, Tick()))
        now, event = min(events, key=lambda each: each[0])
        if isinstance(event, Desk):
            del calls[event.command.trip]
        morning.said += to_publish(fleet.handle(Input(now, event)))
    assert all(alert.open for alert in morning.alerts()), (
        "a driver who reports only arrivals may be asked about"
    )
    published = defaultdict(list)
    for each in morning.said:
        if isinstance(each, Schedule):
            for stop in each.stops[1:]:
                published[arrival(points.index[stop.id])].append(tuple(map(to_ms, stop.eta)))
        elif isinstance(each, TripUpdate) and each.vehicle:
            published[serving(points.pickups[each.trip])].append(tuple(map(to_ms, each.pickup)))
            published[serving(points.dropoffs[each.trip])].append(tuple(map(to_ms, each.dropoff)))
    return timeline.times, published


@pytest.mark.parametrize("seed", range(40))
def test_every_published_range_holds_and_the_first_is_no_wider_than_it_must_be(seed):
    plan, dice = will_call_route(seed), Random(seed)
    if not plan.routes:
        return
    choices = [min, max, dice.randint, dice.randint, *[lambda *bounds: dice.choice(bounds)] * 3]
    days = [driven(plan, between) for between in choices]
    for times, published in days:
        for point, ranges in published.items():
            assert all(earliest <= times[point] <= latest for earliest, latest in ranges), point
    (fastest, published), (slowest, _) = days[:2]
    for point, ranges in published.items():
        assert ranges[0] == (fastest[point], slowest[point]), point
