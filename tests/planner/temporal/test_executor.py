from random import Random

import pytest

from planner.temporal import Decision, Executor, Network, UnsafeStep, Window, Z, check, dispatchable
from tests.planner.temporal.game import Game
from tests.planner.temporal.networks import (
    HORIZON,
    anywhere,
    broken,
    by_decision,
    extremes,
    route,
    run,
    small,
    tiny,
)


def assert_runs_keep(network, random, name):
    """Durations at each extreme, at mixed extremes and at random; steps as decided, and anywhere offered."""
    form = dispatchable(network)
    for duration, choose in (
        (min, anywhere(random)),
        (max, anywhere(random)),
        (extremes(random), anywhere(random)),
        (random.randint, anywhere(random)),
        (extremes(random), by_decision),
    ):
        times = run(network, form, random, duration=duration, choose=choose)
        assert not broken(network, times), name
        for point, time in times.items():
            earliest, latest = form.span(point)
            assert earliest <= time <= (time if latest is None else latest)


@pytest.fixture
def waiting():
    """X must come within 2 before C and 1 after it, so it waits for C until 7."""
    network = Network()
    network.link(Z, "C", 1, 9)
    network.require("X", "C", -1, 2)
    return Executor(dispatchable(network))


def test_a_wait_ends_at_its_time_or_at_the_observation(waiting):
    assert waiting.decide() == Decision(7, ("X",))
    waiting.observe("C", 3)
    assert waiting.window("X") == Window(3, 4)
    waiting.execute("X", 3)
    assert (waiting.finished, waiting.decide(), waiting.now) == (True, None, 3)


def test_the_decision_is_to_wait_when_only_an_observation_can_help():
    network = Network()
    network.link(Z, "C", 1, 9)
    network.require("C", "X", 1)
    executor = Executor(dispatchable(network))
    assert (executor.decide(), executor.window("X"), executor.finished) == (None, None, False)


def test_a_window_closes_at_another_point_s_deadline():
    network = Network()
    network.require(Z, "soon", 0, 5)
    network.require(Z, "any", 2, 50)
    network.require(Z, "late", 6, 50)
    assert Executor(dispatchable(network)).windows() == {"soon": (0, 5), "any": (2, 5)}


@pytest.mark.parametrize(
    ("before", "step", "cause"),
    [
        ([], ("execute", "X", 6), "before 7"),
        ([], ("execute", "C", 6), "cannot be executed next"),
        ([], ("observe", "X", 7), "not contingent"),
        ([], ("observe", "C", 0), "outside its link's bounds"),
        ([], ("observe", "C", 10), "outside its link's bounds"),
        ([("observe", "C", 3)], ("execute", "X", 5), "after 4"),
        ([("observe", "C", 3)], ("observe", "C", 3), "not under way"),
        ([("execute", "X", 8)], ("observe", "C", 7), "before the last step"),
        ([("execute", "X", 8)], ("execute", "X", 8), "cannot be executed next"),
    ],
)
def test_an_unsafe_step_is_refused_and_changes_nothing(waiting, before, step, cause):
    for verb, *arguments in before:
        getattr(waiting, verb)(*arguments)
    state = waiting.times, waiting.windows(), waiting.now
    with pytest.raises(UnsafeStep, match=cause):
        getattr(waiting, step[0])(*step[1:])
    assert (waiting.times, waiting.windows(), waiting.now) == state


def test_an_observation_after_a_missed_deadline_is_refused():
    network = Network()
    network.link(Z, "C", 1, 9)
    network.require(Z, "X", 0, 4)
    with pytest.raises(UnsafeStep, match="another point was due"):
        Executor(dispatchable(network)).observe("C", 5)


def test_a_copy_goes_on_by_itself(waiting):
    twin = waiting.copy()
    twin.observe("C", 2)
    assert (twin.window("X"), waiting.window("X"), waiting.times) == ((2, 3), (7, None), {Z: 0})


def test_no_run_of_a_random_network_breaks_a_constraint():
    networks = [(seed, network) for seed in range(1500) if check(network := small(seed))]
    assert len(networks) > 600
    for seed, network in networks:
        assert_runs_keep(network, Random(seed), seed)


def test_no_run_of_a_route_with_concurrent_links_breaks_a_constraint():
    routes = [network for seed in range(60) if check(network := route(Random(seed), 15, ready=True))]
    assert len(routes) > 20
    for seed, network in enumerate(routes):
        assert_runs_keep(network, Random(seed), seed)


def test_no_run_of_a_public_network_breaks_a_constraint(public_networks):
    for network, row in public_networks["controllable"]:
        assert_runs_keep(network, Random(row["file"]), row)


def test_a_route_of_5000_points_is_executed():
    network = route(Random(1), 1667, slack=9)
    assert not broken(
        network, run(network, dispatchable(network), Random(1), duration=max, choose=by_decision)
    )


def test_a_window_holds_exactly_the_times_from_which_the_game_can_be_won():
    compared = {True: 0, False: 0}
    for seed in range(500):
        if not check(network := tiny(seed)):
            continue
        game, random = Game(network, HORIZON), Random(seed)
        links = {link.contingent: link for link in network.links}

        def compare(executor, times, due, network=network, game=game, links=links):
            # From the first link's upper bound on, something is observed first.
            until = min([times[links[end].activation] + links[end].high for end in due], default=HORIZON + 1)
            for point in set(network.points) - set(times) - set(links):
                window = executor.window(point)
                for time in range(max(times.values()), until):
                    offered = window is not None and window.earliest <= time <= window.latest
                    assert offered == game.safe(times, point, time), (times, point, time)
                    compared[offered] += 1

        run(
            network,
            dispatchable(network),
            random,
            duration=random.randint,
            choose=anywhere(random),
            before_step=compare,
        )
    assert min(compared.values()) > 1000
