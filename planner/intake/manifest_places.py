"""A manifest's places: by coordinates, by a name in the scenario, or by an address that the map holds."""

import re
from collections import defaultdict

from messages.base import MAX_NAME_LENGTH
from messages.errors import suggestion
from messages.scenario import Place, Scenario
from planner.intake import cells
from planner.intake.manifest_rows import Booking
from planner.roads.geometry import metres_between
from planner.roads.road_map import RoadMap
from planner.roads.survey import out_of_reach

Position = tuple[float, float]

SAME_SITE_KM = 0.3
FARTHEST_KM = 1_000
MAX_ADDRESS_LENGTH = 300
# A suggestion compares a text with every known one, which would make refusing a large file slow.
MAX_SUGGESTIONS = 20

_DEGREES = r"[-+]?\d{1,3}[.,]\d+ ?°? ?[nsew]?"
_PAIR = re.compile(rf"\(?({_DEGREES}) ?[,;/ ] ?({_DEGREES})\)?")


class Gazetteer:
    """The scenario's places, and those that the manifest adds to them."""

    def __init__(self, scenario: Scenario, road_map: RoadMap | None) -> None:
        self.places = dict(scenario.places)
        self._given = scenario.places
        self._road_map = road_map
        self._by_words: dict[str, set[str]] = defaultdict(set)
        for name, place in scenario.places.items():
            for label in filter(None, (name, place.address)):
                self._by_words[_words(label)].add(name)
        self._by_position = {place.position: name for name, place in reversed(scenario.places.items())}
        self._added: dict[tuple[Position, str], str] = {}
        self._rows_at: dict[Position, list[tuple[Booking, str]]] = defaultdict(list)
        self._found: dict[str, list[tuple[str, float, float]]] = {}
        self._cures: dict[str, str] = {}

    def resolve(self, booking: Booking, end: str) -> None:
        """Set the trip's `from` or `to`."""
        column = _column(booking, end)
        try:
            booking.put(end, self._place(booking, end), column)
        except ValueError as error:
            booking.complain(column, str(error))

    def refuse_far_places(self) -> None:
        """Complain of each row that adds a place which the map's roads do not reach."""
        if self._road_map is None:
            return
        for position, cause in out_of_reach(self._road_map.roads, list(self._rows_at)).items():
            for booking, end in self._rows_at[position]:
                column = booking.first_filled(f"{end}_lat", f"{end}_position") or _column(booking, end)
                booking.complain(column, cause)

    def site(self, name: str | None) -> object:
        """Equal for places that are one spot under different labels."""
        return name and (self.places[name].position or name)

    def _place(self, booking: Booking, end: str) -> str | None:
        name, street, city = (booking.text(field) for field in (end, f"{end}_address", f"{end}_city"))
        texts = [text for text in (street, name) if text]
        labels = [text for text in texts if not _pair(text)]
        label = ", ".join(dict.fromkeys(filter(None, (*reversed(labels), city))))
        if len(label) > MAX_ADDRESS_LENGTH:
            raise ValueError(f"is longer than the limit of {MAX_ADDRESS_LENGTH} characters")
        known = next(filter(None, map(self._named, reversed(labels))), None)
        if booking.first_filled(f"{end}_lat", f"{end}_lon", f"{end}_position") or labels != texts:
            position = _position(booking, end, texts)
            return position and self._at(position, known, label, booking, end)
        if known:
            if street and self._named(street) != known:
                if len(found := self._on_the_map(f"{street}, {city}" if city else street)) == 1:
                    return self._at(found[0][1:], known, label, booking, end)
                booking.assume(f"the scenario's place {known!r} is used, and not the address beside it")
            return known
        if not labels:
            raise ValueError("is empty; give a place of the scenario, an address or coordinates")
        return self._add(self._look_up(labels, city, booking), label, booking, end)

    def _named(self, text: str) -> str | None:
        if text in self._given:
            return text
        names = sorted(self._by_words.get(_words(text), ()))
        if len(names) > 1:
            raise ValueError(f"{cells.shown(text)} may be {' or '.join(map(repr, names))}; write one of them")
        return names[0] if names else None

    def _at(self, position: Position, known: str | None, label: str, booking: Booking, end: str) -> str:
        if known:
            given = self._given[known].position
            if given and (apart := _kilometres(given, position)) > SAME_SITE_KM:
                raise ValueError(f"names {known!r}, but gives a spot {apart:.1f} km from it; keep one")
            return known
        if position in self._by_position:
            return self._by_position[position]
        anchor = next(filter(None, self._by_position), position)
        if (apart := _kilometres(anchor, position)) > FARTHEST_KM:
            raise ValueError(
                f"is {apart:,.0f} km from the scenario's places; put the latitude first, and check the signs"
            )
        return self._add(position, label, booking, end)

    def _add(self, position: Position, label: str, booking: Booking, end: str) -> str:
        self._rows_at[position].append((booking, end))
        if (position, _words(label)) not in self._added:
            # A place's name reaches the logs, so it is made from the trip's id and never from the address.
            name = f"{booking.trip.get('id', 'trip')[: MAX_NAME_LENGTH - 20]}-{end}"
            if name in self.places or not name.isprintable():
                name = f"place-{len(self.places)}-{end}"
            self.places[name] = Place(lat=position[0], lon=position[1], address=label or None)
            self._added[position, _words(label)] = name
        return self._added[position, _words(label)]

    def _look_up(self, labels: list[str], city: str | None, booking: Booking) -> Position:
        text = f"{labels[0]}, {city}" if city else labels[0]
        found = self._on_the_map(text)
        if len(found) > 1:
            choices = "; ".join(label for label, _, _ in found[:5])
            raise ValueError(
                f"{cells.shown(text)} is ambiguous on the map: {choices}; add the town, or give coordinates"
            )
        if not found:
            nor = "nor an address on the map" if self._road_map else "and there is no map to find it on"
            raise ValueError(f"{cells.shown(text)} is not a place of the scenario, {nor}{self._cure(text)}")
        label, lat, lon = found[0]
        if _words(label) != _words(text) and _words(labels[0]) not in _words(label):
            booking.assume(f"{cells.shown(text)} was found on the map as {cells.shown(label)}")
        return lat, lon

    def _on_the_map(self, text: str) -> list[tuple[str, float, float]]:
        if self._road_map is not None and text not in self._found:
            self._found[text] = list(self._road_map.find_address(text))
        return self._found.get(text, [])

    def _cure(self, text: str) -> str:
        if text not in self._cures and len(self._cures) < MAX_SUGGESTIONS:
            similar = self._road_map.similar_addresses(text) if self._road_map else []
            on_the_map = f"; did you mean {' or '.join(map(repr, similar))}?" if similar else ""
            self._cures[text] = suggestion(text, self._given) or on_the_map
        return self._cures.get(text) or "; give its coordinates, or add it to the scenario's places"


