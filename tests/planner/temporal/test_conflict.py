from collections import Counter
from random import Random

from planner.temporal import AFTER_Z, Link, Network, Term, Z, check, rul
from planner.temporal.conflict import explain
from planner.temporal.graph import normal_form
from planner.temporal.morris import propagate
from tests.planner.temporal.game import Game
from tests.planner.temporal.networks import HORIZON, route, small, tiny


def assert_is_a_negative_loop_of(network, conflict):
    written = {*network.constraints, *network.links}
    length, balance = 0, Counter()
    for bound, side, times in conflict.terms:
        assert bound in written or bound[:5] == (Z, bound.target, 0, None, AFTER_Z)
        # A link's lower bound, like a constraint's upper bound, is an edge forward.
        direction = 1 if (side == "low") == isinstance(bound, Link) else -1
        length += direction * times * getattr(bound, side)
        balance[bound[0]] += direction * times
        balance[bound[1]] -= direction * times
    assert not any(balance.values())
    assert length == -conflict.shortfall < 0


def test_a_ride_limit_fails_by_what_the_slowest_legs_exceed_it():
    network = Network()
    first = network.link("board", "corner", 2, 3)
    second = network.link("corner", "alight", 1, 2)
    limit = network.require("board", "alight", 1, 2, kind="ride", owner="p1")
    network.require(Z, "board", 0, 60)
    conflict = check(network).conflict
    assert conflict.shortfall == 3
    assert set(conflict.terms) == {Term(limit, "high", 1), Term(first, "high", 1), Term(second, "high", 1)}


def test_a_window_narrower_than_a_link_needs_both_of_its_sides():
    network = Network()
    link = network.link("leave", "arrive", 10, 20)
    window = network.require(Z, "arrive", 30, 36)
    conflict = check(network).conflict
    assert conflict.shortfall == 4
    assert {term[:2] for term in conflict.terms} == {
        (bound, side) for bound in (link, window) for side in ("low", "high")
    }


def test_each_loop_is_itself_not_controllable_by_the_reference():
    failing = [(network, found) for network in map(small, range(1000)) if (found := check(network).conflict)]
    assert len(failing) > 300
    for network, conflict in failing:
        assert_is_a_negative_loop_of(network, conflict)
        assert not check(conflict.network(), method="apssrp")


def test_each_tiny_loop_is_lost_in_the_game():
    conflicts = [found for network in map(tiny, range(400)) if (found := check(network).conflict)]
    assert len(conflicts) > 80
    assert not any(Game(conflict.network(), HORIZON + 4).controllable() for conflict in conflicts)


def test_each_public_loop_is_itself_not_controllable(public_networks):
    most_uses = 0
    for network, row in public_networks["uncontrollable"]:
        conflict = check(network).conflict
        assert_is_a_negative_loop_of(network, conflict)
        assert not check(conflict.network(), method="apssrp"), row
        most_uses = max(most_uses, *(term.times for term in conflict.terms))
    assert most_uses > 1  # the "magic loop" passes some edges many times


def test_a_route_s_loop_names_no_limit_that_it_could_do_without():
    conflicts = [check(route(Random(seed), 12, slack=1, ready=True)).conflict for seed in range(100)]
    loops = [conflict.network() for conflict in conflicts if conflict]
    assert len(loops) > 50
    for loop in loops:
        for limit in (constraint for constraint in loop.constraints if constraint.high is not None):
            assert check(Network([other for other in loop.constraints if other != limit], loop.links))


def test_a_failing_network_narrows_to_a_part_that_holds_a_loop():
    for seed in range(20):
        network = route(Random(seed), 40, slack=1)
        whole = normal_form(network)
        part = rul.narrowed(whole)
        assert sum(map(len, part.into)) < sum(map(len, whole.into))
        assert_is_a_negative_loop_of(network, explain(part, propagate(part)))


def test_the_reference_method_gives_a_loop_too():
    network = Network()
    network.require("a", "b", 5, 3)
    assert check(network, method="apssrp").conflict.shortfall == 2
