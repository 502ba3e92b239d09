"""Which field each column of a manifest holds, by the words of its heading and by its values."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.layouts import Column, Doubt, Fields, Layout, Rule
from planner.intake.manifest import statuses, weekdays
from planner.intake.manifest.doubts import doubt_of
from planner.intake.manifest.mobility_codes import MobilityCodes, names_an_aid
from planner.intake.manifest.rows import DIRECTIONS, DURATIONS, ENDS, PLACE_PARTS, TIME_FIELDS, WILL_CALL
from planner.intake.manifest.words import RANKS, WORDS

_PICKUP, _DROPOFF = "pickup|origin|from", "dropoff|destination|to"
_PATIENT = "patient|client"
_WHICH_TIME = "time date scheduled promised requested estimated original utc"
_COUNT = "count number flag required total has"
_HOUSE_NUMBER = re.compile(r"\d{1,5} ?[a-z]?([-/][1-9]\d{0,2}[a-z]?)?")

SEVERAL = (
    *("status", "cancelled", "patient_id", "phone", "notes", "am_pm"),
    *("mobility", "level_of_service", "special_needs", "aid", "wheelchair", "guests", "attendants"),
)


def manifest_layout(codes: MobilityCodes, places: Collection[str]) -> Layout:
    """`codes` and `places` are the scenario's, and tell a column by its values."""
    rules = [*_identity(), *_needs(codes), *_days(), *_times(), *_places(), *_remarks()]
    headings: dict[str, tuple[str, ...]] = {rule.field: () for rule in rules if rule.field[0] != "_"}
    headings |= {f"{end}{part}": () for end in ENDS for part in PLACE_PARTS}
    headings |= {"from_address": ("PU Address",), "from": ("From",), "from_lat": ("PU Lat",)}
    headings |= {"to_address": ("DO Address",), "to": ("To",), "to_lat": ("DO Lat",)}
    required = [
        (*(f"{end}{part}" for end in ends for part in ("_address", "", "_lat", "_position")), bare)
        for ends, bare in ((("from", "home"), "pickup"), (("to", "facility"), "dropoff"))
    ]
    known = {cells.key(place) for place in places}

    class ManifestLayout(Layout):
        def settle(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
            _settle_places(columns, fields)
            _settle_time(columns, fields)
            _settle_weekdays(columns, fields, mapped)
            _settle_names(columns, fields, mapped)

        def doubt(self, column: Column, read: Collection[str]) -> Doubt | None:
            lacking = [choice[0] for choice in self.lacking(read)]
            return doubt_of(column, read, lacking, codes, known)

    return ManifestLayout(
        headings, required, WORDS, rules, "trip of and is", RANKS, SEVERAL, rows_sampled=None
    )


def _identity() -> Iterator[Rule]:
    yield Rule("return_of", "return of", "id number")
    yield Rule("return_of", "outward trip", "id number", lambda column: not column.only(_is_yes_or_no))
    yield Rule("with", "with", "travels")
    yield Rule("id", "id", "ride booking")
    yield Rule("id", "trip")
    yield Rule("leg", "leg", "id number ride")
    yield Rule("trip_number", "trip|ride|booking|confirmation number|reference", "id confirmation")
    yield Rule("trip_number", "confirmation|reference", "id code number")
    yield Rule("trip_number", "trip|ride|booking id|number", "? provider", lambda column: column.is_unique)
    yield Rule("first_name", "first name", "patient client")
    yield Rule("last_name", "last name", "patient client")
    yield Rule("last_name", "surname", "patient client")
    yield Rule("name", "name", "patient client full id")
    yield Rule("name", "patient|client")
    yield Rule("patient_id", f"{_PATIENT} id|number|reference", "insurer")
    yield Rule("patient_id", "insurer id|number")
    yield Rule("status", "status", "ride booking leg scheduled code")
    yield Rule("status", "state", "ride booking", lambda column: column.only(_is_status))
    yield Rule("cancelled", "cancelled", "flag ride booking status late reason")
    yield Rule("active", "active", "flag", _holds_flags)
    yield Rule("direction", "direction|type", "leg ride", _holds_directions)
    yield Rule("direction", "direction", "leg ride", lambda column: column.mostly(_is_direction))
    yield Rule("round_trip", "roundtrip", "flag required")
    yield Rule("round_trip", "return required", "ride flag", _holds_flags)


def _needs(codes: MobilityCodes) -> Iterator[Rule]:
    def holds_codes(column: Column) -> bool:
        known = column.only(codes.knows) and any(map(codes.says_anything, column.values))
        return known or any(map(codes.asks_for_room, column.values))

    def names_vehicles(column: Column) -> bool:
        return not holds_codes(column) or any(codes.is_vehicle(value) for value in column.values)

    def holds_counts(column: Column) -> bool:
        return column.mostly(cells.is_count)

    def is_party(column: Column) -> bool:
        # A count that may be 0 leaves the patient out, which the heading does not say.
        return holds_counts(column) and not any(cells.plain(value) == "0" for value in column.values)

    yield Rule("needs", "needs")
    yield Rule("level_of_service", "los", "code patient requested required")
    yield Rule("mobility", "mobility|space", "type code needs equipment required patient client status level")
    yield Rule("wheelchair", "wheelchair", f"{_COUNT} type needs patient space vehicle")
    yield Rule("stretcher", "stretcher", f"{_COUNT} needs patient space vehicle")
    yield Rule("ambulatory", "ambulatory", f"{_COUNT} patient space people")
    yield Rule("vehicle", "vehicle", "id number name assigned requested required", names_vehicles)
    yield Rule("vehicle_type", "vehicle", "type code required requested needs ?", holds_codes)
    yield Rule("special_needs", "special needs|required|equipment", "patient client other")
    yield Rule("special_needs", "equipment", "required needs type patient client")
    sort = "patient client people ride booking service level code needs required requested special mode ?"
    yield Rule("mobility", "type|mode|service|needs|required", sort, holds_codes)
    yield Rule("aid", "aid", f"{_COUNT} needs", lambda column: names_an_aid(column.title))
    yield Rule("seats", "seat", f"{_COUNT} patient client")
    yield Rule("attendants", "attendant|escort", f"{_COUNT} needs adult child other 1 2")
    yield Rule("guests", "guest", f"{_COUNT} adult child other with appointment 1 2")
    yield Rule("guests", "other people|patient", f"{_COUNT} adult child with appointment")
    yield Rule(
        "guests",
        "child",
        f"{_COUNT} people other",
        lambda column: column.only(cells.is_count) and column.has("count number other"),
    )
    yield Rule("companion_name", "attendant|escort|guest name")
    yield Rule("passengers", "people", "count number total", is_party)
    yield Rule("passengers", "patient count|total", "number", is_party)
    yield Rule("tags", "tag")
    yield Rule("priority", "priority")
    yield Rule("private", "private", "ride travels flag required patient")
    yield Rule("max_ride_factor", "ride factor", "max")
    for name, must in DURATIONS.items():
        yield Rule(f"{name}_s", f"{must} seconds", "time")
        yield Rule(f"{name}_min", must, "time minutes")


def _days() -> Iterator[Rule]:
    def holds_days(column: Column) -> bool:
        return column.mostly(weekdays.are_weekdays)

    order = "date service standing booking"
    yield Rule("start_date", "start|from date|standing", order + " valid")
    yield Rule("start_date", "valid date|from|start")
    yield Rule("end_date", "end|until|to date|standing|valid", order)
    yield Rule("start_date", "start", order, _holds_dates)
    yield Rule("end_date", "end|until", order, _holds_dates)
    yield Rule("date", "date", "service ride scheduled travels")
    yield Rule("date", "day", "service ride", _holds_dates)
    yield Rule("pickup_date", "pickup|departure date", "scheduled promised requested")
    yield Rule("dropoff_date", "dropoff|arrival date", "scheduled promised requested")
    yield Rule("appointment_date", "appointment|treatment date", "scheduled")
    yield Rule("return_date", "return date", "pickup")
    yield Rule("days", "day week", "appointment treatment")
    weekly = "appointment treatment service ride booking travels pickup type"
    yield Rule("days", "day|standing|scheduled|week|treatment", weekly, holds_days)
    yield Rule("days", "day", "appointment treatment standing")
    yield from (Rule(name, name) for name in weekdays.NAMES)


def _times() -> Iterator[Rule]:
    yield Rule("will_call", "willcall", "flag return pickup")
    yield Rule("return_time", "return time", f"pickup ready {_WHICH_TIME}")
    yield Rule("return_time", "return", f"pickup {_WHICH_TIME}", _holds_times)
    for name, event in (("pickup", "pickup|departure"), ("dropoff", "dropoff|arrival"), ("ready", "ready")):
        yield Rule(f"earliest_{name}", f"{event} earliest", f"window {_WHICH_TIME}")
        yield Rule(f"latest_{name}", f"{event} latest|until|by", f"window {_WHICH_TIME}")
        for side, word in (("earliest", "start|from|after"), ("latest", "end|to|before")):
            yield Rule(f"{side}_{name}", f"{event} {word}", f"window {_WHICH_TIME}", _holds_no_places)
    yield Rule(
        "ready", "ready", f"window patient {_WHICH_TIME}", lambda column: not column.only(cells.is_flag)
    )
    yield Rule("appointment", "appointment", f"start {_WHICH_TIME}", lambda column: _may_hold_times(column))
    yield Rule("appointment", "unit|chair time", "start", _holds_times)
    yield Rule("appointment", "treatment start", "time", _holds_times)
    # These two hold a time in some manifests, and a place in others.
    yield Rule("pickup", "pickup")
    yield Rule("dropoff", "dropoff")
    for name, event, end in (
        ("pickup", "pickup|departure", "origin"),
        ("dropoff", "dropoff|arrival", "destination"),
    ):
        yield Rule(f"{name}_time", f"{event} time|window", f"{_WHICH_TIME} {end}")
        yield Rule(f"{name}_time", event, f"{_WHICH_TIME} {end}", _holds_times)
    yield Rule("am_pm", "ampm", "pickup dropoff appointment return time")
    yield Rule("_time", "time", "date scheduled requested ride service")


def _places() -> Iterator[Rule]:
    parts = [
        ("_lat", "lat", "position"),
        ("_lon", "lon", "position"),
        ("_position", "position", "lat lon"),
        ("_position", "lat lon", ""),
        ("_postcode", "postcode", "code address"),
        ("_city", "city", "address name state postcode code"),
        ("_address_2", "address|street 2", "line"),
        ("_address_2", "unit", "address number"),
        ("_number", "address|street|house number", ""),
        ("", "name", "address"),
        ("_address", "address|street", "1 line full name"),
    ]
    homes = "home|patient|client"
    for end, must in (("from", _PICKUP), ("to", _DROPOFF), ("home", homes), ("facility", "facility")):
        named = (
            "place facility requested scheduled" if end in ("from", "to") else "place treatment appointment"
        )
        yield Rule(f"{end}_number", f"{must} number", "", lambda column: column.only(_is_house_number))
        for part, words, may in parts:
            yield Rule(f"{end}{part}", f"{must} {words}", f"{may} {named}")
        yield Rule(end, must, named, None if end in ("from", "to") else _holds_text)
    yield Rule("facility_address", "appointment|treatment address", "place")
    yield Rule("facility", "appointment|treatment place", "name")
    yield from (Rule(part, words, may) for part, words, may in parts if part)


def _remarks() -> Iterator[Rule]:
    anywhere = "pickup dropoff origin destination from to patient client ride booking other special 1 2 ?"
    yield Rule("phone", "phone", "patient client home pickup origin from number contact 1 2")
    yield Rule("phone", "home|contact number", "patient client")
    yield Rule("notes", "notes|direction", f"{anywhere} driver place address home")


def _settle_places(columns: Sequence[Column], fields: Fields) -> None:
    """A bare `Address` or `City` belongs to the place before it, or else to the first end that has none."""
    bare = {at: part for at, part in fields.items() if part in PLACE_PARTS}
    last = None
    for at in sorted(fields):
        end = next((end for end in ENDS if fields[at].removeprefix(end) in PLACE_PARTS), None)
        if part := bare.get(at):
            held = set(fields.values())
            free = [end for end in ("from", "to") if f"{end}{part}" not in held]
            placed = {end for end in ENDS if not held.isdisjoint(f"{end}{each}" for each in PLACE_PARTS)}
            placed |= {end for end, name in (("from", "pickup"), ("to", "dropoff")) if name in held}
            # One `City` after both addresses may be either's, or the patient's.
            shared = (
                last == "to" and len(free) == 2 and "from" in placed and list(bare.values()).count(part) == 1
            )
            if last and f"{last}{part}" not in held and not shared:
                end = last
            elif "facility" in placed and "to" not in placed:
                end = "home"
            else:
                end = next((end for end in free if end not in placed), "home")
            fields[at] = f"{end}{part}"
        last = end or last
    # A home is of use beside a pick-up that says `Home`, but a clinic may be at either end of such a trip.
    if any(name == "dropoff" or name.removeprefix("to") in PLACE_PARTS for name in fields.values()):
        for at in [at for at, name in fields.items() if name.startswith("facility")]:
            del fields[at]


def _settle_time(columns: Sequence[Column], fields: Fields) -> None:
    """A bare `Time` is the one that the other columns leave open, if they leave just one."""
    bare = [at for at, name in fields.items() if name == "_time"]
    read = set(fields.values())
    for at in bare:
        del fields[at]
    if len(bare) != 1 or not read.isdisjoint(("pickup_time", "earliest_pickup", "latest_pickup")):
        return
    to_and_from = any(
        name == "direction" and columns[at].only(lambda value: cells.key(value) in ("t", "f"))
        for at, name in fields.items()
    )
    booked_on = any(column.words >= {"requested", "date"} for column in columns)
    if "pickup_date" in read or (not read.isdisjoint(("appointment", "dropoff_time")) and not booked_on):
        fields[bare[0]] = "pickup_time"
    elif ("appointment_date" in read or to_and_from) and read.isdisjoint(set(TIME_FIELDS) - {"return_time"}):
        fields[bare[0]] = "appointment"


def _settle_weekdays(columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
    """Side by side, `M`, `T` and `W` are days of the week."""
    for is_short, run in groupby(
        columns, lambda column: 0 < len(column.title) < 3 and weekdays.are_weekdays(column.title)
    ):
        short = list(run)
        written = " ".join(column.title for column in short)
        if is_short and len(short) > 2 and weekdays.are_weekdays(written):
            [days, *others] = weekdays.readings(written)
            opens_on_sunday = short[0].title[0] in "Ss"
            order = sorted(days, key=lambda day: (day + opens_on_sunday) % 7)
            if not others and len(days) == len(short):
                fields |= {
                    it.position: weekdays.NAMES[day]
                    for it, day in zip(short, order, strict=True)
                    if it.position not in mapped
                }


def _settle_names(columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
    """Beside first and last names, a bare `Client` is whoever pays."""
    if "last_name" in fields.values():
        for at in [at for at, name in fields.items() if name == "name" and at not in mapped]:
            if not columns[at].has("name"):
                del fields[at]


def _is_status(cell: Cell) -> bool:
    return len(cells.text(cell)) > 2 and statuses.is_live(cell) is not None


def _is_yes_or_no(cell: Cell) -> bool:
    return cells.is_flag(cell) and cells.text(cell).isalpha()


def _is_house_number(cell: Cell) -> bool:
    return _HOUSE_NUMBER.fullmatch(cells.plain(cell)) is not None


def _is_direction(cell: Cell) -> bool:
    return cells.key(cell) in DIRECTIONS


def _holds_flags(column: Column) -> bool:
    return column.only(cells.is_flag)


def _holds_directions(column: Column) -> bool:
    return column.only(_is_direction)


def _holds_dates(column: Column) -> bool:
    return column.mostly(dates.looks_like_a_date)


def _holds_times(column: Column) -> bool:
    return column.mostly(lambda value: dates.is_time(value) or cells.key(value) in WILL_CALL)


def _may_hold_times(column: Column) -> bool:
    return column.has("time") or not column.values or _holds_times(column) or not _holds_text(column)


def _holds_text(column: Column) -> bool:
    return column.mostly(
        lambda value: re.search(r"[^\W\d]{3}", cells.plain(value)) and not cells.is_flag(value)
    )


def _holds_no_places(column: Column) -> bool:
    return column.has("time window") or not _holds_text(column) or _holds_times(column)
