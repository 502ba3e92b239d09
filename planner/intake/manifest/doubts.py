"""Why a manifest's unread column stops the plan: it may hold something without which the ride is wrong."""

import re
from collections.abc import Collection, Sequence

from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.layouts import Column, Doubt
from planner.intake.manifest import statuses, weekdays
from planner.intake.manifest.mobility_codes import MobilityCodes, speaks_of_room
from planner.intake.manifest.rows import DIRECTIONS

MOST_IN_A_PARTY = 4

_ROOM_FIELDS = ("mobility", "level_of_service", "vehicle_type", "wheelchair", "needs")
_PEOPLE = "people guest escort attendant child adult seat"
# `0930` and `9.30` are times only where every value is a round one.
_ROUND_TIME = re.compile(r"(?:[01]\d|2[0-3]|\d(?=\.))\.?[0-5][05]")
_NOT_WEEKLY = re.compile(r"bi-?weekly|fortnight|monthly|alternate|every (other|second|\d)")
_ADDRESS = re.compile(r"[^\W\d]{3}.* \d|\d\w?,? .*[^\W\d]{3}")


def doubt_of(
    column: Column,
    read: Collection[str],
    lacking: Sequence[str],
    codes: MobilityCodes,
    places: Collection[str],
) -> Doubt | None:
    """`lacking` are the required fields that no column has yet. `places` are the keys of the scenario's."""

    def is_place(value: Cell) -> bool:
        return cells.key(value) in places or _is_address(value)

    if lacking and column.mostly(is_place):
        return Doubt("seems to hold places, and is not read", lacking[0])
    found = (
        _of_room(column, read, codes)
        or _of_status(column, read)
        or _of_time(column, read)
        or _of_people(column)
    )
    if (
        found is None
        and column.has("return place")
        and not column.has("paperwork provider phone")
        and column.mostly(is_place)
    ):
        found = "more places to call at", next(iter(column.values)), None
    if found is None:
        return None
    what, example, guess = found
    return Doubt(f"seems to hold {what}, such as {cells.shown(example)}, and is not read", guess)


_Found = tuple[str, Cell, str | None]
"""What the column seems to hold, a value that shows it, and the field to offer."""


def _of_room(column: Column, read: Collection[str], codes: MobilityCodes) -> _Found | None:
    first = next(iter(column.values))
    all_codes = column.only(codes.knows)
    # A letter by itself is as likely an initial or a run.
    larger = [
        value for value in column.values if codes.asks_for_room(value) and (all_codes or len(str(value)) > 1)
    ]
    named = [value for value in column.values if len(str(value)) > 2 and codes.says_anything(value)]
    if column.has("paperwork") and all(len(str(value)) < 3 for value in column.values):
        return None
    if larger or (named and all_codes):
        return "mobility codes", (larger or named)[0], "mobility" if all_codes else "special_needs"
    if column.has("paperwork provider"):
        return None
    if spoken := next(filter(speaks_of_room, column.values), None):
        return "mobility needs", spoken, "special_needs"
    if (
        column.has("wheelchair stretcher mobility los")
        or (column.has("chair") and column.only(cells.is_flag) and not cells.text(first).isdigit())
        or codes.asks_for_room(column.title)
    ):
        if column.only(cells.is_count):
            kind = (
                "stretcher"
                if column.has("stretcher") or codes.kind(column.title) == "stretcher"
                else "wheelchair"
            )
            return ("mobility needs", first, kind) if any(map(_is_some, column.values)) else None
        return "mobility codes", first, "mobility"
    unsaid = not any(name in read for name in _ROOM_FIELDS)
    is_coded = column.has("type") and column.only(
        lambda value: re.fullmatch(r"[cw]\d|s[ct]", cells.plain(value))
    )
    if unsaid and (is_coded or (column.has("mode vehicle") and column.has("type mode required"))):
        return "mobility codes", first, "mobility"
    if re.search(r"\b(lift|ramp|bariatric)\b", cells.plain(column.title)) and any(
        map(_is_some, column.values)
    ):
        return "mobility needs", first, "wheelchair"
    return None


