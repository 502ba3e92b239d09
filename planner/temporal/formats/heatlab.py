"""The JSON of HEATlab's data sets. Node 0 is Z."""

from typing import Any

from planner.temporal.formats.parsed import ParsedNetwork
from planner.temporal.network import Network, Z


def parse_heatlab(data: object, source: str) -> Network:
    """`data` holds its decimals as the text that they were written in."""
    net = ParsedNetwork(source)
    for place, node in _objects(net, data, "nodes"):
        name = _name(net, place, node, "node_id")
        net.point(place, name)
        low, high = (
            net.limit(f"{place}.{key}", _text(net, place, node, key), lower=lower) if key in node else None
            for key, lower in (("min_domain", True), ("max_domain", False))
        )
        if low is not None or high is not None:
            net.require(place, Z, name, low, high)
    for place, constraint in _objects(net, data, "constraints"):
        first, second = (_name(net, place, constraint, key) for key in ("first_node", "second_node"))
        low, high = (
            net.limit(f"{place}.{key}", _text(net, place, constraint, key), lower=lower)
            for key, lower in (("min_duration", True), ("max_duration", False))
        )
        kind = _text(net, place, constraint, "type")
        if kind == "stc":
            net.require(place, first, second, low, high)
        elif kind != "stcu":
            raise net.error(f"{place}.type", "should be 'stc', or 'stcu' for a contingent link")
        elif low is None or high is None:
            raise net.error(place, "a contingent link has an infinite bound; give it a finite one")
        else:
            net.link(place, first, second, low, high)
    return net.network()


def _objects(net: ParsedNetwork, data: object, key: str) -> list[tuple[str, dict[str, Any]]]:
    items = data.get(key) if isinstance(data, dict) else None
    if not isinstance(items, list):
        raise net.error(key, "is required, as a list; a HEATlab network has `nodes` and `constraints`")
    for number, item in enumerate(items):
        if not isinstance(item, dict):
            raise net.error(f"{key}[{number}]", "should be an object, written {...}")
    return [(f"{key}[{number}]", item) for number, item in enumerate(items)]


def _text(net: ParsedNetwork, place: str, item: dict[str, Any], key: str) -> str:
    if key not in item:
        raise net.error(f"{place}.{key}", "is required, but missing")
    if isinstance(item[key], bool) or not isinstance(item[key], str | int | float):
        raise net.error(f"{place}.{key}", "should be a number or a string")
    return str(item[key])


def _name(net: ParsedNetwork, place: str, item: dict[str, Any], key: str) -> str:
    name = _text(net, place, item, key).removesuffix(".0")  # some tools write every number as a float
    return Z if name == "0" else name
