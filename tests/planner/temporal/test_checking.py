import subprocess
import sys
from collections import Counter
from random import Random

import pytest

from planner.temporal import Constraint, Link, Network, Z, check, rul
from planner.temporal.graph import normal_form
from tests.planner.temporal.elimination import controllable_in_order
from tests.planner.temporal.game import Game
from tests.planner.temporal.networks import HORIZON, route, small, tangle, tiny

KNOWN = {
    "chained links add up": (False, [("A", "C", 1, 5), ("C", "D", 1, 5)], [("A", "D", None, 9)]),
    "chained links just fit": (True, [("A", "C", 1, 5), ("C", "D", 1, 5)], [("A", "D", 2, 10)]),
    "links from one point end apart": (False, [("A", "C", 1, 5), ("A", "D", 1, 5)], [("C", "D", -3, 4)]),
    "links from one point just fit": (True, [("A", "C", 1, 5), ("A", "D", 1, 5)], [("C", "D", -4, 4)]),
    "a rigid link can be foreseen": (True, [("A", "C", 4, 4)], [("X", "C", 1, 1)]),
    "any other link cannot": (False, [("A", "C", 4, 5)], [("X", "C", 1, 1)]),
    "a link may take no time": (False, [("A", "C", 0, 3)], [("A", "C", 1, None)]),
    "reaction is instantaneous": (True, [("A", "C", 0, 3)], [("C", "X", 0, 0)]),
    "a point may wait for a link": (True, [("A", "C", 1, 9)], [("X", "C", -1, 2)]),
    "nothing comes before Z": (False, [], [(Z, "X", None, -1)]),
    "a reversed constraint": (False, [], [("X", "Y", 2, 1)]),
    "a point before itself": (False, [], [("X", "X", 1, None)]),
    "nothing at all": (True, [], []),
}


def verdicts(network):
    return {
        "morris": check(network).controllable,
        "rul": rul.controllable(normal_form(network)),
        "reference": check(network, method="apssrp").controllable,
    }


def agreed(seed, found):
    assert len(set(found.values())) == 1, (seed, found)
    return found["morris"]


@pytest.mark.parametrize("name", KNOWN)
def test_every_method_gives_the_known_verdict(name):
    expected, links, constraints = KNOWN[name]
    network = Network([Constraint(*bounds) for bounds in constraints], [Link(*link) for link in links])
    assert agreed(name, verdicts(network) | {"game": Game(network, 12).controllable()}) == expected


def test_the_methods_agree_with_an_exhaustive_search_of_the_game():
    seen = Counter()
    for seed in range(1200):
        network = tiny(seed)
        seen[agreed(seed, verdicts(network) | {"game": Game(network, HORIZON).controllable()})] += 1
    assert min(seen[True], seen[False]) > 300


def test_the_methods_agree_on_tangles_with_every_awkward_kind_of_link():
    seen = Counter()
    for seed in range(1500):
        network = small(seed)
        verdict = agreed(seed, verdicts(network))
        starts, ends = ([link[side] for link in network.links] for side in (0, 1))
        seen["chained", verdict] += bool(set(starts) & set(ends))
        seen["shared activation", verdict] += len(set(starts)) < len(starts)
        seen["rigid", verdict] += any(link.low == link.high for link in network.links)
        seen["no least time", verdict] += any(link.low == 0 < link.high for link in network.links)
    assert len(seen) == 8
    assert min(seen.values()) > 150


def test_the_methods_agree_on_larger_tangles():
    networks = [tangle(Random(seed), points=40, links=10, constraints=22, scale=30) for seed in range(100)]
    assert {agreed(seed, verdicts(network)) for seed, network in enumerate(networks)} == {True, False}


def test_the_methods_agree_with_the_linear_check_on_ordered_networks():
    seen = Counter()
    for seed in range(300):
        random = Random(seed)
        network = route(
            random, random.randint(2, 8), slack=random.uniform(0.5, 3), unit=random.choice([1, 1000])
        )
        seen[agreed(seed, verdicts(network) | {"linear": controllable_in_order(network)})] += 1
    assert min(seen[True], seen[False]) > 75


def test_every_public_verdict_is_reproduced(public_networks):
    for verdict, networks in public_networks.items():
        for network, row in networks:
            assert len(network.links) == int(row["links"])
            assert check(network).controllable == (verdict == "controllable"), row
            if rul.fits(graph := normal_form(network)):
                assert rul.controllable(graph) == (verdict == "controllable"), row


def test_the_reference_reproduces_the_public_verdicts_of_up_to_54_points(public_networks):
    for verdict, networks in public_networks.items():
        for network, row in networks:
            if int(row["points"]) <= 54:
                assert check(network, method="apssrp").controllable == (verdict == "controllable"), row


@pytest.mark.parametrize("method", ["fast", "apssrp"])
@pytest.mark.parametrize("spare", [0, -1])
def test_numbers_beyond_64_bits_stay_exact(method, spare):
    huge = 10**30
    network = Network(points=map(str, range(500 if method == "fast" else 0)))
    network.link("A", "C", 1, huge + 1)
    network.require("A", "C", high=huge + 1 + spare)
    assert check(network, method=method).controllable == (spare == 0)


@pytest.mark.parametrize("spare", [0, -1])
def test_a_chain_of_5000_points_meets_no_recursion_limit(spare):
    network = Network()
    for number in range(0, 5000, 2):
        network.link(str(number), str(number + 1), 1, 2)
        network.require(str(number + 1), str(number + 2), 1)
    network.require(Z, "5000", high=7500 + spare)
    conflict = check(network).conflict
    if spare:
        assert (conflict.shortfall, len(conflict.terms)) == (1, 5002)
    else:
        assert conflict is None


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="'fast' or 'apssrp'"):
        check(Network(), method="quick")


def test_a_long_route_is_checked_and_executed_without_numerical_libraries():
    script = (
        "import random, sys\n"
        "from planner.temporal import Executor, check, dispatchable\n"
        "from tests.planner.temporal.networks import route\n"
        "assert check(route(random.Random(1), 133, slack=0.5)).conflict\n"
        "assert Executor(dispatchable(route(random.Random(1), 133, slack=9))).decide()\n"
        "print({'numba', 'numpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
