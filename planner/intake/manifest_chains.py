"""Joins each patient's legs into a chain by `return_of`, so that all are served or none.

A chain runs from where the patient starts until they are back there. A second outing is a chain of its own.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from messages.scenario import MAX_CHAIN
from planner.intake import cells
from planner.intake.manifest_meanings import name_of, stem_and_leg
from planner.intake.manifest_rows import Booking
from planner.intake.manifest_times import StatedTimes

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
    chains = _Chains(times, site)
    for patient, own in _grouped(legs, lambda booking: booking.patient).items():
        # More rows than that under one name are a company's, so only trips that mirror each other are joined.
        if patient is not None and len(own) <= MAX_CHAIN:
            chains.join(_in_stated_order(own))
        else:
            for mirrored in _grouped(own, lambda booking: frozenset(chains.ends(booking))).values():
                chains.pair(mirrored, is_named=patient is not None)
    _require_ways_back(legs)


class _Chains:
    def __init__(self, times: Mapping[Booking, StatedTimes], site: Site) -> None:
        self._times, self._site = times, site
        self._by_outward = {
            booking.trip["return_of"]: booking for booking in times if "return_of" in booking.trip
        }

    def ends(self, booking: Booking) -> tuple[object, object]:
        return self._site(booking.trip["from"]), self._site(booking.trip["to"])

    def join(self, legs: list[Booking]) -> None:
        """One patient's legs, in order."""
        ids = {booking.trip["id"] for booking in legs}
        free = [booking for booking in legs if booking.trip.get("return_of") not in ids]
        # A way home begins a chain only when no other leg leads to it.
        free.sort(key=lambda booking: booking.direction == "return")
        while free:
            chain = [free.pop(0)]
            while (following := self._following(chain, free, legs)) and following not in chain:
                if following in free:
                    free.remove(following)
                    self._link(chain[-1], following)
                chain.append(following)

    def pair(self, legs: list[Booking], *, is_named: bool) -> None:
        """With nothing to tell patients apart, only a known way back with one possible way out is paired."""
        waiting: dict[object, list[Booking]] = defaultdict(list)
        for booking in sorted(legs, key=lambda booking: self._is_way_back(booking)):
            if "return_of" in booking.trip or booking.trip["id"] in self._by_outward:
                continue
            origin, destination = self.ends(booking)
            outward = waiting[destination]
            if outward and (is_named or (self._is_way_back(booking) and len(outward) == 1)):
                self._link(outward.pop(), booking)
            elif not self._is_way_back(booking):
                waiting[origin].append(booking)

    def _is_way_back(self, booking: Booking) -> bool:
        return self._times[booking].will_call or booking.direction == "return"

    def _following(self, chain: list[Booking], free: list[Booking], legs: list[Booking]) -> Booking | None:
        first, last = chain[0], chain[-1]
        if stated := self._by_outward.get(last.trip["id"]):
            return stated if stated in legs else None
        home, here = self.ends(first)[0], self.ends(last)[1]
        choices = [booking for booking in free if "return_of" not in booking.trip]
        stem, leg = stem_and_leg(last)
        marked = [each for each in choices if leg and (other := stem_and_leg(each))[0] == stem and other[1]]
        if here == home:
            return None
        onward = [each for each in choices if not self._is_before(each, last)]
        if first.direction == "return":
            onward = [each for each in onward if each.direction == "return"]
        others = [each for each in legs if each not in chain]
        candidates = (
            *(
                each
                for each in onward
                if self.ends(each)[0] == here and not self._is_anothers(each, home, others)
            ),
            *(each for each in onward if self.ends(each)[1] == home),
            *(each for each in marked if each in onward and self.ends(each)[0] != home),
        )
        return next(iter(candidates), None)

    def _is_anothers(self, booking: Booking, home: object, others: list[Booking]) -> bool:
        """Whether the leg goes to where a namesake set out from."""
        destination = self.ends(booking)[1]
        return destination != home and any(
            self.ends(other)[0] == destination and self._is_before(other, booking) for other in others
        )

    def _is_before(self, one: Booking, other: Booking) -> bool:
        first, then = self._times[one].first, self._times[other].first
        return first is not None and then is not None and first < then

    def _link(self, outward: Booking, back: Booking) -> None:
        back.put("return_of", outward.trip["id"], back.columns["id"])
        back.assume("taken as the return or next leg of the patient's trip before, so all are served or none")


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
