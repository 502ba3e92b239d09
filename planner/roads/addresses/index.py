"""Finds an address or a named site. A town that is written must agree, and nothing ambiguous is guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import accumulate, chain, pairwise, product
from typing import NamedTuple

import numpy as np

from planner.roads.addresses import vocabulary
from planner.roads.addresses.estimates import MAX_APPROXIMATE_M, MAX_RANGE, estimate, middle
from planner.roads.addresses.records import AddressMatch, Lookup, MapSite, MapTown, MapWay
from planner.roads.addresses.spelling import (
    DASH,
    MAX_LETTERS,
    Words,
    abbreviates,
    is_aside,
    is_generic,
    postcode_key,
    spelling_of,
    town_key,
    without_care_of,
    words_of,
)
from planner.roads.addresses.streets import Street, Streets, positions_of, spellings_of
from planner.roads.addresses.towns import Town, Towns, in_region, namesakes
from planner.roads.geometry import metres_between, nearest

MAX_WORDS = 40
# One address is often mapped several times: as a building, as its doors, and as the shops inside.
SAME_SITE_M = 150
# Borders are drawn roughly, and often down the middle of a street.
HOUSE_MARGIN_M, STREET_MARGIN_M = 40, 100
# A street with fewer points than this in a town only touches it.
MIN_POINTS = 4
# Most houses are mapped without a postcode, so a neighbour this near speaks for them.
SAME_POSTCODE_M = 300
PLAIN_NUMBER = re.compile(r"\d+[ -]?[A-Za-z]?|\d+[-/]\d+")

UNKNOWN_TOWN = "names a town that the map does not know"
OTHER_TOWN = "is on the map only in another town or region"
UNSURE_NAME = "the map cannot tell where the name after c/o ends"
NEEDS_PIN = f"is on a street whose mapped numbers do not place it to within {MAX_APPROXIMATE_M} m"


class Locality(NamedTuple):
    """What is written around a street or a site's name."""

    towns: list[list[Town]]
    """For each name, the towns that bear it. Every name must agree."""
    regions: list[list[Town]]
    """The same for each region with a border."""
    wider: list[Town]
    """Regions that share a name with a country or a town, as Malta does. They can choose, but not refuse."""
    postcode: str
    unknown_after: list[Words]
    """Words that follow, and may be a town or a region which the map lacks."""
    unknown_others: bool
    """The same of words before it or in brackets, which are more often a building's name or a remark."""
    doubt: str

    def each_town(self) -> list["Locality"]:
        """One for each of the different towns that bear a name, so that none is favoured."""
        return [self._replace(towns=list(towns)) for towns in product(*map(namesakes, self.towns))]


class Reading(NamedTuple):
    street: Words
    numbers: list[Words]
    """The ways to read the house's number, the fullest first."""
    number: int | None
    locality: Locality


class Text:
    def __init__(self, address: str, town: str) -> None:
        self.spelling = spelling = spelling_of(f"{address}, {town}")
        self.town = words_of(town)
        self.ends_in_brackets = f"{address} {town}".rstrip(", .").endswith((")", "]"))
        self.words = tuple(chain.from_iterable(spelling.parts))
        self.breaks = {0, *accumulate(map(len, spelling.parts))}

    def at(self, index: int) -> str:
        return self.words[index] if 0 <= index < len(self.words) else ""

    def parts(self, start: int, end: int) -> list[Words]:
        end = min(end, len(self.words))
        cuts = sorted({start, end, *(cut for cut in self.breaks if start < cut < end)})
        return [self.words[first:last] for first, last in pairwise(cuts)]


