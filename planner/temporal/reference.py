"""The reference check: Morris and Muscettola's propagation (AAAI 2005), in O(N^5).

Five rules derive edges in the labelled distance graph until none is new. The network is controllable unless
a negative loop appears among its ordinary and upper-case edges. The shortest paths over those edges are
then the all-pairs shortest semi-reducible paths (APSSRP). It shares no code with the fast check.
"""

from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.temporal.network import Network, Z

MAX_POINTS = 600

Matrix = NDArray[Any]
Table = dict[str, dict[str, int | None]]

_EXACT_IN_A_FLOAT = 2**53


class LabelledEdge(NamedTuple):
    """`head - tail <= weight`: always, or if the link to `label` is at its shortest or its longest."""

    tail: str
    head: str
    weight: int
    case: Literal["ordinary", "lower", "upper"] = "ordinary"
    label: str = ""


def labelled_graph(network: Network) -> list[LabelledEdge]:
    """The labelled distance graph, before any rule is applied."""
    edges = []
    for source, target, low, high, _, _ in (*network.constraints, *network.links):
        if high is not None:
            edges.append(LabelledEdge(source, target, high))
        if low is not None:
            edges.append(LabelledEdge(target, source, -low))
    for activation, contingent, low, high, _, _ in network.links:
        edges.append(LabelledEdge(activation, contingent, low, "lower", contingent))
        edges.append(LabelledEdge(contingent, activation, -high, "upper", contingent))
    return edges + [LabelledEdge(point, Z, 0) for point in network.points if point != Z]


def apssrp(network: Network) -> Table | None:
    """`table[a][b]` is the length of the shortest semi-reducible path from a to b, or None if there is none.

    A network that is not controllable has no shortest paths, and so no table.
    """
    points, links = len(network.points), len(network.links)
    if points > MAX_POINTS:
        raise ValueError(
            f"the apssrp method takes at most {MAX_POINTS} points, not {points}; use the fast one"
        )
    graph = _Propagation(network)
    for _ in range(points**2 + points * links + links):  # a controllable network is quiet by then
        distances = _shortest_paths(graph.all_max())
        if distances is None:
            return None
        if not graph.apply_rules():
            return {
                tail: {
                    head: None if far == inf else int(far)
                    for head, far in zip(network.points, row, strict=True)
                }
                for tail, row in zip(network.points, distances.tolist(), strict=True)
            }
    return None


class _Propagation:
    """`ordinary[x, y]` is the edge from x to y, and `upper[x, k]` the upper-case edge from x for link k."""

    def __init__(self, network: Network) -> None:
        number = {point: place for place, point in enumerate(network.points)}
        column = {link.contingent: place for place, link in enumerate(network.links)}
        self.links = [(number[link.activation], number[link.contingent], link.low) for link in network.links]
        edges = labelled_graph(network)
        exact = float if 8 * sum(abs(edge.weight) for edge in edges) < _EXACT_IN_A_FLOAT else object
        self.ordinary: Matrix = np.full((len(number), len(number)), inf, exact)
        self.upper: Matrix = np.full((len(number), len(column)), inf, exact)
        np.fill_diagonal(self.ordinary, 0)
        for tail, head, weight, case, label in edges:
            if case == "ordinary":
                self.ordinary[number[tail], number[head]] = min(
                    weight, self.ordinary[number[tail], number[head]]
                )
            elif case == "upper":
                self.upper[number[tail], column[label]] = weight

    def all_max(self) -> Matrix:
        """The ordinary and upper-case edges without their labels, as if every link were at its longest."""
        edges = self.ordinary.copy()
        for link, (activation, _, _) in enumerate(self.links):
            _tighten(edges[:, activation], self.upper[:, link])
        return edges

    def apply_rules(self) -> bool:
        """One round of every rule. Did it derive anything new?"""
        ordinary, upper = self.ordinary, self.upper
        known = ordinary.copy(), upper.copy()
        for middle in range(len(ordinary)):
            into = ordinary[:, middle, None]
            _tighten(ordinary, into + ordinary[middle])  # no case: two ordinary edges
            _tighten(upper, into + upper[middle])  # upper case: an ordinary edge and a labelled one
        for link, (activation, contingent, shortest) in enumerate(self.links):
            # Lower case and cross case: what must precede a link's end must allow for its earliest end.
            before = ordinary[contingent] < 0
            _tighten(ordinary[activation], shortest + ordinary[contingent], where=before)
            before = (upper[contingent] < 0) & (np.arange(len(self.links)) != link)
            _tighten(upper[activation], shortest + upper[contingent], where=before)
            # Label removal: a wait that is over before the link can end is unconditional.
            _tighten(ordinary[:, activation], upper[:, link], where=upper[:, link] >= -shortest)
        return not all(map(np.array_equal, known, (ordinary, upper)))


def _shortest_paths(edges: Matrix) -> Matrix | None:
    """Floyd and Warshall's algorithm, in place. None if there is a negative loop."""
    for middle in range(len(edges)):
        _tighten(edges, edges[:, middle, None] + edges[middle])
        if edges.diagonal().min() < 0:
            return None
    return edges


def _tighten(edges: Matrix, derived: Matrix, *, where: Matrix | bool = True) -> None:
    np.minimum(edges, derived, out=edges, where=where)
