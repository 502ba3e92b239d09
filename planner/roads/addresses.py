"""Finds an address or a named site, however a scheduler spells it. It never guesses.

Case, accents, punctuation and abbreviations do not matter, nor whether the number comes first. Words
around the address, such as a town or a postcode, choose between sites that share it.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from planner.roads.geometry import metres_between

MAX_WORDS = 30
# One address is often mapped several times: as a building, as its doors, and as the shops inside.
SAME_SITE_M = 150

_WORD = re.compile(r"\d+|[^\W\d_]+")
_UNDECOMPOSED = str.maketrans({"ħ": "h", "ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "\u0131": "i"})
# "St" and "Dr" each stand for two words, so the full words are shortened and not the other way about.
_SHORT = {
    **dict.fromkeys(("street", "saint", "strasse", "str"), "st"),
    **dict.fromkeys(("avenue", "avenida", "ave"), "av"),
    **dict.fromkeys(("drive", "doctor", "doutor"), "dr"),
    **dict.fromkeys(("rua", "rue"), "r"),
    "road": "rd",
    "boulevard": "blvd",
    "lane": "ln",
    "square": "sq",
    "place": "pl",
    "court": "ct",
    "center": "centre",
    "mount": "mt",
    "travessa": "tv",
    "north": "n",
    "south": "s",
    "east": "e",
    "west": "w",
}
_FILLERS = frozenset({"the", "de", "da", "do", "das", "dos", "nr"})

Words = tuple[str, ...]


class MapSite(NamedTuple):
    names: list[str]
    street: str
    number: str
    town: str
    postcode: str
    district: str
    lat: float
    lon: float

    @property
    def label(self) -> str:
        address = f"{self.street} {self.number}".strip() if self.street else ""
        return ", ".join(filter(None, (*self.names[:1], address, self.town or self.district)))


class AddressMatch(NamedTuple):
    label: str
    lat: float
    lon: float


class AddressBook:
    def __init__(self, sites: Iterable[MapSite]) -> None:
        self._addresses: dict[Words, list[MapSite]] = defaultdict(list)
        self._names: dict[Words, list[MapSite]] = defaultdict(list)
        self._towns: set[Words] = set()
        self._districts: set[Words] = set()
        postcodes = set()
        for site in sites:
            self._towns.add(words_of(site.town))
            self._districts.add(words_of(site.district))
            postcodes.add(words_of(site.postcode))
            for name in {words_of(name) for name in site.names}:
                self._names[name].append(site)
            if street := words_of(site.street):
                for number in {words_of(number) for number in (site.number, *re.split("[;,]", site.number))}:
                    if number:
                        self._addresses[street + number].append(site._replace(names=[]))
                        self._addresses[number + street].append(site._replace(names=[]))
        self._localities = self._towns | self._districts | postcodes

    def find(self, text: str) -> list[AddressMatch]:
        parts = [words for part in re.split(r"[,;\n]", text[:500]) if (words := words_of(part))]
        words = tuple(word for part in parts for word in part)
        if len(words) > MAX_WORDS:
            return []
        breaks = {sum(map(len, parts[:count])) for count in range(len(parts) + 1)}
        # Words may run on only if they name a locality: "Mater Dei" is not "Mater Dei Pharmacy".
        ends = breaks | {end for end in range(len(words)) if self._begins_with_locality(words[end:])}
        runs = [(start, end) for start, end in _runs(len(words)) if start in breaks]
        for start, end in runs:
            sites = self._addresses.get(words[start:end])
            if sites and (end in ends or _is_stair(words, end)):
                return _distinct(self._narrowed(sites, [words[:start], words[end:]]))
        for start, end in runs:
            # A name must come first and be no locality, or any unknown address in Helsinki would be taken
            # for the railway station of that name.
            name = words[start:end]
            if start == 0 and end in ends and name in self._names and name not in self._localities:
                return _distinct(self._narrowed(self._names[name], [words[end:]]))
        return []

    def similar(self, text: str) -> list[str]:
        words = words_of(text[:200])
        telling = {word[:3] for word in words if len(word) > 3}
        spellings = {
            " ".join(key): sites[0].label
            for index in (self._addresses, self._names)
            for key, sites in index.items()
            if any(word[:3] in telling for word in key)
        }
        near = get_close_matches(" ".join(words), spellings, n=6, cutoff=0.7)
        within = sorted(key for key in spellings if set(words) <= set(key.split()))
        return list(dict.fromkeys(spellings[key] for key in near + within))[:3]

    def _begins_with_locality(self, words: Words) -> bool:
        return any(words[:end] in self._localities for end in range(1, len(words) + 1))

    def _narrowed(self, sites: list[MapSite], rest: list[Words]) -> list[MapSite]:
        """The sites that the other words fit best, without those that are in another town or district."""
        named = {part[start:end] for part in rest for start, end in _runs(len(part))}

        def fit(site: MapSite) -> int:
            agreed = len(named & set(map(words_of, (site.town, site.district, site.postcode, site.street))))
            contradicted = (site.town and named & self._towns) or (site.district and named & self._districts)
            return -1 if contradicted and not agreed else agreed

        best = max(0, *map(fit, sites))
        return [site for site in sites if fit(site) == best]


@lru_cache(maxsize=4_096)
def words_of(text: str) -> Words:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_UNDECOMPOSED))
    plain = "".join(
        letter for letter in letters if not unicodedata.combining(letter) and letter not in "'\u2019"
    )
    plain = re.sub(r"\bn\.? ?[o°](?=[. \d])", " ", plain)  # n.º 12
    plain = re.sub(r"\Bstr(?:asse|\.|\b)", " st", plain)  # Hauptstraße, Hauptstr. and Haupt Straße
    return tuple(_SHORT.get(word, word) for word in _WORD.findall(plain) if word not in _FILLERS)


def _is_stair(words: Words, index: int) -> bool:
    """`Kaivokatu 1 B 12` is a stair and a flat of number 1, unless the map holds it by itself."""
    return words[index - 1].isdigit() and len(words[index]) == 1 and words[index].isalpha()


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
