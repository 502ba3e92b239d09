"""The RUL check (Cairo, Hunsberger and Rizzi 2018; Hunsberger and Posenato 2022), compiled by Numba.

It searches once or twice for each link, where Morris searches from every node, and so costs
O(MN + K^2 N + KN log N) for N points, M edges and K links. It gives only a verdict. A potential makes
Dijkstra's search right on negative edges, and exists only while the ordinary and lower-case edges have no
negative loop. Running on the normal form keeps it right on chained links.
"""

from bisect import bisect_left
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import chain
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from planner.temporal.graph import DistanceGraph

Numbers = NDArray[np.int64]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_FAR = 2**62
_SLICES = 16


class _Edges(NamedTuple):
    """The ordinary and lower-case edges into a node are those from `first[node]` up to `last[node]`."""

    first: Numbers
    last: Numbers
    tails: Numbers
    weights: Numbers


def fits(graph: DistanceGraph) -> bool:
    """Is every path short enough for 64-bit numbers?"""
    heaviest = max(map(abs, chain.from_iterable(map(dict.values, graph.into))), default=0)
    return heaviest * len(graph.into) * (len(graph.links) + 4) < _FAR


def controllable(graph: DistanceGraph) -> bool:
    return _Check(graph).run()


def narrowed(graph: DistanceGraph) -> DistanceGraph:
    """A failing graph cut down to a stretch of time that still fails, in which a loop is quicker to find."""
    whole, count = _Check(graph), len(graph.points)
    _find_potential(whole.edges, whole.potential)
    slices = np.array_split(np.argsort(-whole.potential[:count], kind="stable"), _SLICES)

    def stretch(first: int, last: int) -> DistanceGraph:
        kept = {0, *chain.from_iterable(points.tolist() for points in slices[first:last])}
        into = [
            {
                tail: weight
                for tail, weight in edges.items()
                if tail >= count or (tail in kept and head in kept)
            }
            for head, edges in enumerate(graph.into[:count])
        ]
        return graph._replace(into=into + graph.into[count:])

    last = bisect_left(range(_SLICES), True, key=lambda last: not controllable(stretch(0, last)))
    first = bisect_left(range(1, last), True, key=lambda first: controllable(stretch(first, last)))
    return stretch(first, last)


