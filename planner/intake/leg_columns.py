"""Which column of a trip report or a driver's log is which."""

import re
from collections.abc import Collection, Sequence

from planner.intake import cells, units
from planner.intake.cells import Cell
from planner.intake.layouts import Column, Doubt, Fields, Rule
from planner.intake.reports import TIME_WORDS, ReportLayout, held_in, is_number, sample
from planner.intake.vocabulary import Vocabulary

METRES_IN = {"metres": 1.0, "km": 1_000.0, "miles": units.MILE_M}
SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3_600, "milliseconds": 0.001}
CLOCKS = {"h:mm": 60, "mm:ss": 1}
"""Durations in two parts, with the seconds in the second part."""

DISTANCES = (*METRES_IN, "distance")
DURATIONS = (*SECONDS_IN, *CLOCKS, "duration")
START_ODOMETERS, END_ODOMETERS = (
    tuple(f"{side}_{unit}" for unit in (*METRES_IN, "odometer")) for side in ("start", "end")
)

# These come before whatever the rules find, so a table that has them is read the same in every release.
_LISTED = {
    "departed_at": ["departed_at", "departed", "departure", "departure time", "start time", "started at"],
    "metres": ["metres", "meters", "distance m", "distance metres", "distance meters"],
    "km": ["km", "kilometres", "kilometers", "distance km"],
    "miles": ["miles", "distance miles", "distance mi"],
    "seconds": ["seconds", "duration s", "duration seconds", "duration sec"],
    "minutes": ["minutes", "duration min", "duration minutes"],
    "from_district": ["from_district", "origin district", "from zone", "pickup zone"],
    "to_district": ["to_district", "destination district", "to zone", "dropoff zone"],
    "free_flow_s": ["free_flow_s", "free flow", "free flow seconds", "free flow time"],
}
_FIELDS = (
    *("departed_at", "date", "arrived_at", "arrival_date", *DISTANCES, *START_ODOMETERS, *END_ODOMETERS),
    *(
        *DURATIONS,
        "distance_unit",
        "average_speed",
        "from_district",
        "to_district",
        "free_flow_s",
        "vehicle",
        "rehearsal",
    ),
)

_WORDS = TIME_WORDS | {
    "start": "started starting begin began beginning depart departed departure dep left leave leaving "
    "initial opening ignitionon keyon engineon beginn abfahrt anfang départ début debut inicio início salida "
    "partida inizio partenza vertrek lähtö alku",
    "end": "ended ending finish finished final closing arrive arrived arrival arr ignitionoff keyoff "
    "engineoff ende ankunft arrivée arrivee fin llegada fim chegada fine arrivo aankomst eind loppu",
    "pickup": "pu pickedup from origin",
    "dropoff": "do droppedoff drop to destination dest",
    "stop": "stopped",
    "out": "",
    "trip": "journey leg ride route run tour fahrt trajet viaje viagem viaggio rit",
    "actual": "act real gps recorded",
    "total": "",
    "driving": "drive driven travel travelled traveled travelling traveling transit moving motion covered "
    "fahr gefahrene conduite parcourue recorrida percorrida percorsa ajo",
    "distance": "dist mileage strecke entfernung distanz distancia distância distanza afstand matka",
    "length": "länge",
    "odometer": "odo reading kilometerstand kmstand tachostand compteur odómetro kilométrage",
    "duration": "dur elapsed taken dauer durée duree duración duracion duração durata duur kesto",
    "metres": "metre meter",
    "m": "",
    "km": "kilometre kilometer kilómetro chilometri kilometri",
    "miles": "mi mile",
    "seconds": "s sec second sekunden",
    "minutes": "min minute minuten minuto minuti",
    "hours": "h hr hour stunden",
    "milliseconds": "ms millis millisecond",
    "h:mm": "hmm hhmm",
    "mm:ss": "mmss",
    "h:mm:ss": "hmmss hhmmss hms",
    "average": "avg mean",
    "speed": "",
    "kmh": "kph",
    "mph": "",
    "district": "borough neighbourhood neighborhood suburb ward communityarea parish",
    "zone": "area",
    "name": "",
    "unit": "uom",
    # Known, so that no rule takes them for a vendor's prefix.
    "other": "scheduled sched planned plan estimated est eta expected requested request promised booked "
    "booking appointment appt due earliest latest window shift next previous prev last first idle idling "
    "parked parking wait waiting break created updated modified report period work address location place "
    "lat latitude lon lng longitude id number odometerreset fuel battery delay late",
}

_START, _END = "start|pickup|out", "end|dropoff|stop"
_WHEN = "time date utc local h:mm h:mm:ss milliseconds ?"
_UNITS = {"metres": "metres|m", "km": "km", "miles": "miles"}


def _has_names(column: Column) -> bool:
    """A plan's districts have names, so a vendor's numbers for its zones would never match one."""
    return bool(column.values) and not sample(column).mostly(is_number)


def _is_epoch(cell: Cell) -> bool:
    return re.fullmatch(r"[12]\d{9}(\d{3})?", cells.text(cell)) is not None


def _has_distances(column: Column) -> bool:
    return sample(column).mostly(lambda cell: units.split(cell)[1] in units.METRES.keys() - {"m"})


def _has_durations(column: Column) -> bool:
    return not _has_distances(column) and (
        held_in(column) == "clocks" or sample(column).mostly(units.is_spelt_duration)
    )


