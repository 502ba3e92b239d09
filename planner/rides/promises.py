"""Chooses the pick-up windows that patients are told, so that their route stays controllable with them.

Each is as wide as the scenario says, on round minutes, and inside the trip's own window. It is wider only if
the route cannot be proved otherwise. The planner and the agent each bring their own check.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from messages.scenario import Scenario, Trip
from messages.times import DAY, MINUTE, ms_up
from planner.rides.rules import NEVER, Interval

PROMISE_WINDOW_S = 1_800
ROUND = 5 * MINUTE

Promises = Mapping[str, Interval]
Holds = Callable[[Promises], bool]
"""Whether the route is controllable with these. An end may be 0 or NEVER."""


class Pickup(NamedTuple):
    trip: Trip
    expected: int
    """When it would be served with no promise, if traffic is light."""
    latest: int = NEVER
    """It cannot safely be served after this."""
    earliest: int = 0
    """Its vehicle is not on duty before this."""


def choose_promises(scenario: Scenario, pickups: Sequence[Pickup], holds: Holds) -> dict[str, Interval]:
    """For the pick-ups of one route, in its order. The route must hold with none."""
    width = PROMISE_WINDOW_S if scenario.promise_window_s is None else scenario.promise_window_s
    wishes = [_Wish(scenario, pickup, _up(ms_up(width))) for pickup in pickups]
    chosen = {wish.trip: wish.window(wish.opens) for wish in wishes}
    if holds(chosen):
        return chosen
    chosen = {}
    for wish in wishes:
        chosen[wish.trip] = wish.narrowest(chosen, holds)
    wide = [wish for wish in wishes if _width(chosen[wish.trip]) > wish.width]
    # The windows chosen before may be all that made these wide.
    alone = {wish.trip: _width(wish.narrowest({}, holds)) for wish in wide}
    if any(width < _width(chosen[trip]) for trip, width in alone.items()):
        for wish in wide:
            wish.width = max(wish.width, alone[wish.trip])
        return _all_at_their_width(wishes, holds) or chosen
    return chosen


class _Wish:
    """The window that one patient would best be told."""

    def __init__(self, scenario: Scenario, pickup: Pickup, width: int) -> None:
        self.trip, self.width = pickup.trip.id, width
        opens, closes = scenario.span(pickup.trip.pickup)
        self.own = opens or 0, closes or NEVER
        self.first = _up(opens) if opens else _down(min(scenario.day_start, pickup.expected) - width)
        self.last = _down(closes) if closes else _up(pickup.expected + 3 * DAY)
        # It opens just before the vehicle is expected, but sooner if its end could not be used.
        unusable = max(0, pickup.expected + width - pickup.latest)
        best = _down(max(pickup.expected - min(unusable, width) // 2, pickup.earliest), ROUND)
        self.opens = max(self.first, min(best, self.last - width))

    def window(self, opens: int, width: int | None = None) -> Interval:
        if self.first >= self.last:
            return self.own  # it holds no two round minutes
        return opens, min(opens + (self.width if width is None else width), self.last)

    def narrowest(self, others: Promises, holds: Holds) -> Interval:
        def keeps(window: Interval) -> bool:
            return holds({**others, self.trip: window})

        if keeps(self.window(self.opens)) or self.first >= self.last:
            return self.window(self.opens)
        if not keeps((self.first, self.last)):
            # Only the odd seconds at the ends of its own window make the route hold.
            closes = _first(self.first, self.last, lambda time: keeps((self.own[0], time)))
            closes = self.own[1] if not keeps((self.own[0], closes)) else closes
            opens = _first(self.first, self.last + MINUTE, lambda time: not keeps((time, closes))) - MINUTE
            opens = max(self.own[0], min(opens, _down(closes - self.width)))
            return opens, max(closes, min(_up(opens + self.width), self.own[1]))
        opens_by = _first(self.first, self.last + MINUTE, lambda time: not keeps((time, self.last))) - MINUTE
        closes_from = _first(opens_by, self.last, lambda time: keeps((opens_by, time)))
        width = max(self.width, closes_from - opens_by)
        highest = max(self.first, min(opens_by, self.last - width))
        lowest = _first(self.first, highest, lambda time: keeps(self.window(time, width)))
        # The ends of that range leave the route no slack, so its middle is better than the nearest of them.
        # A trip with hours to spare is not put off by half of them, though.
        middle = min((lowest + highest) // 2, max(lowest + ROUND, self.opens))
        opens = next(time for time in (_down(middle, ROUND), _down(middle)) if time >= lowest)
        return self.window(opens, width) if keeps(self.window(opens, width)) else (self.first, self.last)


def _all_at_their_width(wishes: Sequence[_Wish], holds: Holds) -> dict[str, Interval] | None:
    """A window's end is pushed only by the others' openings, so the earliest windows are a fixed point."""
    opens = {wish.trip: wish.first for wish in wishes}
    for _ in range(len(wishes) + 1):
        before = dict(opens)
        for wish in wishes:
            opened = {trip: (time, NEVER) for trip, time in opens.items()}
            own = opens[wish.trip]
            closes = _first(own, wish.last, partial(_closing_holds, holds, opened, wish.trip))
            opens[wish.trip] = max(own, closes - wish.width)
        if opens == before:
            break
    chosen = {wish.trip: wish.window(opens[wish.trip]) for wish in wishes}
    if not holds(chosen):
        return None
    for wish in reversed(wishes):
        too_late = partial(_opening_fails, holds, chosen, wish)
        best = _first(opens[wish.trip], wish.opens + MINUTE, too_late) - MINUTE
        chosen[wish.trip] = wish.window(max(best, opens[wish.trip]))
    return chosen


def _closing_holds(holds: Holds, windows: Promises, trip: str, closes: int) -> bool:
    return holds({**windows, trip: (windows[trip][0], closes)})


def _opening_fails(holds: Holds, windows: Promises, wish: _Wish, opens: int) -> bool:
    return not holds({**windows, wish.trip: wish.window(opens)})


def _first(low: int, high: int, test: Callable[[int], bool]) -> int:
    """The first whole minute from `low` that passes a test which all later ones pass too, or else `high`."""
    minutes = range(low, high, MINUTE)
    return low + MINUTE * bisect_left(minutes, True, key=test) if minutes else max(low, high)


def _width(window: Interval) -> int:
    return window[1] - window[0]


def _down(time: int, step: int = MINUTE) -> int:
    return time // step * step


def _up(time: int) -> int:
    return -_down(-time)
