"""Joins each patient's legs into a chain by `return_of`, so that all are served or none.

A chain runs from where the patient starts until they are back there. A second outing is a chain of its own.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from messages.scenario import MAX_CHAIN
from planner.intake import cells
from planner.intake.manifest.meanings import meet, name_of, names_home, stem_and_leg
from planner.intake.manifest.rows import TIME_FIELDS, Booking
from planner.intake.manifest.times import StatedTimes

Site = Callable[[str | None], object]


def identify_patients(bookings: Sequence[Booking]) -> None:
    """By their id, or else their name, or else a trip id that several legs share."""
    stated = {booking: _patient_id(booking) for booking in bookings}
    ids: dict[str | None, set[str]] = defaultdict(set)
    for booking, own in stated.items():
        ids[_name_key(booking)].update(filter(None, [own]))
    stems = Counter(stem_and_leg(booking)[0] for booking in bookings)
    for booking, own in stated.items():
        name, (stem, _) = _name_key(booking), stem_and_leg(booking)
        # A row that lacks the id takes it from the others with the name, if they agree.
        by_name = min(ids[name]) if name and len(ids[name]) == 1 else name
        booking.patient = own or by_name or (f"trip {stem}" if stem and stems[stem] > 1 else None)
    for above, booking in pairwise(bookings):
        # A name is often written once, above the way back.
        is_mirror = (
            booking.patient is None
            and meet(above, "to", booking, "from")
            and meet(above, "from", booking, "to")
        )
        if is_mirror and name_of(above):
            booking.patient = above.patient


def _patient_id(booking: Booking) -> str | None:
    return next((f"id {cells.plain(booking.row.cells[name])}" for name in booking.each("patient_id")), None)


def _name_key(booking: Booking) -> str | None:
    """`Invented, Ida` is `Ida Invented`."""
    name = name_of(booking)
    return name and "name " + " ".join(sorted(re.findall(r"\w+", cells.plain(name))))


def join_chains(times: Mapping[Booking, StatedTimes], site: Site) -> None:
    """`site` is equal for places that are one spot."""
    legs = [booking for booking in times if booking.trip.keys() >= {"id", "from", "to"}]
    legs.sort(
        key=lambda booking: (times[booking].first is None, times[booking].first, times[booking].will_call)
    )
    claimed = {booking.trip.get("return_of") for booking in times}
    ends = {booking: (site(booking.trip["from"]), site(booking.trip["to"])) for booking in legs}
    for patient, own in _grouped(legs, lambda booking: booking.patient).items():
        # More rows than that under one name are a company's, so only trips that mirror each other are joined.
        if patient is not None and len(own) <= MAX_CHAIN:
            _Itinerary(_in_stated_order(own), times, ends, claimed).join()
            _heed_slips(own, ends)
        else:
            unclaimed = (it for it in own if "return_of" not in it.trip and it.trip["id"] not in claimed)
            for mirrored in _grouped(unclaimed, lambda booking: frozenset(ends[booking])).values():
                _pair(mirrored, times, ends, is_named=patient is not None)
    _require_ways_back(legs)


_Ends = Mapping[Booking, tuple[object, object]]
_Chain = list[Booking]


class _Itinerary:
    """One patient's legs, in order. Those that lead back to where they began are joined first."""

    def __init__(
        self,
        legs: list[Booking],
        times: Mapping[Booking, StatedTimes],
        ends: _Ends,
        claimed: Collection[object],
    ) -> None:
        self._legs, self._times, self._ends, self._claimed = legs, times, ends, claimed
        stated = {booking.trip.get("return_of"): booking for booking in legs}
        self._chains = [[booking] for booking in legs]
        for chain in self._chains:
            while (following := stated.get(chain[-1].trip["id"])) and following not in chain:
                chain.append(following)
        followers = {booking for chain in self._chains for booking in chain[1:]}
        self._chains = [chain for chain in self._chains if chain[0] not in followers]

    def join(self) -> None:
        for chain in list(self._chains):
            if not self._is_round(chain) and (before := self._way_to(chain)):
                self._merge([*before, chain])
        for inner in [chain for chain in self._chains if self._is_round(chain)]:
            self._put_inside_its_outing(inner)
        for chain in list(self._chains):
            while chain in self._chains and (following := self._following(chain)):
                self._merge([chain, following])

    def _way_to(self, last: _Chain) -> list[_Chain]:
        """The latest earlier legs that lead from where this one ends to where it begins, if there are any."""
        home, way = self._to(last), [last]
        while True:
            earlier = self._chains[: self._chains.index(way[0])]
            leading = [
                it for it in earlier if self._to(it) == self._from(way[0]) and self._may_join(it, way[0])
            ]
            if direct := [chain for chain in leading if self._from(chain) == home]:
                return [direct[-1], *way[:-1]]
            if not leading:
                return []
            way.insert(0, leading[-1])

    def _put_inside_its_outing(self, inner: _Chain) -> None:
        """An errand from the clinic and back belongs between the ride there and the ride home."""
        for outer in (
            chain for chain in self._chains if chain is not inner and "return_of" not in inner[0].trip
        ):
            for index, (one, other) in enumerate(pairwise(outer), 1):
                is_between = self._is_before(one, inner[0]) and self._is_before(inner[-1], other)
                is_free = one.trip["id"] not in self._claimed and inner[-1].trip["id"] not in self._claimed
                if is_between and is_free and self._ends[one][1] == self._from(inner):
                    _link(one, inner[0])
                    _link(inner[-1], other)
                    outer[index:index] = inner
                    self._chains.remove(inner)
                    return

    def _following(self, chain: _Chain) -> _Chain | None:
        """For a patient who is not brought back to where they began, or not by legs that meet."""
        homes = {self._from(each) for each in self._chains if self._is_round(each)}
        last = chain[-1]
        if self._to(chain) in homes or names_home(last, "to"):
            return None
        for other in self._chains:
            first = other[0]
            if other is chain or not self._may_join(chain, other) or self._from(other) == self._from(chain):
                continue
            if any(self._is_before(last, each) and self._is_before(each, first) for each in self._legs):
                continue
            (stem, leg), (other_stem, other_leg) = stem_and_leg(last), stem_and_leg(first)
            is_marked = stem == other_stem and leg and other_leg and leg < other_leg
            # A leg with an appointment begins an outing, unless the one before had one too.
            begins_anew = self._times[first].appointment and not self._times[chain[0]].appointment
            meets = self._from(other) == self._to(chain) or self._to(other) == self._from(chain)
            is_later = self._times[first].first is not None or self._legs.index(first) > self._legs.index(
                last
            )
            if is_marked or (meets and not begins_anew and (is_later or self._times[last].first is not None)):
                return other
        return None

    def _may_join(self, one: _Chain, other: _Chain) -> bool:
        last, first = one[-1], other[0]
        is_free = last.trip["id"] not in self._claimed and "return_of" not in first.trip
        goes_on = one[0].direction != "return" or first.direction == "return"
        is_open = not self._is_round(one) and not self._is_round(other)
        return is_free and goes_on and is_open and not self._is_before(first, last)

    def _merge(self, chains: list[_Chain]) -> None:
        for chain in chains[1:]:
            _link(chains[0][-1], chain[0])
            chains[0] += chain
            self._chains.remove(chain)

    def _from(self, chain: _Chain) -> object:
        return self._ends[chain[0]][0]

    def _to(self, chain: _Chain) -> object:
        return self._ends[chain[-1]][1]

    def _is_round(self, chain: _Chain) -> bool:
        return self._from(chain) == self._to(chain)

    def _is_before(self, one: Booking, other: Booking) -> bool:
        first, then = self._times[one].first, self._times[other].first
        return first is not None and then is not None and first < then


