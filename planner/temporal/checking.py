"""Is a network dynamically controllable?"""

from collections.abc import Callable
from functools import cached_property

from planner.temporal.conflict import Conflict, explain
from planner.temporal.graph import normal_form
from planner.temporal.morris import search
from planner.temporal.network import Network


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


def check(network: Network, *, method: str = "fast") -> Verdict:
    graph = normal_form(network)
    circle, edges = search(graph.tails, graph.heads, graph.weights, graph.lower_case)
    return Verdict(not circle, lambda: explain(graph, circle, edges))
