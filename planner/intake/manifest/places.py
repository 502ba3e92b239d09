"""A manifest's places: by coordinates, by a name in the scenario, or by an address in the book or the map."""

import re
from collections import defaultdict
from typing import NamedTuple

from messages.base import MAX_NAME_LENGTH
from messages.errors import InputError, suggestion
from messages.scenario import Place, Scenario
from planner.intake import cells
from planner.intake.address_book import PAIR, USUAL_NAME, AddressBook, Entry, Position, differ
from planner.intake.manifest.rows import Booking
from planner.roads.addresses import vocabulary
from planner.roads.addresses.records import AddressMatch, Lookup
from planner.roads.addresses.spelling import address_key, is_generic, spelling_of, words_of
from planner.roads.geometry import metres_between
from planner.roads.road_map import RoadMap
from planner.roads.survey import out_of_reach

SAME_SITE_KM = 0.3
FARTHEST_KM = 1_000
MAX_ADDRESS_LENGTH = 300
# A suggestion compares a text with every known one, which would make refusing a large file slow.
MAX_SUGGESTIONS = 20

_NUMBER_COMES_FIRST = frozenset({"st", "rd", "av", "ln", "dr", "blvd", "ct", "way", "triq"})


class Written(NamedTuple):
    """One end of a row, without its coordinates."""

    name: str
    street: str
    """With its number and its second line."""
    town: str
    postcode: str

    @property
    def label(self) -> str:
        return ", ".join(dict.fromkeys(filter(None, (self.name, self.street, self.town))))

    @property
    def address(self) -> str:
        """What is looked up. Where there is no house number, a postcode could be taken for one."""
        text = self.street or self.name
        return f"{text}, {self.postcode}" if self.postcode and re.search(r"\d", text) else text

    @property
    def shown(self) -> str:
        return cells.shown(", ".join(filter(None, (self.street or self.name, self.town))))