def _column(booking: Booking, end: str) -> str | None:
    return booking.column(f"{end}_address", end, f"{end}_position", f"{end}_lat")


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", cells.plain(text).replace("_", " "))) or text


def _pair(text: str) -> re.Match[str] | None:
    return _PAIR.fullmatch(cells.plain(text))


def _position(booking: Booking, end: str, texts: list[str]) -> Position | None:
    if filled := booking.first_filled(f"{end}_lat", f"{end}_lon"):
        table, row = booking.table, booking.row
        lat = table.read(row, f"{end}_lat", lambda cell: cells.degrees(cell, 90))
        lon = table.read(row, f"{end}_lon", lambda cell: cells.degrees(cell, 180))
        if f"{end}_lat" not in row.cells or f"{end}_lon" not in row.cells:
            booking.complain(filled, "needs both latitude and longitude")
        return None if lat is None or lon is None else (lat, lon)
    written = booking.text(f"{end}_position")
    pair = _pair(written) if written else next(filter(None, map(_pair, texts)))
    if pair is None:
        booking.complain(f"{end}_position", "is not a pair of coordinates; write it like 60.1699, 24.9384")
        return None
    return cells.degrees(pair[1], 90), cells.degrees(pair[2], 180)


def _kilometres(one: Position, other: Position) -> float:
    return float(metres_between(*one, *other)) / 1_000
