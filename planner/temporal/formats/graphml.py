"""Reading the CSTNU Tool's GraphML, in its older style and its newer one."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from planner.temporal.formats.parsed import ParsedNetwork
from planner.temporal.network import Network

_ORDINARY = ("requirement", "normal", "constraint", "derived", "internal")
_CONDITIONAL = ("Obs", "LabeledValues", "UpperCaseLabeledValues", "LowerCaseLabeledValues")
_CASE_VALUE = re.compile(r"(LC|UC)\((.+)\)\s*:(.+)")
_CUT_SHORT = errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN, errors.XML_ERROR_PARTIAL_CHAR


class _Edge(NamedTuple):
    place: str
    tail: str
    head: str
    value: int | None
    case: str  # "LC", "UC" or nothing
    label: str
    case_value: int


def parse_graphml(text: str, source: str) -> Network:
    net = ParsedNetwork(source)
    root = _root(net, text)
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise net.error("<graphml>", f"should hold one <graph>, but holds {len(graphs)}")
    keys = _Keys(net, root)
    for number, node in enumerate(graphs[0].iterfind("{*}node"), 1):
        keys.data(f"node {number}", node, "node")
        net.point(f"node {number}", _attribute(net, f"node {number}", node, "id"))

    contingent: dict[tuple[str, str], _Edge] = {}
    waits = []
    for number, element in enumerate(graphs[0].iterfind("{*}edge"), 1):
        place = f"edge {element.get('id')!r}" if element.get("id") else f"edge {number}"
        data = keys.data(place, element, "edge")
        edge, kind = _edge(net, place, element, data), data.get("Type") or "requirement"
        if kind == "contingent":
            if contingent.setdefault((edge.tail, edge.head), edge) is not edge:
                raise net.error(place, "repeats another contingent edge; keep one")
            continue
        if kind not in _ORDINARY:
            raise net.error(place, f"the Type {kind!r} is unknown; write requirement or contingent")
        if edge.case == "LC":
            raise net.error(place, "has a lower-case value, so its Type should be contingent")
        if edge.case:
            waits.append(edge)
        net.require(place, edge.tail, edge.head, None, edge.value)

    longest: dict[tuple[str, str], int] = {}
    while contingent:
        edge = contingent.pop(next(iter(contingent)))
        if (back := contingent.pop((edge.head, edge.tail), None)) is None:
            problem = f"this contingent edge has no partner; add one from {edge.head!r} to {edge.tail!r}"
            raise net.error(edge.place, problem)
        longest |= _add_link(net, edge, back)
    for wait in waits:
        if (wait.head, wait.label) not in longest:
            raise net.error(wait.place, f"is a wait, but no link runs from {wait.head!r} to {wait.label!r}")
        # With no foresight, waiting for a link is the same as not coming too long before its end.
        lead = max(0, longest[wait.head, wait.label] + wait.case_value)
        net.require(wait.place, wait.tail, wait.label, None, lead, kind="wait")
    return net.network()


def _root(net: ParsedNetwork, text: str) -> Element:
    try:
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException:
        raise net.error("<!DOCTYPE>", "XML entities are not allowed; remove the declaration") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, text.index("<"))
        cause = errors.messages[error.code]
        if cause in _CUT_SHORT:
            cause = "the file is cut short; copy it again"
        raise net.error(f"line {line}", f"is not well-formed XML: {cause}") from None
    return root


class _Keys:
    """GraphML's declarations: what each key is called, and its default."""

    def __init__(self, net: ParsedNetwork, root: Element) -> None:
        self._net = net
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.iterfind("{*}key"):
            name = key.get("attr.name") or key.get("id") or ""
            self._names[key.get("id", "")] = name
            for domain, defaults in self._defaults.items():
                if key.get("for", "all") in (domain, "all") and name in ("Type", "Value", "LabeledValue"):
                    defaults[name] = key.findtext("{*}default", "").strip()
        if root.find("{*}graph/{*}edge") is not None and not self._declares_values(root):
            raise net.error("<key>", "no edge has a Value or a LabeledValue, so this graph is not an STNU")

    def _declares_values(self, root: Element) -> bool:
        used = (data.get("key", "") for data in root.iterfind("{*}graph/{*}edge/{*}data"))
        return any(self._names.get(key, key) in ("Value", "LabeledValue", *_CONDITIONAL) for key in used)

    def data(self, place: str, element: Element, domain: str) -> dict[str, str]:
        data = self._defaults[domain].copy()
        for child in element:
            key = child.get("key", "")
            data[self._names.get(key, key)] = (child.text or "").strip()
        for name in _CONDITIONAL:
            if data.get(name, "").strip("{} "):
                raise self._net.error(
                    place, f"has {name}, as a conditional network does; only STNUs are read"
                )
        return data


def _attribute(net: ParsedNetwork, place: str, element: Element, name: str) -> str:
    if not (value := element.get(name)):
        raise net.error(place, f"has no {name}; give it one")
    return value


def _edge(net: ParsedNetwork, place: str, element: Element, data: dict[str, str]) -> _Edge:
    tail, head = (_attribute(net, place, element, name) for name in ("source", "target"))
    value = net.limit(place, data["Value"]) if data.get("Value") else None
    if not data.get("LabeledValue"):
        return _Edge(place, tail, head, value, "", "", 0)
    if (match := _CASE_VALUE.fullmatch(data["LabeledValue"][:1000])) is None:
        raise net.error(place, "a LabeledValue is written LC(POINT):NUMBER or UC(POINT):NUMBER")
    return _Edge(place, tail, head, value, match[1], match[2], net.number(place, match[3]))


def _add_link(net: ParsedNetwork, forth: _Edge, back: _Edge) -> dict[tuple[str, str], int]:
    """Add the link that two opposite edges make, and give its upper bound."""
    if forth.case or back.case:
        reverse = forth.case == "UC" or back.case == "LC"
    else:
        reverse = (forth.value or 0) < (back.value or 0)
    if reverse:
        forth, back = back, forth
    for edge, case in ((forth, "LC"), (back, "UC")):
        if edge.case and (edge.case, edge.label) != (case, forth.head):
            raise net.error(edge.place, f"its LabeledValue should begin {case}({forth.head})")
    low = forth.case_value if forth.case else None if back.value is None else -back.value
    high = -back.case_value if back.case else forth.value
    if low is None or high is None:
        raise net.error(forth.place, f"the link has no {'lower' if low is None else 'upper'} bound; add it")
    if high == low == 0 and not (forth.case or back.case):
        net.require(forth.place, forth.tail, forth.head, 0, 0)  # nothing tells which end is contingent
        return {}
    net.link(forth.place, forth.tail, forth.head, low, high)
    for edge, implied in ((forth, high), (back, -low)):
        if edge.value is not None and edge.value < implied:
            net.require(edge.place, edge.tail, edge.head, None, edge.value)
    return {(forth.tail, forth.head): high}