class Gazetteer:
    """The scenario's places, and those that the manifest adds to them."""

    def __init__(self, scenario: Scenario, road_map: RoadMap | None, book: AddressBook | None = None) -> None:
        self.places = dict(scenario.places)
        self._given = scenario.places
        self._road_map = road_map
        self._book = book
        self._by_words: dict[str, set[str]] = defaultdict(set)
        for name, place in scenario.places.items():
            for label in filter(None, (name, place.address)):
                self._by_words[_words(label)].add(name)
        self._by_position = {place.position: name for name, place in reversed(scenario.places.items())}
        self._added: dict[tuple[Position, str], str] = {}
        self._rows_at: dict[Position, list[tuple[Booking, str]]] = defaultdict(list)
        self._found: dict[Written, Lookup] = {}
        self._pinned: dict[Written, set[Position]] = defaultdict(set)
        self._unfound: list[Entry] = []
        self._mapped: dict[Written, Lookup] = {}
        self._from_book: dict[tuple[Booking, str], str] = {}
        self._far: set[Position] = set()
        self._hints: dict[str, str] = {}

    def resolve(self, booking: Booking, end: str) -> None:
        """Set the trip's `from` or `to`."""
        column = _column(booking, end)
        try:
            booking.put(end, self._place(booking, end), column)
        except ValueError as error:
            self._complain(booking, end, column, str(error))

    def refuse_far_places(self) -> None:
        """Complain of each row that adds a place which the map's roads do not reach."""
        if self._road_map is None:
            return
        for position, cause in out_of_reach(self._road_map.roads, list(self._rows_at)).items():
            self._far.add(position)
            for booking, end in self._rows_at[position]:
                column = booking.first_filled(f"{end}_lat", f"{end}_position") or _column(booking, end)
                self._complain(booking, end, column, cause)

    def update_book(self) -> list[str]:
        """Keep the pins that rows gave, and ask for those that are missing. Returns notes for the user."""
        if self._book is None:
            return []
        pins: dict[object, list[Entry]] = defaultdict(list)
        for written, positions in self._pinned.items():
            for pin in sorted(positions - self._far):
                entry = Entry(written.address, written.town, pin, "From a manifest")
                pins[address_key(*entry[:2])].append(entry)
        # Rows that disagree about an address settle nothing.
        settled = [
            first
            for first, *others in pins.values()
            if not any(first.pin and other.pin and differ(first.pin, other.pin) for other in others)
        ]
        if settled or self._unfound:
            try:
                self._book.record([*self._unfound, *settled])
            except InputError as error:
                if self._unfound:
                    raise  # or the rows' errors would say that their addresses were added
                return [*self._book.notes, f"{error}; the manifest's pins were not kept"]
        kept = f"{self._book.path}: kept the coordinates of {len(settled):,} of the manifest's addresses"
        return self._book.notes + [kept] * bool(settled)

    def site(self, name: str | None) -> object:
        """Equal for places that are one spot under different labels."""
        return name and (self.places[name].position or name)

    def _complain(self, booking: Booking, end: str, column: str | None, cause: str) -> None:
        """A bad pin in the book is no fault of the manifest's cell."""
        if source := self._from_book.get((booking, end)):
            column, cause = None, f"{source}: {cause}"
        booking.complain(column, cause)

    def _place(self, booking: Booking, end: str) -> str | None:
        texts = [text for field in (f"{end}_address", end) if (text := booking.text(field))]
        written = _written(booking, end)
        if len(written.label) > MAX_ADDRESS_LENGTH:
            raise ValueError(f"is longer than the limit of {MAX_ADDRESS_LENGTH} characters")
        by_name = self._named(written.name)
        with_town = written.street and written._replace(name="").label
        by_street = self._named(written.street) or self._named(with_town)
        if by_street and _is_home(written.name):
            by_name = None
        known = by_name or by_street
        if booking.first_filled(f"{end}_lat", f"{end}_lon", f"{end}_position") or any(map(_pair, texts)):
            if (position := _position(booking, end, texts)) is None:
                return None
            place = self._at(AddressMatch("", *position), known, written, booking, end)
            if place != known:
                self._pin(written, position, booking)
            return place
        if known and (not written.street or by_street == known):
            return known
        if not (written.name or written.street):
            raise ValueError("is empty; give a place of the scenario, an address or coordinates")
        # Everybody has a home, so the scenario's is no stand-in for an address that cannot be found.
        is_stand_in = known and not (_is_home(written.name) and self._given[known].position)
        if is_stand_in and len(self._look_up(written).matches) != 1:
            booking.assume(f"the scenario's place {known!r} is used, and not the address beside it")
            return known
        match = self._only_match(written)
        if self._book and (row := self._book.locate(written.address, written.town)):
            self._from_book[booking, end] = f"the pin for {written.shown} in {row}"
            if gap := self._gap(written, (match.lat, match.lon)):
                booking.assume(f"{self._from_book[booking, end]} is used, but it is {gap}; check it")
        place = self._at(match, known, written, booking, end)
        if place != known:
            _tell(match, written, booking)
        return place

    def _named(self, text: str) -> str | None:
        if not text or text in self._given:
            return text or None
        names = sorted(self._by_words.get(_words(text), ()))
        if len(names) > 1:
            raise ValueError(f"{cells.shown(text)} may be {' or '.join(map(repr, names))}; write one of them")
        return names[0] if names else None

    def _at(
        self, match: AddressMatch, known: str | None, written: Written, booking: Booking, end: str
    ) -> str:
        position = match.lat, match.lon
        if known:
            given = self._given[known].position
            if given is None or not differ(given, position):
                return known
            apart = _kilometres(given, position)
            is_own_home = written.street and _is_home(written.name)
            if apart <= SAME_SITE_KM + (match.approximate_m or 0) / 1_000 and not is_own_home:
                if match.approximate_m:
                    booking.assume(f"the scenario's place {known!r} is used, and not the address beside it")
                return known
            if not (written.name and written.street and is_generic(words_of(written.name))):
                raise ValueError(f"names {known!r}, but gives a spot {apart:.1f} km from it; keep one")
            booking.assume(f"the address is used, and not the scenario's place {known!r}")
        if position in self._by_position and not match.approximate_m:
            return self._by_position[position]
        anchor = next(filter(None, self._by_position), position)
        if (apart := _kilometres(anchor, position)) > FARTHEST_KM:
            cure = "put the latitude first, and check the signs"
            if (booking, end) in self._from_book and _kilometres(anchor, position[::-1]) <= FARTHEST_KM:
                cure = "lat and lon look swapped; exchange them"
            raise ValueError(f"is {apart:,.0f} km from the scenario's places; {cure}")
        return self._add(match, written.label, booking, end)

    def _add(self, match: AddressMatch, label: str, booking: Booking, end: str) -> str:
        position = match.lat, match.lon
        self._rows_at[position].append((booking, end))
        if (position, _words(label)) not in self._added:
            # A place's name reaches the logs, so it is made from the trip's id and never from the address.
            name = f"{booking.trip.get('id', 'trip')[: MAX_NAME_LENGTH - 20]}-{end}"
            if name in self.places or not name.isprintable():
                name = f"place-{len(self.places)}-{end}"
            self.places[name] = Place(
                lat=match.lat, lon=match.lon, address=label or None, approximate_m=match.approximate_m
            )
            self._added[position, _words(label)] = name
        return self._added[position, _words(label)]

    def _pin(self, written: Written, position: Position, booking: Booking) -> None:
        """A row's coordinates settle its address, if that means one house and nothing else places it."""
        is_a_house = re.search(r"\d|,", written.street) or re.search(r"\d", written.address)
        if not is_a_house or not address_key(written.address, written.town):
            return
        if gap := self._gap(written, position):
            unkept = ", and are not saved in the address book" if self._book else ""
            booking.assume(
                f"check the coordinates beside {written.shown}: they are {gap}. "
                f"They are used for this row{unkept}"
            )
        if gap or self._book is None:
            return
        if old := self._book.pin(written.address, written.town):
            if differ(old, position):
                booking.assume(f"the row's coordinates are used, and {self._book.path.name} keeps its own")
            return
        found = self._look_up(written).matches
        if len(found) != 1 or found[0].approximate_m or differ((found[0].lat, found[0].lon), position):
            self._pinned[written].add(position)

    def _gap(self, written: Written, position: Position) -> str:
        """Words for how far the position is from the address, if the map holds that exactly and far away."""
        found = self._on_the_map(written)
        if not _is_exact(found):
            return ""
        [match] = found.matches
        apart = _kilometres((match.lat, match.lon), position)
        distance = f"{round(apart * 1_000, -1):.0f} m" if apart < 1 else f"{apart:,.1f} km"
        return f"{distance} from where the map has {cells.shown(match.label)}" if apart > SAME_SITE_KM else ""

    def _only_match(self, written: Written) -> AddressMatch:
        found, cause = self._look_up(written)
        if len(found) == 1:
            return found[0]
        if found:
            choices = "; ".join(dict.fromkeys(match.label for match in found[:5]))
            cure = "give coordinates" if written.town else "add the town, or give coordinates"
            raise ValueError(f"{written.shown} is ambiguous on the map: {choices}; {cure}")
        nor = "nor an address on the map" if self._road_map else "and there is no map to find it on"
        lack = f"{written.shown} {cause or f'is not a place of the scenario, {nor}'}"
        if address_key(written.address, written.town) is None:
            raise ValueError(f"{lack}; write the street address, or add it to the scenario's places")
        if self._book is not None:
            self._unfound.append(Entry(written.address, written.town, None, "Not found: fill in lat and lon"))
            cure = f"; it is listed in {self._book.path}: fill in its lat and lon there"
        else:
            cure = f"; give its coordinates, or start an address book with --address-book {USUAL_NAME}"
        hint = "" if cause else self._hint(written.street or written.name)
        raise ValueError(lack + (hint if hint and self._book is None else cure + hint))

    def _look_up(self, written: Written) -> Lookup:
        if written not in self._found:
            self._found[written] = self._search(written)
        return self._found[written]

    def _search(self, written: Written) -> Lookup:
        if self._book and (pin := self._book.pin(written.address, written.town)):
            return Lookup([AddressMatch("", *pin)])
        return self._on_the_map(written)

    def _on_the_map(self, written: Written) -> Lookup:
        if written not in self._mapped:
            self._mapped[written] = self._search_map(written)
        return self._mapped[written]

    def _search_map(self, written: Written) -> Lookup:
        if self._road_map is None:
            return Lookup([])
        found = self._road_map.addresses.look_up(written.address, written.town)
        if written.name and written.street and not _is_exact(found):
            # The map may hold the site by its name, on that street.
            named = self._road_map.addresses.look_up(f"{written.name}, {written.address}", written.town)
            return named if _is_exact(named) else found
        return found

    def _hint(self, text: str) -> str:
        if text not in self._hints and len(self._hints) < MAX_SUGGESTIONS:
            similar = self._road_map.similar_addresses(text) if self._road_map else []
            on_the_map = f"; did you mean {' or '.join(map(repr, similar))}?" if similar else ""
            self._hints[text] = suggestion(text, self._given) or on_the_map
        return self._hints.get(text, "")


