"""Morris's check of dynamic controllability (CPAIOR 2014), in O(N^3) steps, and about O(N) on a route.

From each node, a Dijkstra search runs backward while the distance is negative, and each path that it
finds becomes an edge. A search that meets a node waits for that node's own search, whose new edges
bypass the negative ones. Searches that wait for each other in a circle are a semi-reducible negative loop.
"""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

from planner.temporal.graph import DistanceGraph


class Paths(NamedTuple):
    """What the searches found. A negative path to an onset is a wait, and any other an ordinary edge."""

    lengths: dict[int, dict[int, int]]  # lengths[head][tail]
    onward: dict[int, dict[int, int]]  # onward[head][tail] is the node that follows the tail on that path
    finished: list[int]  # the heads, in the order in which their searches ended
    circle: list[int]  # nodes that each wait for the next; empty if the network is controllable


def propagate(graph: DistanceGraph, *, give_up_after: float = inf) -> Paths:
    """Search from every node. Giving up after some number of paths leaves the circle empty."""
    paths = Paths({}, {}, [], [])
    bypasses: dict[int, list[tuple[int, int]]] = {}
    for root in range(len(graph.into)):
        # Searches are generators on a stack of our own, since thousands may be waiting at once.
        waiting = {} if root in bypasses else {root: _search(root, graph, bypasses, paths)}
        while waiting:
            needed = next(waiting[next(reversed(waiting))], None)
            if needed is None:
                paths.finished.append(waiting.popitem()[0])
                give_up_after -= len(paths.lengths[paths.finished[-1]])
                if give_up_after < 0:
                    return paths
            elif needed in waiting:
                stack = list(waiting)
                return paths._replace(circle=stack[stack.index(needed) :])
            else:
                waiting[needed] = _search(needed, graph, bypasses, paths)
    return paths


def _search(
    head: int, graph: DistanceGraph, bypasses: dict[int, list[tuple[int, int]]], paths: Paths
) -> Iterator[int]:
    """Find the paths to `head`, yielding each node whose search must end before this one can go on."""
    lengths = paths.lengths[head] = graph.into[head].copy()
    onward = paths.onward[head] = dict.fromkeys(lengths, head)
    heap = [(length, tail) for tail, length in lengths.items() if length < 0]
    heapify(heap)
    while heap:
        so_far, node = heappop(heap)
        if so_far > lengths[node]:
            continue
        if node not in bypasses:
            yield node
        edges = bypasses[node]
        # A link cannot be at its shortest and at its longest at once.
        if graph.onsets[node] not in (-1, head):
            edges = [(graph.onsets[node], 0), *edges]
        for tail, weight in edges:
            length = so_far + weight
            if tail not in lengths or length < lengths[tail]:
                lengths[tail], onward[tail] = length, node
                if length < 0:
                    heappush(heap, (length, tail))
    bypasses[head] = [(tail, length) for tail, length in lengths.items() if length >= 0 and tail != head]
