"""What a row asks of the vehicle: room for the patient and their party, and limits on the ride."""

import re

from messages.errors import suggestion
from messages.manifest import ManifestSettings, Mobility
from messages.scenario import Scenario
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.manifest_rows import DURATIONS, Booking

# From the least room to the most.
KINDS = {
    "seat": ("a", "am", "amb", "ambi", "ambulatory", "ambulant", "walking", "sedan", "taxi", "seated"),
    "wheelchair": (
        *("w", "wc", "wch", "wchr", "wav", "ewc", "wheelchair van", "manual wheelchair"),
        *("power wheelchair", "electric wheelchair", "power chair", "scooter"),
    ),
    "stretcher": ("str", "stretcher van", "gurney", "litter"),
}
# These take no more room, but the driver should know of them.
AIDS = (
    *("walker", "rollator", "cane", "crutches", "oxygen", "o2"),
    *("service animal", "guide dog", "blind", "deaf"),
    *("curb to curb", "c2c", "door to door", "d2d", "door through door", "hand to hand"),
)
_NOTHING = ("none", "no", "standard", "na")
_COUNTED = re.compile(r"(?:(\d+) ?x? )?(.+?)(?: ?[:=] ?(\d+)| x?(\d+))?")


class Needs:
    def __init__(self, scenario: Scenario, settings: ManifestSettings) -> None:
        self._defaults = settings.defaults.model_dump(exclude_none=True, exclude={"pickup_within_s"})
        kinds = {kind: kind for kind in KINDS} | {
            cells.key(kind): kind for vehicle in scenario.vehicles for kind in vehicle.capacity or ()
        }
        usual = {code: kinds[kind] for kind, codes in KINDS.items() for code in codes if code not in kinds}
        self._kinds = kinds | {cells.key(code): kind for code, kind in usual.items()}
        self._seat = kinds["seat"]
        self._own = {cells.key(code): meaning for code, meaning in settings.mobility.items()}
        self._aids = {cells.key(aid) for aid in AIDS}
        self._tags = {cells.plain(tag): tag for pair in scenario.incompatible for tag in pair}

    def fill(self, booking: Booking) -> None:
        columns = "mobility", "level_of_service"
        codes = [code for name in columns for code in booking.read(name, self._codes) or ()]
        meanings = [self._meaning(code) for code in codes]
        self._room(booking, [meaning.needs for meaning in meanings if meaning.needs is not None])
        self._limits(booking, meanings)
        aids = [code for code in codes if cells.key(code) in self._aids]
        notes = "; ".join(filter(None, (*aids, booking.text("phone"), booking.text("notes"))))
        booking.put("notes", notes or None)
        tags = booking.read("tags", cells.words)
        # `Pregnant` in a cell must not slip past `pregnant` in the scenario.
        booking.put("tags", tags and [self._tags.get(cells.plain(tag), tag) for tag in tags])
        booking.put("priority", booking.read("priority", cells.whole_number))
        booking.put("private", booking.read("private", cells.flag))

    def _codes(self, cell: Cell) -> list[str]:
        codes = [
            part.strip()
            for word in ([cells.text(cell)] if self._knows(cells.text(cell)) else cells.words(cell))
            for part in ([word] if self._knows(word) else re.split(r"[/+]| - ", word))
        ]
        for code in codes:
            if not self._knows(code):
                cure = suggestion(code[:80], (*KINDS, "ambulatory", *AIDS, *self._own))
                raise ValueError(
                    f"{cells.shown(code)} is not a known mobility code"
                    + (cure or "; write ambulatory, wheelchair or stretcher, or add it to manifest.mobility")
                )
        return codes

    def _knows(self, code: str) -> bool:
        key = cells.key(code)
        return key in self._own or key in self._kinds or key in self._aids or key in _NOTHING

    def _meaning(self, code: str) -> Mobility:
        """The user's meaning of the code, over theirs of its kind, over the usual one."""
        key = cells.key(code)
        kind = self._kinds.get(key)
        meaning: dict[str, object] = {"needs": {kind: 1}} if kind else {}
        for name in (cells.key(kind or ""), key):
            meaning |= self._own[name].model_dump(exclude_none=True) if name in self._own else {}
        return Mobility.model_validate(meaning)

    def _room(self, booking: Booking, asked: list[dict[str, int]]) -> None:
        if chairs := booking.read("wheelchair", _count):
            asked.append({self._kinds["wheelchair"]: chairs})
        asked += filter(None, [booking.read("needs", self._listed)])
        seated = {self._seat: 1}
        larger = [needs for needs in asked if needs != seated]
        if larger and seated in asked:
            booking.assume("the codes say both ambulatory and more; the larger need is used")
        needs: dict[str, int] = {}
        for kind, count in (item for each in larger or [seated] for item in each.items()):
            needs[kind] = max(count, needs.get(kind, 0))
        party = sum(booking.read(name, _count) or 0 for name in ("guests", "attendants"))
        seats = needs.pop(self._seat, 0) + party
        seats = max(seats, booking.read("seats", _count) or 0)
        column = booking.first_filled("needs", "seats", "guests", "attendants", "wheelchair")
        booking.put("needs", needs | ({self._seat: seats} if seats else {}), column)

    def _listed(self, cell: Cell) -> dict[str, int]:
        needs: dict[str, int] = {}
        for item in cells.words(cell):
            counted = _COUNTED.fullmatch(item[:200])
            key = cells.key(counted[2]) if counted else ""
            kind = self._kinds.get(key) or self._kinds.get(key.removesuffix("s"))
            if counted is None or kind is None:
                raise ValueError(
                    f"{cells.shown(item)} is no kind of room that a vehicle has; write it like wheelchair: 1"
                )
            needs[kind] = needs.get(kind, 0) + int(counted[1] or counted[3] or counted[4] or 1)
        return needs

    def _limits(self, booking: Booking, meanings: list[Mobility]) -> None:
        booking.trip |= self._defaults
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
    header, written = booking.row.header, cells.plain(booking.row.cells[name])
    title = header.titles[header.columns[name][0]]
    if unit_s == 60 and "min" not in title.lower() and re.fullmatch(r"[\d.,]+", written):
        booking.assume(f"a number under {cells.shown(title)} is taken as minutes")
    if written.count(":") == 1:
        booking.assume(f"a duration like 0:45 under {cells.shown(title)} is taken as hours and minutes")
    return booking.read(name, lambda cell: cells.seconds(cell, unit_s, booking.table.mark(name)))


def _count(cell: Cell) -> int:
    """A number of people or things, where a yes is one."""
    try:
        return 0 if cells.key(cell) == "none" else int(cells.flag(cell))
    except ValueError:
        if not re.fullmatch(r"\d{1,4}([.,]00?)?", cells.plain(cell)):
            raise ValueError(f"{cells.shown(cell)} is not a count; write a whole number, Y or N") from None
        return cells.whole_number(cell)
