"""What a row asks of the vehicle: room for the patient and their party, and limits on the ride."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from messages.errors import listed
from messages.manifest import ManifestSettings, Mobility
from messages.scenario import MAX_CHAIN, Scenario
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.layouts import lines_to_paste
from planner.intake.manifest import statuses
from planner.intake.manifest.mobility_codes import Code, MobilityCodes, speaks_of_room
from planner.intake.manifest.rows import DURATIONS, Booking
from planner.intake.manifest.words import WORDS

_COUNTED = re.compile(r"(?:(\d+) ?x? )?(.+?)(?: ?[:=] ?(\d+)| x?(\d+))?")
_ANY_VEHICLE = ("any", "none", "tbd", "tba", "unassigned")
# Two headings that differ only in these words count the same people.
_COUNTING_WORDS = {
    "count",
    "number",
    "flag",
    "required",
    "total",
    "has",
    "needs",
    "of",
    "is",
    "with",
    "appointment",
}


_ROOM_FIELDS = (
    "mobility",
    "level_of_service",
    "vehicle_type",
    "special_needs",
    "wheelchair",
    "stretcher",
    "ambulatory",
    "needs",
)
_PARTY_FIELDS = ("guests", "attendants", "companion_name", "passengers", "seats")
_NOBODY = ("none", "no", "n", "na", "0")


def share_needs(bookings: Sequence[Booking], codes: MobilityCodes) -> None:
    """A patient's needs are often written once. A leg that says nothing of them has those of its chain."""
    by_id = {booking.trip.get("id"): booking for booking in bookings}
    chains = {booking: _first_leg(booking, by_id) for booking in bookings}
    said = {chains[booking]: booking for booking in reversed(bookings) if booking.each(*_ROOM_FIELDS)}
    for booking in bookings:
        other = said.get(chains[booking])
        if other is None or booking.each(*_ROOM_FIELDS) or other.row.header is not booking.row.header:
            continue
        flagged = (other.row.cells[name] for name in other.each("wheelchair", "stretcher"))
        coded = (other.row.cells[name] for name in other.each(*_ROOM_FIELDS))
        if any(cells.key(cell) not in _NOBODY for cell in flagged) or any(map(codes.asks_for_room, coded)):
            party = () if booking.each(*_PARTY_FIELDS) else _PARTY_FIELDS
            booking.row.cells.update(
                {name: other.row.cells[name] for name in other.each(*_ROOM_FIELDS, *party)}
            )
            booking.assume("says nothing of mobility, so it has that of the patient's other trip")


def _first_leg(booking: Booking, by_id: Mapping[object, Booking]) -> Booking:
    for _ in range(MAX_CHAIN):
        if "return_of" not in booking.trip:
            break
        booking = by_id.get(booking.trip["return_of"], booking)
    return booking


