"""Why a network is not controllable: its negative loop, in the bounds that its author wrote."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from planner.temporal.graph import Graph, Side, bounds_of
from planner.temporal.morris import Edge
from planner.temporal.network import Constraint, Link, Network


class Term(NamedTuple):
    """One side of a constraint or link, and how often the loop uses it.

    A link's "high" side is the link at its longest, and its "low" side the link at its shortest.
    """

    bound: Constraint | Link
    side: Side
    times: int

    @property
    def value(self) -> int:
        value = self.bound.low if self.side == "low" else self.bound.high
        assert value is not None
        return value

    @property
    def weight(self) -> int:
        """What one use adds to the loop's length: time that is allowed, or, if negative, needed."""
        allows = self.side == ("low" if isinstance(self.bound, Link) else "high")
        return self.value if allows else -self.value


class Conflict(NamedTuple):
    """A semi-reducible loop of length `-shortfall`. Terms come in the order in which it first meets them."""

    shortfall: int
    terms: tuple[Term, ...]

    def network(self) -> Network:
        """The loop alone, which is itself not controllable."""
        loop = Network(links=dict.fromkeys(term.bound for term in self.terms if isinstance(term.bound, Link)))
        for bound, side, _ in self.terms:
            if isinstance(bound, Constraint):
                low, high = (bound.low, None) if side == "low" else (None, bound.high)
                loop.require(bound.source, bound.target, low, high, kind=bound.kind, owner=bound.owner)
        return loop


def explain(graph: Graph, circle: Sequence[int], edges: Sequence[Edge]) -> Conflict:
    """Unfold a circle of searches into given edges.

    A loop can be exponentially long, so each derived edge is unfolded once and its uses are counted.
    """
    negative = {
        (tail, head): number for number, (tail, head, weight, via) in enumerate(edges) if weight < 0 <= via
    }

    def steps_of(edge: int) -> list[int]:
        _, source, _, via = edges[edge]
        steps = [via]
        while (node := edges[steps[-1]][1]) != source:
            steps.append(edges[negative[node, source]][3])
        return steps

    loop = [negative[circle[(depth + 1) % len(circle)], circle[depth]] for depth in range(len(circle))][::-1]
    steps: dict[int, list[int]] = {}
    pending = loop[::-1]
    while pending:
        edge = pending.pop()
        if edge not in steps:
            steps[edge] = steps_of(edge) if edges[edge][3] >= 0 else []
            pending += reversed(steps[edge])

    uses = Counter(loop)
    for edge in sorted(steps, reverse=True):  # an edge is made of older edges
        for step in steps[edge]:
            uses[step] += uses[edge]

    bounds = bounds_of(graph)
    terms = [
        Term(*bound, uses[edge])
        for edge in steps
        if (via := edges[edge][3]) < 0 and (bound := bounds[~via]) is not None
    ]
    return Conflict(-sum(edges[edge][2] for edge in loop), tuple(terms))
