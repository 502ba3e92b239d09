"""Why a network is not controllable: its negative loop, in the bounds that its author wrote."""

from collections import Counter
from typing import NamedTuple

from planner.temporal.graph import Graph, Side, written_edges
from planner.temporal.morris import Paths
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


def explain(graph: Graph, paths: Paths) -> Conflict:
    """Unfold a circle of searches into the edges that were written.

    A loop can be exponentially long, so each path is unfolded once and its uses are counted.
    """
    circle = paths.circle
    loop = [_Step(circle[(depth + 1) % len(circle)], head, True) for depth, head in enumerate(circle)][::-1]
    parts: dict[_Step, list[_Step]] = {}
    pending = loop[::-1]
    while pending:
        step = pending.pop()
        if step not in parts:
            parts[step] = _unfold(step, graph, paths) if step.derived else []
            pending += reversed(parts[step])

    uses = Counter(loop)
    rank = {head: rank for rank, head in enumerate(paths.finished)}
    # A path is made of the paths of searches that ended before its own.
    for step in sorted(parts, key=lambda step: rank.get(step.head, len(rank)), reverse=True):
        for part in parts[step]:
            uses[part] += uses[step]

    bounds: dict[tuple[int, int, int], tuple[Constraint | Link, Side]] = {}
    for edge, bound, side in written_edges(graph):
        bounds.setdefault(edge, (bound, side))
    terms = []
    for step in parts:
        edge = step.tail, step.head, graph.into[step.head].get(step.tail, 0)
        if not step.derived and edge in bounds:
            terms.append(Term(*bounds[edge], uses[step]))
    return Conflict(-sum(paths.lengths[step.head][step.tail] for step in loop), tuple(terms))


class _Step(NamedTuple):
    tail: int
    head: int
    derived: bool  # a path that a search found, and not an edge of the graph


def _unfold(path: _Step, graph: Graph, paths: Paths) -> list[_Step]:
    steps, tail = [], path.tail
    while (node := paths.onward[path.head][tail]) != path.head:
        lower_case = graph.onsets[node] == tail != path.head
        steps.append(_Step(tail, node, not lower_case))
        tail = node
    return [*steps, _Step(tail, node, False)]
