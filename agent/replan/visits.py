"""Lays out one vehicle's visit to a group of stranded patients, and its way on with them.

The figures are cheap estimates for the slowest traffic. `rescue` chooses by them, and proves what it chooses.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.insertion import OpenRoute, stops_for
from agent.replan.travel import DriveCost, Way
from messages.plan import Stop
from messages.times import DAY, MINUTE
from planner.rides.rules import NEVER, StopWindow, may_share
from planner.roads.travel import UNDRIVABLE_MS

WORTH_A_VISIT = 10 * MINUTE
"""One more visit must save each stranded patient this much on average, unless it keeps a limit."""
STOPS_RIDDEN = 6
"""How many of the vehicle's own stops a rescued patient may be taken past."""
MS_A_METRE = 10
"""Distance only settles what is otherwise a close call."""

Order = list[StopWindow]


class Loss(NamedTuple):
    """Sorts best first, and adds up over vehicles. Stranded patients count by their weights."""

    left_behind: int = 0
    harm: int = 0
    """How much further the limits of other patients give way."""
    late: int = 0
    """The stranded patients whose limits may break."""
    overtime: int = 0
    """The vehicles whose own limits give way further."""
    long_rides: int = 0
    """How far the soft ride limits of other patients are passed. Only a proof finds this."""
    time: int = 0
    """Until the stranded are reached and delivered, with the price of each visit and others' delays."""

    def plus(self, other: "Loss") -> "Loss":
        return Loss(*map(sum, zip(self, other, strict=True)))

    @property
    def keeps_limits(self) -> bool:
        return not any(self[:-1])


IMPOSSIBLE = Loss(left_behind=NEVER)


class Layout(NamedTuple):
    loss: Loss
    order: Order
    """The stops after the route's head."""
    alights: dict[str, int]


class _Tally(NamedTuple):
    """A walk along a route so far."""

    leaves: int
    place: str
    aboard: dict[str, int]
    """When each boarded, on a clock that stops while the vehicle waits."""
    unbroken: int = 0
    """That clock."""
    harm: int = 0
    overtime: int = 0
    time: int = 0


