"""Shortest ways, by Dijkstra's algorithm (1959): O(E log V) from each source.

An edge's weight holds its centimetres in the high bits and its free-flow centiseconds in the low bits. Their
sums are exact in a float, so one search gives the shortest distance and the time along that same way.
"""

from functools import cached_property, partial
from heapq import heappop, heappush
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.roads.geometry import Floats, Indices

TIME_RANGE = 2**23  # 23 hours, which leaves room for 10,000 km
# Searching up to this many points in Python takes less time than importing SciPy.
MAX_POINTS_IN_PYTHON = 400_000
POINTS_AT_ONCE = 2_000_000
SOURCES_WORTH_A_BYPASS = 250
MAX_BYPASSED_NEIGHBOURS = 4


def weight_of(metres: float, seconds: float) -> int:
    return max(1, round(metres * 100)) * TIME_RANGE + max(1, round(seconds * 100))


def metres_and_seconds(weights: Floats) -> tuple[Floats, Floats]:
    metres = np.floor(weights / TIME_RANGE)
    seconds = weights - metres * TIME_RANGE
    metres /= 100
    seconds /= 100
    return metres, seconds


class RoadGraph:
    def __init__(self, count: int, tails: NDArray[np.int32], heads: NDArray[np.int32], weights: Floats):
        self._count = count
        self._edges = np.argsort(tails, kind="stable")
        self._first = np.searchsorted(tails[self._edges], np.arange(count + 1)).astype(np.int32)
        self._heads, self._weights = heads[self._edges], weights[self._edges]

    def is_small_job(self, sources: int) -> bool:
        return sources * self._count <= MAX_POINTS_IN_PYTHON

    def lightest(
        self,
        sources: Indices,
        targets: Indices,
        trees: dict[int, list[int]] | None = None,
        *,
        part_of: int = 0,
    ) -> Floats:
        """The least weight from each source to each target. A small job also fills `trees`.

        `part_of` counts the sources of a larger job, which has already paid for importing SciPy.
        """
        found = np.empty((len(sources), len(targets)))
        if self.is_small_job(max(len(sources), part_of)):
            wanted = targets.tolist()
            for row, source in enumerate(sources.tolist()):
                weights, previous = self._search(source, set(wanted))
                found[row] = [weights[target] for target in wanted]
                if trees is not None:
                    trees[source] = previous
            return found
        graph = self
        if len(sources) >= SOURCES_WORTH_A_BYPASS:
            graph, numbers = self._bypassing_all_but({*sources.tolist(), *targets.tolist()})
            sources, targets = numbers[sources], numbers[targets]
        step = max(1, POINTS_AT_ONCE // graph._count)
        for start in range(0, len(sources), step):
            found[start : start + step] = graph._compiled(indices=sources[start : start + step])[:, targets]
        return found

    def tree(self, source: int, target: int, weight: float, *, small_job: bool) -> Any:
        """Each point's predecessor on the way from `source`, at least as far as `target`, `weight` away."""
        if small_job:
            return self._search(source, {target})[1]
        return self._compiled(indices=source, limit=weight, return_predecessors=True)[1]

    def edges_along(self, tree: Any, source: int, target: int) -> list[int]:
        first, heads, _ = self._lists
        edges = []
        while target != source:
            previous = int(tree[target])
            edges.append(heads.index(target, first[previous], first[previous + 1]))
            target = previous
        return list(self._edges[edges[::-1]])

    def _bypassing_all_but(self, kept: set[int]) -> tuple["RoadGraph", Indices]:
        """A smaller graph with the same distances between the kept points, and their numbers in it.

        A point with few neighbours is replaced by edges that lead straight past it.
        """
        first, heads, weights = self._lists
        onward = [dict(zip(heads[a:b], weights[a:b], strict=True)) for a, b in pairwise(first)]
        inward: list[dict[int, float]] = [{} for _ in onward]
        for tail, edges in enumerate(onward):
            for head, weight in edges.items():
                inward[head][tail] = weight
        remains = np.ones(self._count, bool)
        for limit in range(1, MAX_BYPASSED_NEIGHBOURS + 1):
            waiting = np.flatnonzero(remains).tolist()
            while waiting:
                point = waiting.pop()
                neighbours = inward[point].keys() | onward[point].keys()
                if point in kept or len(neighbours) > limit:
                    continue
                for head in onward[point]:
                    del inward[head][point]
                for tail, before in inward[point].items():
                    del onward[tail][point]
                    for head, after in onward[point].items():
                        if head != tail and before + after < onward[tail].get(head, inf):
                            onward[tail][head] = inward[head][tail] = before + after
                inward[point], onward[point], remains[point] = {}, {}, False
                waiting += neighbours
        numbers = np.cumsum(remains) - 1
        pairs = np.array([(tail, head) for tail, edges in enumerate(onward) for head in edges], np.intp)
        new_tails, new_heads = numbers[pairs.reshape(-1, 2)].astype(np.int32).T
        new_weights = np.array([weight for edges in onward for weight in edges.values()], float)
        return RoadGraph(int(remains.sum()), new_tails, new_heads, new_weights), numbers

    def _search(self, source: int, targets: set[int]) -> tuple[list[float], list[int]]:
        first, heads, weights = self._lists
        least, previous = [inf] * self._count, [-1] * self._count
        least[source] = 0.0
        queue = [(0.0, source)]
        while queue and targets:
            weight, point = heappop(queue)
            if weight > least[point]:
                continue
            targets.discard(point)
            for edge in range(first[point], first[point + 1]):
                onward, head = weight + weights[edge], heads[edge]
                if onward < least[head]:
                    least[head], previous[head] = onward, point
                    heappush(queue, (onward, head))
        return least, previous

    @cached_property
    def _lists(self) -> tuple[list[int], list[int], list[float]]:
        return self._first.tolist(), self._heads.tolist(), self._weights.tolist()

    @cached_property
    def _compiled(self) -> Any:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        return partial(dijkstra, csr_array((self._weights, self._heads, self._first), (self._count,) * 2))