def _pair(legs: list[Booking], times: Mapping[Booking, StatedTimes], ends: _Ends, *, is_named: bool) -> None:
    """With nothing to tell patients apart, only a known way back with one possible way out is paired."""

    def is_way_back(booking: Booking) -> bool:
        return times[booking].will_call or booking.direction == "return"

    waiting: dict[object, list[Booking]] = defaultdict(list)
    for booking in sorted(legs, key=is_way_back):
        origin, destination = ends[booking]
        outward = waiting[destination]
        if outward and (is_named or (is_way_back(booking) and len(outward) == 1)):
            _link(outward.pop(), booking)
        elif not is_way_back(booking):
            waiting[origin].append(booking)


def _link(outward: Booking, back: Booking) -> None:
    back.put("return_of", outward.trip["id"], back.columns["id"])
    back.assume("taken as the return or next leg of the patient's trip before, so all are served or none")


def _heed_slips(legs: list[Booking], ends: _Ends) -> None:
    """Rows that were copied, and then not changed."""
    for same in _grouped(legs, ends.get).values():
        outward = next((booking for booking in same if booking.direction == "outward"), None)
        for booking in same:
            if outward and booking.direction == "return":
                booking.complain("direction", "says that it is the way back, but its places are not swapped")
        for twins in _grouped(same, lambda it: tuple(map(it.row.cells.get, TIME_FIELDS))).values():
            for booking in twins[1:]:
                booking.assume("planned, though an earlier row has the same patient, places and times")


def _in_stated_order(legs: list[Booking]) -> list[Booking]:
    """Legs that share an id go by their marks, if those are letters or numbers."""
    marks = [stem_and_leg(booking) for booking in legs]
    if len({stem for stem, _ in marks}) > 1 or not all(leg and len(leg) < 3 for _, leg in marks):
        return legs
    return sorted(legs, key=lambda booking: (stem_and_leg(booking)[1] or "").zfill(2))


def _require_ways_back(legs: list[Booking]) -> None:
    outward = {booking.trip.get("return_of") for booking in legs}
    for booking in legs:
        is_round = booking.direction == "round_trip" or booking.read("round_trip", cells.flag)
        if is_round and "return_of" not in booking.trip and booking.trip["id"] not in outward:
            booking.complain(
                booking.first_filled("round_trip", "direction"),
                "says that it is a round trip, but no row brings the patient back; add one, or a Return Time",
            )
    for own in _grouped(legs, lambda booking: booking.patient).values():
        outings = [each for each in own if each.patient and each.ends_by_leg and each.direction is None]
        for booking in _repeated(outings):
            booking.complain(
                None,
                "is the patient's second trip, and nothing says which way it goes; add a Direction column",
            )


def _repeated(legs: list[Booking]) -> Iterator[Booking]:
    for same in _grouped(legs, lambda booking: (booking.trip["from"], booking.trip["to"])).values():
        yield from same[1:]


def _grouped(bookings: Iterable[Booking], key: Callable[[Booking], object]) -> dict[object, list[Booking]]:
    groups: dict[object, list[Booking]] = defaultdict(list)
    for booking in bookings:
        groups[key(booking)].append(booking)
    return groups