_RULES = [
    *(
        rule
        for side, words in (("start", _START), ("end", f"{_END}|in"))
        for rule in (
            # In `Distance in km` the `in` is no side.
            *(Rule(f"{side}_{name}", f"{words} odometer {unit}") for name, unit in _UNITS.items()),
            *(
                Rule(f"{side}_{name}", f"{words.removesuffix('|in')} {unit}", "distance")
                for name, unit in _UNITS.items()
            ),
            Rule(f"{side}_odometer", f"{words} odometer|distance"),
        )
    ),
    *(Rule(name, unit, "distance length driving total") for name, unit in _UNITS.items() if name != "metres"),
    Rule("metres", "metres", "distance length driving total"),
    Rule("metres", "m distance|length", "driving total"),
    Rule("distance", "distance", "driving total"),
    Rule("duration", "length", "total", _has_durations),
    Rule("distance", "length", "total"),
    *(Rule(name, name, "duration length time driving total") for name in SECONDS_IN),
    *(Rule(name, f"{name} duration|driving|total|trip", "time") for name in CLOCKS),
    Rule("duration", "duration", "time driving total h:mm:ss"),
    Rule("duration", "time driving|total|trip", "h:mm:ss", lambda column: held_in(column) != "moments"),
    Rule("duration", "driving", "", _has_durations),
    Rule(
        "distance_unit",
        "unit",
        "distance",
        lambda column: column.only(lambda cell: cells.plain(cell) in units.METRES),
    ),
    Rule("average_speed", "average speed", "kmh mph"),
    # A `Start zone` is a tracker's fence round one site, perhaps a patient's home.
    Rule("from_district", "start|pickup district", "name", _has_names),
    Rule("from_district", "pickup zone", "name", _has_names),
    Rule("to_district", "end|dropoff district", "name", _has_names),
    Rule("to_district", "dropoff zone", "name", _has_names),
    Rule("departed_at", _START, f"{_WHEN} driving"),
    Rule("arrived_at", _END, f"{_WHEN} driving"),
    Rule("arrived_at", "in", "time date"),
    Rule("departed_at", "time|date", "utc local"),
]


class _LegLayout(ReportLayout):
    def settle(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
        guessed = [columns[at] for at in fields if at not in mapped]
        # `Miles out` and `Miles in` are readings, though `In miles` alone would be a distance.
        for column in guessed:
            name = fields[column.position]
            if name in METRES_IN and column.words == {name, "in"} and f"start_{name}" in fields.values():
                fields[column.position] = f"end_{name}"
        super().settle(columns, fields, mapped)
        # Beside a start with its date, a `Stop time` of 0:12:00 is how long the vehicle stood.
        dated = any(fields[at] == "departed_at" and held_in(columns[at]) == "moments" for at in fields)
        for column in guessed:
            if (
                dated
                and column.has("stop")
                and fields.get(column.position) == "arrived_at"
                and held_in(column) == "clocks"
            ):
                del fields[column.position]
        readings = [[at for at in fields if fields[at] in side] for side in (START_ODOMETERS, END_ODOMETERS)]
        if not all(readings):
            for at in readings[0] + readings[1]:
                del fields[at]

    def doubt(self, column: Column, read: Collection[str]) -> Doubt | None:
        """While something is lacking, the columns whose values would do are offered."""
        if (
            column.words == {"hours"}
            and "minutes" in read
            and column.only(lambda cell: cells.text(cell).isdigit())
            and column.mostly(lambda cell: cells.text(cell) != "0")
        ):
            return Doubt("may have to be added to the minutes; give the whole time in one column", None)
        lacking = {choice[0] for choice in self.lacking(read)}
        held = None if sample(column).mostly(is_number) else held_in(column)
        if column.has("other") or not lacking:
            return None
        if held is None and sample(column).mostly(_is_epoch):
            held = "moments"
        if held == "days" and "date" not in read:
            return Doubt("holds dates", "date")
        if "departed_at" in lacking and held in ("moments", "clocks"):
            return Doubt("holds times, which may be the departures", "departed_at")
        if "metres" in lacking and (_has_distances(column) or column.has("distance km miles metres")):
            unit = next((name for name in METRES_IN if name in column.words), "distance")
            return Doubt("may hold the distance driven", unit)
        if "seconds" in lacking and not column.has("stop") and _has_durations(column):
            typed = column.has("duration") or sample(column).mostly(units.is_spelt_duration)
            return Doubt("may say how long the drive took", "duration" if typed else "arrived_at")
        if "seconds" in lacking and held == "moments":
            return Doubt("holds times, which may be the arrivals", "arrived_at")
        return None


LEGS = _LegLayout(
    {name: _LISTED.get(name, []) for name in _FIELDS},
    ["departed_at", (*DISTANCES, *END_ODOMETERS), ("seconds", "minutes", "arrived_at", *DURATIONS[2:])],
    Vocabulary(_WORDS),
    _RULES,
    fillers="trip actual at in",
    ranks={
        "start": -8,
        "end": -8,
        "pickup": -6,
        "dropoff": -6,
        "out": -6,
        "stop": -4,
        "driving": -4,
        "actual": -2,
        "time": -1,
        "date": -1,
        "utc": 1,
        "total": 2,
        "?": 3,
    },
    captioned=True,
    rivals=[DISTANCES, DURATIONS, START_ODOMETERS, END_ODOMETERS],
    dates_of={"departed_at": "date", "arrived_at": "arrival_date"},
)
