"""From a search's order to a route that can be told: who alights first, soft limits, promises."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import accumulate

from messages.base import MAX_SECONDS
from messages.plan import Stop
from messages.scenario import Span
from messages.times import MINUTE, SECOND, ms_down
from planner.rides.promises import Pickup, Promises, choose_promises
from planner.rides.rules import NEVER, SLACK_IN_HAND, Interval, StopWindow, alights_first
from planner.routing.problem import NO_LIMIT, Problem, trips_in
from planner.routing.route_check import RouteCheck, ServiceWindow
from planner.routing.route_stops import instants_of, stops_of


def finished_stops(
    problem: Problem,
    vehicle: int,
    order: Sequence[int],
    agreed: Mapping[int, Span],
    long_rides: Collection[int],
) -> list[Stop] | None:
    """None if the order fails the linear check. The search passed the soft limits of the `long_rides`."""
    route = _Route(problem, vehicle, order, agreed)
    if not (route.check.allows(order) and route.check.controllable(order)):
        return None
    route.limit_rides(long_rides)
    route.let_alight_first()
    promises, trips = route.promises(), problem.scenario.trips
    rides = {
        trips[trip].id: (ride - ms_down(trips[trip].boarding_s)) / SECOND
        for trip, ride in route.rides.items()
    }
    stops = stops_of(problem, vehicle, route.order, agreed)
    for index, stop in enumerate(stops):
        if stop.trip and stop.kind == "pickup":
            promised = instants_of(problem, promises[stop.trip]) if stop.trip in promises else stop.promised
            stops[index] = stop.model_copy(update={"promised": promised, "soft_ride_s": rides.get(stop.trip)})
    return stops


class _Route:
    """Times are since the problem's origin."""

    def __init__(
        self, problem: Problem, vehicle: int, order: Sequence[int], agreed: Mapping[int, Span]
    ) -> None:
        self.problem, self.order = problem, list(order)
        self.check = RouteCheck(problem, vehicle, trips_in(order), agreed)
        self.rides: dict[int, int] = {}

    def limit_rides(self, long_rides: Collection[int]) -> None:
        """Give each trip its soft limit, or else the fewest whole minutes more that hold."""
        soft = {
            trip: ride
            for trip in sorted(self.check.riders)
            if (ride := self.problem.trips.soft_ride.item(trip)) < NO_LIMIT
        }
        if self._holds_with(soft):
            self.rides = soft
            return
        passed = []
        for trip in sorted(soft, key=long_rides.__contains__):
            if self._holds_with(self.rides | {trip: soft[trip]}):
                self.rides[trip] = soft[trip]
            else:
                passed.append(trip)
        for trip in passed:
            longer = range(soft[trip], MAX_SECONDS * SECOND, MINUTE)
            if (index := bisect_left(longer, True, key=partial(self._holds_with_one_more, trip))) < len(
                longer
            ):
                self.rides[trip] = longer[index]
        self._holds_with(self.rides)

    def let_alight_first(self) -> None:
        order, places = self.order, self.problem.stops.place
        position = 1
        while position < len(order):
            before, after = order[position - 1 : position + 1]
            swapped = [*order[: position - 1], after, before, *order[position + 1 :]]
            if (
                min(before, after) >= 0
                and places[before] == places[after]
                and self._goes_first(position)
                and self.check.allows(swapped)
                and self.check.controllable(swapped)
            ):
                order[:], position = swapped, max(1, position - 1)
            else:
                position += 1

    def promises(self) -> dict[str, Interval]:
        """For the trips that have none yet."""
        problem, visits = self.problem, self.check.visits
        origin, trips, stated = problem.origin, problem.scenario.trips, dict(visits)
        serving: dict[int, Interval] = {}
        self.check.controllable(self.order, serving)
        numbers = {
            trips[stop // 2].id: stop for stop in self.order if stop >= 0 and self._needs_promise(stop)
        }
        expected, on_duty = self._expected(serving), origin + visits[self.check.start].earliest

        def holds(promises: Promises) -> bool:
            for trip, stop in numbers.items():
                opens, closes = promises.get(trip, (0, NEVER))
                service, earliest, latest = stated[stop]
                visits[stop] = ServiceWindow._make(
                    (service, max(earliest, opens - origin), min(latest, closes - origin))
                )
            return self.check.controllable(self.order)

        pickups = [
            Pickup(trips[stop // 2], origin + expected[stop], origin + serving[stop][1], on_duty)
            for stop in numbers.values()
        ]
        chosen = choose_promises(problem.scenario, pickups, holds)
        return {trip: (opens - origin, closes - origin) for trip, (opens, closes) in chosen.items()}

    def _needs_promise(self, stop: int) -> bool:
        trips, trip = self.problem.trips, stop // 2
        was_will_call = self.problem.scenario.trips[trip].id in self.problem.settled.ready
        return not (
            stop % 2 or trips.has_ready[trip] or was_will_call or trips.aboard[trip] or trips.promise(trip)
        )

    def _expected(self, serving: Mapping[int, Interval]) -> dict[int, int]:
        """When each stop is served in light traffic. As in the agent, an empty vehicle is held back."""
        legs, stops = self.problem.legs, [stop for stop in self.order if stop >= 0]
        riders = list(accumulate(1 - 2 * (stop % 2) for stop in stops))
        wishes, unhurried = {}, 0
        for index in range(len(stops) - 1, -1, -1):
            stop, (earliest, latest) = stops[index], serving[stops[index]]
            if riders[index]:
                onward = self.check.visits[stop].service + legs.typical.item(stop, stops[index + 1])
                unhurried = max(earliest, unhurried - onward)
            else:
                unhurried = earliest
            is_first = stop % 2 == 0 and riders[index] == 1
            slack = min(SLACK_IN_HAND, (latest - earliest) // 2)
            wishes[stop] = max(earliest, min(unhurried, latest - slack)) if is_first else earliest
        return self._served(wishes)

    def _served(self, wishes: Mapping[int, int]) -> dict[int, int]:
        """In the fastest traffic, with no stop served before its wish or its window."""
        check, here, breaks = self.check, self.check.start, iter(self.check.breaks)
        time, times = check.visits[here].earliest, {}
        for stop in self.order:
            visit = check.visits[stop] if stop >= 0 else next(breaks)
            if stop >= 0:
                time, here = time + self.problem.legs.low.item(here, stop), stop
            times[stop] = time = max(time, visit.earliest, wishes.get(stop, 0))
            time += visit.service
        return times

    def _goes_first(self, position: int) -> bool:
        before, after = self.order[position - 1 : position + 1]
        if after % 2 == 0 or (before % 2 == 0 and self.problem.trips.aboard[before // 2]):
            return False
        first = position - 1
        while first and self.order[first - 1] >= 0 and self._place(first - 1) == self._place(position):
            first -= 1
        times, previous = (
            self._served({}),
            next((s for s in self.order[:first][::-1] if s >= 0), self.check.start),
        )
        left = times.get(previous, self.check.visits[previous].earliest) + self.check.visits[previous].service
        reached = left + self.problem.legs.low.item(previous, self.order[first])
        return alights_first(self._window(before), self._window(after), reached)

    def _place(self, position: int) -> int:
        return self.problem.stops.place.item(self.order[position])

    def _window(self, stop: int) -> StopWindow:
        trip, ready = self.problem.scenario.trips[stop // 2].id, self.check.riders[stop // 2].ready
        named = Stop(id=trip, kind="dropoff" if stop % 2 else "pickup", trip=trip, place=trip)
        opens = max(self.check.visits[stop].earliest, ready.latest if ready and stop % 2 == 0 else 0)
        return StopWindow(named, 0, opens=opens)

    def _holds_with_one_more(self, trip: int, ride: int) -> bool:
        return self._holds_with(self.rides | {trip: ride})

    def _holds_with(self, rides: Mapping[int, int]) -> bool:
        """The check keeps these limits until it is given others."""
        riders, hard = self.check.riders, self.problem.trips.max_ride
        for trip, rider in riders.items():
            riders[trip] = rider._replace(max_ride=rides.get(trip, hard.item(trip)))
        return self.check.controllable(self.order)
