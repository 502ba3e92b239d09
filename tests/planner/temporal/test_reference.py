from planner.temporal import Network, Z
from planner.temporal.reference import LabelledEdge, apssrp, labelled_graph


def unforeseeable():
    network = Network()
    network.link("A", "C", 2, 9)
    network.require("X", "C", 1, 10)
    return network


def test_a_link_gives_two_ordinary_edges_and_two_labelled_ones():
    assert {edge for edge in labelled_graph(unforeseeable()) if {edge.tail, edge.head} == {"A", "C"}} == {
        LabelledEdge("A", "C", 9),
        LabelledEdge("C", "A", -2),
        LabelledEdge("A", "C", 2, "lower", "C"),
        LabelledEdge("C", "A", -9, "upper", "C"),
    }


def test_the_table_holds_what_the_rules_derive():
    # X must precede C at its soonest (A + 2) by 1, and at its latest (A + 9) by at most 10.
    assert apssrp(unforeseeable()) == {
        Z: {Z: 0, "A": None, "C": None, "X": None},
        "A": {Z: 0, "A": 0, "C": 9, "X": 1},
        "C": {Z: -9, "A": -9, "C": 0, "X": -8},
        "X": {Z: 0, "A": 1, "C": 10, "X": 0},
    }


def test_a_network_that_is_not_controllable_has_no_table():
    network = unforeseeable()
    network.require("X", "C", high=7)
    assert apssrp(network) is None
