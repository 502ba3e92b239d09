"""Distances, speeds and durations, with the unit that a cell or its number format shows."""

import re
from collections.abc import Mapping
from typing import Self

from planner.intake import cells
from planner.intake.cells import Cell, DecimalMark

MILE_M = 1_609.344


def _sizes(spellings: Mapping[str, float]) -> dict[str, float]:
    return {spelling: size for several, size in spellings.items() for spelling in several.split()}


METRES = _sizes(
    {
        "m metre metres meter meters": 1.0,
        "km kms kilometre kilometres kilometer kilometers": 1_000.0,
        "mi mile miles": MILE_M,
        "ft feet": 0.3048,
        "yd yds yards": 0.9144,
        "nmi": 1_852.0,
    }
)
METRES_PER_SECOND = _sizes(
    {
        "m/s mps": 1.0,
        "km/h km/hr kmh kph kmph": 1 / 3.6,
        "mph mi/h": MILE_M / 3_600,
        "kn kt kts knot knots": 1_852 / 3_600,
    }
)

_WITH_UNIT = re.compile(r"([-+]?[\d.,][\d.,' ]{0,30}?) ?([a-z][a-z/]{0,11})\.?")
# As programs and people write them: PT31M37S, 0 days 00:31:37, 0.00:31:37 and 1h05.
_OTHER_DURATIONS = (
    (re.compile(r"pt((?:[\d.]{1,12}[hms]){1,3})"), r"\1"),
    (re.compile(r"0(?: days?,? |\.)(\d\d?:\d\d:[\d.]+)"), r"\1"),
    (re.compile(r"(\d\d?) ?h ?([0-5]\d)"), r"\1 h \2 min"),
)
# A comma after the digits would scale the number that is shown, so such a format says nothing of the value.
_FORMAT = re.compile(r"[#0,.]*[#0]((?:\"[^\"]*\"|\\.| )+)(?:;.*)?")


class Formatted(float):
    """A workbook's number whose format shows a unit. To whoever does not ask for that, it is a number."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        number = super().__new__(cls, value)
        number.unit = unit
        return number


def with_format(value: float, number_format: str) -> float:
    found = _FORMAT.fullmatch(number_format)
    unit = re.sub(r'["\\ .]', "", found[1]).lower() if found else ""
    return Formatted(value, unit) if is_measure(f"1 {unit}") else value


def split(cell: Cell) -> tuple[Cell, str | None]:
    """`8.7 km` as its amount and its unit."""
    if isinstance(cell, Formatted):
        return float(cell), cell.unit
    found = _WITH_UNIT.fullmatch(cells.plain(cell)) if isinstance(cell, str) else None
    return (found[1], found[2]) if found else (cell, None)


def is_measure(cell: Cell) -> bool:
    """Whether it is a distance, a speed or a duration that has its unit."""
    unit = split(cell)[1]
    return unit in METRES or unit in METRES_PER_SECOND or is_spelt_duration(cell)


def is_spelt_duration(cell: Cell) -> bool:
    try:
        seconds(cell, 1, ".")
    except ValueError:
        return False
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def seconds(cell: Cell, bare: float, mark: DecimalMark | None) -> float:
    """`bare` is the seconds in the unit of a number that shows none."""
    if isinstance(cell, Formatted):
        return cell * cells.seconds(f"1 {cell.unit}", 1)
    for form, usual in _OTHER_DURATIONS if isinstance(cell, str) else ():
        if found := form.fullmatch(cells.plain(cell)):
            return cells.seconds(found.expand(usual), bare, mark)
    return cells.seconds(cell, bare, mark)


def measure(cell: Cell, sizes: Mapping[str, float], bare: float | None, mark: DecimalMark | None) -> float:
    """In the unit of `sizes`. `bare` is the size of the unit of a number that shows none."""
    amount, unit = split(cell)
    size = bare if unit is None else sizes.get(unit)
    value = cells.number(amount, mark)
    if size is None and value:
        example = "8.7 km or 5.4 mi" if sizes is METRES else "30 km/h or 19 mph"
        cause = f"is in {unit!r}, which is not a unit here" if unit else "has no unit"
        raise ValueError(f"{cells.shown(cell)} {cause}; write it like {example}")
    return value * (size or 0)