class AddressIndex:
    def __init__(
        self, sites: Sequence[MapSite], ways: Iterable[MapWay] = (), towns: Iterable[MapTown] = ()
    ) -> None:
        self._sites = sites
        self._streets = Streets(ways, sites)
        self._towns = Towns(towns, sites)
        self._names: dict[Words, list[MapSite]] = defaultdict(list)
        self._proper_names: dict[Words, list[MapSite]] = defaultdict(list)
        for site in sites:
            names = {words_of(name) for name in site.names}
            for name in names:
                self._names[name].append(site)
            for name in set(map(_proper, names)):
                self._proper_names[name].append(site)
            if site.street and site.number and not PLAIN_NUMBER.fullmatch(site.number):
                # A house's name or a list, in place of a number, is looked up as a name is.
                street, number = words_of(site.street), words_of(site.number)
                for name in {street + number, number + street} - {street}:
                    self._names[name].append(site._replace(names=[]))

    def look_up(self, address: str, town: str = "") -> Lookup:
        """The town may as well be written in the address."""
        found = self._find(address, town)
        if found.matches and not found.matches[0].doubt:
            return found
        for shorter, is_sure in without_care_of(address):
            matches, cause = self._find(shorter, town)
            if matches or cause:
                doubt = "" if is_sure else UNSURE_NAME
                return Lookup([it._replace(doubt=it.doubt or doubt) for it in matches], cause)
        return found

    def _find(self, address: str, town: str) -> Lookup:
        text = Text(address, town)
        if len(text.words) > MAX_WORDS:
            return Lookup([])
        reading = self._read(text) or self._read_after_site(text)
        found = self._on_street(reading) if reading else Lookup([])
        is_mapped = len(found.matches) == 1 and found.matches[0].approximate_m is None
        named = self._by_whole_name(address, town, numbered=is_mapped)
        if not named.matches and not is_mapped:
            named = self._by_name(text, reading)
        if (
            named.matches
            and reading
            and not reading.numbers
            and text.parts(0, MAX_WORDS)[0] == reading.street
        ):
            return Lookup(named.matches + found.matches)  # a site here and a street elsewhere share the name
        return named if named.matches or not reading else found

    def identity(self, address: str, town: str) -> Hashable | None:
        """Equal for one house under any of its street's names and its town's. None if either is unknown."""
        spellings = (address, *(shorter for shorter, is_sure in without_care_of(address) if is_sure))
        reading = next(filter(None, (self._read(Text(each, town)) for each in spellings)), None)
        if not reading or not reading.numbers or reading.locality.unknown_after:
            return None
        streets = self._within(self._streets.named(reading.street), reading.locality)
        towns = frozenset(chain.from_iterable(reading.locality.towns))
        return (words_of(streets[0].name), reading.numbers[0], towns) if len(streets) == 1 and towns else None

    def similar(self, text: str) -> list[str]:
        words = words_of(text[:200])
        telling = {word[:3] for word in words if len(word) > 3}
        labels = {key: sites[0].label for key, sites in self._names.items() if not is_generic(key)}
        for site in self._sites:
            if site.street and site.number:
                street, number = words_of(site.street), words_of(site.number)
                for key in (street + number, number + street):
                    labels.setdefault(key, site._replace(names=[]).label)
        spellings = {
            " ".join(key): label
            for key, label in (self._streets.names | labels).items()
            if any(word[:3] in telling for word in key)
        }
        near = get_close_matches(" ".join(words), spellings, n=6, cutoff=0.7)
        within = sorted(key for key in spellings if set(words) <= set(key.split()))
        return [] if is_generic(words) else list(dict.fromkeys(spellings[key] for key in near + within))[:3]

    def _read(self, text: Text) -> Reading | None:
        """The longest street in the text. One with a number comes first, since a site may share its name."""
        found = []
        for start, end in _runs(len(text.words)):
            if self._may_begin(text, start) and self._may_end(text, end):
                street = self._street_key(text.words[start:end], text.spelling.shortened)
                if street:
                    found.append((self._reading(text, street, start, end), start))
        # "Valletta" may be the map's name for the road there, but after a street it is the town.
        readings = [
            reading
            for reading, start in found
            if not self._towns.named(reading.street) or (reading.numbers and start <= text.at(0).isdecimal())
        ]
        numbered = (reading for reading in readings if reading.numbers)
        # With a number left over, the street may be one that the map lacks, and this some other word.
        bare = (
            reading
            for reading in readings
            if not is_generic(reading.street)
            and (
                _digits(reading.street) == _digits(text.words)
                or reading.street[0] in vocabulary.STREET_OPENINGS
            )
        )
        return next(chain(numbered, bare), None)

    def _read_after_site(self, text: Text) -> Reading | None:
        """Supplies the comma that `Dextra Annankatu` lacks, if the site is on that street."""
        for end in range(len(text.words) - 1, 0, -1):
            if end not in text.breaks and (sites := self._sites_named(text.words[:end])):
                text.breaks.add(end)
                reading = self._read(text)
                if reading and _beside(sites, self._streets.named(reading.street)):
                    return reading
                text.breaks.remove(end)
        return None

    def _towns_named(self, text: Text, words: Words) -> list[Town]:
        contractions = (pair for pair in text.spelling.contractions if words == ("".join(pair),))
        contracted = (self._towns.contracted(*pair) for pair in contractions)
        return self._towns.named(words) or next(contracted, [])

    def _street_key(self, words: Words, shortened: frozenset[str]) -> Words | None:
        if words in self._streets.names:
            return words
        if shortened.isdisjoint(words) or max(map(len, words)) < 4:
            return None
        fitting = [
            key
            for key in self._streets.names
            if len(key) == len(words)
            and all(
                full == word or (word in shortened and full.startswith(word))
                for word, full in zip(words, key, strict=True)
            )
        ]
        return fitting[0] if len(fitting) == 1 else None

    @staticmethod
    def _may_begin(text: Text, start: int) -> bool:
        """`Mill Road` is not the street of `4 Old Mill Road` or of `4 N Mill Road`."""
        before = text.at(start - 1)
        lettered = _is_letter(before) and before != "e" and text.at(start - 2).isdecimal()
        opens = text.at(start) in vocabulary.STREET_OPENINGS
        return start in text.breaks or before.isdecimal() or lettered or opens

    def _may_end(self, text: Text, end: int) -> bool:
        """Words may run on only if they name a locality: `Mater Dei` is not `Mater Dei Pharmacy`."""
        rests = (text.words[end:last] for last in range(end + 1, len(text.words) + 1))
        is_town = (self._towns_named(text, rest) for rest in rests)
        return end in text.breaks or text.at(end).isdecimal() or any(is_town)

    def _reading(self, text: Text, street: Words, start: int, end: int) -> Reading:
        first, last = _number_span(text, start, end)
        written = text.words[first:last]
        numbers = [written] if written else []
        if written and _is_letter(written[-1]):
            numbers.append(written[:-1])  # a stair, unless the map holds it by itself
        before = text.parts(0, min(start, first)) + text.parts(min(last, start), start)
        after = text.parts(max(end, last), len(text.words))
        number = int(written[0]) if written else None
        if DASH in written and first < start and not 0 < int(written[2]) - int(written[0]) <= MAX_RANGE:
            number = None  # 3/12 Main St is flat 3 of number 12 in some countries, and the reverse in others
        return Reading(street, numbers, number, self._locality(text, before, after))

    def _locality(self, text: Text, before: list[Words], after: list[Words]) -> Locality:
        towns: list[list[Town]] = []
        regions: list[list[Town]] = []
        wider: list[Town] = []

        def is_known(part: Words) -> bool:
            """A part counts only whole, or `Luqa Road` and `New York` would name Luqa and York."""
            if not part:
                return True
            for end in range(len(part), 0, -1):
                named, region = self._towns_named(text, part[:end]), self._towns.regions_named(part[:end])
                if (named or region) and is_known(part[end:]):
                    towns.extend([named] if named else [])
                    if named or "".join(part[:end]) in vocabulary.COUNTRIES:
                        wider.extend(region)
                    else:
                        regions.append(region)
                    return True
            if part == text.town and "".join(part) not in vocabulary.COUNTRIES:
                return False  # however much it looks like a remark
            is_code = not part[0].isalpha() or _is_letter(part[0]) or _digits(part[1:2])
            return (bool(is_code) and len(part[0]) <= 5 and is_known(part[1:])) or is_aside(part)

        if self._towns.named(whole := tuple(chain.from_iterable(after))):
            after = [whole]  # a name with commas in it
        unknown_after = [part for part in after if not is_known(part)]
        others = [part for part in before if not is_known(part) and part not in self._names]
        remarks = text.spelling.remarks
        others += [part for part in remarks if not is_known(part) and len(part) == 1]
        if towns and text.ends_in_brackets:
            unknown_after += [part for part in remarks[-1:] if part in others]
        bordered = [kept for region in regions if (kept := [it for it in region if it.rings])]
        for region in (*bordered, wider):
            towns = [_chosen(named, region) for named in towns]
        doubt = ""
        if len(bordered) < len(regions):
            doubt = "the map has no border for its region"
        elif any(map(self._has_address, remarks)):
            doubt = "there is another address in its brackets"
        return Locality(towns, bordered, wider, text.spelling.postcode, unknown_after, bool(others), doubt)

    def _has_address(self, words: Words) -> bool:
        runs = (words[start:end] for start, end in _runs(min(len(words), MAX_WORDS)))
        return bool(_digits(words)) and any(run in self._streets.names and not is_aside(run) for run in runs)

    def _on_street(self, reading: Reading) -> Lookup:
        locality = reading.locality
        streets = self._within(self._streets.named(reading.street), locality)
        if not streets:
            return Lookup([], OTHER_TOWN)
        houses = [_numbered(street, reading) for street in streets]
        if len(streets) > 1:
            # In one town a mapped house settles which street is meant. Across towns it settles nothing.
            towns = {self._towns.at(centre.lat, centre.lon) for centre in map(middle, streets)}
            if len(towns) > 1 or not any(houses):
                choices = [
                    _distinct(found) or [self._approximate(street, reading)]
                    for street, found in zip(streets, houses, strict=True)
                ]
                return self._checked(list(chain.from_iterable(choices)), locality)
        if found := list(chain.from_iterable(houses)):
            coded = [it for it in found if it.postcode] or [it for street in streets for it in street.houses]
            return self._checked(_distinct(_best_fitting(found, locality)), locality, coded)
        if (guess := estimate(streets[0], reading.number)) is None:
            return Lookup([])
        checked = self._checked([self._approximate(streets[0], reading)], locality, streets[0].houses)
        return Lookup([], NEEDS_PIN) if checked.matches and guess.metres > MAX_APPROXIMATE_M else checked

    def _approximate(self, street: Street, reading: Reading) -> AddressMatch:
        guess = estimate(street, reading.number) or middle(street)
        address = f"{street.name} {''.join(chain(*reading.numbers[:1]))}".strip()
        label = ", ".join(filter(None, (address, self._town_of(street))))
        return AddressMatch(label, guess.lat, guess.lon, guess.stated_m)

    def _town_of(self, street: Street) -> str:
        centre = middle(street)
        return self._towns.name_at(centre.lat, centre.lon)

    def _within(self, streets: list[Street], locality: Locality) -> list[Street]:
        """The streets, cut to the town that is written, or else to each municipality on their way."""
        if locality.towns:
            streets = [it for each in locality.each_town() for it in self._in_towns(streets, each)]
        else:
            streets = [part for street in streets for part in self._by_municipality(street)]
        for region in locality.regions:
            streets = [it for it in streets if self._towns.holds(region, it.spots, STREET_MARGIN_M).any()]
        if bordered := [region for region in locality.wider if region.rings]:
            streets = [it for it in streets if self._towns.holds(bordered, it.spots).any()] or streets
        coded = [it for it in streets if any(_has_postcode(house, locality) for house in it.houses)]
        return coded or streets

    def _in_towns(self, streets: list[Street], locality: Locality) -> list[Street]:
        for towns in locality.towns:
            cut = [self._cut(street, towns) for street in streets]
            streets = [it for it, inside in cut if it and inside] or [it for it, _ in cut if it]
            if len(streets) > 1:
                # Towns with no border overlap, so a street may be let into the one next to its own.
                own = [it for it in streets if self._town_of(it) in {town.name for town in towns}]
                streets = own or streets
        return streets

    def _by_municipality(self, street: Street) -> list[Street]:
        """Numbers often begin again at a border."""
        crossed = self._towns.municipalities(street.spots, STREET_MARGIN_M)
        if len(crossed) < 2:
            return [street]
        return [part for town in crossed if (part := self._cut(street, [town])[0])]

    def _cut(self, street: Street, towns: list[Town]) -> tuple[Street | None, bool]:
        """The street's part in the towns, and whether it does more than touch them."""
        houses = [house for house in street.houses if self._towns.holds_site(towns, house, HOUSE_MARGIN_M)]
        near = self._towns.holds(towns, street.points, STREET_MARGIN_M)
        if not houses and not near.any():
            return None, False
        inside = self._towns.holds(towns, street.points).sum() >= min(MIN_POINTS, max(1, len(near)))
        points = street.points[near] if inside else street.points
        return Street(street.name, points, houses), bool(inside or houses)

    def _by_whole_name(self, address: str, town: str, *, numbered: bool) -> Lookup:
        """A name as the map has it, with whatever in it looks like a remark, a flat or a street."""
        parts = address[:MAX_LETTERS].split(",")
        for count in range(len(parts), 0, -1):
            name = words_of(",".join(parts[:count]))
            if name in self._names:
                sites = [site for site in self._sites_named(name) if not (numbered and site.names)]
                rest = Text(",".join(parts[count:]), town)
                locality = self._locality(rest, [], list(rest.spelling.parts))
                if sites and not locality.unknown_after and not _digits(rest.words):
                    return self._among(sites, locality)
        return Lookup([])

    def _by_name(self, text: Text, reading: Reading | None) -> Lookup:
        """A name must come first, or a site named like a town would stand for any address in it."""
        for end in range(len(text.words), 0, -1):
            name = text.words[:end]
            if not self._may_end(text, end) or not (sites := self._sites_named(name)):
                continue
            if reading and reading.street != name:
                # The street beside a name says which branch is meant.
                streets = self._within(self._streets.named(reading.street), reading.locality)
                locality, sites = reading.locality._replace(unknown_others=False), _beside(sites, streets)
            elif any(_digits(part) and not is_aside(part) for part in text.parts(end, len(text.words))):
                break
            elif text.at(end).isdecimal():
                continue
            else:
                locality = self._locality(text, [], text.parts(end, len(text.words)))
            return self._among(sites, locality)
        return Lookup([])

    def _among(self, sites: list[MapSite], locality: Locality) -> Lookup:
        for region in locality.regions:
            sites = [it for it in sites if self._towns.holds(region, positions_of([it]), HOUSE_MARGIN_M)[0]]
        found = []
        for each in locality.each_town():
            held = sites
            for towns in each.towns:
                held = [site for site in held if self._towns.holds_site(towns, site, HOUSE_MARGIN_M)]
            found += _best_fitting(held, each) if held else []
        if not found:
            return Lookup([], OTHER_TOWN)
        return self._checked(
            _distinct([it for it in found if _has_postcode(it, locality)] or found), locality
        )

    def _sites_named(self, name: Words) -> list[MapSite]:
        if is_generic(name) or self._towns.named(name):
            return []
        sites = self._names.get(name, [])
        if name in self._streets.names:
            # A stop or a car park is often named after its street.
            on_it = sites if _has_street_word(name) else _beside(sites, self._streets.named(name))
            return [site for site in sites if site not in on_it]
        if sites:
            return sites
        # "Mater Dei Hospital" is the hospital named "Mater Dei".
        kinds = _kinds(name)
        return [
            site
            for site in self._proper_names.get(_proper(name), ())
            if kinds and kinds <= _kinds((site.kind, *chain.from_iterable(map(words_of, site.names))))
        ]

    def _checked(
        self, matches: list[AddressMatch], locality: Locality, houses: Sequence[MapSite] = ()
    ) -> Lookup:
        """Words that the map does not know are never passed over in silence if they could be a town."""
        doubt = locality.doubt
        postcodes = {postcode_key(house.postcode)[:2] for house in houses if house.postcode}
        if not all(self._is_short_for_town(part, matches, locality) for part in locality.unknown_after):
            if not locality.towns and any(self._towns.name_at(it.lat, it.lon) for it in matches):
                return Lookup([], UNKNOWN_TOWN)
            doubt = "the map does not know all the words after it"
        elif locality.unknown_others and not locality.towns:
            doubt = "the map does not know all the words around it"
        elif locality.postcode and postcodes and not locality.towns:
            doubt = doubt if locality.postcode[:2] in postcodes else "the map gives it another postcode"
        if matches[1:] and locality.each_town()[1:]:
            # The region is what tells two towns of one name apart.
            labels = ((it.label, self._towns.region_at(it.lat, it.lon)) for it in matches)
            matches = [
                it._replace(label=", ".join(filter(None, label)))
                for it, label in zip(matches, labels, strict=True)
            ]
        return Lookup([match._replace(doubt=doubt) for match in matches])

    def _is_short_for_town(self, words: Words, matches: list[AddressMatch], locality: Locality) -> bool:
        """`00170 Hki`: the map has that postcode there, and the letters fit the town."""
        if len(matches) != 1 or not locality.postcode:
            return False
        lat, lon = matches[0].lat, matches[0].lon
        coded = (site for site in self._sites if _has_postcode(site, locality))
        near = [site for site in coded if metres_between(lat, lon, site.lat, site.lon) <= SAME_POSTCODE_M]
        names = {self._towns.name_at(lat, lon), *(site.town for site in near)}
        return bool(near) and any(abbreviates(town_key(words), town_key(words_of(name))) for name in names)


