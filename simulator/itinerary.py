"""What a driver makes of a schedule that may be wrong about where they have been."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise, takewhile

from agent.core import Instruction
from messages.geometry import metres_between
from messages.plan import Leg, Stop
from messages.scenario import Scenario
from messages.schedules import Schedule
from messages.times import to_ms

# For a drive that no route has: by road it is longer than the straight line, at 20 to 40 km/h.
ROAD_FACTOR = 1.3
DETOUR_MPS = 11.0, 5.5
UNPLACED_DETOUR_M = 2_000.0


def instruction_for(schedule: Schedule, here: Stop, onward: Stop | None, index: int) -> Instruction:
    """For a driver whose stop number `index` is `here`. Its `stop` is less if the agent is behind them."""
    position = next((number for number, it in enumerate(schedule.stops) if it.id == here.id), None)
    if position is None:
        return Instruction(index + 1)
    listed, *ahead = schedule.stops[position:]
    if listed.eta is not None:
        return Instruction(index - 1)
    arrive_at = ahead[0].arrive_at if ahead and onward and ahead[0].id == onward.id else None
    times = (None if it is None else to_ms(it) for it in (listed.serve_at, listed.depart_at, arrive_at))
    serve_at, depart_at, arrives = times
    return Instruction(index, serve_at, depart_at, arrives)


def stops_ahead(
    made: Sequence[Stop],
    planned: Sequence[Stop],
    listed: Sequence[Stop],
    passed: Collection[str],
    riders: Collection[str],
) -> list[Stop]:
    """The `listed` stops that are not `made`, after those that the driver had `planned` and still owes.

    They owe each rider's drop-off, and the rides whose pick-up the schedule shows as `passed`.
    """
    behind = {stop.id for stop in made}
    rest = [stop for stop in listed if stop.id not in behind or stop.kind == "end"]
    tasks = {(stop.trip, stop.kind) for stop in rest}
    owed_trips = {*riders, *(stop.trip for stop in planned if stop.kind == "pickup" and stop.id in passed)}
    owed = [it for it in planned if it.trip and it.trip in owed_trips and (it.trip, it.kind) not in tasks]
    rest = [stop for stop in rest if all(stop.id != it.id for it in owed)]
    # Nobody drives off with a patient still at this door.
    here = list(takewhile(lambda stop: stop.kind == "pickup" and stop.place == made[-1].place, rest))
    first = sorted([*owed, *here], key=lambda stop: stop.place != made[-1].place or not _is_due(stop, riders))
    return worth_making([*first, *rest[len(here) :]], riders)


def _is_due(stop: Stop, riders: Collection[str]) -> bool:
    return stop.kind == "pickup" or stop.trip in riders


def worth_making(stops: Sequence[Stop], riders: Collection[str]) -> list[Stop]:
    """Without the drop-offs of those who will not be aboard."""
    carried = {*riders, *(stop.trip for stop in stops if stop.kind == "pickup")}
    return [stop for stop in stops if stop.kind != "dropoff" or stop.trip in carried]


def as_now_meant(stop: Stop, route: Mapping[str, Stop], passed: Collection[str]) -> Stop:
    """The stop that the driver stands at or drives to. One that has been taken away has nothing to do."""
    if (newer := route.get(stop.id)) is not None and newer.place == stop.place:
        return newer.model_copy(update={"leg": stop.leg})
    is_gone = stop.trip is not None and stop.id not in passed
    return Stop(id=stop.id, kind="via", place=stop.place, leg=stop.leg) if is_gone else stop


class Roads:
    """The legs that a driver knows, so that they can take their stops in any order."""

    def __init__(self) -> None:
        self._to_stop: dict[tuple[str, str], Leg] = {}
        self._to_place: dict[tuple[str, str], Leg] = {}

    def learn(self, route: Sequence[Stop]) -> None:
        for before, stop in pairwise(route):
            if stop.leg is not None:
                self._to_stop[before.place, stop.id] = self._to_place[before.place, stop.place] = stop.leg

    def reached_from(self, scenario: Scenario, origin: str, stop: Stop) -> Stop:
        leg = None
        if origin != stop.place:
            leg = self._to_stop.get((origin, stop.id)) or self._to_place.get((origin, stop.place))
            leg = leg or _detour(scenario, origin, stop.place)
        return stop if leg is stop.leg else stop.model_copy(update={"leg": leg})


def _detour(scenario: Scenario, origin: str, destination: str) -> Leg:
    for given in scenario.legs:
        if (given.origin, given.destination) == (origin, destination) and given.seconds:
            metres, seconds = given.metres, given.seconds
            break
    else:
        here, there = scenario.places[origin].position, scenario.places[destination].position
        metres = ROAD_FACTOR * metres_between(here, there) if here and there else UNPLACED_DETOUR_M
        seconds = metres / DETOUR_MPS[0], metres / DETOUR_MPS[1]
    return Leg(metres=metres, seconds=seconds, typical_s=sum(seconds) / 2, source="speeds", through=())
