"""Hunsberger's plain text form: seven sections, each under a line that begins with `#`."""

import re

from planner.temporal.formats.parsed import ParsedNetwork
from planner.temporal.network import Network

_SECTIONS = (
    "the kind of network",
    "the number of points",
    "the number of edges",
    "the number of links",
    "the names of the points",
    "the edges",
    "the links",
)
_WORD = re.compile(r"'([^']+)'(?!\S)|(\S+)")

Row = tuple[str, list[str]]


def parse_plain(text: str, source: str) -> Network:
    net = ParsedNetwork(source)
    sections = _sections(text)
    if sections and (kind := sections[0][0])[1] != ["STNU"]:
        raise net.error(kind[0], "the kind of network should be STNU")
    if len(sections) < 4:
        raise net.error("the end", f"{_SECTIONS[len(sections)]} is missing; is the file cut short?")
    counts = [_count(net, rows) for rows in sections[1:4]]
    rest = iter(sections[4:])
    names, edges, links = (next(rest, []) if count else [] for count in counts)
    if surplus := next(rest, None):
        raise net.error(surplus[0][0], "is more than the counts at the top allow for; correct them")

    declared = [(place, name) for place, words in names for name in words]
    sizes = {"points": len(declared), "edges": len(edges), "links": len(links)}
    for rows, count, (what, found) in zip(sections[1:4], counts, sizes.items(), strict=True):
        if found != count:
            problem = f"says that there are {count} {what}, but there are {found}"
            raise net.error(rows[0][0], f"{problem}; correct it, unless the file is cut short")
    for place, name in declared:
        net.point(place, name)
    for place, words in edges:
        if len(words) != 3:
            raise net.error(place, "an edge is written `FROM WEIGHT TO`")
        net.require(place, words[0], words[2], None, net.limit(place, words[1]))
    for place, words in links:
        if len(words) != 4:
            raise net.error(place, "a link is written `ACTIVATION LOW HIGH CONTINGENT`")
        net.link(place, words[0], words[3], net.number(place, words[1]), net.number(place, words[2]))
    return net.network()


def _sections(text: str) -> list[list[Row]]:
    """The sections that hold something. Headings vary between tools, and some files begin with comments."""
    sections: list[list[Row]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith("#"):
            if sections[-1]:
                sections.append([])
        elif words := [quoted or bare for quoted, bare in _WORD.findall(line)]:
            sections[-1].append((f"line {number}", words))
    return [rows for rows in sections if rows]


def _count(net: ParsedNetwork, rows: list[Row]) -> int:
    place, words = rows[0]
    if len(rows) > 1 or not re.fullmatch(r"[0-9]{1,9}", " ".join(words)):
        raise net.error(place, "should be a count: one whole number between two headings")
    return int(words[0])
