import pytest

from planner.temporal import Constraint, Link, Network, Z
from planner.temporal.network import decimal_text


def test_points_come_in_the_order_first_named_after_z():
    network = Network([Constraint("b", "c", 0, 1)], [Link("c", "d", 1, 2)], ["a"])
    assert network.points == (Z, "a", "b", "c", "d")


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (("x", "y", -1, 2), "negative"),
        (("x", "y", 3, 2), "above its upper bound"),
        (("x", Z, 1, 2), "ends at Z"),
        (("x", "b", 1, 2), "another link"),
        (("x", "x", 1, 2), "circle"),
        (("d", "a", 1, 2), "circle"),
    ],
)
def test_an_impossible_link_is_refused_and_changes_nothing(link, cause):
    network = Network(links=[Link("c", "d", 0, 1), Link("a", "b", 0, 1), Link("b", "c", 0, 1)])
    with pytest.raises(ValueError, match=cause):
        network.link(*link)
    assert (len(network.points), len(network.links)) == (5, 3)


def test_a_float_is_refused_since_it_would_not_be_exact():
    with pytest.raises(TypeError):
        Network().require("a", "b", 0.1)


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(100, 0, "100"), (0, 0, "0"), (0, 2, "0"), (-5, 2, "-0.05"), (1000, 2, "10"), (1250, 3, "1.25")],
)
def test_decimals_are_written_exactly(value, decimals, text):
    assert decimal_text(value, decimals) == text