class _Check:
    def __init__(self, graph: DistanceGraph) -> None:
        into = graph.into.copy()
        self.links: dict[int, tuple[int, int]] = {}  # each onset's end, and its spread: high - low
        for end, onset in enumerate(graph.onsets):
            if onset >= 0:
                if spread := -into[onset][end]:
                    self.links[onset] = end, spread
                into[onset] = into[onset] | {end: 0}  # all that the upper-case edge says for certain
                into[end] = into[end] | {onset: 0}  # the lower-case edge comes last
        sizes = np.fromiter(map(len, into), np.int64)
        tails = np.fromiter(chain.from_iterable(into), np.int64)
        weights = np.fromiter(chain.from_iterable(map(dict.values, into)), np.int64)
        self.edges = _Edges(sizes.cumsum() - sizes, sizes.cumsum(), tails, weights)
        self.used = len(tails)
        self.potential = np.zeros(len(into), np.int64)
        self.nowhere = np.zeros(len(into), np.bool_)
        self.unready = self.nowhere.copy()
        self.unready[list(self.links)] = True

    def run(self) -> bool:
        if not _find_potential(self.edges, self.potential):
            return False
        # Later links first, since the search from a link's end needs them.
        for root in sorted(self.links, key=self.potential.item):
            waiting = [root]
            while self.unready[root]:
                onset = waiting[-1]
                end, spread = self.links[onset]
                lengths, needed = self._paths_to(end, spread)
                if needed in waiting:
                    return False
                if needed >= 0:
                    waiting.append(needed)
                    continue
                # Points nearer to the end than the spread must wait for it; farther ones bound the onset.
                if self._must_precede(lengths < spread, end) or not self._bypass(onset, lengths, spread):
                    return False
                self.unready[waiting.pop()] = False
        return True

    def _paths_to(self, end: int, spread: int) -> tuple[Numbers, int]:
        lengths, ceilings = np.full_like(self.potential, _FAR), np.full_like(self.potential, spread)
        lengths[end] = 0
        self.edges.last[end] -= 1  # a link cannot be at its shortest and at its longest at once
        needed = _descend(self.edges, self.potential, np.array([end]), lengths, ceilings, self.unready)
        self.edges.last[end] += 1
        return lengths, needed

    def _must_precede(self, waiting: NDArray[np.bool_], end: int) -> bool:
        """Must one of the points that wait for a link's end also come before that end?"""
        suspects = np.flatnonzero(waiting & (self.potential > self.potential[end]))
        if not len(suspects):
            return False
        lengths = np.zeros_like(self.potential)
        _descend(self.edges, self.potential, suspects, lengths, np.where(waiting, 0, -_FAR), self.nowhere)
        return bool(lengths[end] < 0)

    def _bypass(self, onset: int, lengths: Numbers, spread: int) -> bool:
        """Add the edges that bypass the onset's upper-case edge. False if they close a negative loop."""
        first, last, tails, weights = self.edges
        given = slice(first[onset], last[onset])
        far = np.flatnonzero((spread <= lengths) & (lengths < _FAR))
        new = slice(self.used, self.used + len(tails[given]) + len(far))
        if new.stop > len(tails):
            tails, weights = np.resize(tails, 2 * new.stop), np.resize(weights, 2 * new.stop)
            self.edges = _Edges(first, last, tails, weights)
        tails[new] = np.concatenate((tails[given], far))
        weights[new] = np.concatenate((weights[given], lengths[far] - spread))
        first[onset], last[onset], self.used = new.start, new.stop, new.stop

        before, ceilings = self.potential.copy(), self.potential.copy()
        ceilings[onset] = -_FAR
        _descend(self.edges, before, np.array([onset]), self.potential, ceilings, self.nowhere)
        return bool(self.potential[onset] == before[onset])


def _compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    try:
        kernel = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # there is no folder in which to keep the cache
        kernel = numba.njit(nogil=True)(function)
    return cast(Callable[Arguments, Result], kernel)


@_compiled
def _find_potential(edges: _Edges, potential: Numbers) -> bool:
    """Bellman and Ford: lower it until `potential[tail] <= weight + potential[head]` on every edge."""
    nodes = len(potential)
    settled = np.zeros(nodes, np.bool_)
    for sweep in range(nodes + 1):
        quiet = True
        for step in range(nodes):
            head = nodes - 1 - step if sweep % 2 else step
            if settled[head]:
                continue
            settled[head] = True
            for edge in range(edges.first[head], edges.last[head]):
                tail, lowered = edges.tails[edge], potential[head] + edges.weights[edge]
                if lowered < -_FAR:
                    return False
                if lowered < potential[tail]:
                    potential[tail], settled[tail], quiet = lowered, False, False
        if quiet:
            return True
    return False


@_compiled
def _descend(
    edges: _Edges,
    potential: Numbers,
    seeds: Numbers,
    lengths: Numbers,
    ceilings: Numbers,
    stops: NDArray[np.bool_],
) -> int:
    """Dijkstra's search, backward: lower `lengths`, and go on from a node while it is under its ceiling.

    Gives the first of `stops` that it would go on from, or -1.
    """
    heap = [(0, 0) for _ in range(0)]  # Numba must see the type of an empty list
    for seed in seeds:
        heappush(heap, (lengths[seed] - potential[seed], seed))
    while heap:
        key, node = heappop(heap)
        if key > lengths[node] - potential[node]:
            continue
        if stops[node]:
            return node
        for edge in range(edges.first[node], edges.last[node]):
            tail, length = edges.tails[edge], lengths[node] + edges.weights[edge]
            if length < lengths[tail]:
                lengths[tail] = length
                if length < ceilings[tail]:
                    heappush(heap, (length - potential[tail], tail))
    return -1