class Needs:
    def __init__(self, scenario: Scenario, settings: ManifestSettings, codes: MobilityCodes) -> None:
        self._settings = settings
        self._defaults = settings.defaults.model_dump(exclude_none=True, exclude={"pickup_within_s"})
        self._codes = codes
        self._seat = codes.seat
        self._tags = {cells.plain(tag): tag for pair in scenario.incompatible for tag in pair}
        self._vehicles = list(scenario.vehicle_by_id)
        self._unknown_codes: dict[str, None] = {}

    def fill(self, booking: Booking) -> None:
        columns = booking.each("mobility", "level_of_service")
        codes = [code for name in columns for code in booking.read(name, self._all_codes) or ()]
        remarks = []
        for name in booking.each("special_needs"):
            parts = {part: self._codes.code(part) for part in self._codes.parts(booking.row.cells[name])}
            codes += filter(None, parts.values())
            remarks += [] if all(parts.values()) else [name]
        codes += self._of_vehicle_type(booking, codes)
        self._room(booking, codes)
        self._limits(booking, [code.meaning for code in codes])
        remarks += booking.each("notes")
        self._heed_remarks(booking, [*remarks, *booking.each("name", "first_name", "last_name")], codes)
        self._notes(booking, codes, remarks)
        tags = booking.read("tags", cells.words)
        # `Pregnant` in a cell must not slip past `pregnant` in the scenario.
        booking.put("tags", tags and [self._tags.get(cells.plain(tag), tag) for tag in tags])
        booking.put("priority", booking.read("priority", cells.whole_number))
        booking.put("private", booking.read("private", cells.flag))
        booking.put("vehicle", booking.read("vehicle", self._vehicle))

    def lines_for_codes(self) -> str | None:
        """What to paste for the codes that were not understood, if there were any."""
        if not self._unknown_codes:
            return None
        known = {
            code: meaning.model_dump(exclude_none=True) for code, meaning in self._settings.mobility.items()
        }
        unknown = {code: {"needs": {"wheelchair": 1}} for code in list(self._unknown_codes)[:50]}
        return (
            "say in the scenario's manifest.mobility what room each code needs: a seat, a wheelchair or a "
            "stretcher, or {} for none. These are guesses, so check them:\n"
            + lines_to_paste("mobility", known | unknown)
        )

    def _all_codes(self, cell: Cell) -> list[Code]:
        parts = {part: self._codes.code(part) for part in self._codes.parts(cell)}
        if unknown := [part for part, code in parts.items() if code is None]:
            self._unknown_codes |= dict.fromkeys(part[:100] for part in unknown)
            raise ValueError(f"{cells.shown(unknown[0])} is not a known mobility code")
        return list(filter(None, parts.values()))

    def _of_vehicle_type(self, booking: Booking, own: list[Code]) -> list[Code]:
        """It is the patient's need in some files, and the vehicle that was sent in others."""
        codes = booking.read("vehicle_type", self._all_codes) or []
        asked = {kind for code in own for kind in code.meaning.needs or ()}
        sent = {kind for code in codes for kind in code.meaning.needs or ()} - {self._seat}
        chairs = [booking.read(name, self._chairs) for name in booking.each("wheelchair")]
        walks = asked == {self._seat} or (not asked and chairs and sent == {self._codes.kind("wheelchair")})
        if sent and walks and not any(chairs):
            cure = "mend one, or set this column to null in the scenario's manifest.columns"
            booking.complain(
                "vehicle_type", f"asks for more than a seat, but the patient is said to walk; {cure}"
            )
        return codes

    def _room(self, booking: Booking, codes: list[Code]) -> None:
        asked = [code.meaning.needs for code in codes if code.meaning.needs is not None]
        chairs = max(
            (booking.read(name, self._chairs) or 0 for name in booking.each("wheelchair")), default=0
        )
        for kind, count in (("wheelchair", chairs), ("stretcher", booking.read("stretcher", cells.count))):
            asked += [{self._codes.kind(kind) or kind: count}] if count else []
        asked += filter(None, [booking.read("needs", self._listed)])
        seated = {self._seat: 1}
        larger = [needs for needs in asked if needs != seated]
        counted = sum((code.meaning.needs or {}).get(self._seat, 0) for code in codes if code.is_counted)
        if larger and seated in asked and not counted:
            booking.assume("the codes say both ambulatory and more; the larger need is used")
        walkers = booking.read("ambulatory", cells.count)
        if walkers == 0 and not larger:
            booking.complain(
                "ambulatory",
                "says that the patient does not walk; add whether they need a wheelchair or a stretcher",
            )
        if walkers and not (larger and cells.text(booking.row.cells["ambulatory"]).isalpha()):
            counted = max(counted, walkers)
        needs: dict[str, int] = {}
        for kind, count in (item for each in larger or [seated] for item in each.items()):
            needs[kind] = max(count, needs.get(kind, 0))
        seats = needs.pop(self._seat, 0) + self._party(booking, codes)
        others = (booking.read("passengers", cells.count) or 0) - sum(needs.values())
        seats = max(seats, counted, others, booking.read("seats", cells.count) or 0)
        booking.companions = seats if needs else max(0, seats - 1)
        column = booking.first_filled("needs", "seats", "passengers", "guests", "attendants", "wheelchair")
        booking.put("needs", needs | ({self._seat: seats} if seats else {}), column)

    def _party(self, booking: Booking, codes: list[Code]) -> int:
        """Escorts and attendants add up. `Escort Flag` and `Escort Count` do not."""
        counts: dict[frozenset[str], int] = defaultdict(int)
        totals: dict[frozenset[str], int] = {}
        for name in booking.each("guests", "attendants"):
            words = frozenset(WORDS.words(booking.title(name)))
            who, count = words - _COUNTING_WORDS, booking.read(name, _people) or 0
            counts[who] = max(counts[who], count)
            totals |= {who: count} if "total" in words else {}
        for who in totals:
            parts = [each for each in counts if who < each]
            counts[who] = max(counts[who], sum(map(counts.pop, parts)))
        named = cells.key(booking.row.cells.get("companion_name", "none")) not in _NOBODY
        return max(sum(counts.values()), sum(code.companions for code in codes), int(named))

    def _chairs(self, cell: Cell) -> int:
        """A count, or a sort of chair such as `Manual`."""
        if not cells.is_count(cell) and (code := self._codes.code(cells.text(cell))):
            return int(self._codes.asks_for_room(code.text))
        return (
            1 if not cells.is_count(cell) and self._codes.knows(f"{cell} wheelchair") else cells.count(cell)
        )

    def _listed(self, cell: Cell) -> dict[str, int]:
        needs: dict[str, int] = {}
        for item in cells.words(cell):
            counted = _COUNTED.fullmatch(item[:200])
            kind = counted and (
                self._codes.kind(counted[2]) or self._codes.kind(counted[2].removesuffix("s"))
            )
            if counted is None or not kind:
                raise ValueError(
                    f"{cells.shown(item)} is no kind of room that a vehicle has; write it like wheelchair: 1"
                )
            needs[kind] = needs.get(kind, 0) + int(counted[1] or counted[3] or counted[4] or 1)
        return needs

    def _heed_remarks(self, booking: Booking, remarks: list[str], codes: list[Code]) -> None:
        """Free text is never taken as an order, but it must not say the opposite of what is planned."""
        is_seated = booking.trip["needs"].keys() <= {self._seat}
        is_stated = (
            any(code.meaning.needs for code in codes)
            or booking.each("wheelchair")
            or booking.first_filled("needs", "ambulatory")
        )
        for name in remarks:
            cell = booking.row.cells[name]
            spoken = speaks_of_room(cell) if is_seated else False
            if spoken and not is_stated:
                cure = "write wheelchair, stretcher or ambulatory under Mobility"
                booking.complain(
                    name, f"speaks of a wheelchair or a stretcher, but no column asks for one; {cure}"
                )
            elif spoken is not False:
                booking.assume("planned with a seat, though the notes speak of a wheelchair or a stretcher")
            if statuses.calls_off(cell) and not booking.each("status"):
                booking.complain(
                    name, "says that the trip is cancelled; write Cancelled or Scheduled under Status"
                )
            elif statuses.calls_off(cell) or statuses.speaks_of_cancelling(cell):
                booking.assume("planned, though the notes speak of cancelling")

    def _notes(self, booking: Booking, codes: list[Code], remarks: list[str]) -> None:
        written = " ".join(cells.text(booking.row.cells[name]) for name in remarks)
        aids = [code.text for code in codes if code.is_aid and code.text not in written]
        for name in booking.each("aid"):
            if not cells.is_count(cell := booking.row.cells[name]) or cells.count(cell):
                aids.append(booking.title(name) + ("" if cells.is_flag(cell) else f": {cells.text(cell)}"))
        texts = map(booking.text, (*booking.each("phone")[:1], *remarks, "companion_name"))
        booking.put("notes", "; ".join(dict.fromkeys(filter(None, (*aids, *texts)))) or None)

    def _vehicle(self, cell: Cell) -> str | None:
        written, key = cells.text(cell), cells.key(cell)
        matches = (
            [written]
            if written in self._vehicles
            else [name for name in self._vehicles if cells.key(name) == key]
        )
        if len(matches) == 1 or key in _ANY_VEHICLE:
            return matches[0] if matches else None
        raise ValueError(
            f"{cells.shown(cell)} is not one of the scenario's vehicles, {listed(self._vehicles, 8)}; mend "
            "it, or "
            "set the column to null in the scenario's manifest.columns"
        )

    def _limits(self, booking: Booking, meanings: list[Mobility]) -> None:
        booking.trip |= self._defaults
        for kind in booking.trip["needs"] if not any(meaning.needs for meaning in meanings) else ():
            # A wheelchair takes as long to board when a flag asks for it as when a code does.
            if kind != self._seat and (code := self._codes.code(kind)):
                meanings = [*meanings, code.meaning]
        for key in ("boarding_s", "alighting_s"):
            own = [seconds for meaning in meanings if (seconds := getattr(meaning, key)) is not None]
            booking.put(key, max(own, default=None))
        booking.put("max_ride_factor", booking.table.number(booking.row, "max_ride_factor"))
        for limit in DURATIONS:
            if name := booking.first_filled(f"{limit}_s", f"{limit}_min"):
                booking.put(f"{limit}_s", _duration(booking, name), name)
            if f"{limit}_s" in booking.row.cells and f"{limit}_min" in booking.row.cells:
                booking.complain(f"{limit}_min", "is given in seconds too; keep one")


def _duration(booking: Booking, name: str) -> float | None:
    unit_s = 1 if name.endswith("_s") else 60
    title, written = booking.title(name), cells.plain(booking.row.cells[name])
    if unit_s == 60 and "min" not in title.lower() and re.fullmatch(r"[\d.,]+", written):
        booking.assume(f"a number under {cells.shown(title)} is taken as minutes")
    if written.count(":") == 1:
        booking.assume(f"a duration like 0:45 under {cells.shown(title)} is taken as hours and minutes")
    return booking.read(name, lambda cell: cells.seconds(cell, unit_s, booking.table.mark(name)))


def _people(cell: Cell) -> int:
    """A count, or who it is, such as `Nurse`."""
    is_someone = cells.key(cell) in (
        "nurse",
        "wife",
        "husband",
        "spouse",
        "son",
        "daughter",
        "relative",
        "carer",
        "aide",
    )
    return 1 if is_someone else cells.count(cell)