def _chosen(towns: list[Town], region: list[Town]) -> list[Town]:
    """Of the different towns with one name, those in the region, if any are."""
    return [town for group in namesakes(towns) if in_region(group, region) for town in group] or towns


def _number_span(text: Text, start: int, end: int) -> tuple[int, int]:
    """Where the house's number is: beside the street if one is, or else in a part of its own."""

    def from_(first: int) -> tuple[int, int]:
        last = first + (3 if text.at(first + 1) == DASH else 1)
        lettered = _is_letter(text.at(last)) and last != start and last not in text.breaks
        return first, last + lettered

    firsts = (first for first in range(start) if text.at(first).isdecimal() and text.at(first - 1) != DASH)
    earlier = list(map(from_, firsts))
    touching = [span for span in earlier if span[1] == start]
    if touching and start not in text.breaks:
        return touching[0]
    if text.at(end).isdecimal():
        return from_(end)
    alone = [span for span in earlier if set(span) <= text.breaks]  # 12, Dar il-Hena, Triq il-Kbira
    return next(iter(touching + alone), (end, end))


def _numbered(street: Street, reading: Reading) -> list[MapSite]:
    """The houses with the number. Those that give the street the name that was written come first."""
    for number in reading.numbers:
        if houses := [house for house in street.houses if number in spellings_of(house.number)]:
            return [house for house in houses if words_of(house.street) == reading.street] or houses
    return []