class Rescuer:
    """A vehicle that might be sent. `weights` has every stranded patient."""

    def __init__(self, candidate: CandidatePlan, route: CandidateRoute, weights: Mapping[str, int]) -> None:
        self.rest = rest = OpenRoute(candidate, route)
        self._weights, self._trips = weights, candidate.scenario.trip_by_id
        self._price = WORTH_A_VISIT * sum(weights.values())
        # Nobody is collected by a vehicle that has been to their return's pick-up first.
        returned = {self._trips[stop.trip].return_of for stop in route.head if stop.trip}
        self._stops = {
            name: (rest.window(stops[0]), rest.window(stops[1]))
            for name in weights
            if name not in returned
            and may_share(candidate.scenario, route.vehicle, self._trips[name], ())
            and (stops := stops_for(rest, self._trips[name]))
        }
        self._own = [rest.last, *rest.windows]
        self._drives = {
            (before.stop.place, after.stop.place): drive
            for before, after, drive in zip(self._own, rest.windows, rest.drives, strict=False)
            if rest.place_of(after.stop, before.stop.place) == after.stop.place
        }
        self._shares: dict[tuple[str, ...], bool] = {}
        if self._stops:
            self._measure()

    def has_room(self, trips: Sequence[str], aboard: Sequence[str] = ()) -> bool:
        return all(
            trip in self._stops and self._may_board(trip, (*aboard, *trips[:number]))
            for number, trip in enumerate(trips)
        )

    def at_best(self, trips: Sequence[str]) -> Loss:
        """If it went straight there, and took each straight on."""
        if not all(trip in self._stops for trip in trips):
            return IMPOSSIBLE
        return self._at_best(trips, self.rest.free_at, self.rest.last.stop.place)

    def layouts(self, parties: Sequence[Sequence[str]], count: int, below: Loss = IMPOSSIBLE) -> list[Layout]:
        """The best few, each with another time for the first visit."""
        if not all(map(self.has_room, parties)):
            return []
        trips, found = [trip for party in parties for trip in party], list[Layout]()
        for gap, tally in enumerate(self._planned[:-1]):
            if gap and self._is_return_of(trips, self.rest.windows[gap - 1]):
                break
            if self._at_best(trips, tally.leaves, tally.place) >= below:
                continue
            if layout := self._collect(self.rest.windows, gap, gap, parties, below):
                found = sorted([*found, layout], key=lambda each: each.loss)[:count]
                below = found[-1].loss if len(found) == count else below
        return found

    def _is_return_of(self, trips: Sequence[str], window: StopWindow) -> bool:
        return window.stop.trip is not None and self._trips[window.stop.trip].return_of in trips

    def _at_best(self, trips: Sequence[str], leaves: int, place: str) -> Loss:
        late, time = 0, self._price
        for trip in trips:
            pickup, dropoff = self._stops[trip]
            boards = leaves + self._drive(place, pickup.stop).needed
            alights = boards + self._drive(pickup.stop.place, dropoff.stop).needed
            late += self._weights[trip] * (alights + pickup.service > dropoff.closes)
            time += self._weights[trip] * (boards + alights - 2 * self.rest.limits.now)
        return Loss(late=late, time=time)

    def _collect(
        self, order: Order, first: int, gap: int, parties: Sequence[Sequence[str]], below: Loss
    ) -> Layout | None:
        """All who fit board in this gap, and it comes back for the rest. Its first visit is at `first`."""
        aboard = dict.fromkeys(self._planned[first].aboard)
        for window in order[first:gap]:
            if window.stop.kind == "pickup":
                aboard[window.stop.trip or ""] = None
            else:
                del aboard[window.stop.trip or ""]
        taken: list[str] = []
        left = []
        for party in parties:
            if self.has_room(party, (*aboard, *taken)):
                taken += party
            else:
                left.append(party)
        layout = self._visit(order, first, gap, taken, below) if taken else None
        if layout is None or not left:
            return layout
        # With several visits still to come, trying every time for each would take too long.
        gaps = range(gap + len(taken) + 1, len(layout.order))
        ends = max(n for n in gaps if layout.order[n - 1].stop.trip in taken)
        best = None
        for later in (n for n in gaps if n >= ends or len(left) == 1):
            if found := self._collect(layout.order, first, later, left, below):
                best, below = found, found.loss
            if best and later >= ends and (len(left) > 1 or not best.loss.harm):
                break
            if later >= ends + STOPS_RIDDEN and len(left) > 1:
                break
        return best

    def _visit(self, order: Order, first: int, gap: int, trips: Sequence[str], below: Loss) -> Layout | None:
        """All board in this gap. Their drop-offs go in as a block, and then each place's are moved."""

        def site(window: StopWindow) -> tuple[int, str]:
            return max(window.opens, self.rest.limits.now), window.stop.place

        pickups, dropoffs = zip(*(self._stops[trip] for trip in trips), strict=True)
        by_site = groupby(sorted(dropoffs, key=lambda each: (site(each), each.closes)), site)
        blocks = [list(block) for _, block in by_site]
        before, after = [*order[:gap], *pickups], order[gap:]

        def best(block: Order, others: Order, below: Loss) -> Layout | None:
            found = None
            for at in range(min(len(others), STOPS_RIDDEN + len(trips) - len(block) + 1)):
                if tried := self._layout([*before, *others[:at], *block, *others[at:]], first, below):
                    found, below = tried, tried.loss
            return found

        if len(blocks) == 1:
            return best(blocks[0], after, below)
        if not self._layout([*before, *after], first, below, whole=False):
            return None  # the detour alone costs too much
        # One-way roads may allow only the other order.
        starts = (
            best([it for each in way for it in each], after, IMPOSSIBLE) for way in (blocks, blocks[::-1])
        )
        if (layout := next(filter(None, starts), None)) is None:
            return None
        for block in blocks * 2:
            moved = {window.stop.id for window in block}
            others = [window for window in layout.order[len(before) :] if window.stop.id not in moved]
            layout = best(block, others, layout.loss) or layout
        return layout if layout.loss < below else None

    @cached_property
    def _planned(self) -> list[_Tally]:
        """In front of each of the vehicle's own stops, and after the last, if it is not sent."""
        rest = self.rest
        aboard = {trip: at - rest.free_at if at else 0 for trip, at in rest.aboard.items()}
        tallies = [_Tally(rest.free_at, rest.last.stop.place, aboard)]
        for window in rest.windows:
            tallies.append(self._step(tallies[-1], window))
        return tallies

    def _drive(self, place: str, stop: Stop) -> DriveCost:
        """With the parking at its end."""
        if self.rest.place_of(stop, place) == place:
            return DriveCost(0, 0)
        needed, metres = self._drives[place, stop.place]
        return DriveCost(needed + self.rest.parking(stop, place), metres)

    def _is_in_range(self, order: Order) -> bool:
        drives = (
            self._drive(one.stop.place, other.stop) for one, other in pairwise([self.rest.last, *order])
        )
        is_unlimited = self.rest.route.vehicle.max_metres is None
        return is_unlimited or self.rest.is_in_range(sum(drive.metres for drive in drives))

    def _step(self, tally: _Tally, window: StopWindow) -> _Tally:
        """On to this stop. `time` gains the drive, and the delay to one of the vehicle's own patients."""
        leaves, place, aboard, unbroken, harm, overtime, time = tally
        stop, trip = window.stop, window.stop.trip
        needed, metres = self._drive(place, stop)
        served, unbroken = max(leaves + needed, window.opens), unbroken + needed
        time += int(metres * MS_A_METRE)
        if trip is None:
            overtime = max(0, served - window.closes)
        else:
            aboard = aboard.copy()
            ridden = unbroken - aboard.pop(trip, unbroken)
            if stop.kind == "pickup":
                aboard[trip] = unbroken
            if trip not in self._weights:
                harm += max(
                    0, leaves + needed - window.reach_by, served - window.closes, ridden - window.ride
                )
                time += self.rest.delay(stop, served)
        service = window.service
        return _Tally(served + service, stop.place, aboard, unbroken + service, harm, overtime, time)

    def _layout(self, order: Order, first: int, below: Loss, *, whole: bool = True) -> Layout | None:
        """None if it breaks a rule, or is not below that loss. Before `first`, the order is as planned.

        An order that is not `whole` lacks the drop-offs, so its room is not checked.
        """
        planned, weights, now = self._planned, self._weights, self.rest.limits.now
        tally, own, alights = planned[first], first, dict[str, int]()
        to_come, late, time, visiting = len(order) - len(planned) + 1, 0, 0, False
        handling = 0  # boarding and alighting take as long in any vehicle, so they are no reason to split
        for window in order[first:]:
            trip, boards = window.stop.trip or "", window.stop.kind == "pickup"
            if boards and whole and not self._may_board(trip, tuple(tally.aboard)):
                return None
            outward = self._trips[trip].return_of if boards and whole else None
            if outward in weights and outward not in alights and any(it.stop.trip == outward for it in order):
                return None
            tally = self._step(tally, window)
            if weight := weights.get(trip):
                served, to_come = tally.leaves - window.service, to_come - 1
                time += weight * (served - now - handling) + self._price * (boards and not visiting)
                handling += window.service
                if not boards:
                    alights[trip], late = served, late + weight * (served > window.closes)
            else:
                own += 1
            visiting = boards and bool(weight)
            if tally.unbroken >= UNDRIVABLE_MS or (0, tally.harm - planned[own].harm, late) > below[:3]:
                return None
            if not (to_come or weight or tally.aboard) and tally.leaves == planned[own].leaves:
                break  # the rest of the day is as it was
        usual = planned[own]
        overtime = int(tally.overtime > usual.overtime)
        loss = Loss(0, max(0, tally.harm - usual.harm), late, overtime, 0, time + tally.time - usual.time)
        return Layout(loss, order, alights) if loss < below and self._is_in_range(order) else None

    def _may_board(self, trip: str, aboard: tuple[str, ...]) -> bool:
        if (key := (trip, *aboard)) not in self._shares:
            riders = [self._trips[each] for each in aboard]
            scenario, vehicle = self.rest.candidate.scenario, self.rest.route.vehicle
            self._shares[key] = may_share(scenario, vehicle, self._trips[trip], riders)
        return self._shares[key]

    def _measure(self) -> None:
        """Look up the drives to and from the group's places, all at once."""
        now = self.rest.limits.now
        new = list(dict.fromkeys(window.stop.place for ends in self._stops.values() for window in ends))
        ways: dict[tuple[str, str], Way] = {}
        for place, soonest in [*((it.stop.place, it.soonest) for it in self._own), *((it, 0) for it in new)]:
            for pair in (*((place, other) for other in new), *((other, place) for other in new)):
                ways.setdefault(pair, Way(*pair, max(now, soonest), max(now, soonest) + DAY))
        found: list[DriveCost] = self.rest.candidate.travel.drives(list(ways.values()))
        self._drives = dict(zip(ways, found, strict=True)) | self._drives