def _written(booking: Booking, end: str) -> Written:
    fields = ("", "_address", "_number", "_address_2", "_city", "_postcode")
    texts = (booking.text(end + field) or "" for field in fields)
    name, street, number, second, town, postcode = ("" if _pair(text) else text for text in texts)
    if not street:
        street, second = second, ""
    if number and not street:
        name, street = "", name
    if number and street and not re.search(rf"^{re.escape(number)}\b|\b{re.escape(number)}(,|$)", street):
        first, comma, rest = street.partition(",")
        leads = not _NUMBER_COMES_FIRST.isdisjoint(words_of(first))
        street = f"{number} {street}" if leads else f"{first} {number}{comma}{rest}"
    return Written(name, ", ".join(filter(None, (street, second))), town, postcode)


def _tell(match: AddressMatch, written: Written, booking: Booking) -> None:
    if match.approximate_m:
        booking.assume(
            f"{written.shown} is approximate: the map lacks the house, so it was put at "
            f"{cells.shown(match.label)}, which may be {match.approximate_m} m off"
        )
    elif match.label and not _is_as_written(match.label, written.street or written.name):
        booking.assume(f"{written.shown} was found on the map as {cells.shown(match.label)}")
    if match.doubt:
        booking.assume(f"check that {written.shown} is {cells.shown(match.label)}: {match.doubt}")


def _is_as_written(label: str, text: str) -> bool:
    """A postcode, a flat or a remark beside the map's own words makes no difference worth a note."""
    words = {word for part in spelling_of(text).parts for word in part}
    house = words_of(label.partition(",")[0])
    return words <= set(words_of(label)) or (any(map(str.isdecimal, house)) and set(house) <= words)


def _is_exact(found: Lookup) -> bool:
    return len(found.matches) == 1 and not found.matches[0].approximate_m


def _is_home(name: str) -> bool:
    words = words_of(name)
    return is_generic(words) and not vocabulary.HOMES.isdisjoint(words)


def _column(booking: Booking, end: str) -> str | None:
    return booking.column(f"{end}_address", end, f"{end}_position", f"{end}_lat")


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", cells.plain(text).replace("_", " "))) or text


def _pair(text: str) -> re.Match[str] | None:
    return PAIR.fullmatch(cells.plain(text))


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
