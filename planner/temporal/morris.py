"""Morris's check of dynamic controllability (CPAIOR 2014), in O(N^3) steps of a heap.

From each node, a Dijkstra search runs backward while the distance is negative, and each path that it
finds becomes an edge. A search that meets a node waits for that node's own search, whose new edges
bypass the negative ones. Searches that wait for each other in a circle are a semi-reducible negative loop.

`search` is plain Python that Numba can compile as it stands.
"""

from collections.abc import Sequence
from heapq import heappop, heappush

# An edge is (tail, head, weight, via). One that a search derived begins with the edge numbered `via`
# and goes on by that search's edge from there. One that was given has the complement of its number.
Edge = tuple[int, int, int, int]

_NEW, _OPEN, _DONE = range(3)


def search(
    tails: Sequence[int], heads: Sequence[int], weights: Sequence[int], lower_case: Sequence[int]
) -> tuple[list[int], list[Edge]]:
    """The circle of waiting searches, which is empty for a controllable network, and all the edges."""
    nodes = len(lower_case)

    # Searches follow edges[first[node]:last[node]] into a node: the given ones, until its search is done.
    first = [0] * nodes
    for head in heads:
        first[head] += 1
    total = 0
    for node in range(nodes):
        total, first[node] = total + first[node], total
    last = first.copy()
    edges = [(0, 0, 0, 0)] * total
    for given in range(total):
        head = heads[given]
        if given != lower_case[head]:
            edges[last[head]] = (tails[given], head, weights[given], ~given)
            last[head] += 1

    # All open searches share these. The trail holds what each one hid, and the heap serves the newest.
    state = [_NEW] * nodes
    reached_by = [-1] * nodes
    distance = [0] * nodes
    via = [0] * nodes
    trail = [(0, 0, 0, 0)][:0]
    heap = [(0, 0, 0)][:0]
    stack = [(0, 0)][:0]
    circle = [0][:0]

    for root in range(nodes):
        node = root
        while stack or state[root] == _NEW:
            if state[node] == _NEW and not circle:
                state[node] = _OPEN
                stack.append((node, len(trail)))
                source, so_far, begin = node, 0, first[node]
            elif heap and heap[0][0] == -len(stack) and not circle:
                source = stack[-1][0]
                _, so_far, node = heap[0]
                if state[node] == _OPEN:
                    circle = [waiting for waiting, _ in stack]
                    circle = circle[circle.index(node) :]
                if state[node] != _DONE:
                    continue
                heappop(heap)
                if so_far > distance[node]:
                    continue
                begin = first[node]
                if lower_case[node] >= 0 and tails[lower_case[node]] == source:
                    begin += 1  # a link cannot be at its shortest and its longest at once
            else:
                source, mark = stack.pop()
                state[source] = _DONE
                first[source] = len(edges)
                if lower_case[source] >= 0:
                    edges.append((tails[lower_case[source]], source, 0, ~lower_case[source]))
                for entry in range(mark, len(trail)):
                    tail = trail[entry][0]
                    if distance[tail] >= 0 and tail != source:
                        edges.append((tail, source, distance[tail], via[tail]))
                last[source] = len(edges)
                while len(trail) > mark:
                    tail, hidden_source, hidden_distance, hidden_via = trail.pop()
                    if distance[tail] < 0:
                        edges.append((tail, source, distance[tail], via[tail]))
                    reached_by[tail], distance[tail], via[tail] = hidden_source, hidden_distance, hidden_via
                continue

            for edge in range(begin, last[node]):
                tail, _, weight, _ = edges[edge]
                weight += so_far
                if reached_by[tail] != source:
                    trail.append((tail, reached_by[tail], distance[tail], via[tail]))
                    reached_by[tail] = source
                elif weight >= distance[tail]:
                    continue
                distance[tail], via[tail] = weight, edge
                if weight < 0:
                    heappush(heap, (-len(stack), weight, tail))
        if circle:
            break
    return circle, edges