def _of_status(column: Column, read: Collection[str]) -> _Found | None:
    short = [value for value in column.values if len(cells.text(value).split()) <= 6]
    if dead := next(filter(statuses.speaks_of_cancelling, short), None):
        return (
            "cancellations",
            dead,
            "status" if column.mostly(lambda value: statuses.is_live(value) is not None) else "notes",
        )
    if column.has("paperwork provider"):
        return None
    said = [value for value in column.values if not cells.is_count(value) or _is_some(value)]
    if said and (column.has("cancelled") or statuses.speaks_of_cancelling(column.title)):
        return "cancellations", said[0], "cancelled"
    if column.has("hold") and (column.only(cells.is_flag) or column.mostly(dates.looks_like_a_date)):
        return "trips that are on hold", next(iter(column.values)), "cancelled or active"
    if (
        "direction" not in read
        and "facility" in "".join(read)
        and any(cells.key(it) == "discharge" for it in column.values)
    ):
        return "the direction of each trip", "Discharge", "direction"
    unclear = [value for value in column.values if statuses.is_live(value) is None]
    return ("statuses", unclear[0], "status") if unclear and column.has("status") else None


def _of_time(column: Column, read: Collection[str]) -> _Found | None:
    first = next(iter(column.values))
    if column.has("paperwork") or (column.has("booking") and "date" in read):
        return None
    for value in column.values:
        if DIRECTIONS.get(cells.key(value)) in ("will_call", "round_trip") and len(cells.key(value)) > 2:
            timed = any(map(dates.looks_like_a_time, column.values))
            return "will-calls or round trips", value, _time_field(column) if timed else "direction"
    if column.mostly(dates.looks_like_a_time) or column.only(
        lambda value: _ROUND_TIME.fullmatch(cells.plain(value))
    ):
        return "times", first, _time_field(column)
    if (
        column.has("time pickup dropoff appointment return")
        and column.mostly(dates.is_time)
        and not column.has("id number code")
    ):
        return "times", first, _time_field(column)
    if column.mostly(dates.looks_like_a_date):
        return (
            "dates",
            first,
            "date" if column.words <= {"?", "date"} and "date" not in "".join(read) else None,
        )
    if column.mostly(lambda value: len(cells.key(value)) > 2 and weekdays.are_weekdays(value)):
        return "weekdays", first, None if "days" in read or column.words >= {"day", "?"} else "days"
    if rare := next((value for value in column.values if _NOT_WEEKLY.search(cells.plain(value))), None):
        return ("standing orders that are not weekly", rare, None) if "days" in read else None
    if (
        column.has("return willcall roundtrip")
        and column.only(cells.is_flag)
        and any(map(_is_some, column.values))
    ):
        return "returns", first, "will_call" if column.has("willcall") else "round_trip"
    return None


def _time_field(column: Column) -> str | None:
    by_word = {
        "return": "return_time",
        "pickup": "pickup_time",
        "dropoff": "dropoff_time",
        "appointment": "appointment",
    }
    named = [name for word, name in by_word.items() if column.has(word)][:1]
    # With no word to go by, a guess that was pasted unread would move the ride. This is refused instead.
    return named[0] if named else "pickup_time or appointment"


def _of_people(column: Column) -> _Found | None:
    some = next(filter(_is_some, column.values), None)
    if some is None or column.has("paperwork provider id phone") or column.title == "#":
        return None
    if column.has(_PEOPLE) and column.mostly(cells.is_count):
        return (
            "head counts",
            some,
            "passengers" if column.has("adult seat") and not column.has("other") else "guests",
        )
    numbers = [cells.plain(value) for value in column.values]
    is_numbering = len(numbers) > 2 and column.is_unique and "0" not in numbers
    few = {str(count) for count in range(MOST_IN_A_PARTY + 1)}
    if (
        column.words <= {"?", "count", "number", "total", "of", "other"}
        and set(numbers) <= few
        and not is_numbering
    ):
        return "head counts", some, "guests"
    return None


def _is_some(cell: Cell) -> bool:
    return cells.is_count(cell) and cells.count(cell) > 0


def _is_address(cell: Cell) -> bool:
    return _ADDRESS.search(cells.plain(cell)[:100]) is not None and not dates.looks_like_a_date(cell)
