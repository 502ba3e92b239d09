"""Reading the field's file formats, told apart by their content.

Start at `parse_network` below. `graphml`, `heatlab` and `plain` each fill a `parsed.ParsedNetwork`, and
`export` writes GraphML.
"""

import re
from pathlib import Path

from messages.errors import InputError
from messages.files import MEGABYTE, decode, parse_json, read_bytes
from planner.temporal.formats.graphml import parse_graphml
from planner.temporal.formats.heatlab import parse_heatlab
from planner.temporal.formats.plain import parse_plain
from planner.temporal.network import Network

MAX_BYTES = 20 * MEGABYTE

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,40}encoding=["'](?!utf|puny|idna)([\w-]+)""", re.I)


def read_network(path: Path | str) -> Network:
    """The network in a GraphML, plain text or HEATlab JSON file. Raises InputError for a bad file."""
    return parse_network(read_bytes(Path(path), limit=MAX_BYTES), str(path))


def parse_network(content: bytes, source: str) -> Network:
    if len(content) > MAX_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_BYTES // MEGABYTE} MB for a network")
    text = decode(_without_legacy_encoding(content), source)
    match text.lstrip()[:1]:
        case "<":
            return parse_graphml(text, source)
        case "{" | "[" | "":
            return parse_heatlab(parse_json(text, source, parse_float=str), source)
        case "#":
            return parse_plain(text, source)
    raise InputError(
        f"{source}: line 1: is no known kind of network; "
        "GraphML begins with '<', HEATlab JSON with '{' and the plain text form with '#'"
    )


def _without_legacy_encoding(content: bytes) -> bytes:
    """XML may declare a code page, and then there is nothing to guess."""
    declared = _DECLARED_ENCODING.match(content)
    try:
        return content.decode(declared[1].decode()).encode() if declared else content
    except (LookupError, UnicodeError):
        return content
