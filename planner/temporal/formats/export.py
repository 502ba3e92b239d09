"""Writing GraphML that the CSTNU Tool accepts.

That tool allows fewer networks than we do. Only rounding can change a verdict here.
"""

import re
from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from planner.temporal.network import Network, Z

_MAX_HORIZON = 2**31 - 1  # the tool refuses a network whose largest weight, times its points, reaches this
_KEYS = {
    "graph": {"nContingent": "0", "NetworkType": "STNU", "nEdges": "0", "nVertices": "0", "Name": ""},
    "node": {"x": "0", "y": "0"},
    "edge": {"Type": "requirement", "Value": "", "LabeledValue": ""},
}
_POINTS_IN_A_ROW, _SPACING = 9, 160


def to_graphml(network: Network, name: str = "") -> str:
    """The network in the newer style, with its bounds as the whole numbers that they are."""
    network = _tamed(network)
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns/graphml")
    for domain, defaults in _KEYS.items():
        for key, default in defaults.items():
            SubElement(SubElement(root, "key", {"id": key, "for": domain}), "default").text = default

    tightest: dict[tuple[str, str], int] = {}
    for source, target, low, high, _, _ in network.constraints:
        for pair, weight in (((source, target), high), ((target, source), None if low is None else -low)):
            if weight is not None:
                tightest[pair] = min(weight, tightest.get(pair, weight))
    edges = {pair: {"Type": "requirement", "Value": str(weight)} for pair, weight in tightest.items()}
    for start, end, low, high, _, _ in network.links:
        edges[start, end] = {"Type": "contingent", "LabeledValue": f"LC({end}):{low}"}
        edges[end, start] = {"Type": "contingent", "LabeledValue": f"UC({end}):{-high}"}

    graph = SubElement(root, "graph", edgedefault="directed")
    sizes = {"nContingent": len(network.links), "nEdges": len(edges), "nVertices": len(network.points)}
    _add_data(graph, NetworkType="STNU", Name=_plain(name), **sizes)
    for number, point in enumerate(network.points):
        row, column = divmod(number, _POINTS_IN_A_ROW)
        _add_data(SubElement(graph, "node", id=point), x=(column + 1) * _SPACING, y=(row + 1) * _SPACING)
    for number, ((tail, head), data) in enumerate(edges.items()):
        _add_data(SubElement(graph, "edge", id=f"e{number}", source=tail, target=head), **data)
    indent(root)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode", short_empty_elements=False)}\n'
    )


def fitted(network: Network) -> Network:
    """The network with as many of its decimals as the tool's 32-bit numbers leave room for."""
    exact = next(
        dropped
        for dropped in range(network.decimals, -1, -1)
        if all(bound % 10**dropped == 0 for bound in _bounds(network))
    )
    for dropped in range(exact, network.decimals + 1):
        fitting = _rounded(network, dropped)
        if fits_cstnu_tool(fitting):
            break
    return fitting


def fits_cstnu_tool(network: Network) -> bool:
    """Are its numbers small enough for the tool's 32-bit arithmetic?"""
    tamed = _tamed(network)
    return max(map(abs, _bounds(tamed)), default=0) * (len(tamed.points) - 1) < _MAX_HORIZON


def _bounds(network: Network) -> list[int]:
    return [value or 0 for bound in (*network.constraints, *network.links) for value in bound[2:4]]


def _rounded(network: Network, dropped: int) -> Network:
    """Links round outward and constraints inward, so that the network never becomes easier."""
    unit = 10**dropped
    coarse = Network(points=network.points, decimals=network.decimals - dropped)
    for source, target, low, high, kind, owner in network.constraints:
        low, high = (None if low is None else -(-low // unit)), (None if high is None else high // unit)
        coarse.require(source, target, low, high, kind=kind, owner=owner)
    for start, end, low, high, kind, owner in network.links:
        coarse.link(start, end, low // unit, -(-high // unit), kind=kind, owner=owner)
    return coarse


def _tamed(network: Network) -> Network:
    """An equivalent network with plain names, in which each link has a controllable start of its own."""
    taken = {Z}

    def fresh(wanted: str) -> str:
        name, number = _plain(wanted) or "_", 1
        while name in taken:
            name, number = f"{_plain(wanted)}_{number + 1}", number + 1
        taken.add(name)
        return name

    names = {point: Z if point == Z else fresh(point) for point in network.points}
    tamed = Network(points=names.values())

    def twin(point: str, wanted: str) -> str:
        return tamed.require(names[point], fresh(wanted), 0, 0).target

    for source, target, low, high, _, _ in network.constraints:
        tamed.require(names[source], twin(target, target) if source == target else names[target], low, high)
    joined = {frozenset(constraint[:2]) for constraint in network.constraints}
    links_at = Counter(point for link in network.links for point in link[:2])
    for start, end, low, high, _, _ in network.links:
        if low == high:
            tamed.require(names[start], names[end], low, high)
        elif start == Z or links_at[start] > 1 or frozenset((start, end)) in joined:
            tamed.link(twin(start, f"{end}_start"), names[end], low, high)
        else:
            tamed.link(names[start], names[end], low, high)
    return tamed


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def _add_data(element: Element, **data: object) -> None:
    for key, value in data.items():
        SubElement(element, "data", key=key).text = str(value)
