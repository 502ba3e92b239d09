"""How far a leg went and how long it took.

A bare number has the unit of its heading, or the one that the sheet's other columns prove. Otherwise the user
is asked: miles taken for kilometres would give a model that looks right and is 38% out.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import median

from messages.base import MAX_METRES, MAX_SECONDS
from messages.errors import InputError
from planner.intake import cells, units
from planner.intake.cells import Cell
from planner.intake.leg_columns import (
    CLOCKS,
    DISTANCES,
    DURATIONS,
    END_ODOMETERS,
    LEGS,
    METRES_IN,
    SECONDS_IN,
    START_ODOMETERS,
)
from planner.intake.reports import flags_to_choose, is_number
from planner.intake.tables import Row, Table

ROWS_FOR_PROOF = 500
# Wide enough for rounding and for idling, and narrow enough that a mile and a kilometre cannot both fit.
DISTANCE_TOLERANCE = 1.2
DURATION_TOLERANCE = 3.0
LONGEST_USUAL_HOURS = 2

_TWO_PARTS = re.compile(r"(\d{1,3}):([0-5]\d)")


class Measures:
    """Of one sheet. Making it raises an InputError, with the flags to paste, if a unit is not shown."""

    def __init__(self, table: Table, rows: Sequence[Row], elapsed: Callable[[Row], float | None]) -> None:
        self._table, self._rows, self._header = table, rows, rows[0].header
        self._elapsed = elapsed
        columns = self._header.columns
        self.distances = [name for name in DISTANCES if name in columns]
        self.durations = [name for name in DURATIONS if name in columns]
        self.odometers = [name for name in (*START_ODOMETERS, *END_ODOMETERS) if name in columns]
        self._bare_s: dict[str, float] = {**SECONDS_IN, "free_flow_s": 1}
        self._second_part_s = {**CLOCKS, "free_flow_s": 60, "hours": 60}
        self._bare_m = {name: METRES_IN.get(name.rpartition("_")[2]) for name in columns}
        for row in rows:
            if "distance_unit" in row.cells and (amount := _number(table, row, "distance")) is not None:
                row.cells["distance"] = units.Formatted(amount, cells.plain(row.cells["distance_unit"]))
        for name in list(self.durations):
            self._settle_duration(name)
        self._settle_odometers()
        self._settle_distance()

    def metres(self, row: Row) -> float | None:
        if name := next((name for name in self.distances if name in row.cells), None):
            return self._table.read(row, name, lambda cell: _checked_metres(self._length(name, cell)))
        return self._between_readings(row)

    def seconds(self, row: Row) -> float | None:
        name = next((name for name in self.durations if name in row.cells), None)
        return self.duration(row, name) if name else self._elapsed(row)

    def duration(self, row: Row, name: str) -> float | None:
        return self._table.read(
            row, name, lambda cell: _within(self._time(name, cell), MAX_SECONDS, "three days")
        )

    def _length(self, name: str, cell: Cell) -> float:
        return units.measure(cell, units.METRES, self._bare_m[name], self._table.mark(name))

    def _time(self, name: str, cell: Cell) -> float:
        if parts := _two_parts(cell):
            return parts * self._second_part_s.get(name, 60)
        if name not in self._bare_s and is_number(cell) and not isinstance(cell, units.Formatted):
            raise ValueError(f"{cells.shown(cell)} has no unit; write it like 45 min or 0:45:00")
        return units.seconds(cell, self._bare_s.get(name, 1), self._table.mark(name))

    def _between_readings(self, row: Row) -> float | None:
        readings = [self._table.read(row, name, partial(self._length, name)) for name in self.odometers]
        if len(readings) < 2 or readings[0] is None or readings[-1] is None:
            return None
        driven = round(readings[-1] - readings[0], 3)
        if not 0 <= driven <= MAX_METRES:
            cause = "less than" if driven < 0 else "over 10,000 km more than"
            self._table.complain(row, self.odometers[-1], f"is {cause} the reading at the start; correct it")
            return None
        return driven

    def _settle_duration(self, name: str) -> None:
        if name not in self._bare_s and (bare := self._bare(name)):
            amounts = [(row, _number(self._table, row, name)) for row in bare]
            # A workbook's duration that has lost its format is a share of a day.
            unit = _proved({**SECONDS_IN, "days": 86_400}, amounts, self._elapsed, DURATION_TOLERANCE)
            if unit:
                self._bare_s[name] = SECONDS_IN.get(unit, 86_400)
            else:
                self._give_up_duration(name, "does not show its unit", ["minutes", "seconds", "hours"])
                return
        clocks = [
            (row, parts) for row in self._rows if (parts := _two_parts(row.cells.get(name))) is not None
        ]
        if name not in self._second_part_s and any(parts for _, parts in clocks):
            if form := _proved(CLOCKS, clocks[:ROWS_FOR_PROOF], self._elapsed, DURATION_TOLERANCE):
                self._second_part_s[name] = CLOCKS[form]
            # Under a heading with a unit, `0:45` is hours and minutes, as in a manifest.
            elif name == "duration" or median(parts for _, parts in clocks) >= 60 * (LONGEST_USUAL_HOURS + 1):
                example = cells.shown(clocks[0][0].cells[name])
                cause = f"{example} may be hours and minutes, or minutes and seconds"
                self._give_up_duration(name, cause, list(CLOCKS))

    def _give_up_duration(self, name: str, cause: str, choices: Sequence[str]) -> None:
        if "arrived_at" not in self._header.columns:
            raise self._question(name, cause, [{name: choice} for choice in choices])
        self.durations.remove(name)
        self._tell(name, f"{cause}, so the time from start to end was taken")

    def _settle_odometers(self) -> None:
        shown = next(filter(None, (self._bare_m[name] for name in self.odometers)), None)
        self._bare_m |= {name: self._bare_m[name] or shown for name in self.odometers}
        if shown or not any(map(self._bare, self.odometers)):
            return
        start, end = self.odometers[0], self.odometers[-1]
        if not self.distances:
            choices = [{start: f"start_{unit}", end: f"end_{unit}"} for unit in METRES_IN]
            raise self._question(start, "does not show its unit", choices)
        driven = [
            (row, last - first)
            for row in self._bare(start)
            if (first := _number(self._table, row, start)) is not None
            and (last := _number(self._table, row, end))
        ]
        known = not (self.distances == ["distance"] and self._bare("distance"))
        if known and (unit := _proved(METRES_IN, driven, self.metres, DISTANCE_TOLERANCE)):
            self._bare_m |= dict.fromkeys(self.odometers, METRES_IN[unit])
        else:
            self.odometers = []

    def _settle_distance(self) -> None:
        if not (bare := self._bare("distance")):
            return
        amounts = [(row, _number(self._table, row, "distance")) for row in bare]
        for evidence, witness in (("odometer", self._between_readings), ("average speed", self._at_average)):
            if unit := _proved(METRES_IN, amounts, witness, DISTANCE_TOLERANCE):
                self._bare_m["distance"] = METRES_IN[unit]
                self._tell("distance", f"is in {unit}, as the {evidence} shows")
                return
        if self.distances == ["distance"]:
            choices = [{"distance": unit} for unit in ("km", "miles", "metres")]
            raise self._question("distance", "does not show its unit", choices)
        self.distances.remove("distance")

    def _at_average(self, row: Row) -> float | None:
        if "average_speed" not in row.cells:
            return None
        words = LEGS.vocabulary.words(self._table.title_of(row, "average_speed"))
        bare = next(filter(None, map(units.METRES_PER_SECOND.get, words)), None)
        try:
            speed = units.measure(
                row.cells["average_speed"], units.METRES_PER_SECOND, bare, self._table.mark("average_speed")
            )
        except ValueError:
            return None
        return speed * (self.seconds(row) or 0)

    def _bare(self, name: str) -> list[Row]:
        """Some rows with a number and no unit, if most are so. Among many that have one, it is a slip."""
        filled = [row for row in self._rows if name in row.cells][:ROWS_FOR_PROOF]
        numbers = [(row, *units.split(row.cells[name])) for row in filled]
        bare = [row for row, amount, unit in numbers if unit is None and is_number(amount)]
        shown = sum(unit is not None or ":" in str(amount) for _, amount, unit in numbers)
        return bare if len(bare) > shown else []

    def _place(self, name: str) -> str:
        return self._table.locate(Row(self._header, self._header.number, {}), name)

    def _tell(self, name: str, note: str) -> None:
        self._table.notes.append(f"{self._place(name)}: {note}")

    def _question(self, name: str, cause: str, choices: Sequence[Mapping[str, str]]) -> InputError:
        flags = "\n".join(flags_to_choose(self._table, self._header, choices))
        return InputError(f"{self._table.source}: {self._place(name)}: {cause}; add one of these:\n{flags}")


def _proved(
    sizes: Mapping[str, float],
    amounts: Sequence[tuple[Row, float | None]],
    witness: Callable[[Row], float | None],
    tolerance: float,
) -> str | None:
    """The unit in which four in five of the amounts agree with what the witness says of their rows."""
    ratios = [truth / amount for row, amount in amounts if amount and (truth := witness(row))]
    for unit, size in sizes.items():
        if ratios and sum(1 / tolerance <= ratio / size <= tolerance for ratio in ratios) >= 0.8 * len(
            ratios
        ):
            return unit
    return None


def _number(table: Table, row: Row, name: str) -> float | None:
    try:
        return cells.number(row.cells[name], table.mark(name))
    except (KeyError, ValueError):
        return None


def _two_parts(cell: Cell | None) -> int | None:
    """`31:37` as a count of its second part."""
    found = _TWO_PARTS.fullmatch(cells.plain(cell)) if isinstance(cell, str) and ":" in cell else None
    return int(found[1]) * 60 + int(found[2]) if found else None


def _checked_metres(metres: float) -> float:
    return _within(metres, MAX_METRES, "10,000 km")


def _within(value: float, limit: float, limit_in_words: str) -> float:
    if value < 0:
        raise ValueError("is negative; correct it, or delete the row")
    if value > limit:
        raise ValueError(f"is more than {limit_in_words}; check its unit")
    return value
