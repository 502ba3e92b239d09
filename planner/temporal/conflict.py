"""Why a network is not controllable: its negative loop, in the bounds that its author wrote."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from planner.temporal.graph import DistanceGraph, Side, normal_form, written_edges
from planner.temporal.morris import Paths, propagate
from planner.temporal.network import Constraint, Link, Network

_SIMPLIFYING_BUDGET = 20_000  # terms checked again, so that a huge loop is still reported promptly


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
        links = dict.fromkeys(term.bound for term in self.terms if isinstance(term.bound, Link))
        return Network(_sides(self.terms), links)


def explain(graph: DistanceGraph, paths: Paths) -> Conflict:
    """The loop that the searches met, or a simpler one inside it.

    A loop that crosses itself often holds a shorter one. So each constraint at a crossing is left out in
    turn, and stays out if the rest still fails.
    """
    conflict = _loop(graph, paths)
    needed: set[tuple[Constraint | Link, Side]] = set()
    for _ in range(_SIMPLIFYING_BUDGET // len(conflict.terms)):
        doubtful = next((term for term in _at_crossings(conflict) if term[:2] not in needed), None)
        if doubtful is None:
            break
        rest = tuple(term for term in conflict.terms if term is not doubtful)
        graph = normal_form(Conflict(0, rest).network())
        paths = propagate(graph)
        if paths.circle:
            written, simpler = _sides(rest), _loop(graph, paths)
            terms = (term._replace(bound=written.get(term.bound, term.bound)) for term in simpler.terms)
            conflict = simpler._replace(terms=tuple(terms))
        else:
            needed.add(doubtful[:2])
    return conflict


def _sides(terms: Iterable[Term]) -> dict[Any, Constraint]:
    """The constraints among `terms`, each under a copy that has only the side used."""
    return {
        bound._replace(high=None) if side == "low" else bound._replace(low=None): bound
        for bound, side, _ in terms
        if isinstance(bound, Constraint)
    }


def _at_crossings(conflict: Conflict) -> list[Term]:
    meeting = Counter(point for term in conflict.terms for point in term.bound[:2])
    return [
        term
        for term in conflict.terms
        if isinstance(term.bound, Constraint) and max(meeting[point] for point in term.bound[:2]) > 2
    ]


def _loop(graph: DistanceGraph, paths: Paths) -> Conflict:
    """Unfold a circle of searches into the edges that were written.

    A loop can be exponentially long, so each path is unfolded once and its uses are counted.
    """
    circle = paths.circle
    loop = [_LoopEdge(tail, head, True) for head, tail in pairwise([*circle, circle[0]])][::-1]
    parts: dict[_LoopEdge, list[_LoopEdge]] = {}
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


class _LoopEdge(NamedTuple):
    tail: int
    head: int
    derived: bool  # a path that a search found, and not an edge of the graph


def _unfold(path: _LoopEdge, graph: DistanceGraph, paths: Paths) -> list[_LoopEdge]:
    steps, tail = [], path.tail
    while (node := paths.onward[path.head][tail]) != path.head:
        lower_case = graph.onsets[node] == tail != path.head
        steps.append(_LoopEdge(tail, node, not lower_case))
        tail = node
    return [*steps, _LoopEdge(tail, node, False)]
