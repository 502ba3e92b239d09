"""The weekdays of a standing order: `Mon/Wed/Fri`, `MWF`, `TThS`, `Mon-Fri` or `Daily`."""

import re
from collections.abc import Iterator
from itertools import pairwise

from planner.intake.cells import Cell, plain, shown

NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
THURSDAY, SATURDAY, SUNDAY = 3, 5, 6
MAX_LETTERS = 70

Days = frozenset[int]
"""Monday is 0."""

_SPANS = {"daily": range(7), "everyday": range(7), "weekday": range(5), "weekend": range(5, 7)}
_SPELLINGS: dict[str, list[int]] = {
    **{name[:length]: [day] for day, name in enumerate(NAMES) for length in range(1, len(name) + 1)},
    **{f"{name}s": [day] for day, name in enumerate(NAMES)},
    "weds": [2],
    "r": [THURSDAY],
    "t": [1, THURSDAY],
    "s": [SATURDAY],
}
_FILLERS = re.compile(r"\b(every(?! ?day)|each|weekly|on|only|and)\b")
_RANGE = re.compile(r"([a-z]+)\.? ?(?:-|\bto\b|\bthrough\b|\bthru\b) ?([a-z]+)\.?")


def readings(cell: Cell) -> set[Days]:
    """Each set of days that the cell may mean. A lone `T` has two."""
    written = _FILLERS.sub(" ", plain(cell)).strip()
    letters = "".join(filter(str.isalnum, written))
    found: set[Days] = set()
    if span := _SPANS.get(letters.removesuffix("s")):
        found = {frozenset(span)}
    elif (ends := _RANGE.fullmatch(written)) and {ends[1], ends[2]} <= _SPELLINGS.keys():
        pairs = [(first, last) for first in _SPELLINGS[ends[1]] for last in _SPELLINGS[ends[2]]]
        found = {
            frozenset((one + n) % 7 for n in range((two - one) % 7 + 1)) for one, two in pairs if one != two
        }
        # `Tue-Thu` is a range, but those who write `M-W-F` also write `T-Th` for two days.
        if max(map(len, ends.groups())) < 3 and len(next(iter(found), ())) < 5:
            found |= {frozenset(pair) for pair in pairs if pair[0] != pair[1]}
    elif 0 < len(written) <= MAX_LETTERS:
        found = _listed(re.findall(r"\w+", written.replace("_", " ")))
    if not found:
        raise ValueError(f"{shown(cell)} is not a list of weekdays; write it like Mon/Wed/Fri")
    return found


def are_weekdays(cell: Cell) -> bool:
    try:
        return isinstance(cell, str) and bool(readings(cell))
    except ValueError:
        return False


def _listed(words: list[str]) -> set[Days]:
    """Single letters are told apart by the order of the week."""
    ways = list(_ways(words, ()))
    in_order = [way for way in ways if all(a < b for a, b in pairwise(way[1:] if way[0] == SUNDAY else way))]
    named = all(len(word) > 1 and word in _SPELLINGS for word in words)
    return set(map(frozenset, in_order or (ways if named else ())))


def _ways(words: list[str], days: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    if not words:
        yield from [days] if days else []
        return
    word = words[0]
    for length in [len(word)] if word in _SPELLINGS else range(1, len(word)):
        rest = [word[length:], *words[1:]] if word[length:] else words[1:]
        choices = _SPELLINGS.get(word[:length], [])
        # An S is Sunday if it opens the week or follows Saturday, and alone it may be either.
        if word[:length] == "s" and (not days or SATURDAY in days):
            choices = [SATURDAY, SUNDAY] if not days else [SUNDAY]
        for day in choices:
            if day not in days:
                yield from _ways(rest, (*days, day))
