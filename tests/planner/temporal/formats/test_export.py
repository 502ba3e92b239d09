import re
from random import Random
from xml.etree.ElementTree import fromstring

import pytest

from planner.temporal import Network, Z, check, to_graphml
from planner.temporal.formats import parse_network
from planner.temporal.formats.export import fits_cstnu_tool, fitted
from tests.planner.temporal.networks import route, small


def assert_keeps_the_cstnu_tool_s_rules(text):
    """What its reader and `STNU.initAndCheck` demand, and the kinds of link that its checks get wrong."""
    root = fromstring(text)
    keys = {(key.get("for"), key.get("id")) for key in root.iterfind("{*}key")}
    assert {
        ("node", "x"),
        ("node", "y"),
        ("edge", "Type"),
        ("edge", "Value"),
        ("edge", "LabeledValue"),
    } <= keys
    names = [node.get("id") for node in root.iterfind("{*}graph/{*}node")]
    assert all(re.fullmatch(r"\w+", name, re.ASCII) for name in names)
    assert len(set(names)) == len(names)
    elements = root.findall("{*}graph/{*}edge")
    edges = {
        (edge.get("source"), edge.get("target")): {data.get("key"): data.text for data in edge}
        for edge in elements
    }
    assert len(edges) == len(elements) == len({edge.get("id") for edge in elements})
    on_links = []
    for (tail, head), data in edges.items():
        assert tail != head
        if data["Type"] == "requirement":
            assert re.fullmatch(r"-?\d+", data["Value"])
        elif lower := re.fullmatch(rf"LC\({head}\):(\d+)", data["LabeledValue"]):
            upper = re.fullmatch(rf"UC\({head}\):-(\d+)", edges[head, tail]["LabeledValue"])
            assert int(lower[1]) < int(upper[1])
            on_links += tail, head
        else:
            assert edges[head, tail]["LabeledValue"].startswith(f"LC({tail})")
    assert len({Z, *on_links}) == len(on_links) + 1


def test_a_written_network_keeps_its_verdict_and_the_tool_s_rules():
    networks = [*map(small, range(300)), *(route(Random(seed), 8, slack=2, ready=True) for seed in range(20))]
    for network in networks:
        text = to_graphml(network)
        assert_keeps_the_cstnu_tool_s_rules(text)
        assert check(parse_network(text.encode(), "net")).controllable == check(network).controllable


def test_names_that_the_tool_forbids_stay_distinct():
    network = Network()
    network.link("a.b", "a:b", 1, 2)
    network.require('<"&>', '<"&>', 1)
    text = to_graphml(network, "<van>")
    assert_keeps_the_cstnu_tool_s_rules(text)
    again = parse_network(text.encode(), "net")
    assert again.links[0][:4] == ("a_b", "a_b_2", 1, 2)
    assert not check(again)


@pytest.mark.parametrize(
    ("bounds", "decimals", "link", "window"),
    [
        ((1_000, 3_000), 0, (1, 3), (1, 3)),
        ((1_001, 3_000), 3, (1_001, 3_000), (1_001, 3_000)),
        ((1_001, 2_000_000_001), 2, (100, 200_000_001), (101, 200_000_000)),
    ],
)
def test_decimals_are_dropped_if_unused_or_too_large_and_never_make_it_easier(bounds, decimals, link, window):
    network = Network(decimals=3)
    network.link("a", "b", *bounds)
    network.require(Z, "a", *bounds)
    fitting = fitted(network)
    assert fits_cstnu_tool(fitting)
    assert (fitting.decimals, fitting.links[0][2:4], fitting.constraints[0][2:4]) == (decimals, link, window)
