import pickle

import pytest

from planner.temporal import Network, NotControllable, Z, dispatchable


def test_a_network_that_is_not_controllable_has_no_form():
    network = Network()
    network.link(Z, "arrive", 1, 5)
    network.require(Z, "arrive", high=3)
    with pytest.raises(NotControllable, match="short by 2") as raised:
        dispatchable(network)
    assert pickle.loads(pickle.dumps(raised.value)).conflict == raised.value.conflict


def test_a_span_allows_for_the_link_at_both_extremes():
    network = Network()
    network.link("leave", "arrive", 10, 20)
    network.require(Z, "arrive", 30, 45)
    network.require("arrive", "rest", 2)
    form = dispatchable(network)
    assert [form.span(point) for point in network.points] == [(0, 0), (20, 25), (30, 45), (32, None)]
