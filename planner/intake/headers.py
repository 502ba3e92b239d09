"""Finds a table's header among the titles and remarks at the top of a sheet."""

import re
from collections.abc import Iterator
from itertools import islice

from planner.intake import cells
from planner.intake.layouts import Recogniser
from planner.intake.sheets import Line

MAX_ROWS_ABOVE_HEADER = 50
# One word that could be a heading is as likely a title, or a value such as `Wheelchair`.
MIN_KNOWN_HEADINGS = 2

_VALUE = re.compile(r"[-+]?\d[\d\W]*(?:t[\d\W]+z?)?(?:[ap]\.?m\.?)?")


def top_of(lines: Iterator[Line]) -> list[Line]:
    """The first rows that hold anything, among which the header is looked for."""
    filled = (line for line in lines if any(cell not in (None, "") for cell in line[1]))
    return list(islice(filled, MAX_ROWS_ABOVE_HEADER + 1))


def known_headings(top: list[Line], known: Recogniser) -> int:
    """The most that any of the lines has."""
    return max((_count_known(_titles(line), known) for line in top), default=0)


def header_among(top: list[Line], known: Recogniser) -> tuple[int, list[str]]:
    """The number and titles of the first line with the most known headings, or else of the widest."""

    def fit(line: Line) -> tuple[int, int]:
        titles = list(filter(None, _titles(line)))
        # A row of data has numbers and times, and a header has few.
        values = sum(_VALUE.fullmatch(cells.plain(title[:40])) is not None for title in titles)
        count = _count_known(titles, known) - values
        return (count, 0) if count >= MIN_KNOWN_HEADINGS else (0, len(titles) - values)

    place = top.index(max(top, key=fit))
    number, titles = top[place][0], _titles(top[place])
    if place and top[place - 1][0] == number - 1:
        titles = _under_groups(titles, _titles(top[place - 1]), known)
    return number, titles


def _under_groups(titles: list[str], above: list[str], known: Recogniser) -> list[str]:
    """With `Pickup` and `Dropoff` above them, two columns headed `Time` are told apart."""
    named = list(filter(None, titles))
    if len(set(named)) == len(named) or sum(map(bool, above)) < 2:
        return titles
    groups = [*above, *[""] * len(titles)]
    for index in range(1, len(titles)):
        groups[index] = groups[index] or groups[index - 1]
    joined = [f"{group} {title}".strip() for group, title in zip(groups, titles, strict=False)]
    return [
        both if title and (named.count(title) > 1 or known.knows(both)) else title
        for title, both in zip(titles, joined, strict=True)
    ]


def _titles(line: Line) -> list[str]:
    return ["" if cell is None else cells.text(cell) for cell in line[1]]


def _count_known(titles: list[str], known: Recogniser) -> int:
    return sum(map(known.knows, filter(None, titles)))
