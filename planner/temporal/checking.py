"""Is a network dynamically controllable?"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, get_args

from planner.temporal.conflict import Conflict, explain
from planner.temporal.graph import DistanceGraph, normal_form
from planner.temporal.morris import propagate
from planner.temporal.network import Link, Network, Z

Method = Literal["fast", "apssrp"]

COMPILED_FROM = 480  # points: more than a vehicle's day has, so that the agent does without Numba
_PATHS_IF_SPARSE = 20  # for each node


class Verdict:
    """True in a condition when the network is controllable."""

    def __init__(self, controllable: bool, find_conflict: Callable[[], Conflict]) -> None:
        self.controllable = controllable
        self._find_conflict = find_conflict

    @cached_property
    def conflict(self) -> Conflict | None:
        """Why the network is not controllable, worked out when first asked for."""
        return None if self.controllable else self._find_conflict()

    def __bool__(self) -> bool:
        return self.controllable

    def __repr__(self) -> str:
        return f"Verdict(controllable={self.controllable})"


def check(network: Network, *, method: Method = "fast") -> Verdict:
    """Can every constraint be kept, whatever the links do, by decisions that depend only on the past?"""
    if method not in get_args(Method):
        raise ValueError(f"the method should be 'fast' or 'apssrp', not {method!r}")
    graph = normal_form(network)
    if method == "apssrp":
        from planner.temporal.reference import apssrp

        return Verdict(apssrp(network) is not None, lambda: explain(graph, propagate(graph)))
    if len(graph.points) >= COMPILED_FROM:
        from planner.temporal import rul

        if rul.fits(graph):
            return Verdict(rul.controllable(graph), lambda: _large_conflict(graph))
    paths = propagate(graph)
    return Verdict(not paths.circle, lambda: explain(graph, paths))


def load_code(network: Network, method: Method) -> None:
    """Import and compile what checking this network needs, so that a check can be timed by itself."""
    size = min(len(network.points), COMPILED_FROM) if method == "fast" else 0
    check(Network(links=[Link(Z, "end", 0, 1)], points=map(str, range(size - 2))), method=method)


def _large_conflict(graph: DistanceGraph) -> Conflict:
    """Morris's searches are quick on a sparse network. A dense one is worth cutting down first."""
    from planner.temporal.rul import narrowed

    paths = propagate(graph, give_up_after=_PATHS_IF_SPARSE * len(graph.into))
    if not paths.circle:
        graph = narrowed(graph)
        paths = propagate(graph)
    return explain(graph, paths)