def _beside(sites: list[MapSite], streets: list[Street]) -> list[MapSite]:
    if not streets:
        return []
    metres = nearest(positions_of(sites), np.vstack([street.spots for street in streets]))[1]
    return [site for site, apart in zip(sites, metres, strict=True) if apart <= SAME_SITE_M]


def _has_postcode(site: MapSite, locality: Locality) -> bool:
    return bool(locality.postcode) and postcode_key(site.postcode) == locality.postcode


def _best_fitting(sites: list[MapSite], locality: Locality) -> list[MapSite]:
    """The sites that state the postcode, and then the town, that was written, if any do."""
    sites = [site for site in sites if _has_postcode(site, locality)] or sites
    names = {words_of(town.name) for towns in locality.towns for town in towns}

    def agreed(site: MapSite) -> int:
        return len(names & {words_of(site.town), words_of(site.district)})

    best = max(map(agreed, sites))
    return [site for site in sites if agreed(site) == best]


def _proper(name: Words) -> Words:
    return tuple(word for word in name if word not in vocabulary.SITE_KINDS)


def _kinds(words: Words) -> set[str]:
    return {vocabulary.SITE_KINDS[word] for word in words if word in vocabulary.SITE_KINDS}


def _has_street_word(words: Words) -> bool:
    return not vocabulary.STREET_WORDS.isdisjoint(words)


def _digits(words: Words) -> list[str]:
    return [word for word in words if word.isdecimal()]


def _is_letter(word: str) -> bool:
    """Of a house or a stair. The others stand for Rua, San, North and West."""
    return len(word) == 1 and word.isalpha() and word not in "rsnw"


def _runs(count: int) -> Iterator[tuple[int, int]]:
    """Every run of consecutive words, the longest first."""
    for length in range(count, 0, -1):
        for start in range(count - length + 1):
            yield start, start + length


def _distinct(sites: list[MapSite]) -> list[AddressMatch]:
    kept: list[MapSite] = []
    for site in sites:
        if all(metres_between(site.lat, site.lon, other.lat, other.lon) > SAME_SITE_M for other in kept):
            kept.append(site)
    uses = Counter(site.label for site in kept)
    matches = []
    for site in kept:
        where = "" if uses[site.label] == 1 else f" ({site.lat:.5f}, {site.lon:.5f})"
        matches.append(AddressMatch(site.label + where, site.lat, site.lon))
    return matches
