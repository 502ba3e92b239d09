"""Turns an address into words that are the same however it is spelt. It needs no map."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from planner.roads.addresses import vocabulary

MAX_LETTERS = 500
DASH = "-"
"""The word between the two numbers of `12-14` or `12/14`."""

Words = tuple[str, ...]

_WORD = re.compile(r"\d+|[^\W\d_]+|(?<=\d)-(?=\d)")
_UNDECOMPOSED = str.maketrans(
    {"ħ": "h", "ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "\u0131": "i", "º": "°", "ª": "°"}
    | dict.fromkeys("\u2010\u2011\u2013\u2014", "-")
    | dict.fromkeys("`\u00b4\u2018\u2019", "'")
)
_ENDING = re.compile(rf"(?<=[a-z]{{3}})({'|'.join(vocabulary.ENDINGS)})(?![^\W\d])")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]?")
_FLATS, _FLOORS = ("|".join(sorted(words)) for words in (vocabulary.FLAT_WORDS, vocabulary.FLOOR_WORDS))
_FLAT = re.compile(
    rf"""\b(?:\d{{1,2}}(?:\.?°|st|nd|rd|th|o|\.)\ ?|(?<=\d[ ,])\ ?\d{{1,2}}\ ?)
        (?:(?:{_FLOORS})\b\.?\ ?)+(?!\ ?\d)
    | \b\d{{1,2}}(?:st|nd|rd|th|\.?°)\ ?(?:{_FLOORS})\b
    | (?<=\d)[ ,-]+\d{{1,2}}\.?°(?:\ ?[a-z]\b)?
    | \b(?:{_FLATS})(?:\b|(?=\d))[.:]?\ ?(?:no\.?\ ?|\#\ ?)?(?:[a-z]?\d+[a-z]?|[a-z])\b
    | \br/c\b""",
    re.VERBOSE,
)
_POSTCODE = re.compile(
    r"""\b(?:\d{4}-\d{3} | [a-z]{1,2}\d[a-z\d]?\ ?\d[a-z]{2}(?<!st|nd|rd|th) | [a-z]\d[a-z]\ ?\d[a-z]\d
    | (?:[a-z]{1,2}-)?\d{5}(?:-\d{4})?)\b""",
    re.VERBOSE,
)
# These could be a street and its number, so they count only once a number has been given.
_LATE_POSTCODE = re.compile(r"\b[a-z]{3} ?\d{4}\b|(?<=[, ])\d{4}\b(?: ?[a-z]{2}\b)?")
_CARE_OF = re.compile(r"\b(?:c ?/ ?o|care of)\b[.:]?((?: +[^\s\d,;()]+(?![^\s,;(])){1,4})", re.IGNORECASE)


class Spelling(NamedTuple):
    """An address without its flat."""

    parts: tuple[Words, ...]
    """What stands between its commas."""
    remarks: tuple[Words, ...]
    """What stands in brackets."""
    postcode: str
    shortened: frozenset[str]
    """The words that end in a full stop."""
    contractions: tuple[tuple[str, str], ...]
    """What stands on each side of the apostrophe in a word such as `B'Kara`."""


@lru_cache(maxsize=4_096)
def words_of(text: str) -> Words:
    plain = re.sub(r"\bn\.? ?[o°](?=[. \d])", " ", _plain(text).replace("'", ""))  # n.º 12
    plain = re.sub(r"\Bstr(?:asse|aat|\.|\b)", " st", plain)  # Hauptstraße, Hauptstr. and Haupt Straße
    plain = _ENDING.sub(lambda ending: vocabulary.ENDINGS[ending[0]], plain)
    words = _WORD.findall(re.sub(r"(?<=\d) ?[-/] ?(?=\d)", DASH, plain))
    return tuple(vocabulary.SHORT.get(word, word) for word in words if word not in vocabulary.FILLERS)


def spelling_of(text: str) -> Spelling:
    plain = re.sub(r"[^\S\n]+", " ", _plain(text[:MAX_LETTERS]))
    remarks = tuple(map(words_of, _BRACKETS.findall(plain)))
    plain = _FLAT.sub(",", _BRACKETS.sub(",", plain)).strip(", ")
    plain = re.sub(r"(\d.*?)# ?\w+", r"\1,", plain)  # after the house's number, #4 is a flat
    # A long number at the start is a house's: 12345 Main St.
    postcode = _POSTCODE.search(plain, 1)
    if postcode is None and (number := re.search(r"\d+\b(?![-/])", plain)):
        postcode = _LATE_POSTCODE.search(plain, number.end())
        if postcode and not re.search(r",|\d $", plain[number.end() - 1 : postcode.start()]):
            postcode = postcode if postcode[0][0].isalpha() and number.start() == 0 else None
    if postcode:
        plain = f"{plain[: postcode.start()]},{plain[postcode.end() :]}"
    return Spelling(
        parts=tuple(filter(None, map(words_of, re.split(r"[,;\n]| [-/] (?!\d)", plain)))),
        remarks=remarks,
        postcode=postcode_key(postcode[0]) if postcode else "",
        shortened=frozenset(re.findall(r"([^\W\d_]+)\.", plain)),
        contractions=tuple(re.findall(r"\b([a-z]+)'([a-z]{3,})\b", plain)),
    )


def without_care_of(address: str) -> Iterator[tuple[str, bool]]:
    """Each way to leave out `c/o` and a person's name, and whether the name surely ends there."""
    if found := _CARE_OF.search(address[:MAX_LETTERS]):
        before, names, after = address[: found.start()], found[1].split(), address[found.end() :]
        if not before.strip() and after.lstrip().startswith(","):
            yield after, True
        for count in range(1, len(names) + 1):
            yield f"{before}, {' '.join(names[count:])}{after}", count == 1


def abbreviates(short: str, full: str) -> bool:
    """`hki` for `helsinki`. A word that lacks only a letter or two is a slip, or another town."""
    letters = iter(full)
    return short[:1] == full[:1] and 0 < len(short) <= len(full) / 2 and all(it in letters for it in short)


def postcode_key(text: str) -> str:
    return re.sub(r"^[a-z]{1,2}-(?=\d)|\W", "", text.casefold())


def town_key(words: Words) -> str:
    """The same for Luqa and Ħal Luqa, for Attard and Ħ'Attard, and for Msida and L-Imsida."""
    key = "".join(word for word in words if word not in vocabulary.TOWN_PREFIXES)
    return re.sub(r"^(?:i(?=m[^aeiou])|h(?=att))", "", key)


def is_generic(words: Words) -> bool:
    return all(word in vocabulary.GENERIC for word in words)


def is_aside(words: Words) -> bool:
    """Whether a part is a remark, a code, a state or a country: anything but a town or a street."""
    letters = "".join(word for word in words if word.isalpha())
    return (
        len(letters) <= 2
        or letters in vocabulary.COUNTRIES
        or is_generic(words)
        or not vocabulary.REMARK_WORDS.isdisjoint(words)
    )


def address_key(address: str, town: str = "") -> tuple[str, Words] | None:
    """Equal for two spellings of one address. None for a text such as `Home`, which is anyone's."""
    spelling = spelling_of(f"{address}, {town}")
    letters: list[str] = []
    numbers: list[str] = []
    parts = list({town_key(part): part for part in spelling.parts}.values())  # a town may be written twice
    for part in parts:
        if letters and numbers and is_aside(part) and part != words_of(town):
            continue
        for before, word in zip(("", *part), part, strict=False):
            if word.isdecimal() or word == DASH or (before.isdecimal() and word in tuple("abcdef")):
                numbers.append(word)
            elif word not in vocabulary.COUNTRIES or not numbers:
                letters.append(town_key((word,)))
    if not letters or all(map(is_generic, spelling_of(address).parts)):
        return None
    # With no town, the postcode is all that tells two streets of one name apart.
    has_town = town or sum(not is_aside(part) for part in parts) > 1
    return "".join(letters) + ("" if has_town else spelling.postcode), tuple(numbers)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_UNDECOMPOSED))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
