"""Which column of a tracker's or a logger's table is which."""

import re
from collections.abc import Collection, Sequence

from planner.intake import cells, units
from planner.intake.cells import Cell
from planner.intake.layouts import Column, Doubt, Fields, Rule
from planner.intake.reports import TIME_WORDS, ReportLayout, held_in, is_number, sample
from planner.intake.vocabulary import Vocabulary

SPEEDS = {
    **{f"speed_{unit}": units.METRES_PER_SECOND[unit] for unit in ("mps", "kmh", "mph", "knots")},
    "speed": None,
}
"""The metres a second in each field's unit."""

PAIR = re.compile(r"\(?([-+]?\d{1,3}\.\d+°? ?[ns]?)(?: ?[,;/] ?| )([-+]?\d{1,3}\.\d+°? ?[ew]?)\)?")

# These come before whatever the rules find, so a table that has them is read the same in every release.
_LISTED = {
    "at": ["at", "time", "timestamp", "datetime", "date time", "fix time", "gps time", "recorded at", "tst"],
    "lat": ["lat", "latitude"],
    "lon": ["lon", "longitude", "lng", "long"],
    "polyline": ["POLYLINE"],
    "vehicle": ["vehicle", "vehicle id", "device", "device id", "device name", "unit", "taxi id"],
    "track": ["track", "track id", "trip id"],
    "accuracy_m": ["accuracy_m", "accuracy"],
    "speed_mps": ["speed_mps"],
    "speed_kmh": ["speed_kmh", "speed kph"],
}
_FIELDS = (*_LISTED, "date", "position", *SPEEDS, "valid", "invalid")

_WORDS = TIME_WORDS | {
    "lat": "latitude latitud latitudine breite breitengrad",
    "lon": "longitude lng long longitud longitudine länge längengrad",
    "degrees": "deg degree decimal dd wgs84",
    "position": "pos location coordinate coord point",
    "gps": "fix gnss recorded logged",
    "event": "message record log",
    "server": "received receive upload uploaded created inserted",
    "device": "tracker unit terminal imei",
    "vehicle": "asset object van car bus taxi truck fahrzeug véhicule vehículo veículo veicolo voertuig",
    "plate": "registration reg licence license kennzeichen",
    "name": "label",
    "id": "number no",
    "speed": "velocity vel spd sog geschwindigkeit vitesse velocidad velocidade velocità snelheid nopeus",
    "ground": "current",
    "mps": "ms metrespersecond meterspersecond",
    "m": "metre meter",
    "s": "sec second",
    "kmh": "kph kmph kmhr kilometresperhour kilometersperhour",
    "mph": "milesperhour",
    "knots": "kn kt knot",
    "accuracy": "acc hacc",
    "horizontal": "",
    "valid": "validity",
    "invalid": "",
    "status": "is",
    "other": "start end stop idle max average avg limit destination next previous home duration elapsed",
}
_FIX_IS_GOOD = {"a": True, "valid": True, "ok": True, "2d": True, "3d": True} | dict.fromkeys(
    ("v", "void", "invalid", "nofix", "none"), False
)


def is_valid(cell: Cell) -> bool:
    """A yes or a no, or NMEA's `A` and `V`."""
    good = _FIX_IS_GOOD.get(cells.key(cell))
    return cells.flag(cell) if good is None else good


def _has_verdicts(column: Column) -> bool:
    try:
        return sample(column).only(lambda cell: is_valid(cell) in (True, False))
    except ValueError:
        return False


def _has_worded_verdicts(column: Column) -> bool:
    """Under `GPS status`, 0 and 1 are a vendor's codes."""
    return column.only(lambda cell: cells.key(cell) in _FIX_IS_GOOD)


def _has_pairs(column: Column) -> bool:
    return sample(column).mostly(lambda cell: PAIR.fullmatch(cells.plain(cell)))


_RULES = [
    Rule("position", "lat lon", "position degrees"),
    Rule("lat", "lat", "position degrees vehicle device ?"),
    Rule("lon", "lon", "position degrees vehicle device ?"),
    Rule("position", "position|gps", "degrees", _has_pairs),
    Rule("at", "time|date|utc", "local position event server device s mps ?"),
    Rule("at", "gps|event|server at"),
    Rule("vehicle", "vehicle|device|plate", "name id"),
    *(Rule(name, f"speed {name.removeprefix('speed_')}", "ground vehicle") for name in SPEEDS if "_" in name),
    *(Rule(f"speed_{unit}", unit) for unit in ("kmh", "mph", "knots")),
    Rule("speed_mps", "speed m s", "ground vehicle"),
    Rule("speed", "speed", "ground vehicle"),
    Rule("accuracy_m", "accuracy", "horizontal position m", lambda column: sample(column).mostly(is_number)),
    Rule("valid", "valid", "position status"),
    Rule("invalid", "invalid", "position status"),
    Rule("valid", "gps|status", "position", _has_worded_verdicts),
]


class _PositionLayout(ReportLayout):
    def settle(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
        for at, name in list(fields.items()):
            test = {"valid": _has_verdicts, "invalid": _has_verdicts, "position": _has_pairs}.get(name)
            if test and at not in mapped and not test(columns[at]):
                del fields[at]
        super().settle(columns, fields, mapped)

    def doubt(self, column: Column, read: Collection[str]) -> Doubt | None:
        """Only while something is lacking, to offer the columns whose values would do."""
        lacking = [choice[0] for choice in self.lacking(read)]
        if not lacking:
            return None
        held = None if sample(column).mostly(_is_degrees) else held_in(column)
        if "at" in lacking and held and not (held == "clocks" and sample(column).mostly(is_number)):
            return Doubt("holds dates or times", "date" if held == "days" else "at")
        if "lat" in lacking and _has_pairs(column):
            return Doubt("may hold latitudes and longitudes", "position")
        if lacking[-1] != "at" and sample(column).mostly(_is_degrees):
            return Doubt(
                "may hold degrees", "lat" if "lat" in lacking and column.title.lower() != "x" else "lon"
            )
        return None


def _is_degrees(cell: Cell) -> bool:
    return re.fullmatch(r"[-+]?\d{1,3}[.,]\d{4,}", cells.plain(cell)) is not None


POSITIONS = _PositionLayout(
    {name: _LISTED.get(name, []) for name in _FIELDS},
    ["at", ("lat", "polyline", "position"), ("lon", "polyline", "position")],
    Vocabulary(_WORDS),
    _RULES,
    fillers="gps at in",
    ranks={"gps": -2, "name": -2, "vehicle": -1, "utc": -1, "id": 1, "plate": 2, "?": 3, "server": 6},
    captioned=True,
    rivals=[SPEEDS],
    dates_of={"at": "date"},
)
