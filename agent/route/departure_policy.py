"""Where in a safe window to act, and the times that follow from it.

With a patient aboard, everything is done as soon as it is safe. An empty vehicle is held back, so that the
waiting is over before anybody boards, but never so long that no slack is left.
"""

from agent.route.points import RoutePoints, departure, is_arrival, serving, stop_of
from messages.times import MINUTE
from planner.temporal import Dispatchable, Window

SLACK_IN_HAND = 5 * MINUTE


class DeparturePolicy:
    """The preferred time of each point from `first` on."""

    def __init__(self, points: RoutePoints, form: Dispatchable, first: int) -> None:
        self.points = points
        count = len(points.names)
        self.aims = [points.origin] * count
        self.latest: list[int | None] = [None] * count
        unhurried = 0  # the time from which, in typical traffic, nobody has to wait aboard
        for point in range(count - 1, first - 1, -1):
            earliest, latest = form.span(points.names[point])
            earliest += points.origin
            self.latest[point] = latest = None if latest is None else latest + points.origin
            stop = stop_of(point)
            goes_on_loaded = points.riders_after[stop - is_arrival(point)] > 0
            unhurried = max(earliest, unhurried - points.typical[point + 1]) if goes_on_loaded else earliest
            wish = earliest
            if point == serving(stop) and not points.riders_after[stop - 1] and not points.awaited_at(stop):
                wish = unhurried
            elif point == departure(stop) and not goes_on_loaded and self._is_held(stop):
                wish = self.aims[serving(stop + 1)] - points.slowest[point + 1]
            self.aims[point] = _with_slack(wish, earliest, latest)

    def _is_held(self, stop: int) -> bool:
        points = self.points
        return points.stops[stop + 1].kind != "end" and (stop == 0 or points.is_driven(stop + 1))

    def choose(self, point: int, window: Window, not_before: int = 0) -> int:
        """The time for a point, in a window as the executor gives it."""
        origin = self.points.origin
        time = max(self.aims[point], window.earliest + origin, not_before)
        return time if window.latest is None else min(time, window.latest + origin)

    def expected(
        self, point: int, earliest: int, latest: int, ready: dict[str, tuple[int, int]]
    ) -> list[tuple[int, int]]:
        """The range of `point` and of each point after it, given its own and when patients may be ready."""
        points, aims = self.points, self.aims
        fastest, slowest, deadlines = points.fastest, points.slowest, self.latest
        floors = self._floors(point, ready)
        ranges = [(earliest, latest)]
        for later in range(point + 1, len(aims)):
            earliest += fastest[later]
            latest += slowest[later]
            if later in floors:
                earliest, latest = max(earliest, floors[later][0]), max(latest, floors[later][1])
            earliest = max(earliest, aims[later])
            deadline = deadlines[later]
            latest = max(earliest, latest if deadline is None else min(latest, deadline))
            ranges.append((earliest, latest))
        return ranges

    def _floors(self, after: int, ready: dict[str, tuple[int, int]]) -> dict[int, tuple[int, int]]:
        points = self.points
        floors = {}
        for trip, (earliest, latest) in ready.items():
            stop = points.pickups[trip]
            floors[serving(stop)] = (earliest, latest)
            # Riders' limits can make the vehicle wait for the news at any stop since it was last empty.
            while points.riders_after[stop - 1] and departure(stop - 1) > after and earliest < latest:
                stop -= 1
                low, high = floors.get(serving(stop), (0, 0))
                floors[serving(stop)] = (low, max(high, latest))
        return floors


def _with_slack(wish: int, earliest: int, latest: int | None) -> int:
    if latest is not None:
        wish = min(wish, latest - min(SLACK_IN_HAND, (latest - earliest) // 2))
    return max(wish, earliest)
