"""What a mobility or level-of-service code means: `WC`, `Power chair`, `Ambulatory - door to door`, `AM1`."""

import re
from typing import NamedTuple

from messages.manifest import ManifestSettings, Mobility
from messages.scenario import Scenario
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.vocabulary import Vocabulary

KINDS = ("seat", "wheelchair", "stretcher")
"""From the least room to the most."""

_WORDS = Vocabulary(
    {
        "seat": "a am amb ambi ambul ambulatory ambulant walking walks sedan taxi car livery independent "
        "seated sitzend",
        "wheelchair": "w wc wch wchr wchair wav uberwav wcv ewc pwc mwc ambulette ownchair a0130 powerchair "
        "electricchair scooter paralift "
        "rollstuhl rolstoel rullstol carrozzina sediaarotelle cadeiraderodas silladeruedas fauteuilroulant "
        "pyörätuoli",
        "stretcher": "str t2005 gurney litter liegend barella camilla brancard paarit",
        # These take no more room, but the driver should know of them.
        "aid": "walker rollator walkingframe walkingstick cane whitecane crutches crutch oxygen o2 "
        "serviceanimal servicedog guidedog blind deaf visuallyimpaired hearingimpaired hardofhearing carseat "
        "boosterseat curbtocurb kerbtokerb c2c doortodoor d2d doorthroughdoor doorthrudoor handtohand",
        "companion": "com escort esc attendant att pca guest carer caregiver aide",
        "nothing": "none standard na cli client",
        "not": "no non without",
        "sort": "manual power powered electric motorized motorised mobility own regular accessible van "
        "vehicle user bound required needed needs uses transport service with and travels assistance assist "
        "assisted cantransfer",
        "lift": "ramp",
    }
)
# One letter with a digit is left alone: in Britain, W1 is a patient who walks with one helper.
_COUNTED = re.compile(
    r"(?P<code>[a-z]{2,}) ?[:x]? ?(?P<count>[1-9])|(?P<first>[1-9]) ?x? (?P<then>[a-z ]{2,})"
)
_SHORTHAND = [
    (re.compile(pattern, re.IGNORECASE), full)
    for pattern, full in (
        (r"\bw/o\b", "without"),
        (r"\bw/(?!c\b|ch) ?", "with "),
        (r"\+ ?(\d)$", r"+ \1 escort"),
    )
]
_MENTION = re.compile(
    r"(?P<denied>\b(?:no|not|non|without|w/o|never)(?: (?:needs?|uses?|in|an?|their|his|her))*[ -])?"
    r"\b(?:whe+l+ ?-?ch?[air]+s?|w/?c(?!\w)|(?:power|own) ?chair|stretcher|gurney"
    r"|rollstuhl|pyörätuoli|carrozzina"
    r"|needs? (?:an? |the )?(?:lift|ramp)|(?:lift|ramp) (?:van|vehicle|needed|required)|^lift$)"
    r"(?P<building> (?:ramp|entrance|access|door)\b)?"
)


class Code(NamedTuple):
    text: str
    meaning: Mobility
    is_aid: bool = False
    is_counted: bool = False
    """It counts spaces, as `AM1` does, so a seat beside a wheelchair is someone else's."""
    companions: int = 0


class MobilityCodes:
    """The usual codes, the kinds of room that the vehicles have, and the user's own codes."""

    def __init__(self, scenario: Scenario, settings: ManifestSettings) -> None:
        self._kinds = {kind: kind for kind in KINDS} | {
            cells.key(kind): kind for vehicle in scenario.vehicles for kind in vehicle.kinds
        }
        self._vehicles = {cells.key(vehicle.id) for vehicle in scenario.vehicles}
        self.seat = self._kinds["seat"]
        self._own = {cells.key(code): meaning for code, meaning in settings.mobility.items()}
        self._read: dict[str, Code | None] = {}

    def is_vehicle(self, cell: Cell) -> bool:
        """A vehicle may be named like a code, as `sedan` is."""
        return cells.key(cell) in self._vehicles

    def kind(self, name: str) -> str | None:
        """The kind of room that a word stands for, as the vehicles spell it."""
        if (key := cells.key(name)) in self._kinds:
            return self._kinds[key]
        words = _WORDS.words(name)
        if not set(words) <= _WORDS.known - {"not"} or ("lift" in words and "wheelchair" not in words):
            return None
        return next((self._kinds[kind] for kind in reversed(KINDS) if kind in words), None)

    def parts(self, cell: Cell) -> list[str]:
        """A cell may hold several codes."""
        whole = cells.text(cell)
        if cells.key(whole) in self._own or cells.key(whole) in self._kinds:
            return [whole]
        for short, full in _SHORTHAND:
            whole = short.sub(full, whole)
        return [
            part.strip()
            for word in cells.words(whole)
            for part in ([word] if self._is_one(word) else re.split(r"[/+&]| - ", word))
            if part.strip()
        ]

    def code(self, text: str) -> Code | None:
        if text not in self._read:
            code = self._code(text, text, 0)
            if code is None and (counted := _COUNTED.fullmatch(cells.plain(text))):
                code = self._code(
                    text, counted["code"] or counted["then"], int(counted["count"] or counted["first"])
                )
            self._read[text] = code
        return self._read[text]

    def knows(self, cell: Cell) -> bool:
        return isinstance(cell, str) and all(map(self.code, self.parts(cell)))

    def says_anything(self, cell: Cell) -> bool:
        """Whether it is all codes, and more than a `None`."""
        codes = filter(None, map(self.code, self.parts(cell)) if self.knows(cell) else ())
        return any(code.meaning.needs or code.is_aid or code.companions for code in codes)

    def asks_for_room(self, cell: Cell) -> bool:
        """Whether any code in it needs more than a seat."""
        codes = filter(None, map(self.code, self.parts(cell)) if isinstance(cell, str) else ())
        return any(code.companions or code.meaning.needs not in (None, {self.seat: 1}) for code in codes)

    def _is_one(self, text: str) -> bool:
        return cells.key(text) in self._own or cells.key(text) in self._kinds or len(_WORDS.words(text)) == 1

    def _code(self, text: str, name: str, count: int) -> Code | None:
        """The user's meaning of the code, over theirs of its kind, over the usual one."""
        key, kind, words = cells.key(name), self.kind(name), set(_WORDS.words(name))
        if "not" in words and not kind and key not in self._own:
            # `No wheelchair` asks for nothing. What `Not ambulatory` asks for is not said.
            denied = words - {"not", "sort"}
            is_clear = _WORDS.words(name)[0] == "not" and denied <= {
                "wheelchair",
                "stretcher",
                "companion",
                "aid",
            }
            return Code(text, Mobility()) if is_clear and len(denied) < 2 else None
        if not (kind or key in self._own or (words - {"sort"} and words <= _WORDS.known - {"lift"})):
            return None
        meaning: dict[str, object] = {"needs": {kind: count or 1}} if kind else {}
        for own in (cells.key(kind or ""), key):
            meaning |= self._own[own].model_dump(exclude_none=True) if own in self._own else {}
        companions = (count or 1) if "companion" in words and key not in self._own else 0
        return Code(text, Mobility.model_validate(meaning), "aid" in words, count > 0, companions)


def names_an_aid(heading: str) -> bool:
    return "aid" in _WORDS.words(heading)


def speaks_of_room(text: Cell) -> bool | None:
    """True if free text speaks of the patient's wheelchair or stretcher, and None if only of a building's."""
    mentions = [found for found in _MENTION.finditer(cells.plain(text)) if not found["denied"]]
    return bool(mentions) and (any(not found["building"] for found in mentions) or None)
